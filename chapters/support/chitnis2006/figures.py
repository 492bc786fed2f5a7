"""The chapter's figures and tables."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import malaria
import matplotlib.pyplot as plt
import numpy as np
import sympy as sp
from malaria import notebook as nb
from malaria.proof import factor
from scipy.optimize import brentq

from support.chitnis2006 import exact

N_h, i_h = sp.symbols("N_h i_h")


def flows(model: malaria.Model) -> None:
    people = {f"{x}_h": (1.3 * k, 1.8) for k, x in enumerate("SEIR")}
    model.plot(positions=people | {"S_v": (3.1, 0), "E_v": (1.8, 0), "I_v": (0.65, 0)})
    nb.figure(
        "**Figure 1.1** of the paper, with the births and deaths that it leaves out. "
        "Dotted arrows show who infects whom.",
        alt="Flow diagram: humans cycle through S, E, I and R; mosquitoes pass from S through E to I.",
    )


def two_villages(runs: Sequence[Any], r0: float) -> None:
    _, (cases, people) = plt.subplots(1, 2, figsize=(7, 3.1))
    for run in runs:
        cases.plot(run.t / 365, run["I_h"], label=f"$S_h(0) = {run['S_h'][0]:.0f}$")
        people.plot(run.t / 365, run["N_h"])
    cases.set(xlabel="time (years)", ylabel="infectious people $I_h$")
    people.set(xlabel="time (years)", ylabel="all people $N_h$", ylim=(0, None))
    cases.legend()
    nb.figure(
        f"Left: the paper's **Figure 4.2**. Both runs have $R_0 = {r0:.4f}$, yet malaria leaves "
        "the larger village and stays in the smaller. Right: the sizes of the two villages.",
        alt="Two villages over a century. In the smaller, cases level off near "
        "eighty; in the larger they decay to zero and the population grows.",
    )


def count_terms(named: Mapping[str, sp.Expr]) -> None:
    """A table of how many terms each polynomial has, and how many of them are negative."""
    rows = []
    for name, value in named.items():
        terms = factor(value).expand().as_coefficients_dict().values()
        rows.append([f"${name}$", len(terms), sum(bool(x < 0) for x in terms)])
    nb.table(["polynomial", "terms", "negative terms"], rows)


def _people(value: Mapping[str, float], shares: np.ndarray) -> np.ndarray:
    """The steady N_h at each i_h."""
    net = value["psi_h"] - value["mu_1h"] - value["delta_h"] * shares
    root = np.sqrt(net**2 + 4 * value["mu_2h"] * value["Lambda_h"])
    return (net + root) / (2 * value["mu_2h"])


def _along(formula: sp.Expr, case: malaria.Model, shares: np.ndarray) -> np.ndarray:
    """A formula in i_h and N_h, where N_h is the steady population at each i_h."""
    function = sp.lambdify((i_h, N_h), formula.xreplace(exact.numbers(case)))
    return function(shares, _people(case.values, shares))


def turns(
    quadratic: sp.Expr, case: malaria.Model
) -> Callable[[float], tuple[float, float]]:
    """For a death rate, the least and the greatest R0 on the part of the branch that runs backwards.

    ``quadratic`` is the equation for the factor x on the biting. Where no part runs backwards, both are nan.
    """
    x, delta_h = sp.symbols("x delta_h")
    given = {name: n for name, n in exact.numbers(case).items() if name != delta_h}
    # The constant term is -1, so the values at 1 and -1 give the other two coefficients.
    sides = sp.lambdify((i_h, N_h, delta_h, x), quadratic.xreplace(given))
    shares = np.linspace(0, 0.3, 6001)

    def ends(rate: float) -> tuple[float, float]:
        people = _people(case.values | {"delta_h": rate}, shares)
        plus, minus = (sides(shares, people, rate, sign) for sign in (1, -1))
        square, middle = (plus + minus) / 2 + 1, (minus - plus) / 2
        root = (middle + np.sqrt(middle**2 + 4 * square)) / (2 * square)
        r0 = root / root[0]
        falling = np.flatnonzero(np.diff(r0) < 0)
        return (r0[falling[-1] + 1], r0[falling[0]]) if len(falling) else (np.nan,) * 2

    return ends


def crossings(R: sp.Expr, model: malaria.Model) -> None:
    shares = np.linspace(0, 0.3, 300)
    _, ax = plt.subplots()
    milder = model.scenario("low_mortality")
    for label, case in {"Table 4.1": model, "a tenth of the deaths": milder}.items():
        ax.plot(shares, _along(R, case, shares), label=label)
        _mark_states(ax, case)
    ax.axhline(1, color=nb.GREY, linewidth=1, zorder=1)
    ax.set(
        xlabel="infectious fraction $i_h$",
        ylabel="new cases per case $R$",
        ylim=(0.95, 1.08),
    )
    ax.legend()
    nb.figure(
        r"Each curve starts at its own $R_0^2$. With few deaths from malaria, $R$ only falls. At Table 4.1 it "
        "rises at first, and just reaches above 1: there are two endemic states, close together. "
        "The dots are the states that the package finds from all seven equations; the open one is unstable.",
        alt="R against the infectious fraction. One curve falls through 1 once. The other "
        "starts below 1, rises barely above it and falls again.",
    )


def _mark_states(ax: Any, case: malaria.Model, height: str = "1") -> None:
    for point in case.equilibria().endemic:
        face = "black" if point.stable else "white"
        ax.plot(point["I_h/N_h"], point[height], "o", color="black", mfc=face, ms=5)


def two_halves() -> None:
    """A sketch, from the branch without deaths with all its constants set to round numbers."""
    _, ax = plt.subplots(figsize=(5.6, 3.2))
    for ends, colour, style in (((1, 2.4), nb.BLUE, "-"), ((0.62, 1), nb.RED, ":")):
        zeta = np.linspace(*ends)
        share = (zeta**2 - 1) / (zeta * (1 + 2 * zeta))
        ax.plot(zeta, share, color=colour, linestyle=style, linewidth=2)
    ax.add_patch(plt.Rectangle((0.3, -0.2), 1.9, 0.65, color=nb.GREY, alpha=0.15))
    ax.axhline(0, color="black", linewidth=0.8)
    ax.text(1.5, 0.12, "positive half", color=nb.BLUE)
    ax.text(0.92, -0.15, "negative half", color=nb.RED)
    ax.text(0.35, 0.37, "the box")
    ax.set_xticks([1, 2.2], ["branch point", "far side"])
    ax.set_yticks([0], ["0"])
    ax.set(xlabel=r"biting $\zeta$", ylabel="exposed fraction $e_h$", ylim=(-0.35, 0.5))
    ax.grid(False)
    nb.figure(
        r"A sketch of the branch for $\delta_h = 0$. Its negative half leaves the box through the floor. That "
        "alone fulfils what the quoted theorem promises.",
        alt="A curve crosses zero at the branch point. Its positive half leaves a box "
        "through the right side, and its negative half through the floor.",
    )


def two_diagrams(backward: Any, forward: Any) -> None:
    _, ax = plt.subplots(figsize=(6.4, 4))
    for diagram, colour in ((backward, nb.BLUE), (forward, nb.RED)):
        name = rf"$\delta_h = {nb.scientific(diagram.model.values['delta_h'])}$"
        diagram.plot("E_h/N_h", ax=ax, color=colour, name=name)
    ax.set_ylabel("exposed fraction $e_h$")
    nb.figure(
        "**Figure 4.1** of the paper. With the higher death rate the branch sets off backwards, and turns at a fold. "
        "With the lower it sets off forwards. The disease-free states of both lie along zero.",
        alt="Two bifurcation diagrams in one plot: one branch rises to the "
        "right, the other first runs left to a fold.",
    )


def window(folds: Any, quadratic: sp.Expr, model: malaria.Model) -> None:
    _, (whole, tip) = plt.subplots(1, 2, figsize=(7.2, 3.4))
    folds.plot(ax=whole)
    here = model.r0_value(), model.values["delta_h"]
    whole.plot(*here, "o", color=nb.RED, label="Table 4.1")
    whole.set(ylim=(0, None), xlim=(None, 1.05))
    whole.legend(loc="lower left", fontsize="small")

    ends, span = turns(quadratic, model), (0.98 * folds.onset, 1.003 * folds.onset)
    cusp = brentq(lambda rate: np.isnan(ends(rate)[0]) - 0.5, *span, xtol=1e-10)
    opens = brentq(lambda rate: ends(rate)[0] - 1, cusp + 1e-9, span[1], xtol=1e-10)
    rates = np.linspace(cusp + 1e-9, span[1], 80)
    lower, upper = np.transpose([ends(rate) for rate in rates])
    shaded = {
        "endemic states with $R_0 < 1$": (np.minimum(lower, 1), 1, nb.ORANGE),
        "two stable endemic states": (np.maximum(lower, 1), upper, nb.BLUE),
    }
    for label, (left, right, colour) in shaded.items():
        tip.fill_betweenx(
            1e4 * rates, left, right, color=colour, alpha=0.3, lw=0, label=label
        )
    marks = 1e4 * np.array([cusp, opens, folds.onset])
    tip.set_yticks(marks, [f"{mark:.3f}" for mark in marks])
    tip.set_xticks([0.999, 1], ["0.999", "1"])
    tip.set(
        xlabel="$R_0$", ylabel=r"$10^4\,\delta_h$ (1/day)", ylim=(1e4 * span[0], None)
    )
    tip.legend(loc="lower left", fontsize="small")
    nb.figure(
        "Left: the deadlier malaria is, the further below $R_0 = 1$ it can persist. Right: the tip, enlarged. "
        rf"Two folds appear at $\delta_h = {nb.scientific(cusp)}$ a day, both above $R_0 = 1$. "
        f"From ${nb.scientific(opens)}$, malaria can persist below 1. "
        f"Only at ${nb.scientific(folds.onset)}$ does $a$ change sign.",
        alt="A wedge-shaped region left of R0 = 1. Enlarged, its tip reaches slightly beyond R0 = 1.",
    )


def sensitivity(
    levers: Sequence[sp.Symbol],
    cases: Sequence[malaria.Model],
    found: Sequence[Sequence[float]],
) -> None:
    """A table of the indices of i_h that were ``found`` in the low and the high case, beside those of R0."""
    of_r0 = [[case.sensitivity()[x.name] for x in levers] for case in cases]
    columns = [[f"${x:.2f}$" for x in column] for column in (*found, *of_r0)]
    header = ["index to", "$i_h$, low", "$i_h$, high", "$R_0$, low", "$R_0$, high"]
    nb.table(header, zip(levers, *columns, strict=True))
    low, high = (case.r0_value() for case in cases)
    nb.say(f"At the low baseline $R_0 = {low:.2f}$, and at the high one ${high:.2f}$.")


def three_crossings(R: sp.Expr, three: malaria.Model) -> None:
    shares = np.linspace(0, 0.72, 400)
    _, (left, right) = plt.subplots(1, 2, figsize=(7, 3.1))
    left.plot(shares, _along(N_h, three, shares))
    right.plot(shares, _along(R, three, shares))
    right.axhline(1, color=nb.GREY, linewidth=1)
    _mark_states(left, three, "N_h")
    _mark_states(right, three)
    left.set(xlabel="infectious fraction $i_h$", ylabel="people $N_h$", ylim=(0, None))
    right.set(xlabel="infectious fraction $i_h$", ylabel="new cases per case $R$")
    nb.figure(
        r"Left: the steady population for each infectious fraction. Right: $R$ crosses 1 three times. "
        "Filled dots are stable states, and the open one is unstable.",
        alt="The population falls steeply with prevalence and then levels off near zero. "
        "R dips below 1, rises well above it, and falls through it again.",
    )


def certified(scaled: malaria.Model, case: malaria.Model) -> None:
    """A table of the endemic states that interval arithmetic certifies."""
    rows = [
        [
            f"{float(sp.floor(100 * low) / 100):.2f} to {float(sp.ceiling(100 * high) / 100):.2f}",
            "$" + "".join(f"{{{x}}}" for x in signs) + "$",
            exact.stability(signs),
        ]
        for low, high, signs in exact.certify(scaled, case)
    ]
    nb.table(["$N_h$", "Hurwitz signs", "state"], rows)


def s_shape(diagram: Any, three: malaria.Model) -> None:
    _, (left, right) = plt.subplots(1, 2, figsize=(7.2, 3.4))
    diagram.plot("I_h/N_h", x="r0", ax=left)
    r0, points = three.r0_value(), three.equilibria().endemic
    left.axvline(r0, color=nb.GREY, linewidth=1)
    left.plot([r0] * 3, [x["I_h/N_h"] for x in points], "o", color=nb.RED, ms=4)
    left.set(xlim=(0.5, 1.2), ylabel="infectious fraction $i_h$")
    left.get_legend().set_loc((0.02, 0.1))
    for healthy in (1200, 1600, 1800, 2400, 3600):
        run = three.starting_from(S_h=healthy).simulate(until=365 * 400, points=801)
        right.plot(run.t / 365, run["N_h"], color=nb.BLUE, linewidth=1.2)
    for point in points:
        style = "-" if point.stable else "--"
        right.axhline(point["N_h"], color=nb.RED, linewidth=1, linestyle=style)
    right.set(xlabel="time (years)", ylabel="people $N_h$", ylim=(0, None))
    lower, upper = sorted(fold.r0 for fold in diagram.folds)
    nb.figure(
        rf"Left: as $\zeta$ varies, the branch leaves $R_0 = 1$ forwards, turns back at $R_0 = {upper:.3f}$ "
        f"and turns again at {lower:.3f}. The dots are the three states at $R_0 = {r0:.4f}$. "
        "Right: five runs at those values. Small populations collapse, and large ones live with a little malaria.",
        alt="An S-shaped branch crossed three times by a vertical line just above R0 = 1, and "
        "five runs that part towards a large and a small population.",
    )


def how_realistic(model: malaria.Model) -> None:
    three, low, high = map(
        model.scenario, ("three_states", "baseline_low", "baseline_high")
    )
    rows = []
    for name in ("psi_h", "delta_h", "sigma_v", "sigma_h", "psi_v"):
        small = three.values[name] < 0.01
        label = "$" + "10^4" * small + nb.latex(model.symbols[name]) + "$"
        values = (x.values[name] * 10 ** (4 * small) for x in (three, model, low, high))
        rows.append([label, *(f"{value:.3g}" for value in values)])
    nb.table(["per day", "ours", "Table 4.1", "low", "high"], rows)
    excess = {name: three.values[name] / high.values[name] for name in model.parameters}
    nb.say(
        f"Our births are {365 * three.values['psi_h']:.0%} of the population a year, "
        f"{excess['psi_h']:.1f} times the higher baseline. Malaria kills {excess['delta_h']:.0f} times as fast, and "
        f"mosquitoes seek {excess['sigma_v']:.1f} times as many bites. "
        "They also keep the short mosquito lives of Table 4.1."
    )
