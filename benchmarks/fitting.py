"""Fitting simulated monthly cases to a seasonal Ross-Macdonald model. The times are processor times."""

import importlib
import json
import math
import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy import integrate, optimize, special

from benchmarks.timing import beside, python, require, row

MODEL: dict[str, Any] = {
    "equations": {"x": "new - r*x", "y": "a*c*x*(1 - y) - g*y"},
    "definitions": {"new": "m*(1 + eps*sin(2*pi*t/360))*a*b*y*(1 - x)"},
    "parameters": {"m": 3, "eps": 0.2, "a": 0.3, "b": 0.1, "c": 0.3, "r": 0.02, "g": 0.1},
    "initial": {"x": 0.1, "y": 0.05},
}
DAYS = np.arange(0.0, 721, 30)
CASES = np.ravel(
    [
        [220, 380, 587, 641, 616, 484, 359, 231, 159, 159, 178, 255],
        [377, 536, 647, 652, 606, 500, 394, 254, 157, 158, 167, 239],
    ]
)
RANGES = {"m": (0.5, 5), "eps": (0, 1)}
STARTS = 8
TRIALS = 400  # of coverage, for each law
ACCURACY = 1e-4  # to which all must agree on the estimates and the ends of the intervals
RTOL = 1e-7  # of the peers' solvers


def ours(intervals: bool, r0: bool) -> tuple[float, list[float]]:
    """From the text of the equations. Without infected classes there is no R0 to profile, as for the peers."""
    from malaria import Model

    importlib.import_module("tqdm.auto")
    begin = time.process_time()
    model, data = Model(**MODEL, infected=["x", "y"] if r0 else []), {"day": DAYS[1:], "cases": CASES}
    found = model.fit(data, RANGES, {"cases": "incidence(2000*new)"}, "poisson", starts=STARTS, intervals=intervals)
    each = found.parameters.values()
    ends = [end for estimate in each for end in (estimate.low, estimate.high) if end is not None]
    return time.process_time() - begin, [estimate.value for estimate in each] + ends


def by_solve_ivp() -> Callable[[Any], Any]:
    def rates(t: float, state: Any, m: float, eps: float) -> list[float]:
        x, y, _ = state
        new = m * (1 + eps * math.sin(2 * math.pi * t / 360)) * 0.03 * y * (1 - x)
        return [new - 0.02 * x, 0.09 * x * (1 - y) - 0.1 * y, 2000 * new]

    def expected(values: Any) -> Any:
        options = {"t_eval": DAYS, "args": tuple(map(float, values)), "rtol": RTOL, "atol": 1e-10}
        return np.diff(integrate.solve_ivp(rates, (0, 720), [0.1, 0.05, 0], "LSODA", **options).y[2])

    return expected


def by_roadrunner(sbml: str) -> Callable[[Any], Any]:
    runner = importlib.import_module("roadrunner").RoadRunner(sbml)
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = RTOL / 10, 1e-11

    def expected(values: Any) -> Any:
        runner.reset()
        runner["m"], runner["eps"] = map(float, values)
        return np.diff(runner.simulate(0, 720, len(DAYS), ["total"])[:, 0])

    return expected


def counted_sbml() -> str:
    import malaria

    counter = {"equations": MODEL["equations"] | {"total": "2000*new"}, "initial": MODEL["initial"] | {"total": 0}}
    with tempfile.TemporaryDirectory() as folder:
        malaria.save(malaria.Model(**MODEL | counter), path := Path(folder, "clinic.xml"))
        return path.read_text(encoding="utf-8")


