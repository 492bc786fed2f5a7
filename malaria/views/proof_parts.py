"""What the text of a proof is made of."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import sympy as sp

from malaria.algebra.sums import ONE, ZERO, Terms, joined
from malaria.proofs.verify.theorem import sides

_PRINTED = {"<=": "≤", ">=": "≥"}


class Dot(sp.Symbol):
    """The rate of change of what has this name."""


@dataclass(frozen=True)
class Line:
    """A displayed equation."""

    left: sp.Expr
    right: sp.Expr


@dataclass(frozen=True)
class Step:
    """Each block is a Line, or a paragraph: words, or a tuple of words and formulas."""

    title: str
    blocks: tuple[Any, ...]


def listed(items: Iterable[Any]) -> tuple[Any, ...]:
    """The items, with commas and a last "and"."""
    items, parts = list(items), list[Any]()
    for k, item in enumerate(items):
        if k:
            parts.append(" and " if k == len(items) - 1 else ", ")
        parts.append(item)
    return tuple(parts)


def related(left: sp.Expr, relation: str, right: Any) -> tuple[Any, ...]:
    return left, f" {_PRINTED.get(relation, relation)} ", sp.S(right)


def inequality(gap: Terms) -> tuple[Any, ...]:
    """``gap >= 0``: a sum of states against its bound, or else the losses against the gains."""
    constant, moving = gap.get(ONE, ZERO), {monomial: c for monomial, c in gap.items() if monomial != 1}
    if all(c.could_extract_minus_sign() for c in moving.values()):
        return related(joined({monomial: -c for monomial, c in moving.items()}), "<=", constant)
    if not any(c.could_extract_minus_sign() for c in moving.values()):
        return related(joined(moving), ">=", -constant)
    return related(*sides(joined(gap), ">="))
