"""The figures of the Tilahun chapter, one function each."""

from collections.abc import Sequence
from typing import Any

import malaria
import matplotlib.pyplot as plt
import numpy as np
import sympy as sp
from malaria import notebook as nb


def flows(model: malaria.Model) -> None:
    model.plot()
    nb.figure(
        "**Figure 1** of the paper, drawn from the equations. Dotted arrows show who infects whom.",
        alt="Flow diagram: humans cycle through S, I and R; mosquitoes move from S to I.",
    )


def flattened_hump(case: malaria.Model, R: sp.Expr, rho_star: sp.Expr) -> None:
    """R against the prevalence x, for three recovery rates and one R0."""
    _, ax = plt.subplots(figsize=(6.4, 3.2))
    square, x = case.r0() ** 2, np.linspace(0, 1, 400)
    for recovery in (0, 0.5, 3):
        each = case.at(gamma_h=recovery)
        curve = each.exact(R / square) * case.exact(square)
        critical = float(each.exact(rho_star))
        label = rf"$\gamma_h = {recovery}$, $\rho_h^* = {critical:.2f}$"
        ax.plot(x, sp.lambdify(sp.Symbol("x"), curve)(x), label=label)
    ax.axhline(1, color=nb.GREY, linewidth=1)
    ax.set(xlabel="share of humans infected, $x$", ylabel="$R$", ylim=(0, 2.6))
    ax.legend()
    nb.figure(
        rf"Recovery flattens the hump. In each curve $\rho_h = {case.values['rho_h']:g}$ a day, and "
        rf"$\beta_h$ is adjusted to keep $R_0^2 = {float(case.exact(square)):.2f}$. Each crossing of "
        "the grey line is an endemic state. The other values are those of the paper's Figure 2.",
        alt="Three curves that start just below one. Without recovery there is a high hump, "
        "with some recovery a low one, and with fast recovery the curve only falls.",
    )


def two_diagrams(printed: Any, deadlier: Any) -> None:
    _, axes = plt.subplots(1, 2, figsize=(7, 3.2))
    for ax, diagram in zip(axes, (printed, deadlier), strict=True):
        diagram.plot("I_h", x="r0", ax=ax)
        ax.set(title=rf"$\rho_h = {diagram.model.values['rho_h']:g}$", xlim=(0.6, 1.3))
    nb.figure(
        rf"**Figure 2**, as $\beta_h$ varies. Left: at the printed values the bifurcation is "
        f"{printed.direction}. Right: at a death rate of ours it is {deadlier.direction}, "
        f"with a fold at $R_0 = {deadlier.folds[0].r0:.3f}$.",
        alt="Two bifurcation diagrams. In the left one the branch leaves to the right; "
        "in the right one it first runs left to a fold.",
    )


def dying_back(model: malaria.Model, run: Any) -> None:
    _, (left, right) = plt.subplots(1, 2, figsize=(7, 3.2))
    run.plot("S_h", "I_h", "R_h", ax=left)
    run.plot("S_v", "I_v", ax=right)
    left.set(xlim=(0, 60), ylabel="humans")
    right.set(xlim=(0, 60), ylabel="mosquitoes")
    nb.figure(
        f"**Figures 3 and 4**, at $R_0 = {model.r0_value():.3f}$. The run "
        f"starts with {run['N_h'][0]:,.0f} humans, "
        f"while recruitment supports {model.disease_free().state['S_h']:.0f}.",
        alt="Humans and mosquitoes over sixty days. Susceptible humans rise "
        "briefly, and then everything decays.",
    )


def several_starts(cases: Sequence[malaria.Model]) -> None:
    _, ax = plt.subplots(figsize=(6.4, 3))
    for case in cases:
        case.simulate(until=150).plot("I_h", ax=ax)
    nb.figure(
        r"**Figure 5.** The paper does not print its starts, so these are ours, inside $\Omega$.",
        alt="Four curves of infected humans, all decaying to zero.",
    )


def epidemic(case: malaria.Model) -> None:
    run = case.simulate(until=400)
    _, (left, right) = plt.subplots(1, 2, figsize=(7, 3.2))
    run.plot("S_h", "S_v", ax=left)
    run.plot("I_h", "I_v", "R_h", ax=right)
    left.set_ylabel("individuals")
    right.set_ylabel("individuals")
    nb.figure(
        f"**Figures 6 and 7**, at $R_0 = {case.r0_value():.4f}$, from a start of ours. The "
        "recruitment rates are so small that the populations are best read as densities.",
        alt="Susceptibles collapse and the infected rise to a plateau; the recovered stay near zero.",
    )
