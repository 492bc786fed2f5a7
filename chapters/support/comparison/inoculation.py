"""Prevalence against the inoculation rate, in the comparison chapter."""

from collections.abc import Mapping

import malaria
import matplotlib.pyplot as plt
import numpy as np
import sympy as sp
from malaria import notebook as nb
from scipy.optimize import fsolve


def curve(model: malaria.Model, vector: str, bites: str, ill: str) -> np.ndarray:
    """Rows of yearly infectious bites and of prevalence, with the hosts at rest.

    The ``vector`` class is held at ever larger sizes. The others are empty, since only infectious bites reach hosts.
    """
    hosts, vectors = model.populations.values()
    fixed = {sp.Symbol(name): 0 for name in vectors if name != vector}
    formulas = [*(model.equations[name] for name in hosts), f"365*{bites}", ill]
    at = sp.lambdify(
        [sp.symbols(hosts), sp.Symbol(vector)],
        [model.exact(formula).xreplace(fixed) for formula in formulas],
    )
    state = [model.disease_free().state[name] for name in hosts]
    size, rows = 0.05 / at(state, 1.0)[-2], []
    for held in np.geomspace(size, 1e5 * size, 150):
        state = fsolve(lambda x, v: at(x, v)[:-2], state, (held,), xtol=1e-7)
        *rates, inoculation, prevalence = at(state, held)
        assert min(state) > 0 and np.abs(rates).max() < 1e-6
        rows.append([inoculation, prevalence])
    return np.array(rows).T


def draw(curves: Mapping[str, np.ndarray]) -> None:
    _, axes = plt.subplots()
    dashes = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
    for (paper, rows), style in zip(curves.items(), dashes, strict=True):
        axes.semilogx(*rows, linestyle=style, label=paper)
    axes.set(
        xlabel="inoculation rate (infectious bites per host per year)",
        ylabel="share of hosts infectious",
        xlim=(0.1, 3000),
        ylim=(0, 1),
    )
    axes.legend()
    nb.figure(
        "Prevalence against the inoculation rate, with the hosts at rest. Chitnis's model is at its baseline "
        "for high transmission, and the others at their main values.",
        alt="Five rising curves over a logarithmic axis. Those of Inaba, Abboubakar and Kamgang approach 1. "
        "Chitnis's levels off far lower, and Tilahun's rises only at the highest rates.",
    )
