"""What a reader of a fit must be told."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
from scipy import special

from malaria.analysis.fitting.expected import Observed
from malaria.analysis.fitting.likelihood import Likelihood, Point
from malaria.analysis.fitting.noise import FINEST
from malaria.analysis.fitting.profiles import BETTER, End
from malaria.analysis.fitting.ridges import Combination, Ridge
from malaria.numerics.evaluation import Array

_RARE = 0.01  # the chance of a warning about the residuals when nothing is wrong
_ALIKE = 0.99  # a correlation of two estimates
_TOO_TIGHT = {
    "poisson": ("Poisson's", "if not, use negative-binomial noise"),
    "binomial": ("the binomial", "or those tested are not independent"),
}


def listed(names: Sequence[str]) -> str:
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else names[0]


def on_ridge(ridge: Ridge, names: list[str]) -> str:
    who = listed(ridge.names)
    if not ridge.fixed:
        where = "" if ridge.holds else " near the estimate"
        return f"The data say nothing of {who}: the expected values do not depend on it{where}."
    fixed = listed([each.text(names) for each in ridge.fixed])
    opening = f"The data cannot tell {who} apart, so their values here are one choice of many."
    if not ridge.holds:
        return (
            f"Near the estimate, the data cannot tell {who} apart. What they fix is no plain product or sum, though "
            f"there it is like {fixed}."
        )
    kind = "product" if ridge.fixed[0].is_product else "sum"
    known = f"the {kind} {fixed} is" if len(ridge.fixed) == 1 else f"{fixed} are"
    return f"{opening} Only {known} known."


def on_near_ridges(likelihood: Likelihood, best: Point, apart: Sequence[int]) -> Iterator[str]:
    """Pairs, among the unknowns that are on no ridge, whose estimates move as one."""
    axes, values = np.eye(len(best.u)), likelihood.values(best.u)
    errors = best.standard_error(axes)
    for j, k in combinations(apart, 2):
        correlation = float(best.standard_error(axes[j] / errors[j] + axes[k] / errors[k])) ** 2 / 2 - 1
        if abs(correlation) > _ALIKE:
            is_product = bool(values[j] > 0 and values[k] > 0)
            spreads = (errors * likelihood.stretch(best.u))[[j, k]] / (values[[j, k]] if is_product else 1)
            weight = float(f"{-correlation * spreads[0] / spreads[1]:.2g}")
            fixed = Combination(tuple(axes[j] + weight * axes[k]), is_product).text(likelihood.names)
            yield (
                f"The data hardly tell {likelihood.names[j]} and {likelihood.names[k]} apart (their estimates have the "
                f"correlation {correlation:.3f}). Near the estimate they fix {fixed} far better than either."
            )


def on_bounds(likelihood: Likelihood, best: Point, apart: Sequence[int]) -> Iterator[str]:
    for k in apart:
        if best.on_bound[k]:
            yield (
                f"The estimate of {likelihood.names[k]} sits on the {'upper' if best.u[k] > 0.5 else 'lower'} bound of "
                f"its range, {likelihood.values(best.u)[k]:g}. If values beyond it make sense, widen the range: the "
                "other estimates and all the intervals depend on it."
            )


def on_open_ends(label: str, ends: Sequence[End]) -> Iterator[str]:
    sides = dict(zip(("below", "above"), ends, strict=True))
    if open_ := [side for side, end in sides.items() if end.why == "range"]:
        yield (
            f"The data do not bound {label} from {' or '.join(open_)} within the ranges: values from "
            f"{ends[0].value:.4g} to {ends[1].value:.4g} fit, and wider ranges may allow more."
        )
    for side, end in sides.items():
        if end.why in ("failed", "better"):
            yield f"No bound on {label} from {side} was established: its profile could not be followed to the end."


def on_starts(best: Point, summits: Sequence[Point], starts: int, drop: float) -> Iterator[str]:
    worse = [point.log_likelihood for point in summits if point.log_likelihood < best.log_likelihood - BETTER]
    if worse:
        agreeing = len(summits) - len(worse)
        advice = "Try more starts: a better fit may have been missed." if agreeing < 3 else ""
        if max(worse) > best.log_likelihood - drop:
            advice += " That one fits nearly as well, so the intervals span both."
        yield (
            f"The starts disagree: {agreeing} of {starts} reached this fit, and the next best stopped at a "
            f"log-likelihood of {max(worse):.6g}. {advice.strip()}"
        ).strip()
    if len(summits) < starts:
        yield f"The model could not be solved at {starts - len(summits)} of the {starts} starts."


def on_impossible(observed: Observed, expected: Array, row: int) -> str:
    return (
        f"at t = {observed.t[row]:g} the model expects {expected[row]:.3g} for {observed.column}, under which "
        f"{observed.noise} noise cannot give the observed {observed.law.shown[row]:g}"
    )


def on_residuals(likelihood: Likelihood, best: Point) -> Iterator[str]:
    for each, rows, scatter in zip(likelihood.observed, likelihood.rows, best.scatter, strict=True):
        residuals, expected, law = best.residuals[rows], best.expected[rows], each.law
        count, squares = len(residuals), float(residuals @ residuals)
        if (impossible := law.impossible(expected)).any():
            k = int(impossible.argmax())
            yield f"Do not trust the likelihood or the intervals: {on_impossible(each, expected, k)}."
        elif not law.scatter:
            freedom = count * (1 - best.rank / len(best.residuals))
            if freedom > 0 and special.chdtrc(freedom, squares) < _RARE:
                name, cure = _TOO_TIGHT[each.noise]
                yield (
                    f"The counts of {each.column} vary {squares / freedom:.3g} times as much as {name} law allows "
                    f"(overdispersion), so the intervals are too narrow. The model may be wrong; {cure}."
                )
        elif each.noise != "negative-binomial" and squares < 0.999 * count:  # the scatter is at its floor
            yield (
                f"The model matches {each.column} almost exactly. The noise was taken as {FINEST:g} of the values, "
                f"a {law.scatter} of {scatter:.2g}, and the likelihood and intervals rest on that."
            )
            continue
        if count >= 10 and squares > 0:
            correlation = float(residuals[1:] @ residuals[:-1]) / squares
            if correlation * np.sqrt(count) > special.ndtri(1 - _RARE):
                yield (
                    f"Successive residuals of {each.column} are alike (correlation {correlation:.2f}). The model "
                    "misses a pattern, or the errors are not independent, as in cumulative counts; the intervals are "
                    "too narrow."
                )
