"""The figures of the Inaba chapter, one function each."""

from typing import Any

import malaria
import matplotlib.pyplot as plt
import numpy as np
import sympy as sp
from malaria import notebook as nb


def _round_trip(model: malaria.Model) -> sp.Expr:
    return model.exact(model.r0() ** 2)


def flows(model: malaria.Model) -> None:
    model.plot()
    nb.figure(
        "Solid arrows are flows, labelled by their rates. Dotted arrows show who infects whom.",
        alt="Flow diagram: hosts move from S to I, vectors from M to V; each "
        "infected class infects the other species.",
    )


def two_outbreaks(large: Any, small: Any) -> None:
    _, (left, right) = plt.subplots(1, 2, figsize=(7, 3))
    for run, name in ((large, "large outbreak"), (small, "small outbreak")):
        run.plot("I", ax=left, label=name)
        run.plot("T", ax=right)
    left.set(ylabel="infected hosts, $I$")
    right.set(ylabel="all hosts, $T$", ylim=(0, None))
    nb.figure(
        f"The small outbreak fades. The large one settles at {large.final['I']:.0f} "
        f"infected hosts, in a population that has shrunk to {large['T'][-1]:.0f}.",
        alt="Infected hosts and all hosts over time. One run dies out; in "
        "the other the population collapses.",
    )


def humps(model: malaria.Model, R_of: sp.Expr, critical: sp.Expr) -> None:
    """R(lambda) at the model's death rate, and at two lower ones with the same R(0)."""
    _, ax = plt.subplots()
    grid = np.linspace(0, 0.035, 400)
    for share in (model.exact(sp.Symbol("gamma") / critical), 1.5, 0.5):
        case = model.at(gamma=float(share * model.exact(critical)))
        case = case.at(
            alpha=model.exact("alpha") * _round_trip(model) / _round_trip(case)
        )
        curve = sp.lambdify(sp.Symbol("lambda"), case.exact(R_of))
        ax.plot(grid, curve(grid), label=rf"$\gamma = {float(share):g}\,\gamma_c$")
    roots = [point["lambda_1"] for point in model.equilibria().endemic]
    ax.plot(roots, [1] * len(roots), "ko", markerfacecolor="white")
    ax.axhline(1, color=nb.GREY, linewidth=1)
    ax.set(xlabel=r"force of infection $\lambda$ (1/day)", ylabel=r"$R(\lambda)$")
    ax.legend()
    nb.figure(
        r"$R(\lambda)$ for three death rates, with $\alpha$ adjusted so that each starts at "
        rf"$\mathcal R = {float(_round_trip(model)):g}$. The highest curve has our "
        f"table's values, and crosses 1 at {len(roots)} endemic states (circles).",
        alt="Three curves that start below one. With more deaths the curve has "
        "a hump, and the highest crosses one twice.",
    )


def branch(model: malaria.Model, diagram: Any) -> None:
    ax = diagram.plot("I/T")
    ax.axvline(model.values["alpha"], color=nb.GREY, linewidth=1)
    ax.set(ylabel="share of hosts infected")
    scale = float(_round_trip(model) / model.exact("alpha"))
    top = ax.secondary_xaxis("top", (lambda x: x * scale, lambda x: x / scale))
    top.set_xlabel(r"reproduction number $\mathcal{R}$")
    (fold,) = diagram.folds
    nb.figure(
        r"A backward bifurcation. The endemic branch leaves $\mathcal R = 1$ to the left, "
        rf"and turns at $\mathcal R = {fold.r0**2:.2f}$. The upright grey line marks "
        "our table's values, where two states are stable.",
        alt="Bifurcation diagram: an unstable branch runs left from the threshold "
        "to a fold, and a stable branch runs right.",
    )


def basins(model: malaria.Model) -> None:
    """Run a grid of starts, by making the starting hosts into parameters."""
    starts = model.replace(
        parameters={**model.parameters, "T_0": 1000, "share": 0.1},
        initial={"S": "(1 - share)*T_0", "I": "share*T_0", "M": "b_2/mu_2", "V": 0},
    )
    totals, shares = np.linspace(500, 1000, 30), np.linspace(0.001, 0.1, 100)
    grid = {"share": shares, "T_0": totals}
    fate = starts.sweep(grid=grid, until=40000, progress=False)
    saddle, _ = model.equilibria().endemic
    persists = (fate["I"] > saddle["I"]).reshape(len(shares), len(totals))
    _, ax = plt.subplots()
    ax.contourf(
        totals, shares, persists, [-0.5, 0.5, 1.5], colors=[nb.BLUE, nb.RED], alpha=0.25
    )
    ax.text(540, 0.08, "becomes endemic")
    ax.text(980, 0.01, "dies out", ha="right")
    ax.set(xlabel="hosts at the start", ylabel="share infected at the start")
    nb.figure(
        f"The two basins, from {len(fate)} runs that start with uninfected vectors. "
        "The fewer the hosts, the smaller the outbreak that tips them.",
        alt="A plane of starting conditions split in two: many hosts and "
        "little infection lead to extinction.",
    )
