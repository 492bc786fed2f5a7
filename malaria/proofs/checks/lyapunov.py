"""Lyapunov functions, and LaSalle's examination of the set on which they are constant."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import sympy as sp

from malaria.algebra.expressions import parse
from malaria.algebra.formulas import partials
from malaria.algebra.rational import Field, factor, is_zero
from malaria.errors import ModelError, NotApplicable, Undecided, at_key
from malaria.limits import time_limit
from malaria.model import fields
from malaria.model.data import ModelData
from malaria.proofs.checks.check import Check, all_of, undecided
from malaria.proofs.checks.flow import check_no_events, derivative, invariant
from malaria.proofs.checks.lasalle import largest_invariant_set, limit_region, upstream
from malaria.proofs.checks.prove import decide, inhabited, shown
from malaria.proofs.checks.region import Condition, Region, declared
from malaria.proofs.checks.regularity import KINKS, moving_parts
from malaria.result import Result

_JUMPS = (sp.Piecewise, sp.floor, sp.ceiling, sp.Heaviside, sp.sign)


@dataclass(frozen=True, repr=False, eq=False)
class Lyapunov(Result):
    """Three separate checks of a candidate ``function``.

    ``minimum``: it is smallest exactly at ``centre``. ``decreasing``: its ``derivative`` is never positive.
    ``lasalle``: LaSalle's principle applies, and a solution that keeps the derivative at zero stays at ``centre``;
    ``forced`` is what was shown of it. ``region`` is where they were made, with all that was assumed of the centre.
    """

    function: sp.Expr
    derivative: sp.Expr
    centre: Mapping[str, sp.Expr]
    minimum: Check
    decreasing: Check
    lasalle: Check
    forced: Mapping[str, sp.Expr]
    region: Region | None = None

    @property
    def check(self) -> Check:
        """All three together: along each solution that stays in the region, the states named tend to the centre."""
        return all_of(self.decreasing, self.minimum, self.lasalle)

    def attracts(self, *, seconds: float = 60) -> Check:
        """``check``, and no solution leaves the region: so every one that starts there tends to the centre."""
        if not self.check.holds or self.region is None or self.region.model is None:
            return undecided(f"the function does not show it: {self.check.reason}")
        # The function itself keeps the states under its logarithms from zero.
        away = [name for name, value in self.centre.items() if value != 0]
        region = self.region.having(*self.region.conditions, nonnegative=away)
        stays = invariant(self.region.model, region, seconds=seconds)
        if not stays.holds:
            return undecided(f"solutions may leave the region: {stays.reason}")
        return Check(True, "proved", "a Lyapunov function on an invariant region")


def volterra(centre: Mapping[Any, Any], weights: Mapping[Any, Any] | None = None) -> sp.Expr:
    """The sum of w (x - x* - x* ln(x/x*)) over the states in ``centre``; a state with x* = 0 enters as w x.

    Examples
    --------
    >>> volterra({"S": 1, "I": 0})
    I + S - log(S) - 1
    """
    factors = fields.mapping(weights, fields.mapping(centre), "state")
    terms = []
    for name, value in fields.mapping(centre).items():
        with at_key(name):
            x, star, weight = sp.Symbol(name), _in_any_names(value), _in_any_names(factors.get(name, 1))
        terms.append(weight * (x if star == 0 else x - star - star * sp.log(x / star)))
    return sp.Add(*terms)


def _in_any_names(given: Any) -> sp.Expr:
    if isinstance(given, str):
        return parse(given, {name: sp.Symbol(name) for name in re.findall(r"[^\W\d]\w*\b(?!\s*\()", given)})
    try:
        formula = sp.sympify(given, strict=True)
    except sp.SympifyError:
        formula = None
    if not isinstance(formula, sp.Expr):
        raise ModelError(f"expected a number or a formula, not a {type(given).__name__}")
    return formula


def lyapunov(model: ModelData, function: Any, region: Region | None = None, *, seconds: float = 60) -> Lyapunov:
    """Test a candidate Lyapunov function on a region, by default the non-negative orthant.

    Where the function has a logarithm of a state, that state is positive. New symbols in its centre stand for an
    equilibrium; any others are arbitrary positive numbers. It may leave states out, and then says nothing of them.

    Examples
    --------
    >>> from malaria import Model
    >>> sis = Model({"x": "b*x*(1 - x) - g*x"}, parameters={"b": 3, "g": 1}, infected=["x"])
    >>> lyapunov(sis, "x", Region("b <= g", model=sis)).attracts().holds
    True
    """
    check_no_events(model)
    region = (region or Region(model=model)).of(model)
    candidate = region.formula(function)
    slopes = partials(candidate, model.system.states)
    if not slopes:
        raise NotApplicable("the function does not depend on the state")
    rate = derivative(model, candidate)
    centre: dict[sp.Symbol, sp.Expr] = {}
    forced: dict[sp.Symbol, sp.Expr] = {}
    checks: dict[str, Check] = {}
    missing = undecided("the derivative is not known to be non-positive")
    try:
        with time_limit(seconds, "the Lyapunov function"):
            if any(isinstance(node, _JUMPS + KINKS) for node in moving_parts([candidate], model.system.varying)):
                raise Undecided("the function is not differentiable")
            if not candidate.has(model.system.time):
                centre, weights = _shape(slopes, set(model.system.states))
            region = _around(model, region, centre)
            checks["minimum"] = undecided("the function is neither linear nor of the x - x* ln x kind")
            if centre:
                checks["minimum"] = inhabited(_minimum(centre, weights, region), region, candidate)
            checks["decreasing"], relations = _decreasing(model, candidate, rate, centre, region)
            if checks["decreasing"].holds:
                if not checks["minimum"].holds:
                    raise Undecided("the function is not known to have a minimum, so solutions may be unbounded")
                limit = limit_region(model, region, centre)
                forced = largest_invariant_set(model, [*relations, rate], limit)
                if not all(shown(forced.get(x, x) - value, "==", limit) for x, value in centre.items()):
                    raise Undecided("the largest invariant set on which the derivative vanishes was not identified")
                forced |= centre
                if not all(shown(derivative(model, x).xreplace(forced), "==", limit) for x in centre):
                    raise Undecided("the centre is not shown to be an equilibrium")
                checks["lasalle"] = Check(True, "proved", "only the centre keeps the derivative at zero")
    except Undecided as reason:
        missing = undecided(str(reason))
    minimum, decreasing, lasalle = (checks.get(name, missing) for name in ("minimum", "decreasing", "lasalle"))
    named = [{x.name: value for x, value in values.items()} for values in (centre, forced)]
    return Lyapunov(candidate, rate, named[0], minimum, decreasing, lasalle, named[1], region)


def _around(model: ModelData, region: Region, centre: Mapping[sp.Symbol, sp.Expr]) -> Region:
    """The part of the region where the logarithms exist, and the centre's new symbols make it an equilibrium."""
    new = set().union(*(value.free_symbols for value in centre.values())) - set(model.symbols.values())
    region = region.where(positive=[x for x, value in centre.items() if value != 0])
    if not new:
        return region
    stars = {x: sp.Symbol(f"{x}*") for x in upstream(model, centre) if x not in centre}
    point = {**centre, **stars}
    unknowns = new | set(stars.values())
    # More equations than unknowns would restrict the parameters, so the states that are unknown come first.
    order = sorted((x for x in model.system.states if x in point), key=lambda x: not point[x].free_symbols & unknowns)
    steady = [derivative(model, x).xreplace(point) for x in order]
    steady = [rate for rate in steady if rate.free_symbols & unknowns and not is_zero(rate)][: len(unknowns)]
    if any(rate.has(model.system.time) for rate in steady):
        raise Undecided("the equations depend on time, so the centre cannot be taken for an equilibrium")
    equations = [Condition(rate, "==") for rate in steady[::-1]]
    signs = [Condition(value, ">") for value in centre.values() if value in new and declared(value)]
    return region.having(*region.conditions, *signs, *equations, nonnegative=stars.values())


