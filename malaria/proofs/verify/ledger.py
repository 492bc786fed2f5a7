"""The kernel returns what each sign assumes. A ledger keeps those assumptions, which become the theorem's."""

from collections.abc import Collection, Iterable
from dataclasses import replace

import sympy as sp

from malaria.algebra.elimination import Matrix
from malaria.algebra.signs import Sign, Signs
from malaria.algebra.sums import LONG, fraction, tidy


class Ledger:
    """Each method says whether something is shown, for all parameters that make the ``assumptions`` positive.

    With ``assume=True`` it may add signs that hold at the present values, where the coefficients do not show them.
    """

    def __init__(self, signs: Signs, assumptions: Iterable[sp.Expr] = ()) -> None:
        self.signs, self.assumptions = signs, dict.fromkeys(assumptions)

    def copy(self, variables: Iterable[sp.Symbol] = ()) -> "Ledger":
        """A ledger that starts as this one, perhaps with further variables."""
        wider = self.signs.variables.union(variables)
        signs = self.signs if wider == self.signs.variables else replace(self.signs, variables=wider)
        return Ledger(signs, self.assumptions)

    def _enter(self, sign: Sign | None) -> bool:
        if sign is not None:
            self.assumptions |= dict.fromkeys(sign.assumptions)
        return sign is not None

    def zero(self, formula: sp.Expr) -> bool:
        return self._enter(self.signs.zero(formula))

    def nonnegative(self, formula: sp.Expr, *, assume: bool = False) -> bool:
        return self._enter(self.signs.nonnegative(formula, assume=assume))

    def positive(self, formula: sp.Expr, given: Collection[sp.Symbol] = (), *, assume: bool = False) -> bool:
        """Wherever the ``given`` variables are positive."""
        return self._enter(self.signs.positive(formula, given, assume=assume))

    def nonzero(self, formula: sp.Expr, given: Collection[sp.Symbol] = (), *, assume: bool = False) -> bool:
        return self.positive(formula, given, assume=assume) or self.positive(-formula, given, assume=assume)

    def finite(self, formula: sp.Expr, given: Collection[sp.Symbol] = ()) -> bool:
        """Whether its denominator is not zero, wherever the ``given`` variables are positive."""
        if formula.is_Rational or formula.is_Symbol:
            return True
        ring, _, bottom = fraction(formula, LONG)
        return bottom.is_constant() or self.nonzero(tidy(ring.expression(bottom)), given, assume=True)

    def stable(self, matrix: Matrix, *, assume: bool = False) -> bool:
        """Whether it is a Metzler matrix whose eigenvalues all lie to the left."""
        return self._enter(self.signs.stable(matrix, assume=assume))

    def sign(self, constant: sp.Expr) -> int | None:
        """1, 0 or -1, where that holds strictly."""
        sign = self.signs.of_constant(constant)
        if sign is None or not sign.strict:
            return None
        self._enter(sign)
        return sign.value
