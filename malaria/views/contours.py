"""A sweep over a grid of two parameters, as a map."""

from contextlib import suppress

import numpy as np
from matplotlib.axes import Axes

from malaria.analysis.control.targets import folds_across
from malaria.analysis.sweep.sweeps import Sweep
from malaria.errors import MalariaError
from malaria.numerics.evaluation import Array
from malaria.views import style


def grid_axes(sweep: Sweep) -> dict[str, Array] | None:
    """The values of each parameter, if the sweep is a whole grid of two."""
    axes = {name: np.unique(column) for name, column in zip(sweep.parameters, sweep.values.T, strict=True)}
    sizes = [len(axis) for axis in axes.values()]
    return axes if len(sizes) == 2 and min(sizes) > 1 and sizes[0] * sizes[1] == len(sweep) else None


def contours(sweep: Sweep, grid: dict[str, Array], quantity: str, ax: Axes | None) -> Axes:
    """Contours of the quantity, with the curves where R0 = 1 and where the endemic states fold."""
    (first, xs), (second, ys) = grid.items()
    order = np.lexsort(sweep.values.T)
    heights, r0 = (sweep[name][order].reshape(len(ys), len(xs)) for name in (quantity, "R0"))
    with style.styled(ax) as axes:
        filled = axes.contourf(xs, ys, heights, 12, cmap="Blues", alpha=0.8)
        axes.figure.colorbar(filled, ax=axes, label=style.state_label(sweep.model, quantity))
        if (r0 < 1).any() and (r0 > 1).any():
            axes.contour(xs, ys, r0, [1], colors="black")
            axes.plot([], [], color="black", label="$R_0 = 1$")
        with suppress(MalariaError):
            curve = folds_across(sweep.model, grid)
            if curve and ((xs[0] <= curve.values) & (curve.values <= xs[-1])).any():
                axes.plot(curve.values, curve.second_values, "--", color=style.RED, label="fold")
        axes.set(xlim=xs[[0, -1]], ylim=ys[[0, -1]])
        axes.set(xlabel=style.parameter_label(sweep.model, first), ylabel=style.parameter_label(sweep.model, second))
        if axes.get_legend_handles_labels()[1]:
            axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
    return axes
