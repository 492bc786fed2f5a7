"""Changes of variable that turn a region into an orthant, where a sign can be read from coefficients.

A constraint A x >= B becomes x = (B + s)/A, and a x + b y <= C becomes (x, y) -> (x, y) C/(a x + b y + s), each with
a new slack s >= 0. A constraint of neither form is dropped, which can only enlarge the region.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial, reduce
from itertools import islice

import sympy as sp
from sympy.concrete.expr_with_limits import ExprWithLimits

from malaria.algebra import rational
from malaria.algebra.rational import Field, Polynomial, coefficients, multiply
from malaria.algebra.signs import Orthant
from malaria.proofs.checks.region import Condition, Region

_MOST_CHARTS = 24


class EmptyRegion(Exception):
    """The constraints contradict each other."""


@dataclass(frozen=True)
class Chart:
    """``mapping`` gives the old variables in the new, all non-negative. ``nonzero`` is known not to vanish."""

    roots: Mapping[sp.Expr, sp.Expr]
    mapping: Mapping[sp.Symbol, sp.Expr]
    may_vanish: frozenset[sp.Symbol]
    nonzero: tuple[sp.Expr, ...]

    def apply(self, formula: sp.Expr) -> sp.Expr:
        return formula.xreplace(self.roots).xreplace(self.mapping)

    def then(self, step: Mapping[sp.Symbol, sp.Expr], *nonzero: sp.Expr) -> "Chart":
        kept = [*self.nonzero, *(symbol for symbol in step if symbol not in self.may_vanish)]
        return replace(
            self,
            mapping={**step, **{old: new.xreplace(step) for old, new in self.mapping.items()}},
            nonzero=(*(formula.xreplace(step) for formula in kept), *nonzero),
        )

    def fraction(self, formula: sp.Expr) -> tuple[Orthant, Polynomial, Polynomial]:
        """The orthant of the new variables, and the numerator and denominator of a formula in them."""
        field = Field.containing(formula, *self.nonzero)
        top, bottom = field.fraction(formula)
        nonzero = [bottom, *(part for known in self.nonzero for part in field.fraction(known))]
        return Orthant(field, self.may_vanish, nonzero), top, bottom


def charts(region: Region, *formulas: sp.Expr) -> Iterator[Chart]:
    """Charts that cover the region, the most promising first."""
    gaps = [*formulas, *(condition.gap for condition in region.conditions)]
    powers = _square_roots(gaps)
    may_vanish = {
        *map(sp.Symbol, region.nonnegative),
        *(s for gap in gaps for s in gap.free_symbols if region.may_vanish(s)),
    }
    key = frozenset(powers), frozenset(may_vanish)
    for start, stop in ((0, 1), (1, _MOST_CHARTS)):  # the first usually settles the matter
        yield from region.remember((key, stop), partial(list, islice(_charts(region, powers, may_vanish), start, stop)))


def _square_roots(formulas: list[sp.Expr]) -> set[sp.Pow]:
    """Those that must be real wherever the formulas are defined, which one in a piece or an integral need not be."""
    pending, seen = list(formulas), set()
    while pending:
        if (node := pending.pop()) not in seen and not isinstance(node, sp.Piecewise | ExprWithLimits):
            seen.add(node)
            pending += node.args
    return {p for p in seen if p.is_Pow and p.exp.is_Rational and p.exp.q == 2 and p.base.free_symbols}


def _charts(region: Region, powers: set[sp.Pow], may_vanish: set[sp.Symbol]) -> Iterator[Chart]:
    roots: dict[sp.Expr, sp.Expr] = {}
    named: dict[sp.Expr, sp.Symbol] = {}
    ties = []
    for power in sorted(powers, key=lambda p: (sp.count_ops(p.base), sp.default_sort_key(p))):
        if power.base not in named:  # a square root becomes a variable r, tied by r^2 = radicand
            named[power.base] = sp.Dummy(f"r{len(named)}")
            ties.append(Condition(named[power.base] ** 2 - power.base.xreplace(roots), "=="))
        roots[power] = named[power.base] ** power.exp.p
    signed = {
        s: sp.Dummy(**{"nonnegative" if s in may_vanish else "positive": True})
        for base in named
        for s in base.free_symbols
    }
    doubtful = {root for base, root in named.items() if not base.xreplace(signed).is_positive}
    start = Chart(roots, {}, frozenset(may_vanish | doubtful), ())
    conditions = list(region.conditions)
    orders = [[*ties, *conditions]]
    if len(conditions) > 1:
        orders.append([*ties, *conditions[::-1]])
    if ties:
        orders.append(conditions)
    searches = [_refine(start, order) for order in orders]
    while searches:  # in turn, so that no order uses up the caller's patience
        for search in list(searches):
            if (chart := next(search, None)) is None:
                searches.remove(search)
            else:
                yield chart


def _refine(chart: Chart, conditions: list[Condition]) -> Iterator[Chart]:
    if not conditions:
        yield chart
        return
    for option in _options(chart, conditions[0]):
        yield from _refine(option, conditions[1:])


def _options(chart: Chart, condition: Condition) -> Iterator[Chart]:
    gap, kind = chart.apply(condition.gap), condition.kind
    if gap.has(sp.nan, sp.zoo):
        if not condition.gap.has(sp.Piecewise):  # whose undefined piece may not be the one in force
            raise EmptyRegion
        yield chart
        return
    orthant, polynomial, bottom = chart.fraction(gap)
    field = orthant.field
    if polynomial == 0:
        if kind == ">":
            raise EmptyRegion
        yield chart
        return
    if kind != "==":
        polynomial = multiply(polynomial, field.one * orthant.sign(bottom) if orthant.sign(bottom) else bottom)
    sign = orthant.sign(polynomial)
    if sign > 0 and kind != "==":
        yield replace(chart, nonzero=(*chart.nonzero, gap)) if kind == ">" else chart
        return
    if sign and (kind == ">" or orthant.never_zero(polynomial)):
        raise EmptyRegion
    constant, parts = rational.factors(polynomial)
    polynomial = field.one * (1 if constant > 0 else -1)
    for part, count in parts:
        if orthant.never_zero(part) or (kind == ">" and orthant.sign(part)):
            polynomial *= orthant.sign(part) ** count
        else:
            polynomial = reduce(multiply, [part] * count, polynomial)
    if sign:  # each term is zero, and so is the one variable in it that may vanish
        supports = [[k for k in orthant.doubtful if powers[k]] for powers in polynomial.monoms()]
        zeros = [field.generators[support[0]] for support in supports if len(support) == 1]
        yield chart.then(dict.fromkeys((zero for zero in zeros if zero.is_Symbol), sp.S.Zero))
        return

    slack = sp.S.Zero if kind == "==" else sp.Dummy("s")
    wider = replace(chart, may_vanish=chart.may_vanish | {slack}) if kind == ">=" else chart
    inside = set().union(*(g.free_symbols for g in field.generators if not g.is_Symbol))
    linear = [
        k for k, g in enumerate(field.generators) if g.is_Symbol and g not in inside and polynomial.degrees()[k] == 1
    ]
    unsigned = []
    for k in linear:
        rest, slope = coefficients(polynomial, k)
        step = {field.generators[k]: (slack - field.expression(rest)) / field.expression(slope)}
        if not (orthant.never_zero(slope) or (kind == ">" and orthant.sign(slope) > 0 > orthant.sign(rest))):
            continue
        if orthant.sign(slope) == -orthant.sign(rest) and (kind == "==" or orthant.sign(slope) > 0):
            yield wider.then(step)
        else:  # this forgets that the variable is not negative
            unsigned.append(wider.then(step))
    for side in (1, -1) if kind == "==" else (1,):
        bound = field.context.from_dict({powers: c for powers, c in (side * polynomial).terms() if c > 0})
        load = bound - side * polynomial
        room = kind == ">" or orthant.never_zero(bound) or orthant.never_zero(load)
        if room and orthant.sign(load) > 0 and orthant.sign(bound):
            total = field.expression(load) + slack
            for group in _covers(load, [k for k in linear if bound.degrees()[k] <= 0]):
                if kind != "==" or len(group) > 1:
                    scale = field.expression(bound) / total
                    yield wider.then({field.generators[k]: field.generators[k] * scale for k in group}, total)
    yield from unsigned
    yield chart


def _covers(load: Polynomial, candidates: list[int]) -> Iterator[list[int]]:
    """Sets of variables such that each term contains exactly one."""

    def extend(rest: Polynomial, chosen: list[int]) -> Iterator[list[int]]:
        if rest == 0:
            yield chosen
            return
        for k in candidates:
            if rest.monoms()[0][k] and not any(powers[k] and powers[j] for powers in load.monoms() for j in chosen):
                yield from extend(rest.subs({k: 0}), [*chosen, k])

    return extend(load, [])
