"""The primer's three models, and one function for each of its figures."""

from collections.abc import Mapping, Sequence

import malaria
import matplotlib.pyplot as plt
import numpy as np
import sympy as sp
from malaria import notebook as nb
from matplotlib.axes import Axes
from scipy.integrate import solve_ivp

Point = tuple[float, float]

ross = malaria.Model(
    {"x": "m*a*b*y*(1 - x) - r*x", "y": "a*c*x*(1 - y) - g*y"},
    parameters={"m": 2, "a": 0.25, "b": 0.08, "c": 0.4, "r": 0.01, "g": 0.1},
    infected=["x", "y"],
    initial={"x": 0.01, "y": 0},
    time_unit="day",
)
clinic = malaria.Model(
    {"x": "alpha*y*(1 - x) - r*x - tau*x/(1 + x/h)", "y": "beta*x*(1 - y) - g*y"},
    parameters={
        "alpha": 0.04,
        "beta": 0.1,
        "r": 0.01,
        "g": 0.1,
        "tau": 0.07,
        "h": 0.05,
    },
    infected=["x", "y"],
    initial={"x": 0.2, "y": 0},
    time_unit="day",
)
latent = malaria.Model(
    {
        "x": "alpha*y*(1 - x) - r*x",
        "y_e": "beta*x*(1 - y_e - y) - (g + nu)*y_e",
        "y": "nu*y_e - g*y",
    },
    parameters={"alpha": 0.04, "beta": 0.1, "r": 0.01, "g": 0.1, "nu": 0.1},
    infected=["x", "y_e", "y"],
    time_unit="day",
)

PREVALENCE = "infected share of people, $x$"
OUTSIDE = {"loc": "upper left", "bbox_to_anchor": (1, 1)}


def in_step(**typed: malaria.Model) -> bool:
    """Whether the models typed on a page are the ones that the other pages import."""
    kept = {"ross": ross, "clinic": clinic, "latent": latent}
    return all(
        model.rhs() == kept[name].rhs() and model.values == kept[name].values
        for name, model in typed.items()
    )


def _numeric(model: malaria.Model, formula: object):
    return sp.lambdify(sp.symbols("x y"), model.exact(formula))


def _flow(model: malaria.Model):
    rates = [_numeric(model, rate) for rate in model.rhs()]
    return lambda x, y: np.array([rate(x, y) for rate in rates])


def _plane(size: float = 1) -> Axes:
    _, ax = plt.subplots(figsize=(5.6, 3.8))
    span = (-0.03 * size, 1.03 * size)
    ax.set(xlim=span, ylim=span, aspect="equal")
    ax.set(xlabel=PREVALENCE, ylabel="infected share of mosquitoes, $y$")
    return ax


def _solutions(
    ax: Axes, model: malaria.Model, starts: Sequence[Point], until: float = 3000
) -> None:
    """Each solution as a curve, with an arrow a quarter of the way along."""
    flow, times = _flow(model), np.r_[0, np.geomspace(0.1, until, 400)]
    for start in starts:
        path = solve_ivp(
            lambda _, z: flow(*z),
            (0, until),
            start,
            "LSODA",
            times,
            rtol=1e-8,
            atol=1e-11,
        ).y
        ax.plot(*path, color=nb.GREY, linewidth=1)
        in_view = path.max(axis=0)[1:] < ax.get_xlim()[1]
        length = np.cumsum(np.hypot(*np.diff(path)) * in_view)
        k = np.searchsorted(length, 0.25 * length[-1])
        arrow = {"arrowstyle": "-|>", "color": nb.GREY, "shrinkA": 0, "shrinkB": 0}
        ax.annotate("", path[:, k + 1], path[:, k], arrowprops=arrow)


def _equilibria(ax: Axes, model: malaria.Model) -> None:
    found = model.equilibria()
    for stable, fill, name in ((True, "black", "stable"), (False, "white", "unstable")):
        points = [
            p for p in (*found.disease_free, *found.endemic) if p.stable is stable
        ]
        xs, ys = ([p[state] for p in points] for state in "xy")
        ax.plot(xs, ys, "o", color="black", markerfacecolor=fill, zorder=5, label=name)


