"""The search for a point at which a statement fails. Floating point only suggests; exact arithmetic confirms."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np
import sympy as sp
from sympy.core.evalf import PrecisionExhausted
from sympy.core.function import AppliedUndef

from malaria.errors import ModelError
from malaria.numeric import Array, Program, evaluate, substitute
from malaria.proof.charts import Chart
from malaria.proof.region import Condition, Region
from malaria.rational import is_zero

Point = dict[sp.Symbol, sp.Expr]

_SAMPLES = 400
_GENERATIONS = 40


def exact_sign(number: sp.Expr) -> int | None:
    """The sign of an exact number; None if it is not real and finite, or cannot be told from zero."""
    if number.is_Rational:
        return int(sp.sign(number))
    if number.has(sp.nan, sp.zoo):
        return None
    try:
        value = number.evalf(30, maxn=1000, strict=True)
    except PrecisionExhausted:
        return 0 if is_zero(number) else None
    return int(sp.sign(value)) if value.is_real else None


def satisfied(condition: Condition, point: Mapping[sp.Symbol, sp.Expr]) -> bool | None:
    sign = exact_sign(substitute(condition.gap, point))
    return None if sign is None else sign in {">": (1,), ">=": (0, 1), "==": (0,)}[condition.kind]


def contains(region: Region, point: Mapping[sp.Symbol, sp.Expr]) -> bool:
    signs = [Condition(symbol, ">=" if region.may_vanish(symbol) else ">") for symbol in point]
    return all(satisfied(condition, point) for condition in (*signs, *region.conditions))


def looks_false(statement: Condition, region: Region, chart: Chart) -> bool:
    """Whether one of a few points fails in floating point, so that looking for a certificate is a waste of time."""
    gaps = [statement.gap, *(condition.gap for condition in region.conditions)]
    images = {symbol: chart.mapping.get(symbol, symbol) for gap in gaps for symbol in gap.free_symbols}
    free = sorted(set().union(*(image.free_symbols for image in images.values())), key=sp.default_sort_key)
    random = np.random.default_rng(0)
    for attempt in range(8):
        sample = dict(zip(free, (10 ** random.normal(0, 0.7, len(free))).tolist(), strict=True))
        if attempt > 2:  # a strict inequality often fails only on the boundary
            sample |= {symbol: 0.0 for symbol in free if symbol in chart.may_vanish and random.random() < 0.6}
        point = {symbol: evaluate(image, sample) for symbol, image in images.items()}
        gap, *constraints = (evaluate(formula, point) for formula in gaps)
        inside = all(x > 0 or (x == 0 and region.may_vanish(s)) for s, x in point.items()) and all(
            abs(value) < 1e-9 if condition.kind == "==" else value > 0 or (value == 0 and condition.kind == ">=")
            for value, condition in zip(constraints, region.conditions, strict=True)
        )
        if inside and statement.kind == ">" and gap == 0:
            return True
        if inside and (abs(gap) if statement.kind == "==" else -gap) > 1e-9 * evaluate(
            _magnitude(statement.gap), point
        ):
            return True
    return False


def where_nonzero(formula: sp.Expr) -> Point | None:
    """Small positive integers at which the formula is not zero. Far cheaper than expanding it."""
    symbols = sorted(formula.free_symbols, key=sp.default_sort_key)
    if formula.has(AppliedUndef, sp.Integral):
        return None
    random = np.random.default_rng(0)
    for largest in (1, 2, 3, 5):
        values = random.integers(1, largest + 1, len(symbols)).tolist()
        if abs(evaluate(formula, dict(zip(symbols, values, strict=True)))) > 1e-10:
            point = dict(zip(symbols, map(sp.Integer, values), strict=True))
            if exact_sign(substitute(formula, point)):
                return point
    return None


def search(statement: Condition, region: Region, chart: Chart) -> Point | None:
    """An exact point of the region at which the statement is false, in round numbers if there is one."""
    gaps = [statement.gap, *(condition.gap for condition in region.conditions)]
    symbols = sorted(set().union(*(gap.free_symbols for gap in gaps)), key=sp.default_sort_key)
    images = [chart.mapping.get(symbol, symbol) for symbol in symbols]
    free = sorted(set().union(*(image.free_symbols for image in images)), key=sp.default_sort_key)
    # The statement's value relative to the size of its terms, so that no scale of the variables is favoured.
    outputs = [statement.gap, _magnitude(statement.gap), *gaps[1:]]
    to_original = Program((), images).compile([free], "numpy")
    function = Program((), outputs).compile([symbols], "numpy")

    def badness(samples: Array) -> Array:
        with np.errstate(all="ignore"):
            originals = [value + np.zeros(len(samples)) for value in to_original(samples.T)]
            gap, size, *constraints = (value + np.zeros(len(samples)) for value in function(originals))
            score = np.where(gap == 0, 0.0, gap / size)
            score = -np.abs(score) if statement.kind == "==" else score
            for value, condition in zip(constraints, region.conditions, strict=True):
                if condition.kind != "==":
                    score = np.where(value < -1e-9, np.inf, score)
            return np.where(np.isfinite(score) & (np.min([*originals, 0 * gap], axis=0) >= 0), score, np.inf)

    model, values = region.model, {}
    if model:
        values = {**model.values, **{name: evaluate(start, model.constants) for name, start in model.initial.items()}}
    centre = np.array([values.get(symbol.name) or 1.0 for symbol in free])
    may_vanish = np.array([symbol in chart.may_vanish for symbol in free], dtype=bool)
    for samples in _candidates(badness, centre, may_vanish):
        scores = badness(samples)
        suspects = np.flatnonzero(scores < (1e-14 if statement.kind == ">" else -1e-13))
        for sample in samples[suspects[:4]]:
            exact = {symbol: sp.Rational(f"{value:.12g}") for symbol, value in zip(free, sample, strict=True)}
            try:
                point = {symbol: image.xreplace(exact) for symbol, image in zip(symbols, images, strict=True)}
                if satisfied(statement, point) is False and contains(region, point):
                    return point
            except (ModelError, TypeError):
                continue
    return None


def _candidates(badness: Callable[[Array], Array], centre: Array, may_vanish: Array) -> Iterator[Array]:
    """Small integers, then wider random points, then the best of them improved by mutation and selection."""
    random, shape = np.random.default_rng(0), (_SAMPLES, len(centre))
    yield np.vstack([np.ones(shape[1]), *(random.integers(1, top, shape) for top in (3, 5))])
    yield random.integers(1, 4, shape) * np.where(may_vanish & (random.random(shape) < 0.3), 0.0, 1.0)
    pool = [
        _rounded(base * 10 ** random.normal(0, spread, shape), 1) for spread in (0.5, 1, 2.5) for base in (1, centre)
    ]
    yield from pool
    pool.append(_rounded(centre * 10 ** (random.normal(0, 0.15, shape) * (random.random(shape) < 0.4)), 4))
    yield _rounded(pool[-1], 2)
    yield pool[-1]
    best = np.vstack(pool)
    for generation in range(_GENERATIONS):
        best = best[np.argsort(badness(best))[:20]]
        if generation % 4 == 3:
            yield _rounded(best, 2)
        spread = 10 ** random.uniform(-3, 0, (_SAMPLES, 1))
        mutation = 10 ** (spread * random.normal(size=shape) * (random.random(shape) < 0.6))
        best = np.vstack([best, np.clip(best[random.integers(0, 20, _SAMPLES)] * mutation, 1e-12, 1e12)])
    best = best[np.argsort(badness(best))[:20]]
    yield from (_rounded(best, digits) for digits in (1, 2, 3, 6, 10))


def _rounded(values: Array, digits: int) -> Array:
    unit = 10.0 ** (np.floor(np.log10(values)) - digits + 1)
    return np.round(values / unit) * unit


def _magnitude(formula: sp.Expr) -> sp.Expr:
    if formula.is_Add or formula.is_Mul:
        return formula.func(*map(_magnitude, formula.args))
    if formula.is_Pow and formula.exp.is_positive:
        return _magnitude(formula.base) ** formula.exp
    return formula if formula.is_Symbol else abs(formula) if formula.is_number else sp.Abs(formula, evaluate=False)
