"""The figures of the primer's page on measuring malaria."""

from collections.abc import Mapping

import matplotlib.pyplot as plt
import numpy as np
import sympy as sp
from malaria import notebook as nb


def saturation(curves: Mapping[str, sp.Expr], daily: sp.Symbol) -> None:
    yearly = np.geomspace(0.1, 1000, 200)
    _, axes = plt.subplots()
    for (name, curve), dashes in zip(curves.items(), ("-", "--", "-."), strict=True):
        axes.semilogx(
            yearly, sp.lambdify(daily, curve)(yearly / 365), dashes, label=name
        )
    axes.set(
        xlabel="inoculation rate (infectious bites per person per year)",
        ylabel="prevalence",
        ylim=(0, 1.02),
    )
    axes.legend()
    nb.figure(
        "Prevalence saturates. Superinfection makes it do so sooner, and uneven biting much later.",
        alt="Three rising, S-shaped curves over a logarithmic axis. They agree at low inoculation rates. "
        "That for uneven biting is by far the lowest at high ones.",
    )
