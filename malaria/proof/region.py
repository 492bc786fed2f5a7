"""Where a statement is to hold."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import sympy as sp

from malaria.errors import ModelError
from malaria.expressions import parse
from malaria.model import Model
from malaria.result import Result
from malaria.system import Remembering

_SIDES = {">": (1, ">"), ">=": (1, ">="), "<": (-1, ">"), "<=": (-1, ">="), "==": (1, "==")}


@dataclass(frozen=True)
class Condition:
    """``gap`` is ">", ">=" or "==" zero."""

    gap: sp.Expr
    kind: str


class Region(Result, Remembering):
    """The points that satisfy ``constraints`` and at which the formulas are defined.

    Every symbol is positive, except that those in ``nonnegative`` may be zero. With a ``model``, so may its states
    (unless listed in ``positive``) and any parameter whose value is zero; and formulas may be given as text.
    """

    def __init__(
        self,
        *constraints: Any,
        model: Model | None = None,
        nonnegative: Iterable[Any] = (),
        positive: Iterable[Any] = (),
    ) -> None:
        self.model = model
        names = _names(nonnegative)
        if model is not None:
            names |= {*model.states, *(name for name, value in model.values.items() if value == 0)}
            if negative := [name for name, value in model.values.items() if value < 0]:
                raise ModelError(f"proofs take parameters as positive, but {negative[0]} is negative; write it as -p")
        self.nonnegative = names - _names(positive)
        self.conditions = tuple(self.condition(constraint) for constraint in constraints)

    def where(self, *constraints: Any, positive: Iterable[Any] = ()) -> "Region":
        """The part of this region in which further constraints hold."""
        names = _names(positive)
        return self.remember((constraints, names), lambda: self._where(constraints, names))

    def _where(self, constraints: Iterable[Any], positive: frozenset[str]) -> "Region":
        smaller = Region(*self.conditions, *constraints, model=self.model)
        smaller.nonnegative = self.nonnegative - positive
        return smaller

    def may_vanish(self, symbol: sp.Symbol) -> bool:
        return symbol.name in self.nonnegative

    def formula(self, given: Any) -> sp.Expr:
        """Text or an expression, exact and with the model's definitions written out."""
        if isinstance(given, str) and self.model is None:
            raise ModelError("a formula given as text needs a region with a model: Region(model=...)")
        formula = given if isinstance(given, str) else sp.sympify(given, strict=True)
        if not isinstance(formula, str) and formula.has(sp.Float):
            raise ModelError(
                "a proof needs exact numbers; write 1/10 as sympy.Rational(1, 10), or give the formula as text"
            )
        if not isinstance(formula, str):  # signs come from the region, not from a symbol's own assumptions
            formula = formula.xreplace({s: sp.Symbol(s.name) for s in formula.free_symbols if type(s) is sp.Symbol})
        return self.model.expression(formula) if self.model else formula

    def condition(self, given: Any) -> Condition:
        if isinstance(given, Condition):
            return given
        if isinstance(given, str):
            if self.model is None:
                self.formula(given)
            else:
                given = parse(given, self.model.symbols, condition=True)
        if given is sp.true or given is sp.false:  # sympy has already compared two numbers
            return Condition(sp.S.One if given else -sp.S.One, ">")
        if not isinstance(given, sp.Rel) or given.rel_op not in _SIDES:
            raise ModelError(f"expected a comparison such as x > 0 or sympy.Eq(x, y), not {str(given)[:60]}")
        sign, kind = _SIDES[given.rel_op]
        return Condition(sign * (self.formula(given.lhs) - self.formula(given.rhs)), kind)


def _names(given: Iterable[Any]) -> frozenset[str]:
    return frozenset(map(str, [given] if isinstance(given, str) else given))