def phase_plane(model: malaria.Model, starts: Sequence[Point]) -> None:
    ax, grid = _plane(), np.meshgrid(*2 * [np.linspace(0, 1, 200)])
    _solutions(ax, model, starts)
    for rate, name, colour in zip(_flow(model)(*grid), "xy", nb.COLOURS, strict=False):
        ax.contour(*grid, rate, [0], colors=colour)
        ax.plot([], [], color=colour, label=f"${name}' = 0$")
    _equilibria(ax, model)
    ax.legend(**OUTSIDE)
    nb.figure(
        "Solutions of the Ross-Macdonald model (grey), and its two nullclines. Mosquitoes "
        "change faster than people, so each solution first runs up or down to the curve "
        "$y' = 0$, and then creeps along beside it.",
        alt="Six solutions in the unit square converge to the point where the nullclines cross.",
    )


def flow_on_edges(model: malaria.Model) -> None:
    ax, steps = _plane(), np.linspace(0.1, 0.9, 7)
    ax.fill([0, 1, 1, 0], [0, 0, 1, 1], facecolor=(nb.BLUE, 0.1), edgecolor=nb.BLUE)
    for edge in (0 * steps, 0 * steps + 1):
        for points in ((edge, steps), (steps, edge)):
            rates = _flow(model)(*points)
            directions = rates / np.hypot(*rates)
            ax.quiver(*points, *directions, color=nb.RED, angles="xy", scale=11)
    nb.figure(
        "The direction of the flow on the edges of the square. No arrow points out.",
        alt="A unit square with arrows along its four edges, all of which point inside.",
    )


def basins(model: malaria.Model, starts: Sequence[Point], size: float) -> None:
    """The border is the saddle's stable manifold, found by running time backwards."""
    ax, flow = _plane(size), _flow(model)
    saddle = next(p for p in model.equilibria().endemic if not p.stable)
    centre = np.array([saddle["x"], saddle["y"]])
    rates, vectors = np.linalg.eig(_numeric(model, model.jacobian())(*centre))
    step = 1e-6 * vectors[:, rates.argmin()]

    def leaves(_: float, z: np.ndarray) -> float:
        return z.min()

    leaves.terminal = True
    halves = [
        solve_ivp(lambda _, z: -flow(*z), (0, 500), start, events=leaves, max_step=1).y
        for start in (centre + step, centre - step)
    ]
    border = np.hstack([halves[0][:, ::-1], halves[1]])
    ax.fill(*np.c_[border, [0, 0]], color=nb.BLUE, alpha=0.2, lw=0, label="dies out")
    ax.plot(*border, "--", color=nb.BLUE, label="border")
    _solutions(ax, model, starts)
    _equilibria(ax, model)
    ax.legend(**OUTSIDE)
    nb.figure(
        "The phase plane of the clinic model. From the shaded region the infection dies "
        "out. From beyond the dashed border it becomes endemic.",
        alt="A dashed curve through the unstable equilibrium cuts off a corner around the origin.",
    )


def outbreaks(model: malaria.Model, sizes: Sequence[float], until: float) -> None:
    _, ax = plt.subplots()
    for size in sizes:
        run = model.starting_from(x=size).simulate(until)
        ax.plot(run.t, run["x"], label=f"{size:.0%} infected at first")
    ax.set(xlabel="time (days)", ylabel=PREVALENCE)
    ax.legend()
    nb.figure(
        "Two outbreaks in the clinic model, with the same parameters.",
        alt="The smaller outbreak dies out. The larger dips, then rises to a lasting level.",
    )


