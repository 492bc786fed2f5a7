"""The endemic states as formulas: one polynomial in one state, and the other states in terms of it."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise

import flint
import numpy as np
import sympy as sp

from malaria.algebra.formulas import substitute, tree_size
from malaria.algebra.rational import Field, Polynomial, coefficients, common_sign, factors, gcd, present, resultant
from malaria.analysis.steady.equilibria import quick_equilibria
from malaria.analysis.steady.level_set import on_level_set
from malaria.analysis.steady.reduction import Ratio, Reduction, lowest, substituted
from malaria.analysis.steady.symbolic import Algebra, check_length, check_worth_trying
from malaria.analysis.threshold.next_generation import next_generation
from malaria.errors import AnalysisError, NotApplicable, Undecided
from malaria.model.data import ModelData
from malaria.model.region import region
from malaria.model.structure import structure
from malaria.numerics.evaluation import Array, evaluate
from malaria.numerics.system import remembered
from malaria.result import Result

R0 = sp.Symbol("R0")
_UNKNOWNS_TRIED = 4
_HIGHEST_DEGREE = 12


@dataclass(frozen=True, repr=False, eq=False)
class EndemicFormulas(Result):
    """The endemic states with no empty compartment: the roots of ``polynomial`` at which all of ``state`` is positive.

    A state must also meet the ``bounds`` of the model's region, such as x <= 1. All this holds under ``assumptions``,
    except at special values where a factor made of parameters alone is zero.

    Attributes
    ----------
    unknown : str
        The state that the polynomial is in.
    polynomial : formula
        It is zero at each such endemic state.
    coefficients : tuple of formulas
        Those of the polynomial, from the constant term up.
    state : mapping of str to formula
        The states, as formulas in the unknown.
    r0 : formula or None
        What the symbol R0 stands for, if the formulas contain it.
    assumptions : str
        What is assumed of the parameters.

    Examples
    --------
    >>> model = malaria.load("inaba2003")
    >>> len(model.endemic_formulas().coefficients)
    3
    """

    model: ModelData
    unknown: str
    coefficients: tuple[sp.Expr, ...]
    state: Mapping[str, sp.Expr]
    r0: sp.Expr | None
    assumptions: str
    bounds: tuple[sp.Rel, ...] = ()

    @property
    def polynomial(self) -> sp.Expr:
        return sp.Add(*(c * self.model.symbols[self.unknown] ** k for k, c in enumerate(self.coefficients)))


def steady_rates(model: ModelData) -> tuple[list[str], list[sp.Expr]]:
    """The states that come to rest, and formulas that vanish exactly there: some follow from the others."""
    level_set = on_level_set(model)
    names = [name for name in model.states if name not in level_set.counters]
    rates = {name: model.expression(model.equations[name]) for name in names}
    levels = [total - model.expression(level) for total, level in level_set.totals]
    # The equation of a whole population is often the simplest of all.
    groups = (group for group in structure(model).populations.values() if len(group) > 1)
    return names, [*rates.values(), *levels, *(sp.Add(*(rates.get(name, 0) for name in group)) for group in groups)]


@remembered
def endemic_formulas(model: ModelData) -> EndemicFormulas:
    if not model.infected:
        raise NotApplicable("the model names no infected compartments")
    on_level_set(model)
    check_worth_trying(model)
    names, rates = steady_rates(model)
    power, r0 = _rational_power_of_r0(model)
    algebra = Algebra(model, *rates, r0, R0)
    generators, states = algebra.field.generators, [model.symbols[name] for name in names]
    if any(g.has(*states) and not g.is_Symbol for g in generators):
        raise NotApplicable("the equations are not ratios of polynomials in the states")
    if not set(states) <= set(generators):
        raise NotApplicable("the steady states form a continuum")
    place = {name: generators.index(model.symbols[name]) for name in names}
    reduction = Reduction([*map(algebra.ratio, rates)], [*place.values()], algebra.sign)

    bounds = tuple(bound.total <= bound.whole for bound in region(model).ceilings)
    found, failure = [], None
    hosts = next(group for group in structure(model).populations.values() if model.infected[0] in group)
    for name in sorted(model.infected, key=lambda name: name not in hosts)[:_UNKNOWNS_TRIED]:
        try:
            polynomial, solved = reduction.to(place[name])
        except Undecided as reason:
            failure = failure or reason
            continue
        terms = len(polynomial) + sum(len(part) for ratio in solved.values() for part in ratio)
        found.append((terms * (1 if name in hosts else 2), name, polynomial, solved))
    for _, name, polynomial, solved in sorted(found, key=lambda each: each[0]):
        try:
            parts = coefficients(polynomial, place[name])
            first = _with_r0(algebra, parts[0], power, r0)
            sign = -1 if (first if first.has(R0) else algebra.brief(parts[-1])).as_coeff_Mul()[0] < 0 else 1
            written = (sign * first, *(_with_r0(algebra, sign * part, power, r0) for part in parts[1:]))
            state = {s: algebra.brief(*solved[k]) if k in solved else model.symbols[s] for s, k in place.items()}
            check_length([sp.Add(*written, evaluate=False), *state.values()])
            shown = next_generation(model).r0 if power and any(c.has(R0) for c in written) else None
            result = EndemicFormulas(model, name, written, state, shown, algebra.assumptions(), bounds)
            _verify(result, algebra, rates, {R0**power: r0} if power else {})
        except Undecided as reason:
            failure = reason
        else:
            return result
    raise failure or AssertionError


def _rational_power_of_r0(model: ModelData) -> tuple[int, sp.Expr]:
    """n and the formula of R0^n without its outer root; n = 0 if R0 has no formula, or the name is taken."""
    with suppress(AnalysisError):
        r0 = next_generation(model).r0
        power = math.lcm(*(int(f.exp.q) for f in sp.Mul.make_args(r0) if f.is_Pow and f.exp.is_Rational))
        if R0.name not in model.symbols and r0.free_symbols:
            return power, r0**power
    return 0, sp.S.One


def _with_r0(algebra: Algebra, coefficient: Polynomial, power: int, r0: sp.Expr) -> sp.Expr:
    """The shortest way to write it, with R0 in place of a parameter where that leaves nothing below the line."""
    top, bottom = algebra.ratio(r0)
    level, one = algebra.ratio(R0**power)[0], algebra.field.one
    if not power or not coefficient:
        return algebra.brief(coefficient)
    # The constant term vanishes at the threshold, and should show it.
    threshold = [part for part, _ in factors(bottom - top)[1]]
    if threshold and all(gcd(coefficient, part).total_degree() > 0 for part in threshold):
        return algebra.brief(*lowest(coefficient * bottom, bottom - top)) * (1 - R0**power)
    options: list[Ratio] = [(coefficient, one)]
    for k in set(present(top)).intersection(present(coefficient)):
        if len(parts := coefficients(top - level * bottom, k)) == 2:
            with suppress(Undecided):
                options.append(substituted((coefficient, one), k, (-parts[0], parts[1])))
    options = sorted((option for option in options if option[1].is_constant()), key=lambda option: len(option[0]))
    return min((algebra.brief(*option) for option in options[:3]), key=tree_size)


def _verify(result: EndemicFormulas, algebra: Algebra, rates: list[sp.Expr], r0: dict[sp.Expr, sp.Expr]) -> None:
    """Exactly, that each root as printed solves the equations; in numbers, that each known state is a root."""
    model, unknown = result.model, result.model.symbols[result.unknown]
    parts = [c.subs(r0) for c in result.coefficients]
    polynomial = algebra.ratio(sp.Add(*(c * unknown**k for k, c in enumerate(parts))))[0]
    state = {model.symbols[name]: formula for name, formula in result.state.items()}
    algebra.field.most_terms = 20_000
    index = algebra.field.generators.index(unknown)
    for rate in rates:
        left = algebra.ratio(rate.xreplace(state))[0]
        if left and gcd(left, polynomial).degrees()[index] < polynomial.degrees()[index]:
            raise Undecided("the formulas that were found do not satisfy the equations")
    for point in quick_equilibria(model).endemic:
        at = {**model.constants, unknown: point.state[result.unknown]}
        terms = [evaluate(c * unknown**k, at) for k, c in enumerate(parts)]
        agree = (math.isclose(evaluate(f, at), point.state[name], rel_tol=1e-5) for name, f in result.state.items())
        if not (abs(sum(terms)) < 1e-6 * sum(map(abs, terms)) and all(agree)):
            raise Undecided("one polynomial does not give every endemic state at these values")


def between_turns(model: ModelData, parameter: str, low: float, high: float) -> Iterator[tuple[Array, float]]:
    """States with no empty compartment, at one value of the parameter between each two at which roots merge."""
    symbol, (names, rates) = model.symbols[parameter], steady_rates(model)
    values = {model.symbols[name]: p.value for name, p in model.parameters.items() if name != parameter}
    field = Field([*(model.symbols[name] for name in names), symbol])
    field.most_terms, unknown, last = 600, names.index(model.infected[0]), len(names)
    reduction = Reduction([field.fraction(substitute(rate, values)) for rate in rates], range(last), common_sign)
    polynomial, solved = reduction.to(unknown)
    if polynomial.total_degree() > _HIGHEST_DEGREE or polynomial.degrees()[unknown] < 2:
        return

    def roots(of: Polynomial, index: int) -> list[float]:
        exact = flint.fmpq_poly([c.leading_coefficient() if c else 0 for c in coefficients(of, index)])
        return sorted(float(root.real) for root, _ in exact.complex_roots() if root.imag == 0)

    turns = roots(resultant(polynomial, polynomial.derivative(unknown), unknown), last)
    for left, right in pairwise([low, *(turn for turn in turns if low < turn < high), high]):
        value = flint.fmpq(*((left + right) / 2).as_integer_ratio())
        for root in roots(polynomial.subs({last: value}), unknown):
            at = [*[flint.fmpq(*root.as_integer_ratio())] * last, value]
            state = {names[k]: float(top(*at) / (bottom(*at) or -1)) for k, (top, bottom) in solved.items()}
            if min([root, *state.values()]) > 0:
                yield np.array([(state | {names[unknown]: root}).get(s, 0.0) for s in model.states]), float(value)
