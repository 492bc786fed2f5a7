"""The direct method: controls that are constant on each step, an exact gradient, and L-BFGS-B."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, minimize

from malaria.analysis.control.problem import Problem
from malaria.errors import NotApplicable, Undecided
from malaria.numerics.collocation import NODES, Collocation, Mesh, Unsolved
from malaria.numerics.evaluation import Array

_MOST_ITERATIONS = 2000
_MOST_ENTRIES = 100_000_000  # of the banded matrix: 800 MB
_MOST_PIECES = 60_000
_HALVINGS = 8
_SHARPNESS = 30  # at first a peak is rounded off over about this many times less than its height
_ROUNDS = 12  # of the multipliers of a peak


@dataclass(frozen=True)
class Plan:
    """A row of ``controls`` from each of the ``decisions`` to the next, and what follows from them on a ``mesh``.

    ``multipliers`` has a column for each peak in the cost: the share of it that rests on each edge of the mesh.
    """

    decisions: Array
    controls: Array
    cost: float
    mesh: Mesh
    stages: Array
    multipliers: Array

    def at(self, times: Array) -> Array:
        return self.controls[step_of(self.decisions, times)]


def step_of(edges: Array, times: Array) -> Array:
    return np.clip(edges.searchsorted(times, "right") - 1, 0, len(edges) - 2)


def middles(edges: Array) -> Array:
    return (edges[:-1] + edges[1:]) / 2


def check_size(problem: Problem, pieces: int) -> None:
    """The band has three columns for each state on each piece, of about ten entries for each state."""
    if pieces > _MOST_PIECES or 30 * pieces * len(problem.variables) ** 2 > _MOST_ENTRIES:
        raise Undecided(f"it would take {pieces:,} steps of {len(problem.variables)} states, which is too many")


class Transcription:
    """The cost as a function of finitely many numbers."""

    def __init__(self, problem: Problem, steps: int, pieces: int, near: Plan | None = None) -> None:
        check_size(problem, max(pieces, steps))
        self.problem, self.decisions = problem, problem.decisions(steps)
        self.mesh = mesh = problem.mesh(self.decisions, pieces)
        self.owner = step_of(self.decisions, middles(mesh.edges))
        self.multipliers = np.zeros((len(mesh) + 1, len(problem.peaks)))
        guess = None
        if near is not None:
            old, new = ((m.edges[:-1, None] + m.widths[:, None] * NODES).ravel() for m in (near.mesh, mesh))
            columns = [np.interp(new, old, column) for column in near.stages.reshape(len(old), -1).T]
            guess = np.column_stack(columns).reshape(len(mesh), 3, -1)
            for k, shares in enumerate(near.multipliers.T):
                self.multipliers[:, k] = np.diff(np.interp(mesh.edges, near.mesh.edges, shares.cumsum()), prepend=0)
        self.path = Collocation(problem.field, mesh, problem.start, guess)

    def plan(self, controls: Array) -> Plan:
        states = self._states(controls)
        cost = float(self.problem.at_end(states[-1], self.problem.until, self._heights(states)[0].max(axis=0))[0][0])
        return Plan(self.decisions, controls, cost, self.mesh, self.path.stages, self.multipliers)

    def _states(self, controls: Array) -> Array:
        return np.concatenate([self.problem.start[None], self.path.integrate(controls[self.owner])])

    def _heights(self, states: Array) -> tuple[Array, Array]:
        heights, slopes = self.problem.heights(states, self.mesh.edges)
        if (first := int(self.mesh.edges.searchsorted(0, "right")) - 1) > 0:  # the value at 0 is that after any event
            heights[:first], slopes[:first] = heights[first], 0
        return heights, slopes

    def cost_and_gradient(self, controls: Array, sharpness: Array) -> tuple[float, Array, Array]:
        """Also the next multipliers. A peak has corners, so it is rounded off by the method of multipliers."""
        problem, states = self.problem, self._states(controls)
        heights, slopes = self._heights(states)
        shares = _on_simplex(self.multipliers + sharpness * heights)
        peaks = (shares * heights - (shares - self.multipliers) ** 2 / (2 * sharpness)).sum(axis=0)
        (cost,), (gradient,) = problem.at_end(states[-1], problem.until, peaks)
        by_state, by_peak = np.split(gradient, [len(problem.variables)])
        if (by_peak < 0).any():
            raise NotApplicable("the cost must rise with each peak in it")
        sources = np.einsum("kp,kpn->kn", shares * by_peak, slopes)[1:]
        sources[-1] += by_state
        total = np.zeros(controls.shape)
        np.add.at(total, self.owner, self.path.gradient(controls[self.owner], sources))
        if not np.isfinite(cost + total.sum()):
            raise Unsolved("the cost or its derivative is not finite")
        return float(cost), total, shares

    def descend(self, controls: Array, accuracy: float, tick: Callable[[], object]) -> Plan:
        """From these controls, until a move to any bounds would gain less than ``accuracy``, to first order."""
        if not self.problem.peaks:
            return self.plan(self._minimised(controls, accuracy, np.ones(0), tick))
        size = np.abs(self._heights(self._states(controls))[0]).max(axis=0) + 1e-300
        sharpness = _SHARPNESS / len(self.mesh) / size
        for _ in range(_ROUNDS):
            controls = self._minimised(controls, 3 * accuracy, sharpness, tick)
            self.multipliers = self.cost_and_gradient(controls, sharpness)[2]
            heights = self._heights(self._states(controls))[0]
            slack = heights.max(axis=0) - (self.multipliers * heights).sum(axis=0)
            if (slack <= accuracy * np.abs(heights).max(axis=0)).all():
                break
            sharpness = 2 * sharpness
        return self.plan(controls)

    def _minimised(self, controls: Array, accuracy: float, sharpness: Array, tick: Callable[[], object]) -> Array:
        low, span, shape = self.problem.low, self.problem.high - self.problem.low, controls.shape
        unit, done, worst = 0.0, False, -np.inf

        def objective(z: Array) -> tuple[float, Array]:
            nonlocal unit, done, worst
            tick()
            try:
                cost, gradient, _ = self.cost_and_gradient(low + span * z.reshape(shape), sharpness)
            except Unsolved:
                if not unit:
                    raise
                done = False
                return worst / unit + len(controls), np.zeros(len(z))  # so that a shorter step is tried
            gradient, worst = (gradient * span).ravel(), max(worst, cost)
            unit = unit or max(abs(cost), np.abs(gradient).sum()) / len(controls) or 1.0  # so that slopes are near 1
            done = np.where(gradient > 0, gradient * z, gradient * (z - 1)).sum() <= accuracy * abs(cost)
            return cost / unit, gradient / unit

        def stop_if_done(_: Array) -> None:
            if done:
                raise StopIteration

        options = {"maxiter": _MOST_ITERATIONS, "ftol": 1e-14, "gtol": 0, "maxcor": 20}
        start = np.clip((controls - low) / span, 0, 1).ravel()
        found = minimize(
            objective, start, jac=True, method="L-BFGS-B", bounds=Bounds(0, 1), callback=stop_if_done, options=options
        )
        return np.clip(low + span * found.x.reshape(shape), low, self.problem.high)


class Search:
    """Descents on any number of steps. The number of ``pieces`` on which the equations are solved only grows."""

    def __init__(self, problem: Problem, tick: Callable[[], object], pieces: int = 1) -> None:
        self.problem, self.tick, self.pieces = problem, tick, pieces

    def on_fine_enough_mesh(self, steps: int, near: Plan | None, work: Callable[[Transcription], Plan]) -> Plan:
        for _ in range(_HALVINGS):
            try:
                return work(Transcription(self.problem, steps, self.pieces, near))
            except Unsolved as error:
                failure, self.pieces = error, 2 * max(self.pieces, steps)
        raise Undecided(f"{failure}, however short the steps; the solution may blow up, or a formula be undefined")

    def resolve(self, controls: Array, accuracy: float) -> Plan:
        """The plan of these controls, with pieces so short that halving them changes its cost by less than that."""
        steps = len(controls)
        plan = self.on_fine_enough_mesh(steps, None, lambda each: each.plan(controls))
        while True:
            before, self.pieces = max(self.pieces, steps), 2 * max(self.pieces, steps)
            finer = self.on_fine_enough_mesh(steps, plan, lambda each: each.plan(controls))
            if not abs(finer.cost - plan.cost) > accuracy * abs(finer.cost) + 1e-300:
                self.pieces = before if self.pieces == 2 * before else self.pieces
                return plan
            plan = finer

    def descend(self, steps: int, start: Plan, accuracy: float) -> Plan:
        controls = start.at(middles(self.problem.decisions(steps)))
        return self.on_fine_enough_mesh(steps, start, lambda each: each.descend(controls, accuracy, self.tick))


def _on_simplex(points: Array) -> Array:
    """For each column, the nearest one whose entries are not negative and add up to 1."""
    ordered = -np.sort(-points, axis=0)
    level = ((ordered.cumsum(axis=0) - 1) / np.arange(1, len(points) + 1)[:, None]).max(axis=0)
    return np.maximum(points - level, 0)