def generations(per_person: float, per_mosquito: float, count: int = 8) -> None:
    _, ax = plt.subplots()
    n = np.arange(count)
    sizes = per_person ** ((n + 1) // 2) * per_mosquito ** (n // 2)
    for first, name in enumerate(("people", "mosquitoes")):
        ax.bar_label(ax.bar(n[first::2], sizes[first::2], label=name), fmt="%g")
    ax.set(xlabel="generation", ylabel="new infections", yscale="log")
    ax.set_ylim(0.5, 2 * sizes.max())
    ax.legend()
    nb.figure(
        "The descendants of one case, on a logarithmic scale. Each round trip multiplies "
        f"the infections by {per_person * per_mosquito:g}.",
        alt="Bars for people and mosquitoes alternate low and high, and both series grow geometrically.",
    )


def early_growth(model: malaria.Model, start: float, until: float) -> None:
    _, ax = plt.subplots()
    run = model.starting_from(x=start, y=0).simulate(until)
    rates, vectors = np.linalg.eig(_numeric(model, model.jacobian())(0, 0))
    amounts = vectors[0] * np.linalg.solve(vectors, [start, 0])
    ax.semilogy(run.t, run["x"], label="the model")
    ax.semilogy(
        run.t, np.exp(np.outer(run.t, rates)) @ amounts, ":", label="linearised"
    )
    ax.set(xlabel="time (days)", ylabel=PREVALENCE, ylim=(start / 2, 10))
    ax.legend()
    nb.figure(
        "An outbreak on a logarithmic scale. The linearised model follows it through "
        "several orders of magnitude, and fails only when susceptibles run short.",
        alt="Two curves rise along the same straight line, until the model levels off and the linearisation goes on.",
    )


def cubic_roots(constants: Sequence[float]) -> None:
    _, ax = plt.subplots()
    ax.axvspan(0, 0.6, color=nb.GREY, alpha=0.15, lw=0)
    ax.text(0.3, 0, "growth", ha="center", va="center")
    for k, marker in zip(constants, "osD^v", strict=False):
        roots = np.roots([1, 1, 1, k])
        ax.plot(roots.real, roots.imag, marker, label=f"$k = {k:g}$")
    ax.set(xlabel="real part", ylabel="imaginary part", xlim=(-1.8, 0.6))
    ax.legend(**OUTSIDE)
    nb.figure(
        r"The roots of $\lambda^3 + \lambda^2 + \lambda + k$. "
        "Every coefficient is positive, yet a pair of "
        "roots crosses into the right half-plane as $k$ passes 1.",
        alt="Roots in the complex plane. A complex pair lies left of, on, and right of the imaginary axis as k grows.",
    )


def along_a_solution(
    model: malaria.Model, named: Mapping[str, str], until: float
) -> None:
    _, ax = plt.subplots()
    run = model.simulate(until)
    for name, formula in named.items():
        ax.plot(run.t, run[formula], label=name)
    ax.set(xlabel="time (days)", ylabel="value along the solution", ylim=(0, None))
    ax.legend()
    nb.figure(
        f"Two measures of one dying outbreak, at $R_0 = {model.r0_value():.2f}$. The plain "
        "sum rises at first. The weighted sum never does.",
        alt="The plain sum climbs steeply before it falls. The weighted sum falls from the start.",
    )


def level_curves(model: malaria.Model, function: sp.Expr) -> None:
    starts = [(0.02, 0.02), (0.05, 0.9), (0.6, 1), (1, 0.9), (1, 0.05), (0.4, 0.02)]
    ax, grid = _plane(), np.meshgrid(*2 * [np.linspace(0.002, 1, 300)])
    heights = _numeric(model, function)(*grid)
    # Higher curves run so close to the axis that they seem to end on it.
    levels = np.quantile(heights, [0.02, 0.08, 0.2, 0.4, 0.6])
    ax.contour(*grid, heights, levels, colors=nb.BLUE, linewidths=1)
    ax.plot([], [], color=nb.BLUE, linewidth=1, label="level curve")
    _solutions(ax, model, starts)
    _equilibria(ax, model)
    ax.legend(**OUTSIDE)
    nb.figure(
        "Level curves of $W$ (blue), and some solutions (grey). Each solution crosses each "
        "curve that it meets from the outside in.",
        alt="Nested ovals around the endemic state, with six solutions that run inwards across them.",
    )


def two_diagrams(named: Mapping[str, malaria.Model]) -> None:
    _, axes = plt.subplots(1, len(named), sharey=True)
    for ax, (name, model) in zip(axes, named.items(), strict=True):
        model.bifurcation("alpha").plot(x="r0", ax=ax)
        title = f"{name}, $h = {model.values['h']:g}$"
        ax.set(title=title, xlim=(0.45, 1.38), ylabel=PREVALENCE)
        ax.label_outer()
    axes[-1].get_legend().remove()
    nb.figure(
        "A forward and a backward bifurcation. Solid curves are stable equilibria, and "
        "dashed ones unstable. The circle marks the fold.",
        alt="On the left the endemic branch rises to the right of R0 = 1. On the right it leans left, then turns back.",
    )


def slow_direction(model: malaria.Model, size: float) -> None:
    ax, w = _plane(size), (model.values["g"], model.values["beta"])
    edges = size * np.array([0.15, 0.4, 0.65, 0.9])
    _solutions(ax, model, [*((e, 0) for e in edges), *((0, e) for e in edges)], 500)
    ax.axline((0, 0), w, color=nb.RED, linestyle=":", label="direction $w$")
    ax.locator_params(nbins=4)
    ax.legend(**OUTSIDE)
    nb.figure(
        "The clinic model at $R_0 = 1$, close to the origin. Solutions fall quickly onto "
        "one curve, and then drift along it, here away from the origin. The curve is "
        "tangent to the eigenvector $w$ of the eigenvalue zero.",
        alt="Solutions from both axes run to a nearly straight curve through the origin, and follow it outwards.",
    )


def campaign(runs: Sequence) -> None:
    """Runs one after another, each headed by its R0."""
    _, ax = plt.subplots()
    start = 0.0
    for run in runs:
        years = start + run.t / 365
        ax.plot(years, run["x"], color=nb.BLUE)
        ax.axvline(start, color=nb.GREY, linewidth=0.6)
        ax.text(years.mean(), 0.93, f"$R_0 = {run.model.r0_value():.2f}$", ha="center")
        start = years[-1]
    ax.set(xlabel="time (years)", ylabel=PREVALENCE, xlim=(0, start), ylim=(-0.02, 1))
    nb.figure(
        "The second and fourth phases have the same parameters. In one, malaria is "
        "endemic. In the other, imported cases die out.",
        alt="Prevalence is high in the first phase, lower in the second, falls to zero in the third and stays there.",
    )


def prevalence_curve(model: malaria.Model, prevalence: sp.Expr) -> None:
    """The endemic prevalence against m, with the model's own value marked."""
    _, ax = plt.subplots()
    m, own = sp.Symbol("m"), model.values["m"]
    others = {sp.Symbol(k): v for k, v in model.values.items() if k != "m"}
    curve, densities = sp.lambdify(m, prevalence.subs(others)), np.linspace(0, 10, 401)
    ax.plot(densities, np.maximum(curve(densities), 0))
    ax.plot(own, curve(own), "o", color="black")
    ax.set(xlabel="mosquitoes per person, $m$", ylabel="endemic prevalence, $x^*$")
    nb.figure(
        "The prevalence at the stable equilibrium, against the number of mosquitoes. The "
        "dot is our village.",
        alt="Prevalence is zero up to a threshold, rises steeply, and then flattens as it nears one.",
    )


def scatter(sweep, names: Sequence[str]) -> None:
    _, axes = plt.subplots(1, len(names), sharey=True)
    for ax, name in zip(axes, names, strict=True):
        ax.plot(sweep[name], sweep["R0"], ".", markersize=3)
        ax.set_xlabel(name.join("$$"))
    axes[0].set_ylabel("$R_0$")
    nb.figure(
        "$R_0$ in the sample, against the mosquitoes per person $m$, their biting rate $a$ "
        "and their death rate $g$ (both per day).",
        alt="Three scatter plots. R0 follows m closely, and shows only faint trends with a and g.",
    )