def _minimum(centre: Mapping[sp.Symbol, sp.Expr], weights: Mapping[sp.Symbol, sp.Expr], region: Region) -> Check:
    signs = [*weights.values(), *(value for value in centre.values() if value != 0)]
    check = all_of(*(decide(Condition(formula, ">"), region) for formula in signs))
    return Check(True, "proved", "every weight is positive") if check.holds else check


def _decreasing(
    model: ModelData, candidate: sp.Expr, rate: sp.Expr, centre: Mapping[sp.Symbol, sp.Expr], region: Region
) -> tuple[Check, list[sp.Expr]]:
    """Whether the rate is never positive, and formulas that vanish with it."""
    stars = [value for value in centre.values() if value != 0]
    positive = bool(stars) and all(shown(star, ">", region) for star in stars)
    relations = _mean_inequality(model, -rate, centre, region, squares=False) if positive else None
    if relations is None:
        check = decide(Condition(-rate, ">="), region)
        if check.holds is None and positive:
            relations = _mean_inequality(model, -rate, centre, region, squares=True)
    if relations is not None:
        check = Check(True, "proved", "the inequality of arithmetic and geometric means")
    if check.holds is False and not centre:
        known = set(model.system.varying).union(
            model.symbols.values(), *(c.gap.free_symbols for c in region.conditions)
        )
        new = sorted(candidate.free_symbols - known, key=str)
        if new and (candidate.has(sp.log) or any(candidate.diff(s).has(*new) for s in new)):  # more than weights
            check = undecided(f"it fails for some {new[0]}; if that is an equilibrium's value, say so in the region")
    return inhabited(check, region, sp.Add(candidate, rate, evaluate=False)), relations or []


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
    model: ModelData, formula: sp.Expr, centre: Mapping[sp.Symbol, sp.Expr], region: Region, *, squares: bool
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
        squared = [list(ratios)[k] for k in _take_out_squares(terms, region)] if squares else []
        relations += [x / centre[x] - 1 for x in squared if not any(outer)]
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


def _take_out_squares(terms: dict[tuple[int, ...], sp.Expr], region: Region) -> list[int]:
    """Subtract c z (u - 1)^2/u for each term -2 c z, as a factor 1 - x needs. Returns the place of each such u."""
    places = []
    for middle in [powers for powers in terms if any(powers)]:
        for k in range(len(middle)):
            sides = [tuple(power + step * (j == k) for j, power in enumerate(middle)) for step in (1, -1)]
            if all(side in terms for side in sides) and shown(-terms[middle], ">", region):
                half = terms.pop(middle) / 2
                terms.update({side: factor(terms[side] + half) for side in sides})
                places.append(k)
                break
    return places
