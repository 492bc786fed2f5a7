"""The bifurcation diagrams at each published set of values, and the range of R0 in which two states are stable."""

from functools import cache
from typing import Any

import malaria
import matplotlib.pyplot as plt
from malaria import notebook as nb
from matplotlib.lines import Line2D
from scipy.optimize import brentq

from support.comparison.models import TRANSMISSION, models

DEATH = {
    "Inaba": "gamma",
    "Tilahun": "rho_h",
    "Abboubakar": "alpha",
    "Chitnis": "delta_h",
}
inaba, tilahun, abboubakar, chitnis, kamgang = models.values()
CASES = {
    ("Inaba", "our values"): inaba,
    ("Tilahun", "Table 4"): tilahun,
    ("Tilahun", "Figure 2"): tilahun.scenario("figure2"),
    ("Tilahun", "Figure 2, mended"): tilahun.scenario("figure2").at(rho_h=2.7),
    ("Tilahun", "Figure 6"): tilahun.scenario("figure6"),
    ("Abboubakar", "Table 1 (baseline)"): abboubakar,
    ("Abboubakar", "Figure 1"): abboubakar.scenario("figure1"),
    ("Chitnis", "Table 4.1"): chitnis,
    ("Chitnis", "fewer deaths"): chitnis.scenario("low_mortality"),
    ("Chitnis", "more bites"): chitnis.scenario("more_bites"),
    ("Chitnis", "longer-lived mosquitoes"): chitnis.scenario("realistic"),
    ("Chitnis", "2008, low (baseline)"): chitnis.scenario("baseline_low"),
    ("Chitnis", "2008, high (baseline)"): chitnis.scenario("baseline_high"),
    ("Kamgang", "our values"): kamgang,
}
DRAWN = {  # each paper's prevalence, and the sets of values that its panel shows
    "Inaba": ("I/T", ["our values"]),
    "Tilahun": ("I_h/(S_h + I_h + R_h)", ["Figure 2, mended", "Figure 2"]),
    "Abboubakar": ("I_h/(S_h + I_h)", ["Figure 1", "Table 1 (baseline)"]),
    "Chitnis": ("I_h/N_h", ["Table 4.1", "fewer deaths"]),
    "Kamgang": ("(I_0 + I_1 + I_2)/H", ["our values"]),
}
BITING = {"Abboubakar": "omega", "Chitnis": "sigma_v"}


@cache
def _diagram(paper: str, values: str) -> Any:
    return CASES[paper, values].bifurcation(TRANSMISSION[paper])


def _window(diagram: Any) -> tuple[float, float] | None:
    """From the one fold to the threshold, or between two folds."""
    ends = [fold.r0 for fold in diagram.folds]
    if len(ends) == 1:
        ends.append(1)
    return (min(ends), max(ends)) if ends else None


def side_by_side() -> None:
    _, axes = plt.subplots(2, 3, figsize=(7.4, 5), sharex=True)
    *panels, spare = axes.flat
    colours = {"backward": nb.RED, "forward": nb.BLUE}
    span = (0.67, 1.09)  # holds every fold, and every branch reaches its right end
    for ax, (paper, (prevalence, sets)) in zip(panels, DRAWN.items(), strict=True):
        keys, top = [], 0
        for values in sets:
            diagram = _diagram(paper, values)
            colour = colours[diagram.direction]
            diagram.plot(prevalence, x="r0", ax=ax, color=colour)
            keys.append(Line2D([], [], color=colour, label=values))
            top = max(
                top, *(b[prevalence][b.r0 <= span[1]].max() for b in diagram.branches)
            )
        ax.legend(handles=keys, loc="upper left", fontsize="x-small", handlelength=1)
        ax.set(title=paper, xlim=span, ylim=(-0.04 * top, 1.4 * top), ylabel="")
        ax.tick_params(labelbottom=True)
    for ax in axes[:, 0]:
        ax.set_ylabel("share of hosts infectious")
    keys = [
        Line2D([], [], color=colour, label=word) for word, colour in colours.items()
    ]
    styles = {"stable": "-", "unstable": "--"}
    keys += [
        Line2D([], [], color=nb.GREY, ls=ls, label=word) for word, ls in styles.items()
    ]
    spare.legend(handles=keys, loc="center")
    spare.set_axis_off()
    nb.figure(
        "The five models near the threshold. Each panel has its own vertical scale, and circles mark the folds.",
        alt="Five bifurcation diagrams. In the first four a branch bends back below R0 = 1; Kamgang's only rises.",
    )


def _death_rates(model: malaria.Model, paper: str) -> list[str]:
    """The model's death rate, and the one at which the coefficient a changes sign."""
    if paper not in DEATH:
        return ["0", "none"]

    def coefficient(rate: float) -> float:
        case = model.at({DEATH[paper]: rate})
        return case.centre_manifold(TRANSMISSION[paper]).a

    most = 1 if paper == "Tilahun" else 3e-3  # a narrow bracket halves the work
    critical = brentq(coefficient, 1e-4, most, rtol=1e-4)
    return [nb.digits(rate, 3) for rate in (model.values[DEATH[paper]], critical)]


def table() -> None:
    rows, windows = [], {}
    for (paper, values), model in CASES.items():
        label = f"{paper}, {values}"
        windows[label] = ends = _window(_diagram(paper, values))
        width = f"{ends[0]:.4f} to {ends[1]:.4f}" if ends else "none"
        rows.append([label, *_death_rates(model, paper), width])
    nb.table(
        ["values", r"$\delta$ (1/day)", r"$\delta_c$ (1/day)", "bistable $R_0$"], rows
    )
    offered = [ends for label, ends in windows.items() if "baseline" in label]
    nb.say(
        f"Of the {len(offered)} sets offered as baselines for malaria, "
        f"{sum(map(bool, offered)) or 'none'} has a window for this lever. They are partly assumed, and share several "
        "values. A window *above* 1 is the Chitnis chapter's S-bend, with two stable endemic states."
    )


def by_biting() -> None:
    """The baselines again, and Abboubakar's without vector bias, with the biting rate as the lever."""
    baselines = [
        _window(model.bifurcation(BITING[paper]))
        for (paper, values), model in CASES.items()
        if "baseline" in values
    ]
    unbiased = abboubakar.at(p=1)
    low, _ = _window(unbiased.bifurcation("omega"))
    direction = unbiased.centre_manifold(TRANSMISSION["Abboubakar"]).direction
    nb.say(
        f"With biting as the lever, {sum(map(bool, baselines)) or 'still none'} of the baselines has a window. "
        f"But one change gives one. With $p = 1$, Abboubakar's Table 1 is {direction} in the transmission, and "
        "[backward in the biting](abboubakar2016.ipynb#what-it-means-for-control), "
        f"with a fold at $R_0 = {low:.3f}$."
    )
