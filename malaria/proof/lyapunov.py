"""Lyapunov functions, and LaSalle's examination of the set on which they are constant."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import sympy as sp

from malaria import fields
from malaria.analysis.graphs import solve_sparse
from malaria.errors import NotApplicable, Undecided
from malaria.limits import time_limit
from malaria.model import Model
from malaria.numeric import evaluate, partials
from malaria.proof.check import Check, all_of, undecided
from malaria.proof.flow import derivative
from malaria.proof.lasalle import largest_invariant_set
from malaria.proof.prove import decide, prove, shown
from malaria.proof.region import Condition, Region
from malaria.rational import Field, factor, is_zero, shorter
from malaria.result import Result


@dataclass(frozen=True, repr=False, eq=False)
class Lyapunov(Result):
    """Three separate checks of a candidate ``function``.

    ``minimum``: it is smallest exactly at ``centre``. ``decreasing``: its ``derivative`` is never positive.
    ``lasalle``: a solution that keeps the derivative at zero stays at ``centre``; ``forced`` is what was shown of it.
    Convergence also needs solutions to stay bounded inside the region, which ``invariant`` checks.
    """

    function: sp.Expr
    derivative: sp.Expr
    centre: Mapping[str, sp.Expr]
    minimum: Check
    decreasing: Check
    lasalle: Check
    forced: Mapping[str, sp.Expr]

    @property
    def check(self) -> Check:
        """All three together."""
        return all_of(self.decreasing, self.minimum, self.lasalle)


def volterra(centre: Mapping[Any, Any], weights: Mapping[Any, Any] | None = None) -> sp.Expr:
    """The sum of w (x - x* - x* ln(x/x*)) over the states in ``centre``; a state with x* = 0 enters as w x."""
    factors = fields.mapping(weights, fields.mapping(centre), "state")
    terms = []
    for name, value in fields.mapping(centre).items():
        x, star = sp.Symbol(name), sp.sympify(value, strict=True)
        terms.append(factors.get(name, 1) * (x if star == 0 else x - star - star * sp.log(x / star)))
    return sp.Add(*terms)


def linear_lyapunov(model: Model) -> sp.Expr:
    """The linear function of Shuai and van den Driessche (2013): its weights u satisfy u F = R0 u V."""
    threshold, names = model.threshold(), model.infected
    matrix = (threshold.F / threshold.r0 - threshold.V).T
    values = matrix.applyfunc(lambda entry: sp.Float(evaluate(entry, model.constants)))
    # The weight fixed at 1 must be one without which the rest are determined.
    k = max(range(len(names)), key=lambda j: abs(values.minor(j, j) * threshold.V[j, j].xreplace(model.constants)))
    rows = {
        i: {j: matrix[r, c] for c, j in enumerate(names) if c != k and matrix[r, c] != 0}
        for r, i in enumerate(names)
        if r != k
    }
    solved = solve_sparse(rows, {i: {"u": -matrix[names.index(i), k]} for i in rows}) if rows else {}
    weights = {name: sp.S.One if name == names[k] else shorter(solved[name].get("u", sp.S.Zero)) for name in names}
    if not all(math.isfinite(evaluate(weight, model.constants)) for weight in weights.values()):
        raise NotApplicable("R0 is a multiple eigenvalue, so the weights are not determined")
    return sp.Add(*(weight * model.symbols[name] for name, weight in weights.items()))


def lyapunov(model: Model, function: Any, region: Region | None = None, *, seconds: float = 60) -> Lyapunov:
    """Test a candidate Lyapunov function on a region, by default the non-negative orthant.

    Where the function has a logarithm of a state, that state is positive. Where its centre is made of new symbols
    and covers every state, they are assumed to satisfy the equilibrium equations.
    """
    region = region or Region(model=model)
    candidate = region.formula(model.expression(function))
    slopes = partials(candidate, model.system.states)
    if not slopes:
        raise NotApplicable("the function does not depend on the state")
    centre, weights = _shape(slopes, set(model.system.states))
    region = region.where(positive=[x for x, value in centre.items() if value != 0])
    if len(centre) == len(model.states) and candidate.free_symbols - set(model.symbols.values()):
        steady = [rate.xreplace(centre) for rate in model.rhs()]
        region = region.where(*(Condition(rate, "==") for rate in steady[::-1] if not is_zero(rate)))
    rate = derivative(model, candidate)

    minimum = undecided("the function is neither linear nor of the x - x* ln x kind")
    if centre:
        signs = [*weights.values(), *(value for value in centre.values() if value != 0)]
        minimum = all_of(*(prove(Condition(formula, ">"), region) for formula in signs))
        minimum = Check(True, "proved", "every weight is positive") if minimum.holds else minimum
    forced: dict[sp.Symbol, sp.Expr] = {}
    decreasing = lasalle = undecided("the derivative is not known to be non-positive")
    try:
        with time_limit(seconds, "the Lyapunov function"):
            relations = _mean_inequality(model, -rate, centre, region) if any(centre.values()) else None
            if relations is None:
                decreasing = decide(Condition(-rate, ">="), region)
            else:
                decreasing = Check(True, "proved", "the inequality of arithmetic and geometric means")
            if decreasing.holds:
                lasalle = undecided("the largest invariant set on which the derivative vanishes was not identified")
                forced = largest_invariant_set(model, [*(relations or []), rate], region)
                gaps = [forced.get(x, x) - value for x, value in centre.items()]
                if gaps and all(shown(gap, "==", region) for gap in gaps):
                    forced |= centre
                    lasalle = Check(True, "proved", "only the centre keeps the derivative at zero")
    except Undecided as reason:
        lasalle = undecided(str(reason))
        decreasing = decreasing if decreasing.holds else lasalle
    named = [{x.name: value for x, value in values.items()} for values in (centre, forced)]
    return Lyapunov(candidate, rate, named[0], minimum, decreasing, lasalle, named[1])


def _shape(slopes: Mapping[sp.Symbol, sp.Expr], states: set[sp.Symbol]) -> tuple[dict[sp.Symbol, sp.Expr], ...]:
    """The centre and the weights, if each slope is w (1 - x*/x); otherwise nothing."""
    centre, weights = {}, {}
    for x, slope in sorted(slopes.items(), key=lambda item: item[0].name):
        weights[x] = slope if not slope.has(x) else factor((x * slope).diff(x))
        centre[x] = factor(x - x * slope / weights[x]) if weights[x] != 0 else x
        if (weights[x].free_symbols | centre[x].free_symbols) & states:
            return {}, {}
    return centre, weights


def _mean_inequality(
    model: Model, formula: sp.Expr, centre: Mapping[sp.Symbol, sp.Expr], region: Region
) -> list[sp.Expr] | None:
    """Show that the formula is a sum of terms c (z - 1 - ln z), c >= 0, with z a product of ratios x/x*.

    Returns each z - 1 that vanishes with the formula, or None if it is not of this form.
    """
    ratios = {x: sp.Dummy() for x, value in centre.items() if value != 0}
    scaled = formula.xreplace({x: centre[x] * ratio for x, ratio in ratios.items()})
    field = Field.containing(scaled, *ratios.values())
    top, bottom = field.fraction(scaled)
    own = [field.generators.index(ratio) for ratio in ratios.values()]
    others = [k for k, g in enumerate(field.generators) if g in model.system.states]
    moving = {*ratios.values(), *model.system.states}
    if len({tuple(powers[k] for k in own + others) for powers in bottom.monoms()}) > 1 or any(
        g.free_symbols & moving for g in field.generators if not g.is_Symbol
    ):
        return None
    shift, ones = bottom.monoms()[0], dict.fromkeys(own + others, 1)
    groups: dict[tuple[int, ...], dict[tuple[int, ...], Any]] = {}
    for powers, coefficient in top.terms():
        group = groups.setdefault(tuple(powers[k] - shift[k] for k in others), {})
        group.setdefault(tuple(int(powers[k] - shift[k]) for k in own), {})[powers] = coefficient
    relations = []
    for outer, group in groups.items():
        terms = {
            powers: field.expression(field.context.from_dict(parts).subs(ones)) / field.expression(bottom.subs(ones))
            for powers, parts in group.items()
        }
        constant = terms.pop((0,) * len(own), sp.S.Zero)
        if not all(shown(c, ">=", region) for c in terms.values()):
            return None
        if shown(constant, ">=", region):
            continue
        balanced = all(shown(sp.Add(*(m[k] * c for m, c in terms.items())), "==", region) for k in range(len(own)))
        if not (balanced and shown(constant + sp.Add(*terms.values()), ">=", region)):
            return None
        relations += [
            sp.Mul(*((x / centre[x]) ** power for x, power in zip(ratios, powers, strict=True))) - 1
            for powers, c in terms.items()
            if not any(outer) and shown(c, ">", region)
        ]
    return relations
