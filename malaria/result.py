"""The base of every result. It knows no view: the package's front door tells it where to find them."""

from collections.abc import Callable
from types import FunctionType
from typing import TYPE_CHECKING, Any, ClassVar

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Result:
    """Prints as text, shows as a table or formulas in Jupyter, and plots."""

    _view: ClassVar[Callable[[str], Any]]

    def __getstate__(self) -> dict[str, Any]:
        """Generated code and what is remembered cannot be pickled; they are made again when they are needed."""
        code = {
            key for key, value in vars(self).items() if isinstance(value, FunctionType) and hasattr(type(self), key)
        }
        return {key: value for key, value in vars(self).items() if key != "_memory" and key not in code}

    def _document(self) -> Any:
        return Result._view("describe")(self)

    def __repr__(self) -> str:
        return str(self._document().text())

    def _repr_markdown_(self) -> str:
        return str(self._document().markdown())

    def latex(self) -> str:
        """The result for a paper that loads amsmath, with its tables, and formulas broken to fit the page."""
        return str(Result._view("as_latex")(self, self._document()))

    def plot(self, *arguments: Any, **options: Any) -> "Axes":
        """Draw the result, on ``ax=`` if given, and return the axes."""
        return Result._view("plot")(self, *arguments, **options)
