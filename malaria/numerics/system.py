"""A model's equations without its numbers, so that compiled code is shared between parameter sets."""

from collections.abc import Callable, Sequence
from functools import cached_property, wraps
from itertools import combinations
from typing import Any, TypeVar

import numpy as np
import sympy as sp

from malaria.algebra.formulas import Steps, inline
from malaria.numerics.evaluation import Array, Program, evaluate, evaluate_steps
from malaria.numerics.removable import Limits
from malaria.numerics.slopes import Slopes
from malaria.numerics.tables import FEW_COMPARISONS, joined, tabulated

T = TypeVar("T")


class Remembering:
    """Keeps the results of costly calculations on an immutable object."""

    def remember(self, key: object, compute: Callable[[], T]) -> T:
        memory: dict[object, T] = self.__dict__.setdefault("_memory", {})
        if key not in memory:
            memory[key] = compute()
        return memory[key]

    def __getstate__(self) -> dict[str, Any]:
        """What is remembered may be generated code, which cannot be pickled."""
        return {key: value for key, value in vars(self).items() if key != "_memory"}


def remembered(compute: Callable[[Any], T]) -> Callable[[Any], T]:
    """For a function of one immutable object, which keeps the result."""
    return wraps(compute)(lambda subject: subject.remember(compute, lambda: compute(subject)))


