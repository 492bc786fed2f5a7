"""The figures and tables of the Kamgang chapter, one function each."""

from collections.abc import Iterable, Mapping
from typing import Any

import malaria
import matplotlib.pyplot as plt
import numpy as np
import sympy as sp
from IPython.utils.capture import capture_output
from malaria import notebook as nb
from malaria.proof import (
    factor,
)

from support.kamgang2019.blocks import B
from support.kamgang2019.claims import matrices
from support.kamgang2019.control import letters
from support.kamgang2019.sizes import (
    pair,
)


def flows(single: malaria.Model) -> None:
    grid = {
        "S_q": (0, 1.3),
        "S_r": (0, 0),
        "E_r1": (1.3, 0),
        "E_q1": (1.3, 1.3),
        "E_r2": (2.6, 0),
        "I_q": (2.6, 1.3),
        "I_r": (3.9, 1.3),
    }
    single.plot(positions=grid)
    nb.figure(
        "The mosquitoes, with one cycle of incubation (the paper's Figure 2). Each further cycle adds a questing "
        "and a resting box.",
        alt="Flow diagram: mosquitoes alternate between questing and resting as they pass from susceptible "
        "through exposed to infectious.",
    )
    single.plot(positions={"S_0": (0, 0), "I_0": (1.5, 0)})
    nb.figure(
        "One group of people (the paper's Figure 1).",
        alt="Flow diagram: hosts move from S to I and back.",
    )


def equations(model: malaria.Model) -> None:
    """The model file's equations, with the paper's letter for the number of cycles."""
    with capture_output() as shown:
        nb.equations(model)
    written, *_ = shown.outputs[0].data["text/markdown"].split("\n\n")
    nb.say(written.replace("size(j)", r"\ell"))


def parameters(model: malaria.Model) -> None:
    """One row for each letter, where `nb.parameters` would give one for each group."""

    def row(symbol: str, *names: str) -> list[Any]:
        first = model.parameters[names[0]]
        meaning = first.description + (f" ({first.unit})" if first.unit else "")
        return [
            sp.Symbol(symbol),
            meaning,
            ", ".join(
                dict.fromkeys(
                    f"{model.values[name]:.5f}".rstrip("0").rstrip(".")
                    for name in names
                )
            ),
        ]

    stems = ("f", "k", "m", "c", "gamma", "nu", "nutilde", "Lambda")
    rows = [row(name, name) for name in ("a", "delta", "mu", "Gamma")]
    rows += [row(f"{stem}_i", *(f"{stem}_{i}" for i in range(3))) for stem in stems]
    nb.table(["symbol", "meaning", "value (groups 0, 1, 2)"], rows)


def without_a_net(runs: Mapping[float, Any]) -> None:
    _, ax = plt.subplots()
    for coverage, run in runs.items():
        ax.plot(run.t / 365, run["I_0/H_0"], label=f"{coverage:.0%} have nets")
    ax.set(
        xlabel="time (years)",
        ylabel="prevalence among\npeople without a net",
        ylim=(0, 1),
    )
    ax.legend(loc="upper left", ncols=3)
    nb.figure(
        "The share infected among people who have no net, at three coverages. It ends at "
        + ", ".join(f"{run['I_0/H_0'][-1]:.0%}" for run in runs.values())
        + ", from top to bottom.",
        alt="Prevalence among the unprotected over time. With more nets it settles lower, and with the most it "
        "falls to zero.",
    )


def survivors(villages: Mapping[str, Mapping[sp.Symbol, sp.Expr]]) -> None:
    shown = {
        "$p$": "p",
        r"$f_rp^\ell$": "f_r*P",
        "$T$": "T",
        r"$\mathcal R$": "R_i",
    }
    rows = [
        [label, *(f"{float(B(text).xreplace(values)):#.3g}" for text in shown.values())]
        for label, values in villages.items()
    ]
    nb.table(["village", *shown], rows)


