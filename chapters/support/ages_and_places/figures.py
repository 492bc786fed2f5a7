"""The figures of the chapter on ages, places, stages and strains."""

import math
from collections.abc import Mapping
from typing import Any

import malaria
import matplotlib.pyplot as plt
import numpy as np
from malaria import notebook as nb


def prevalence(even: malaria.Model, uneven: malaria.Model) -> None:
    _, axes = plt.subplots()
    ends = []
    for name, model in (("even biting", even), ("uneven biting", uneven)):
        (branch,) = model.bifurcation("Lambda_v", between=(0, 300)).branches
        assert False not in branch.stable
        share = branch["sum(i, I_h[i])/sum(i, N[i])"]
        axes.plot(branch.values, 100 * share, label=name)
        ends.append((branch.values.min(), share.max()))
    assert np.less(ends[1], ends[0]).all()  # the curves cross, as the text says
    axes.set(
        xlabel=r"mosquito births, $\Lambda_v$ (per day)",
        ylabel="people infected (%)",
        xlim=(0, 300),
        ylim=(0, None),
    )
    axes.legend(loc="lower right")
    nb.figure(
        "The stable endemic state, found numerically. Each curve leaves the axis where its $R_0$ is 1.",
        alt="With uneven biting malaria persists with fewer mosquitoes, but with many "
        "mosquitoes it infects fewer people than with even biting.",
    )


def campaigns(model: malaria.Model, diagrams: Mapping[str, Any]) -> None:
    _, axes = plt.subplots()
    for place, diagram in diagrams.items():
        (branch,) = diagram.branches
        assert False not in branch.stable
        cut = 1 - branch.values / float(model.exact(f"Lambda_v_{place}"))
        axes.plot(100 * cut, branch["I_h_town"], label=f"control in the {place}")
    axes.set(
        xlabel="cut in that place's mosquitoes (%)",
        ylabel="infected townspeople",
        xlim=(0, 100),
        ylim=(0, None),
    )
    axes.legend(loc="upper right")
    nb.figure(
        "The town's cases at the stable endemic state, under two campaigns. Only the one in the village ends them.",
        alt="Control in the village brings the town's cases to zero at a cut of a little "
        "over half. Control in the town leaves many cases even at a full cut.",
    )


def latent_periods(model: malaria.Model) -> None:
    _, axes = plt.subplots()
    mean, days = float(model.exact("1/gamma")), np.linspace(0, 30, 301)
    for k in (1, 4, 50):
        rate = k / mean
        density = rate**k * days ** (k - 1) * np.exp(-rate * days) / math.gamma(k)
        axes.plot(days, density, label=f"$k = {k}$")
    axes.set(
        xlabel="latent period (days)",
        ylabel="probability density (per day)",
        xlim=(0, 30),
        ylim=(0, None),
    )
    axes.legend()
    nb.figure(
        f"Three latent periods with the same mean, {mean:.0f} days. With one stage, the shortest are the most likely.",
        alt="With one stage the density falls from day zero. With four it has a broad "
        "hump, and with fifty a narrow peak at the mean.",
    )


def strains(diagram: Any) -> None:
    axes = diagram.plot()
    axes.set(xlabel=r"rate of treatment, $\tau$ (per day)", ylabel="infected people")
    names = {"sens}": "resistant alone", "res}": "sensitive alone"}  # by who is absent
    names["all present"] = "both strains"
    for text in axes.get_legend().get_texts():
        for absent, name in names.items():
            if absent in text.get_text():
                text.set_text(name)
    nb.figure(
        r"Steady states against treatment. Stability passes from one strain to the other at $\tau^*$, "
        "where a vertical line of mixed states joins them. The line at zero is the disease-free state.",
        alt="The sensitive strain's branch falls to zero as treatment rises, but is stable "
        "only at first. Beyond a branch point the level branch of the resistant strain is stable.",
    )


def takeover(run: Any) -> None:
    _, axes = plt.subplots()
    years = run.t / 365
    axes.plot(years, run["I_h"], color=nb.GREY, linewidth=4, alpha=0.4, label="all")
    axes.plot(years, run["I_h_sens"], color=nb.RED, label="sensitive")
    axes.plot(years, run["I_h_res"], color=nb.GREEN, label="resistant")
    axes.set(xlabel="time (years)", ylabel="infected people", ylim=(0, None))
    axes.legend(loc="center right")
    nb.figure(
        "Treatment above the threshold begins at time 0. For years the resistant strain is too rare to notice.",
        alt="Cases fall quickly when treatment starts, and return over the next decades "
        "as the resistant strain replaces the sensitive one.",
    )
