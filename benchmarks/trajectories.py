"""The Chitnis model over 100 years, with each solver at the loosest tolerance that reaches the same error."""

import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import roadrunner
import sympy as sp
from scipy.integrate import solve_ivp

import malaria
from benchmarks.timing import beside, best, require
from malaria.numeric import Array

UNTIL = 36500.0
ERROR = 1e-6
RANGES = {"sigma_v": (0.4, 1.0), "delta_h": (1e-5, 5e-4), "gamma_h": (0.002, 0.006), "beta_hv": (0.015, 0.03)}


def tuned(solve: Callable[[float], Array], reference: Array, scale: Array, repeats: int) -> tuple[float, str]:
    """The error is that of the final state, relative to each state's largest size; of many runs, the 99th percentile."""
    for tolerance in 10.0 ** -np.arange(3, 12, 0.5):
        error = np.quantile(np.abs((solve(tolerance) - reference) / scale).max(axis=-1), 0.99)
        if error <= ERROR:
            return best(lambda: solve(tolerance), repeats), f"error {error:.0e}"  # noqa: B023
    raise SystemExit(f"a solver did not reach an error of {ERROR:g}")


def rows() -> Iterator[str]:
    model = malaria.load("chitnis2006")
    with tempfile.TemporaryDirectory() as folder:
        malaria.save(model, Path(folder, "model.xml"))
        runner = roadrunner.RoadRunner(str(Path(folder, "model.xml")))
    runner.timeCourseSelections = list(model.states)
    runner.integrator.maximum_num_steps = 1_000_000
    rates = sp.lambdify([model.system.states], list(model.exact(model.rhs())))

    def peer(values: Array, tolerance: float) -> Array:
        runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = tolerance, tolerance / 1e4
        finals = []
        for one in values.tolist():
            runner.reset()
            for name, value in zip(RANGES, one, strict=True):
                runner.model[name] = value
            finals.append(runner.simulate(0, UNTIL, 2)[-1])
        return np.array(finals)

    def scipy(method: str, tolerance: float) -> Array:
        run = solve_ivp(lambda _, x: rates(x), (0, UNTIL), model.initial_vector(), method, rtol=tolerance, atol=tolerance)
        return run.y[:, -1]

    own = np.array([[model.values[name] for name in RANGES]])
    reference, scale = scipy("Radau", 1e-12), model.simulate(UNTIL).values.max(axis=0)
    require(np.allclose(peer(own, 1e-12), reference, rtol=1e-8), "libroadrunner and Radau")

    sets = model.sweep(RANGES, samples=2000).values
    exact = peer(sets, 1e-12)
    ours, error = tuned(lambda rtol: model.sweep(RANGES, samples=2000, until=UNTIL, rtol=rtol).final, exact, scale, 3)
    theirs, their_error = tuned(lambda rtol: peer(sets, rtol), exact, scale, 3)
    yield beside(f"2,000 trajectories, with R0 ({error})", ours, f"libroadrunner ({their_error})", theirs, 0.5)

    ours, error = tuned(lambda rtol: model.simulate(UNTIL, points=2, rtol=rtol).values[-1], reference, scale, 50)
    theirs, their_error = tuned(lambda rtol: peer(own, rtol), reference, scale, 50)
    yield beside(f"One trajectory ({error})", ours, f"libroadrunner ({their_error})", theirs, 1.5)
    theirs, their_error = tuned(lambda rtol: scipy("LSODA", rtol), reference, scale, 10)
    yield beside(f"One trajectory ({error})", ours, f"`solve_ivp`, LSODA ({their_error})", theirs, 0.2)
