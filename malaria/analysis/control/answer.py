"""What the results of compare, solve and optimise share."""

from os import PathLike
from typing import TYPE_CHECKING, Any, ClassVar

from malaria.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Answer(Result):
    """The result of a command. It also gives what ``--json`` prints, and what ``-o`` writes."""

    _VIEW: ClassVar[str]

    def _document(self) -> Any:
        return Result._view(self._VIEW).describe(self)

    def plot(self, *arguments: Any, **options: Any) -> "Axes":
        """Draw the result, on ``ax=`` if given, and return the axes."""
        return Result._view(self._VIEW).plot(self, *arguments, **options)

    def to_dict(self) -> dict[str, Any]:
        """What the command prints with ``--json``."""
        return Result._view(self._VIEW).as_dict(self)

    def write_report(self, path: str | PathLike[str]) -> None:
        """Write one self-contained web page, whole or not at all."""
        Result._view(self._VIEW).write_report(self, path)
