"""The one place where a result asks for a view of itself, so that no analysis imports one."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Result:
    """Prints as text, shows as a table or formulas in Jupyter, and plots."""

    def __repr__(self) -> str:
        from malaria.views.describe import describe

        return describe(self).text()

    def _repr_markdown_(self) -> str:
        from malaria.views.describe import describe

        return describe(self).markdown()

    def plot(self, *arguments: Any, **options: Any) -> "Axes":
        """Draw the result, on ``ax=`` if given, and return the axes."""
        from malaria.views.figures import plot

        return plot(self, *arguments, **options)
