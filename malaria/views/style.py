"""The one style of every figure."""

import base64
import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import sympy as sp
from cycler import cycler
from matplotlib.axes import Axes

from malaria.algebra.expressions import is_name
from malaria.model.data import ModelData
from malaria.views.document import printable
from malaria.views.latex import latex

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
BLUE, RED, GREEN, ORANGE, PURPLE, SKY, GREY = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#E69F00",
    "#CC79A7",
    "#56B4E9",
    "#666666",
)
COLOURS = (BLUE, RED, GREEN, ORANGE, PURPLE, SKY, GREY)

STYLE: dict[Any, Any] = {
    "figure.figsize": (6.4, 3.6),
    "figure.constrained_layout.use": True,
    "font.size": 11,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 11,
    "axes.formatter.limits": (-3, 5),
    "axes.formatter.use_mathtext": True,
    "axes.formatter.useoffset": False,
    "lines.linewidth": 1.8,
    "legend.frameon": False,
    "legend.fontsize": 10,
}


@contextmanager
def styled(ax: Axes | None, **subplots: Any) -> Iterator[Any]:
    """The given axes, or new ones, with the style in force only meanwhile."""
    with mpl.rc_context(STYLE):
        if ax is not None:
            yield ax
        else:
            import matplotlib.pyplot as plt

            yield plt.subplots(**subplots)[1]


def plain(text: str) -> str:
    """Text that matplotlib will not read as a formula."""
    return printable(text).replace("$", r"\$")


def label(name: str) -> str:
    """A name, or a sum of names, typeset as symbols; any other text as it is."""
    parts = [part.strip() for part in name.split("+")]
    if not (name.isascii() and all(map(is_name, parts))):
        return plain(name)
    return "$" + " + ".join(latex(sp.Symbol(part)) for part in parts) + "$"


def parameter_label(model: ModelData, name: str) -> str:
    unit = model.parameters[name].unit
    return label(name) + (f" ({plain(unit)})" if unit else "")


def time_label(model: ModelData) -> str:
    return (
        f"time ({plain(model.time_unit)}{'s' if model.time_unit in ('day', 'week', 'month', 'year', 'hour') else ''})"
        if model.time_unit
        else "time"
    )


def state_label(model: ModelData, formula: str) -> str:
    """With its population as the unit, where it is a state of a stated population."""
    unit = next((name for name, group in model.populations.items() if formula in group), "")
    return label(formula) + (f" ({plain(unit)})" if unit else "")


def png_address(figure: Any, **options: Any) -> str:
    """The figure as an address that an img element can carry."""
    picture = io.BytesIO()
    figure.savefig(picture, format="png", **options)
    return "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode()
