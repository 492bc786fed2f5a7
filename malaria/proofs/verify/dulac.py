"""Dulac's criterion, and the theorem of Poincaré and Bendixson."""

from dataclasses import dataclass

import sympy as sp

from malaria.algebra.sums import ZERO, tidy
from malaria.proofs.certificate import Entry, Refused
from malaria.proofs.verify.argument import Argument
from malaria.proofs.verify.endemic import Endemic
from malaria.proofs.verify.ledger import Ledger


@dataclass(frozen=True, eq=False)
class Dulac(Argument):
    multiplier: sp.Expr
    divergence: sp.Expr
    determinant: sp.Expr


def dulac(endemic: Endemic, ledger: Ledger, entry: Entry) -> Dulac:
    """No cycle, and every equilibrium is a sink. Their basins are open and cover a connected set, so there is one."""
    if len(endemic.coordinates) != 2:
        raise Refused("the equations do not reduce to a plane")
    multiplier = entry["multiplier"].formula(endemic.names)
    divergence = tidy(sp.Add(*(endemic.along(multiplier * endemic.equations[x], x) for x in endemic.coordinates)))
    if not (ledger.positive(multiplier, endemic.states) and ledger.positive(-divergence, endemic.states)):
        raise Refused("no multiplier gives the divergence one sign")
    (a, b), (c, d) = ([row.get(x, ZERO) for x in endemic.coordinates] for row in endemic.jacobian().values())
    determinant = tidy((a * d - b * c).xreplace(endemic.stars))
    if not ledger.positive(determinant):  # with nothing assumed, since the present values speak of one equilibrium
        raise Refused("an endemic equilibrium may be a saddle")
    return Dulac("Dulac's criterion", None, multiplier, divergence, determinant)
