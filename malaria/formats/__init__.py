"""Models to and from files."""

from os import PathLike
from pathlib import Path

import yaml

from malaria.model import Model

_PACKAGE = Path(__file__).resolve().parent.parent
_DATA = _PACKAGE / "data" if (_PACKAGE / "data").is_dir() else _PACKAGE.parent / "data"


def bundled() -> list[str]:
    """The names of the models that come with the package."""
    return sorted(path.stem for path in _DATA.glob("*.yml"))


def load(source: str | PathLike[str]) -> Model:
    """A model, from a bundled name or a file."""
    path = _DATA / f"{source}.yml" if source in bundled() else Path(source)
    return Model(**yaml.load(path.read_text(encoding="utf-8"), yaml.BaseLoader))