class System(Remembering):
    """The vector field f(t, x, p). Its generated functions all take ``(x, t, p)``."""

    def __init__(
        self,
        states: Sequence[sp.Symbol],
        parameters: Sequence[sp.Symbol],
        time: sp.Symbol,
        definitions: Steps,
        equations: Sequence[sp.Expr],
        infected: Sequence[sp.Symbol] = (),
    ) -> None:
        self.states, self.parameters, self.time = tuple(states), tuple(parameters), time
        self.definitions, self.equations, self.infected = dict(definitions), tuple(equations), tuple(infected)
        self.arguments = (self.states, time, self.parameters)
        if self._has_tables:
            self.definitions = {symbol: self.tabulated(formula) for symbol, formula in definitions}
            self.equations = tuple(map(self.tabulated, equations))
        self.definitions = {s: joined(f) if f.has(sp.Piecewise) else f for s, f in self.definitions.items()}
        self.regular = Limits(states, infected, self.definitions).regular

    @cached_property
    def _has_tables(self) -> bool:
        formulas = [f for f in (*self.definitions.values(), *self.equations) if f.has(sp.Piecewise)]
        symbols = [relation.free_symbols for relation in set().union(*(f.atoms(sp.Rel) for f in formulas))]
        return sum(bool(own & self.varying) and not own & self.moving for own in symbols) > FEW_COMPARISONS

    def tabulated(self, formula: sp.Expr) -> sp.Expr:
        """The formula with its cases in time as tables, if the model has many such cases."""
        return tabulated(formula, self.varying - self.moving, self.moving) if self._has_tables else formula

    @cached_property
    def program(self) -> Program:
        return Program(tuple(self.definitions.items()), tuple(map(self.regular, self.equations))).pruned()

    @cached_property
    def expanded_definitions(self) -> dict[sp.Symbol, sp.Expr]:
        return inline(list(self.definitions.items()))

    @cached_property
    def formulas(self) -> list[sp.Expr]:
        """The equations, and the definitions that they use."""
        return [*self.program.outputs, *(expression for _, expression in self.program.steps)]

    @cached_property
    def autonomous(self) -> bool:
        return not any(self.time in formula.free_symbols for formula in self.formulas)

    @cached_property
    def varying(self) -> frozenset[sp.Symbol]:
        """Time, the states, and the definitions that depend on either."""
        return self._depending_on({*self.states, self.time})

    @cached_property
    def moving(self) -> frozenset[sp.Symbol]:
        """The states, and the definitions that depend on them."""
        return self._depending_on(set(self.states))

    def _depending_on(self, found: set[sp.Symbol]) -> frozenset[sp.Symbol]:
        for symbol, expression in self.definitions.items():
            if not expression.free_symbols.isdisjoint(found):
                found.add(symbol)
        return frozenset(found)

    @cached_property
    def _corners(self) -> list[sp.Expr]:
        """Formulas that vanish where a min, max or condition on the state switches."""
        found = {node for formula in self.formulas for node in formula.atoms(sp.Max, sp.Min, sp.Rel)}
        pairs = (pair for node in sorted(found, key=str) for pair in combinations(node.args, 2))
        return [a - b for a, b in pairs if not (a - b).free_symbols.isdisjoint(self.varying)]

    def on_a_corner(self, x: Array, p: Sequence[float]) -> bool:
        if not self._corners:
            return False
        point = dict(zip((*self.states, *self.parameters, self.time), (*x.tolist(), *p, 0.0), strict=True))
        point = evaluate_steps(self.program.steps, point)
        return any(evaluate(gap, point) == 0 for gap in self._corners)

    def function(self, library: str = "math") -> Callable[..., list[Any]]:
        return self.remember(("f", library), lambda: self.program.compile(self.arguments, library))

    def derivative(self, variables: tuple[sp.Symbol, ...]) -> tuple[Program, list[int], list[int]]:
        return self.remember(("program", variables), lambda: self.program.derivative(variables))

    def derivative_function(self, variables: tuple[sp.Symbol, ...], library: str = "math") -> Callable[..., list[Any]]:
        """The non-zero entries of df/d(variables), in the order that ``derivative`` gives."""
        return self.remember(
            ("df", variables, library), lambda: self.derivative(variables)[0].compile(self.arguments, library)
        )

    def rates(self, x: Array, p: Sequence[float], t: float = 0.0) -> Array:
        """f, or NaN where it is undefined."""
        return _guarded(self.function(), x, t, p, len(self.states))

    def slopes(self, x: Array, p: Sequence[float], t: float = 0.0) -> Array:
        """The non-zero entries of df/dx, or NaN where it is undefined."""
        return _guarded(self.derivative_function(self.states), x, t, p, len(self.derivative(self.states)[1]))

    def jacobian(
        self,
        x: Array,
        p: Sequence[float],
        t: float = 0.0,
        variables: tuple[sp.Symbol, ...] | None = None,
        *,
        limit: bool = True,
    ) -> Array:
        """df/dx, or df/d(variables); NaN where it is undefined, unless it has a ``limit`` at empty states."""
        slopes, function = self.chained(variables)

        def at(state: Array) -> Array:
            return slopes.matrix(_guarded(function, state, t, p, len(slopes.program.outputs)))

        matrix = at(x)
        return matrix if not limit or x.all() or np.isfinite(matrix).all() else _from_inside(at, x, matrix)

    def chained(
        self, variables: tuple[sp.Symbol, ...] | None = None, library: str = "math"
    ) -> tuple[Slopes, Callable[..., list[Any]]]:
        """The factors of that Jacobian, and the function that gives their entries."""
        by = self.states if variables is None else variables
        slopes = self.remember(("slopes", variables), lambda: Slopes(self.program, by))
        return slopes, self.remember((slopes, library), lambda: slopes.program.compile(self.arguments, library))


def _from_inside(jacobian: Callable[[Array], Array], x: Array, undefined: Array) -> Array:
    """The limit of a Jacobian as the states at zero tend to it, if two directions agree on one.

    A*sqrt(M) has the derivative 0 where A = M = 0, though the product rule gives 0/0 there.
    """
    directions = np.random.default_rng(0).uniform(1, 2, (2, len(x)))
    near, nearer = (
        jacobian(np.where(x == 0, size * way, x)) for size, way in zip((1e-50, 1e-100), directions, strict=True)
    )
    if not (np.isfinite(near).all() and np.isfinite(nearer).all()):
        return undefined
    vanishing = np.abs(nearer) <= 1e-3 * np.abs(near)
    return np.where(vanishing, 0.0, nearer) if (vanishing | np.isclose(near, nearer, 1e-9, 0)).all() else undefined


def _guarded(function: Callable[..., list[Any]], x: Array, t: float, p: Sequence[float], size: int) -> Array:
    try:
        return np.array(function(x.tolist(), t, p), dtype=float)
    except (ArithmeticError, ValueError, TypeError):  # TypeError: a negative base gave a complex power
        return np.full(size, np.nan)
