"""The figures of the chapter on seasons and campaigns."""

import calendar
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from malaria import notebook as nb

MONTHS = calendar.month_name[1:]
FIRST_DAYS = np.arange(12) * 365 / 12


def _by_month(axes: Any) -> None:
    axes.set_xticks(FIRST_DAYS, [month[0] for month in MONTHS])
    axes.set(xlim=(-8, 365), xlabel="month")


def year(solution: Any) -> None:
    _, axes = plt.subplots(3, 1, sharex=True, figsize=(6.4, 5.4))
    panels = {
        "N_v": "mosquitoes",
        "365*lambda_h": "infections per\nperson a year",
        "I_h/N_h": "share of people\ninfectious",
    }
    for each, colour, (formula, name) in zip(
        axes, nb.COLOURS, panels.items(), strict=False
    ):
        each.plot(solution.t, solution[formula], color=colour)
        each.set(ylabel=name, ylim=(0, None))
    _by_month(axes[-1])
    nb.figure(
        "One year of the endemic solution. Mosquitoes are most numerous in January, and people are infected fastest "
        "in February. The share that is infectious peaks in May, and changes little.",
        alt="Three curves over a year: mosquitoes peak in January, infections in February and prevalence in May.",
    )


def against_amplitude(amplitudes: Sequence[float], r0: Sequence[float]) -> None:
    _, axes = plt.subplots()
    axes.plot(amplitudes, r0, "o-", label="with seasons")
    axes.axhline(r0[0], color=nb.ORANGE, label="with constant rains")
    axes.axhline(1, color=nb.GREY, linewidth=1)
    axes.set(xlabel=r"amplitude of the rains, $\varepsilon$", ylabel="$R_0$")
    axes.legend(loc="center left")
    nb.figure(
        "The stronger the seasons, the lower $R_0$, although the mean size of the pools is the same.",
        alt="R0 falls ever faster with the amplitude, and ends just above 1.",
    )


def branches(found: Mapping[float, Mapping[float, float]]) -> None:
    _, axes = plt.subplots()
    for (amplitude, points), marker in zip(found.items(), "os^", strict=True):
        axes.plot(
            list(points),
            list(points.values()),
            marker + "-",
            label=rf"$\varepsilon = {amplitude:g}$",
        )
    axes.axvline(1, color=nb.GREY, linewidth=1)
    axes.set(
        xlabel="$R_0$ of the seasonal model",
        ylabel="mean of $I_h$ (humans)",
        ylim=(0, None),
    )
    axes.set_xticks([0.99, 1, 1.01, 1.02])
    axes.legend(loc="lower right")
    nb.figure(
        "Stable endemic solutions, followed from right to left until they are lost. Points to the left of the grey "
        "line lie in the bistable window. The unstable solutions are not drawn.",
        alt="Three endemic branches that all reach below R0 = 1, less far under stronger seasons.",
    )


def months(r0: Mapping[str, Sequence[float]], without: float) -> None:
    _, axes = plt.subplots()
    axes.axhline(without, color=nb.GREEN, label="no campaign")
    for (name, values), marker in zip(r0.items(), "os", strict=True):
        axes.plot(FIRST_DAYS, values, marker + "-", label=name)
    axes.axhline(1, color=nb.GREY, linewidth=1)
    _by_month(axes)
    axes.set(xlabel="month of the yearly round", ylabel="$R_0$")
    axes.legend(loc="center right", bbox_to_anchor=(1, 0.42))
    nb.figure(
        "The threshold with one round a year, on the first of each month.",
        alt="Spraying brings R0 just below 1 from September to March. Mass treatment brings it far below all year.",
    )


def runs(found: Mapping[int, Any]) -> None:
    _, axes = plt.subplots()
    for rounds, run in found.items():
        axes.semilogy(
            run.t / 365, run["I_h/N_h"], linewidth=1, label=f"{rounds} rounds a year"
        )
    axes.set(xlabel="time (years)", ylabel="infectious share of humans", ylim=(1e-7, 1))
    axes.legend(loc="lower right")
    nb.figure(
        "Mass treatment where transmission is high, from the endemic solution. Each tooth is one round.",
        alt="With eight rounds a year prevalence levels off, with nine it falls slowly, and with twelve it falls fast.",
    )
