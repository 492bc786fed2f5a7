"""How the result of compare, solve or optimise is shown."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from os import PathLike
from typing import Any

from matplotlib.axes import Axes

from malaria.views.document import Document, Heading


@dataclass(frozen=True)
class View:
    """``pictures`` gives those of the report: each a caption, and a function that draws on ``ax=``."""

    describe: Callable[[Any], Document]
    as_dict: Callable[[Any], dict[str, Any]]
    plot: Callable[..., Axes]
    pictures: Callable[[Any], Iterable[tuple[str, Callable[..., Any]]]]

    def write_report(self, answer: Any, path: str | PathLike[str]) -> None:
        from malaria.views.report import write_answer  # it brings the explorer, which printing does not need

        write_answer(answer.model, self.describe(answer), self.pictures(answer), path)


def notes(texts: Iterable[str]) -> Document:
    listed = list(texts)
    return Document(Heading("Notes"), *listed) if listed else Document()
