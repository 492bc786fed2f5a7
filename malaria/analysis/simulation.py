"""One trajectory, stiff or not."""

import math
import numbers
import warnings
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import sympy as sp
from scipy.integrate import ODEintWarning, odeint

from malaria.errors import AnalysisError, ModelError, NotApplicable, Undecided, unknown
from malaria.model import Model
from malaria.numeric import Array, Program, evaluate
from malaria.result import Result
from malaria.system import System

# Absolute tolerances, as fractions of each state's size. The first follows an infection through a trough
# far below one individual; the others are for equations whose rounding error is larger than that.
_FLOORS = (1e-24, 1e-15, 1e-11)
_MOST_POINTS = 10_000_000


@dataclass(frozen=True, repr=False, eq=False)
class Trajectory(Result):
    """``values[k]`` is the state at time ``t[k]``; ``trajectory["I/N"]`` is any formula along it."""

    model: Model
    t: Array
    values: Array

    def __getitem__(self, formula: str) -> Array:
        return along(self.model, formula, self.values, self.t, list(self.model.values.values()))

    @property
    def final(self) -> dict[str, float]:
        return dict(zip(self.model.states, self.values[-1].tolist(), strict=True))


def along(model: Model, formula: Any, states: Array, t: Any, parameters: list[Any]) -> Array:
    """A formula's value at each row of ``states``."""
    if formula in model.states:
        return states[:, model.states.index(formula)]
    if isinstance(formula, str) and formula.isidentifier() and formula not in model.symbols:
        raise unknown("name", formula, model.symbols)
    function = Program((), [model.expression(formula)]).compile(model.system.arguments, "numpy")
    return np.asarray(function(states.T, t, parameters)[0], dtype=float) + np.zeros(len(states))


def check_run(until: float, rtol: float) -> None:
    if not isinstance(until, numbers.Real | sp.Number) or not 0 < float(until) < math.inf:
        raise ModelError(f"the end time must be a positive number, not {until!r}")
    if not 1e-13 <= rtol < 1:
        raise ModelError("the relative tolerance is too small for floating point, or not below 1")


def simulate(model: Model, until: float, points: int, rtol: float) -> Trajectory:
    check_run(until, rtol)
    if not 2 <= points <= _MOST_POINTS:
        raise ModelError(f"the number of points must be from 2 to {_MOST_POINTS:,}, not {points}")
    times = np.linspace(0, float(until), points)
    return Trajectory(model, times, integrate(model, model.initial_vector(), times, rtol))


def integrate(model: Model, start: Array, times: Array, rtol: float) -> Array:
    """The states at ``times``. A value below zero by no more than the solver's error is reported as zero."""
    system, p = model.system, list(model.values.values())
    rates = system.rates(start, p, float(times[0]))
    if not np.isfinite(rates).all():
        raise NotApplicable("the equations are undefined at the initial state (a division by zero?)")
    size = np.where(start > 0, start, start[start > 0].min() if start.any() else 1.0)
    failure: AnalysisError
    for floor in _FLOORS:
        try:
            values = _piece_by_piece(model, start, times, rtol, floor * size)
        except Undecided as error:
            failure = error
            continue
        if values.min() >= 0:
            return values
        negative = values < -100 * rtol * np.maximum(values.max(axis=0), size)
        if not negative.any():
            return np.maximum(values, 0)
        row, column = np.argwhere(negative)[0]
        raise NotApplicable(
            f"{model.states[column]} is negative ({values[row, column]:.3g}) at t = {times[row]:.6g}: "
            "its equation removes more than the compartment holds"
        )
    raise failure


def _piece_by_piece(model: Model, start: Array, times: Array, rtol: float, atol: Array) -> Array:
    """Restart at each switch in time, which an adaptive step could otherwise jump over."""
    system, p = model.system, list(model.values.values())
    function = system.function()
    has_roots, switches = system.remember("has roots", lambda: _has_roots(system)), switch_times(model)

    def plain_rates(x: Array, t: float) -> Any:
        return function(x.tolist(), t, p)

    def guarded_rates(x: Array, t: float) -> Any:
        # S^0.9 has no value just below zero, where a trial step may land; and a piece's ends belong to its inside.
        margin = min(1e-13 * end, (end - begin) / 2)
        return function((np.maximum(x, 0) if has_roots else x).tolist(), min(max(t, begin + margin), end - margin), p)

    rates = guarded_rates if has_roots or switches else plain_rates
    moments = {evaluate(formula, model.constants) for formula in switches}
    edges = [times[0], *sorted(t for t in moments if times[0] < t < times[-1]), times[-1]]
    longest_step = 0.0 if system.autonomous else (times[-1] - times[0]) / 5000
    values, state = np.empty((len(times), len(start))), start
    values[0] = start
    for begin, end in pairwise(edges):
        inside = (times > begin) & (times <= end)
        # LSODA rejects a first output within rounding error of the start.
        grid = np.where(times[inside] - begin > 1e-14 * end, times[inside], begin)
        with warnings.catch_warnings():
            warnings.simplefilter("error", ODEintWarning)
            try:
                piece = odeint(
                    rates,
                    state,
                    np.concatenate(([begin], grid, [end])),
                    rtol=rtol,
                    atol=atol,
                    tcrit=None if system.autonomous else [end],
                    hmax=longest_step,
                    mxstep=max(20_000, 1_000_000 // len(times)),
                )
            except (ODEintWarning, ArithmeticError, ValueError, TypeError) as error:
                reason = str(error).split(" Run with")[0].rstrip(".")
                raise Undecided(f"the solver failed before t = {end:g} ({reason}); the solution may blow up") from None
        if not np.isfinite(piece).all():
            raise Undecided(f"the solution is not finite before t = {end:g}")
        values[inside], state = piece[1:-1], piece[-1]
    return values


def _has_roots(system: System) -> bool:
    return any(
        not power.exp.is_Integer and not power.base.free_symbols.isdisjoint(system.varying)
        for formula in system.formulas
        for power in formula.atoms(sp.Pow)
    )


def switch_times(model: Model) -> list[sp.Expr]:
    """Formulas for the times at which a condition that is linear in time changes."""
    if model.system.autonomous:
        return []
    time, found = model.system.time, []
    for formula in model.system.formulas:
        for condition in sorted(formula.atoms(sp.Rel), key=str):
            gap = model.expression(condition.lhs - condition.rhs)
            slope = gap.diff(time)
            if gap.free_symbols - set(model.constants) == {time} and not slope.has(time):
                found.append(-gap.subs(time, 0) / slope)
    return found
