"""Shorter ways to write formulas. Each is a proposal, which the verifier checks or does not need."""

from collections.abc import Iterable

import sympy as sp

from malaria.algebra.signs import Orthant
from malaria.algebra.sums import ONE, ZERO, Terms, combined, fraction, numerator_states
from malaria.errors import Undecided
from malaria.proofs.verify.ledger import Ledger
from malaria.proofs.verify.system import Form, at_zero


def extreme(kind: type, formulas: Iterable[sp.Expr], ledger: Ledger) -> sp.Expr:
    """``sympy.Min`` or ``Max``, without the entries that plainly do not decide it."""
    kept: list[sp.Expr] = []
    side = 1 if kind is sp.Min else -1
    for formula in formulas:
        if not any(ledger.sign(formula - other) in (0, side) for other in kept):
            kept = [*(other for other in kept if ledger.sign(other - formula) != side), formula]
    return kind(*kept, evaluate=False) if len(kept) > 1 else kept[0]


def positive_part(constant: sp.Expr, ledger: Ledger) -> sp.Expr:
    """A formula that is no smaller, and not negative."""
    if (sign := ledger.sign(constant)) is not None:
        return constant if sign > 0 else ZERO
    field, top, bottom = fraction(constant)
    if Orthant(field).doubtful or not (side := ledger.sign(field.expression(bottom))):
        raise Undecided(f"the sign of {str(constant)[:60]} is not plain")
    return field.factored(field.context.from_dict({m: c for m, c in top.terms() if c * side > 0}), bottom)


def using_total(state: sp.Symbol, terms: Terms, form: Form, size: sp.Expr, ledger: Ledger) -> Terms:
    """A state's rate, with multiples of ``form - size`` taken off wherever that leaves fewer terms in other states."""

    def foreign_losses(terms: Terms) -> int:
        return sum(ledger.sign(c) != 1 for monomial, c in at_zero(state, terms).items() if monomial != 1)

    def cost(terms: Terms) -> tuple[int, int]:
        return foreign_losses(terms), len(terms.keys() - {ONE, state})

    for monomial in sorted(terms, key=lambda monomial: monomial.is_Atom):  # products first: they leave single states
        for x in numerator_states(monomial):
            if x not in form or monomial not in terms:
                continue
            factor = monomial / x
            if all(y == state or factor * y in terms for y in form) or foreign_losses({monomial: terms[monomial]}):
                zero = {factor * y: weight for y, weight in form.items()} | {factor: -size}
                terms = min(terms, combined([(ONE, terms), (-terms[monomial] / form[x], zero)]), key=cost)
    return terms
