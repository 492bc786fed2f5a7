"""The chapter's figures and tables."""

from collections.abc import Callable, Sequence
from typing import Any

import malaria
import matplotlib.pyplot as plt
import numpy as np
import sympy as sp
from malaria import notebook as nb

from support.abboubakar2016 import printed
from support.tables import searches as searches

CAPTIONS = {
    "p": "**Figure 3** of the paper. With more attractive carriers the epidemic starts sooner, "
    "but ends with fewer people infected.",
    "phi_E": r"**Figure 5** of the paper, with $\phi_I = 1$. Cautious exposed mosquitoes more often live to transmit.",
    "phi_I": "**Figure 6** of the paper. Hungrier infectious mosquitoes are fewer, "
    "but in the long run they give the same number of bites between them.",
}


def flows(model: malaria.Model) -> None:
    model.plot()
    nb.figure(
        "The flows. Dotted arrows show who infects whom.",
        alt="Flow diagram: humans move between S and I; mosquitoes pass from S through E to I.",
    )


def epidemics(model: malaria.Model, name: str, values: Sequence[float]) -> None:
    """Both prevalences over time, for several values of one parameter."""
    _, (left, right) = plt.subplots(1, 2, figsize=(7, 3))
    for value in values:
        run = model.at({name: value}).simulate(times=np.geomspace(2, 30_000, 400))
        label = f"${nb.latex(model.symbols[name])} = {value}$"
        run.plot("I_h/(S_h + I_h)", ax=left, label=label)
        run.plot("I_v/(S_v + E_v + I_v)", ax=right)
    left.set(ylabel="share of humans infectious", xscale="log", xlim=(2, None))
    right.set(ylabel="share of mosquitoes infectious", xscale="log", xlim=(2, None))
    nb.figure(
        CAPTIONS[name] + " The three values and the start are ours.",
        alt=f"Prevalence in humans and in mosquitoes over time, for three values of {name.replace('_', ' ')}.",
    )


def levels(
    model: malaria.Model,
    name: str,
    values: Sequence[float],
    prevalence: Callable[[malaria.Model], list[sp.Expr]],
) -> list[list[sp.Expr]]:
    """Show R0 and both prevalences for several values of one parameter, and return the prevalences."""
    cases = [model.at({name: value}) for value in values]
    found = [prevalence(case) for case in cases]
    rows = [
        [value, f"{case.r0_value():.2f}", *(f"{float(x):.2%}" for x in shares)]
        for value, case, shares in zip(values, cases, found, strict=True)
    ]
    headings = ["$R_0$", "humans infectious", "mosquitoes infectious"]
    nb.table([model.symbols[name], *headings], rows)
    return found


def r0(model: malaria.Model) -> None:
    p, phi_E = sp.symbols("p phi_E")
    others = {model.symbols[name]: value for name, value in model.values.items()}
    del others[p], others[phi_E]
    r0_of = sp.lambdify((p, phi_E), model.r0().subs(others))
    bias, caution = np.linspace(1, 5, 50), np.linspace(0, 1, 50)
    labels = "attractiveness $p$", r"biting of exposed mosquitoes $\phi_E$"
    _, axes = plt.subplot_mosaic("ac;bc", figsize=(7, 3.9))
    axes["a"].plot(bias, r0_of(bias, 1))
    axes["a"].set(xlabel=labels[0], ylabel="$R_0$")
    axes["b"].plot(caution, r0_of(2, caution))
    axes["b"].set(xlabel=labels[1], ylabel="$R_0$")
    heights = r0_of(*np.meshgrid(bias, caution))
    lines = axes["c"].contour(bias, caution, heights, range(5, 16), colors=nb.BLUE)
    axes["c"].clabel(lines)
    axes["c"].set(xlabel=labels[0], ylabel=labels[1])
    nb.figure(
        r"Left: the paper's **Figures 2 and 4**, $R_0$ against $p$ and against $\phi_E$. "
        "Right: its **Figure 7**, the contours of $R_0$ in both.",
        alt="R0 rises with p and falls with phi E. Its contours are highest at large p and small phi E.",
    )


def backward(diagram: Any) -> None:
    _, axes = plt.subplots(1, 2, figsize=(7, 3.2))
    for ax, state in zip(axes, ("I_v", "I_h"), strict=True):
        diagram.plot(state, x="r0", ax=ax).set_xlim(0.8, 1.05)
    nb.figure(
        "**Figure 1** of the paper: infectious mosquitoes and people at equilibrium, as the biting rate varies. "
        "Between the fold and $R_0 = 1$ there are two endemic states.",
        alt="Infectious mosquitoes and humans at equilibrium against R0; each "
        "branch runs left from one to a fold.",
    )


def printed_numbers(example: malaria.Model, rounder: malaria.Model) -> None:
    """The numbers of section 6 that depend on which biting rate was used."""
    read, rows = printed.formulas(example), []
    for name in ("R_0", "R_+", "R_c", "R_-", r"\psi"):
        formula, text = printed.NUMBERS[name]
        mantissa, _, exponent = text.partition("e")
        power, places = -int(exponent or 0), len(mantissa.partition(".")[2])
        found = (case.exact(read(formula)) * 10**power for case in (example, rounder))
        label = f"$10^{power}{name}$" if power else f"${name}$"
        rows.append([label, mantissa, *(f"{float(x):.{places}f}" for x in found)])
    nb.table(["name", "printed", r"stated $\omega$", r"rounder $\omega$"], rows)
