"""The table and the figure of the sample in the comparison chapter."""

import matplotlib.pyplot as plt
import numpy as np
from malaria import notebook as nb
from scipy.special import ndtri

from support.comparison.sample import Row


def _share(outcomes: np.ndarray, places: int) -> str:
    """A percentage with its 95% Wilson interval."""
    n, p, z = len(outcomes), outcomes.mean(), ndtri(0.975)
    centre = (p + z**2 / (2 * n)) / (1 + z**2 / n)
    half = z * np.sqrt(n * p * (1 - p) + z**2 / 4) / (n + z**2)
    middle, low, high = (
        f"{100 * abs(x):.{places}f}" for x in (p, centre - half, centre + half)
    )
    return f"{middle} ({low}\N{EN DASH}{high})"


def shares(rows: list[Row], delta: np.ndarray) -> None:
    mild = delta < 1e-4
    nb.table(
        ["model", "all (%)", "mild (%)", "fold"],
        [
            [
                ", ".join(filter(None, (row.paper, row.way))),
                _share(row.backward, 1),
                _share(row.backward[mild], 2),
                f"{np.median(row.lowest[row.backward]):.2f}",
            ]
            for row in rows
        ],
    )
    chitnis = [row.backward.mean() for row in rows if row.paper == "Chitnis"]
    nb.say(
        f"Each row has {len(delta):,} draws, of which {mild.sum():,} are mild. The brackets are 95% "
        "intervals for the sampling error alone. The matching matters far more: Chitnis's share runs from "
        f"{min(chitnis):.1%} to {max(chitnis):.1%}. So these shares do not rank the models."
    )
    failed = sum(
        int((~np.isfinite([row.slope, row.lowest, row.critical]).all(axis=0)).sum())
        for row in rows
    )
    dips = [
        row.paper
        for row in rows
        for _ in np.flatnonzero((row.slope > 0) & (row.lowest < 1 - 1e-9))
    ]
    beyond = max(
        int((row.critical > 1).sum())
        for row in rows
        if row.paper in ("Abboubakar", "Chitnis")
    )
    nb.say(
        f"No draw was left out, and {failed or 'none'} failed to evaluate. In a row of Abboubakar or Chitnis, up to "
        f"{beyond:,} draws ({beyond / len(delta):.1%}) would need a probability of transmission above 1 "
        "to reach $R_0 = 1$; they are counted like the rest. "
        f"In {len(dips)} cases, all in the rows of {' and '.join(sorted(set(dips)))}, "
        "the branch starts forward and later dips below $R_0 = 1$ (seen on a grid of 64 points); "
        "they count as forward. "
        "Kamgang's model is not sampled, as nobody in it dies of the disease."
    )


def by_death_rate(
    rows: list[Row], delta: np.ndarray, span: tuple[float, float]
) -> None:
    edges = np.geomspace(*span, 25)
    bins = np.digitize(delta, edges) - 1
    _, axes = plt.subplots(1, 2, figsize=(7.2, 3.4), sharey=True)
    for row in rows:
        ax = axes[int(row.paper == "Chitnis")]
        ax.semilogx(
            np.sqrt(edges[1:] * edges[:-1]),
            100 * np.bincount(bins, row.backward) / np.bincount(bins),
            linestyle=["-", "--", "-.", ":"][len(ax.lines)],
            label=row.way if row.paper == "Chitnis" else f"{row.paper} {row.way}",
        )
    for ax, title in zip(axes, (None, "Chitnis"), strict=True):
        ax.set(xlabel=r"death rate $\delta$ (1/day)", xlim=(1e-5, 1.2e-3))
        ax.legend(title=title, loc="upper left", fontsize="small")
    axes[0].set_ylabel("backward (% of draws)")
    mildest = min(delta[row.backward].min() for row in rows)
    nb.figure(
        "The share of draws with a backward bifurcation, by death rate. "
        "Abboubakar's curve for $p = 1$ lies on Inaba's. "
        f"No draw below ${nb.scientific(mildest, 2)}$ a day, or {365 * mildest:.1%} a year, is backward.",
        alt="Two panels of curves that stay at zero for low death rates and rise steeply above "
        "one in ten thousand a day.",
    )
