"""Cooperative sublinear systems (Zhao and Jing 1996): the largest and the least of the ratios x/x* move towards 1."""

from dataclasses import dataclass

import sympy as sp

from malaria.algebra.elimination import Matrix, off_diagonal
from malaria.algebra.sums import ZERO, joined, tidy
from malaria.numerics.graphs import components
from malaria.proofs.certificate import Entry, Refused
from malaria.proofs.verify.argument import Argument
from malaria.proofs.verify.endemic import Endemic
from malaria.proofs.verify.ledger import Ledger
from malaria.proofs.verify.system import Form


@dataclass(frozen=True, eq=False)
class Cooperative(Argument):
    """``slopes`` are the Jacobian's entries off its diagonal, and ``excess`` is f(x) - Df(x) x."""

    slopes: list[sp.Expr]
    excess: list[sp.Expr]


def cooperative(endemic: Endemic, ledger: Ledger, entry: Entry) -> Cooperative:
    """The region must hold the segment from each of its points to the origin."""
    names, origin = endemic.coordinates, dict.fromkeys(endemic.coordinates, ZERO)
    reaches_origin = all(ledger.positive(value.xreplace(origin), assume=True) for value in endemic.limits.values())
    equations, jacobian = {x: endemic.equations[x] for x in names}, endemic.jacobian()
    if not (reaches_origin and is_cooperative_and_sublinear(equations, jacobian, ledger, endemic.states, {})):
        raise Refused("the equations are not shown to be cooperative and sublinear")
    function = sp.Max(*(sp.Abs(sp.log(x / endemic.stars[x]), evaluate=False) for x in names), evaluate=False)
    slopes = list(dict.fromkeys(off_diagonal(jacobian)))
    return Cooperative("cooperative sublinear system", function, slopes, _excess(equations, jacobian))


def is_cooperative_and_sublinear(
    equations: Form, jacobian: Matrix, ledger: Ledger, states: list[sp.Symbol], chart: Form
) -> bool:
    """The Jacobian is irreducible and Metzler, and f(x) >= Df(x) x, strictly in one row.

    That is for positive ``states``, after the substitution ``chart``, whose image is the region.
    """
    excess = [each.xreplace(chart) for each in _excess(equations, jacobian)]
    return (
        len(components(jacobian)) == 1
        and all(ledger.positive(c.xreplace(chart), states, assume=True) for c in off_diagonal(jacobian))
        and all(ledger.nonnegative(each, assume=True) for each in excess)
        and any(ledger.positive(each, states, assume=True) for each in excess)
    )


def _excess(equations: Form, jacobian: Matrix) -> list[sp.Expr]:
    return [tidy(rate - joined(jacobian[x])) for x, rate in equations.items()]
