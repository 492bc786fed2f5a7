"""The figures of the chapter on control."""

from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from malaria import notebook as nb


def three_coverages(runs: Mapping[str, Any]) -> None:
    _, axes = plt.subplots()
    for (name, run), dashes in zip(runs.items(), (":", "--", "-"), strict=True):
        axes.plot(run.t / 365, run["I_h/(S_h + I_h)"], dashes, label=name)
    axes.set(xlabel="time (years)", ylabel="share of people infected", ylim=(0, 1))
    axes.legend()
    nb.figure(
        "Nets arrive in a village where the disease is established. "
        "Bringing $R_0$ below 1 is not enough; passing the fold is.",
        alt="Three curves over time. Two level off, and the one for a coverage beyond the fold falls away.",
    )


def coverage_map(grid: Any) -> None:
    axes = grid.plot()
    axes.set(xlabel="share of bites prevented, $u$")
    nb.figure(
        "Between the solid curve, where $R_0 = 1$, and the dashed curve of folds, nets keep the disease out "
        "but cannot drive it out.",
        alt="Contours of R0 over coverage and death rate. The curve of folds leaves the curve R0 = 1 "
        "and bends towards higher coverage as the death rate grows.",
    )


def plane(table: Any) -> None:
    axes = table.plot(kind="plane")
    axes.set(xlabel="years of infection averted", ylabel="cost (US\\$)")
    axes.locator_params("x", nbins=4)
    nb.figure(
        "The cost-effectiveness plane. Hollow marks are dominated. The slope of each piece of the frontier is an ICER.",
        alt="Eight programmes by effect and cost, with a convex frontier from doing nothing, through "
        "nets, to all three measures.",
    )


def acceptability(table: Any) -> None:
    _, axes = plt.subplots()
    worths = np.geomspace(1, 1000, 80)
    shares = np.array([table.uncertainty.best(worth) for worth in worths]).T
    colours = ["black", *nb.COLOURS]
    dashes = ["-", *["--", "-.", ":", "-"] * 2]
    for k, row in enumerate(table.scenarios):
        axes.plot(worths, shares[k], dashes[k], color=colours[k], label=row.name)
    axes.set(xscale="log", xlabel="worth of a year of infection averted (US\\$)")
    axes.set(ylabel="share of the sets in which it is best")
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    nb.figure(
        "How often each programme is best, when prices and effects are uncertain.",
        alt="Curves of acceptability. Doing nothing leads at low worth, then nets, then pairs with nets, "
        "then all three.",
    )


def sweeps(histories: Mapping[str, Sequence[float]], least: float) -> None:
    _, axes = plt.subplots()
    for (name, costs), dashes in zip(histories.items(), ("--", "-"), strict=True):
        axes.plot(range(1, len(costs) + 1), costs, dashes, label=name)
    axes.axhline(least, color="grey", linewidth=1, label="the direct method")
    axes.set(xlabel="round", ylabel="cost, $J$", ylim=(0, None))
    axes.legend()
    nb.figure(
        "The cost of the plan in each round of the forward-backward sweep.",
        alt="With the usual weight the cost jumps up and down and does not settle. With a small weight "
        "it comes close to the least cost.",
    )


def plans(best: Mapping[str, Any]) -> None:
    _, axes = plt.subplots(3, 1, sharex=True, figsize=(6.4, 5.6))
    for (name, plan), dashes in zip(best.items(), ("-", "--"), strict=True):
        for each, control in zip(axes, "uv", strict=False):
            each.step(plan.t, plan.controls[control], dashes, where="post", label=name)
        axes[2].plot(plan.t, plan.states["I_h"], dashes)
    axes[0].set(ylabel="nets, $u$")
    axes[1].set(ylabel="treatment, $v$\n(1/day)")
    axes[2].set(ylabel="infectious\nhumans, $I_h$", yscale="log", xlabel="time (days)")
    axes[1].legend()
    nb.figure(
        "The best plans for two horizons. Each lets go as its own end comes near.",
        alt="Nets, treatment and cases over time. In both plans the controls fall to zero at the "
        "horizon, and cases climb.",
    )
