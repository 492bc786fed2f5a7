"""The figures of the chapter on data."""

from collections.abc import Mapping
from typing import Any

import matplotlib.pyplot as plt
from malaria import notebook as nb


def calibration(diagrams: Mapping[str, Any], prevalence: float) -> None:
    _, axes = plt.subplots()
    for (name, diagram), colour in zip(diagrams.items(), nb.COLOURS, strict=False):
        diagram.plot("I_h/N_h", x="r0", ax=axes, color=colour, name=name)
    axes.axhline(prevalence, color=nb.GREY, linestyle=":", linewidth=1)
    axes.set(xlim=(0.8, 5), ylim=(0, 0.6), ylabel="share infectious, $I_h/N_h$")
    nb.figure(
        "One prevalence (dotted), read from three curves. The longer immunity lasts, the lower the ceiling "
        "on prevalence, and the larger the $R_0$ that the same survey implies.",
        alt="Three curves of prevalence against R0 that rise and level off at different heights. "
        "A horizontal line meets them at very different values of R0.",
    )


def season(fit: Any) -> None:
    fit.plot().set_ylabel("cases a month (simulated)")
    nb.figure(
        "Simulated monthly cases, and the fit. The dark band is the uncertainty of the curve, and the "
        "pale one the scatter of a single count. The residuals below should show no pattern.",
        alt="Three yearly peaks of cases with a fitted curve through them, above residuals that scatter about zero.",
    )


def rivals(fits: Mapping[str, Any]) -> None:
    _, axes = plt.subplots()
    for (name, fit), dashes in zip(fits.items(), ("-", "--", ":"), strict=False):
        cases = fit.columns["cases"]
        label = f"{name}: $R_0 = {fit.r0.value:.1f}$"
        axes.plot(cases.t, cases.expected, dashes, label=label)
    axes.plot(cases.t, cases.observed, "o", color="black", markersize=3)
    axes.set(xlabel="time (days)", ylabel="cases a month (simulated)")
    axes.set_ylim(0, 1.5 * cases.observed.max())
    axes.legend(loc="upper left")
    nb.figure(
        "The same simulated counts, fitted under different assumptions about who is bitten.",
        alt="Fitted curves that lie almost on top of each other, though their values of R0 differ.",
    )