def falling(nets: malaria.Model, term: sp.Expr, coverages: Iterable[float]) -> None:
    """R(I_q) from one group's `term`, and the endemic states that the package finds without it."""
    _, ax = plt.subplots()
    grid = np.linspace(0, 5000, 200)
    for coverage in coverages:
        case = nets.at(coverage=coverage)
        curve = sp.lambdify(
            B("I_q"), sum(term.xreplace(letters(case, i)) for i in (0, 1))
        )
        (line,) = ax.plot(grid, curve(grid), label=f"{coverage:.0%} have nets")
        for point in case.equilibria().endemic:
            ax.plot(point["I_q"], 1, "o", color=line.get_color())
    ax.axhline(1, color=nb.GREY, linewidth=0.8)
    ax.set(
        xlabel="infectious questing mosquitoes, $I_q$",
        ylabel="new cases per case, $R(I_q)$",
        ylim=(0, None),
    )
    ax.legend()
    nb.figure(
        r"Each curve starts at $\mathcal R$ and only falls. The dots are the endemic states that the package "
        r"finds by solving all the equations at once.",
        alt="Three falling curves. Two start above 1 and cross it once, at a dot; the third stays below 1.",
    )


def graph() -> None:
    f, blocks = pair.f, matrices(pair)
    nodes = [state.name for state in blocks["x_I"]]
    angles = {
        "E_r1": 150,
        "E_q1": 90,
        "E_r2": 30,
        "I_q": -30,
        "I_r": None,
        "I_0": -150,
        "I_1": -100,
    }
    places = {
        name: np.array(
            [1.9, -0.5]
            if angle is None
            else [np.cos(np.radians(angle)), np.sin(np.radians(angle))]
        )
        for name, angle in angles.items()
    }
    _, ax = plt.subplots(figsize=(5, 3.4))
    for name, place in places.items():
        ax.text(
            *place,
            f"${nb.latex(f(name))}$",
            ha="center",
            va="center",
            bbox={"boxstyle": "circle", "fc": "white"},
        )
    for (row, column), entry in blocks["A_I"].todok().items():
        if row != column:
            fragile = sp.numer(factor(entry)).has(f("S_q"))
            look = {
                "arrowstyle": "-|>",
                "shrinkA": 16,
                "shrinkB": 16,
                "connectionstyle": "arc3,rad=-0.15",
                "color": nb.RED if fragile else "black",
                "linestyle": ":" if fragile else "-",
            }
            ax.annotate("", places[nodes[row]], places[nodes[column]], arrowprops=look)
    ax.set(xlim=(-1.3, 2.3), ylim=(-1.3, 1.3), aspect="equal")
    ax.set_axis_off()
    nb.figure(
        "The graph of $A_I$ for two groups and one cycle (the paper's Figure 3). The dotted arrows are "
        "proportional to $S_q$.",
        alt="A directed cycle through the exposed mosquitoes, the infectious "
        "mosquitoes and the infected hosts.",
    )


def two_functions(run: Any, functions: Mapping[str, sp.Expr]) -> None:
    _, ax = plt.subplots()
    for label, function in functions.items():
        values = run[function]
        ax.plot(run.t, values / values[0], label=label)
    ax.set(xlabel="time (days)", ylabel="$W(t)/W(0)$", ylim=(0, None))
    ax.legend()
    nb.figure(
        "The two functions along one solution, which starts a little above the endemic state. With the printed "
        "weight the function rises at first, which a Lyapunov function must not do.",
        alt="With the printed weight the function rises before it falls. With ours it falls throughout.",
    )


def nets_needed(coverage: Any) -> None:
    _, ax = plt.subplots()
    (branch,) = coverage.branches
    for group, label in enumerate(("unprotected", "under nets")):
        ax.plot(branch.values, branch[f"I_{group}/H_{group}"], label=label)
    ax.set(
        xlabel="share of people under treated nets",
        ylabel="prevalence at equilibrium",
        xlim=(0, 0.9),
        ylim=(0, None),
    )
    ax.legend()
    nb.figure(
        "$R_0$ falls below 1, and malaria disappears, "
        f"at a coverage of {coverage.critical_value:.1%}.",
        alt="Prevalence in both groups falls with net coverage and reaches zero at the same point.",
    )