def theirs(solver: str, intervals: bool) -> tuple[float, list[float]]:
    """SciPy's least squares on the deviance residuals, which is quicker here than its general minimisers."""
    sbml = counted_sbml() if solver == "roadrunner" and importlib.import_module("roadrunner") else ""
    begin = time.process_time()
    expected, (low, high) = by_roadrunner(sbml) if sbml else by_solve_ivp(), np.array(list(RANGES.values())).T

    def residuals(values: Any) -> Any:
        mean = np.maximum(expected(values), 1e-9)
        return np.sign(CASES - mean) * np.sqrt(2 * special.kl_div(CASES, mean))

    def least(function: Callable[[Any], Any], start: Any, bounds: Any) -> Any:
        return optimize.least_squares(function, start, bounds=bounds, diff_step=1e-4, ftol=1e-6, xtol=1e-6)

    guesses = [[3, 0.2], *np.random.default_rng(0).uniform(low, high, (STARTS - 1, 2))]
    best = min((least(residuals, guess, (low, high)) for guess in guesses), key=lambda found: found.cost)
    errors, goal = np.sqrt(np.diag(np.linalg.inv(best.jac.T @ best.jac))), special.ndtri(0.975)

    def excess(value: float, k: int) -> float:
        other = 1 - k
        found = least(lambda free: residuals(np.insert(free, k, value)), best.x[other], (low[other], high[other]))
        return math.sqrt(2 * (found.cost - best.cost)) - goal

    ends = []
    for k, sign in [(0, -1), (0, 1), (1, -1), (1, 1)] if intervals else []:
        near, far = (best.x[k] + sign * errors[k] * size for size in (goal, 1.02 * goal))
        ends.append(optimize.newton(excess, near, x1=far, args=(k,), tol=1e-5))
    return time.process_time() - begin, [*best.x, *ends]


def fresh(*arguments: str) -> tuple[float, list[float]]:
    """The best of three fresh processes, so that nothing is compiled beforehand. Imports are left out for all."""
    os.environ["OMP_NUM_THREADS"] = "1"
    return min(tuple(json.loads(python("-m", __name__, *arguments))) for _ in range(3))


def rows() -> Iterator[str]:
    for work, job in (("estimates", "`fit`, 8 starts"), ("intervals", "`fit`, 8 starts and the intervals")):
        own, values = fresh("ours", work)
        for solver, peer, most in (("solve_ivp", "`solve_ivp`", 0.5), ("roadrunner", "libroadrunner", None)):
            other, known = fresh(solver, work)
            require(np.allclose(values, known, rtol=0, atol=ACCURACY), f"{values} and, by {solver}, {known}")
            yield beside(job, own, f"SciPy over {peer}", other, most)
    yield beside("`fit`, with the interval of the seasonal R0 too", fresh("ours", "r0")[0], "without", own, None)


def coverage() -> Iterator[str]:
    """How often the intervals of m, r and R0 hold the truth, over an outbreak that is observed twelve times."""
    from malaria import Model

    steady: Any = MODEL | {"definitions": {"new": "m*a*b*y*(1 - x)"}, "initial": {"x": 0.01, "y": 0}}
    model, days, random = Model(**steady, infected=["x", "y"]), np.arange(20.0, 241, 20), np.random.default_rng(0)
    share, truth = model.simulate(times=days)["x"], [3, 0.02, model.r0_value()]
    draws: dict[str, Callable[[], Any]] = {
        "normal": lambda: random.normal(200 * share, 8),
        "lognormal": lambda: 200 * share * random.lognormal(0, 0.1, len(days)),
        "poisson": lambda: random.poisson(200 * share),
        "negative-binomial": lambda: random.negative_binomial(30, 30 / (30 + 200 * share)),
        "binomial": lambda: random.binomial(200, share),
    }
    margin = 3 * math.sqrt(0.95 * 0.05 / TRIALS)
    for noise, draw in draws.items():
        formula, trials = ("x", 200) if noise == "binomial" else ("200*x", None)
        covered = np.zeros(3)
        for _ in range(TRIALS):
            data, ranges = {"day": days, "seen": draw()}, {"m": (0.5, 20), "r": (0.001, 0.2)}
            found = model.fit(data, ranges, {"seen": formula}, noise, trials=trials, starts=1, progress=False)
            estimates: list[Any] = [*found.parameters.values(), found.r0]
            covered += [(e.low or 0) < true < (e.high or math.inf) for e, true in zip(estimates, truth, strict=True)]
        shares = ", ".join(f"{count / TRIALS:.1%}" for count in covered)
        met = "yes" if (abs(covered / TRIALS - 0.95) < margin).all() else "**no**"
        yield row(f"coverage of m, r and R0, {noise}", shares, f"{TRIALS} data sets", "", f"95% ± {margin:.1%}", met)


if __name__ == "__main__":
    solver, work = sys.argv[1:]
    intervals = work != "estimates"
    print(json.dumps(ours(intervals, work == "r0") if solver == "ours" else theirs(solver, intervals)))
