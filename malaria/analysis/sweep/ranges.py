"""What is known of an uncertain parameter: two ends, or a distribution."""

import re
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from malaria.errors import ModelError, at_key, unknown
from malaria.model import fields
from malaria.numerics.evaluation import Array

# The numbers that each takes, and may take after those.
_FORMS = {
    "uniform": ("low, high", ""),
    "normal": ("mean, sd", "low, high"),
    "lognormal": ("mean of the logarithm, sd of the logarithm", ""),
    "triangular": ("low, mode, high", ""),
    "beta": ("a, b", "low, high"),
}
_TAIL = 1e-12  # a point on the cube's face would be infinite
_NOTICED = 1e-3  # the chance of the wrong sign that is worth a warning


class Box:
    """Parameter ranges, onto which points of the unit cube are mapped.

    Each is ``(low, high)``, or text such as ``"normal(0.3, 0.05)"``; those are in ``quantiles``, by their column.
    """

    def __init__(self, ranges: Mapping[str, Any], log: Iterable[str]) -> None:
        bounds, self.quantiles = {}, dict[int, Callable[[Array], Array]]()
        given = fields.mapping(ranges)
        logged = fields.mapping(dict.fromkeys([log] if isinstance(log, str) else log), given, "range")
        for column, (name, entry) in enumerate(given.items()):
            with at_key(name):
                if is_distribution(entry):
                    if name in logged:
                        raise ModelError("only a range of two ends can be logarithmic; see lognormal(...)")
                    bounds[name], self.quantiles[column] = (0.0, 1.0), _quantiles(name, entry)
                else:
                    bounds[name] = fields.interval(entry)
                if name in logged and bounds[name][0] <= 0:
                    raise ModelError("a logarithmic range must be positive")
        self.logged = np.array([name in logged for name in bounds])
        self.low, self.high = np.array([np.log(ends) if name in logged else ends for name, ends in bounds.items()]).T

    def scaled(self, unit: Array) -> Array:
        values = self.low + unit * (self.high - self.low)
        values[:, self.logged] = np.exp(values[:, self.logged])
        for column, quantile in self.quantiles.items():
            values[:, column] = quantile(np.clip(unit[:, column], _TAIL, 1 - _TAIL))
        return values


def is_distribution(entry: object) -> bool:
    return isinstance(entry, str) and bool(re.fullmatch(r"\s*[A-Za-z-]+\s*\([^:]*,[^:]*\)\s*", entry))


def _quantiles(name: str, text: str) -> Callable[[Array], Array]:
    from scipy import stats  # slow to import

    kind, _, inside = text.strip().removesuffix(")").partition("(")
    if (kind := kind.strip()) not in _FORMS:
        raise unknown("distribution", kind, _FORMS)
    numbers = [float(fields.number(part)) for part in inside.split(",")]
    forms = [_FORMS[kind][0], ", ".join(filter(None, _FORMS[kind]))]
    if len(numbers) not in [len(form.split(",")) for form in forms]:
        raise ModelError("write " + " or ".join(f"{kind}({form})" for form in dict.fromkeys(forms)))
    if kind == "uniform":
        low, high = fields.interval(numbers)
        return stats.uniform(low, high - low).ppf
    if kind == "triangular":
        low, high = fields.interval(numbers[::2])
        if not low <= numbers[1] <= high:
            raise ModelError("the mode must lie between the ends: triangular(low, mode, high)")
        return stats.triang((numbers[1] - low) / (high - low), low, high - low).ppf
    first, second, *ends = numbers
    if kind == "beta":
        if min(first, second) <= 0:
            raise ModelError("the shapes a and b must be positive")
        low, high = fields.interval(ends or (0, 1))
        return stats.beta(first, second, low, high - low).ppf
    if second <= 0:
        raise ModelError("the standard deviation must be positive")
    if kind == "lognormal":
        return lambda unit: np.exp(stats.norm(first, second).ppf(unit))
    if ends:
        low, high = fields.interval(ends)
        return stats.truncnorm((low - first) / second, (high - first) / second, first, second).ppf
    if first > 0 and (negative := stats.norm(first, second).cdf(0)) > _NOTICED:
        advice = "to prevent that, write normal(mean, sd, low, high)"
        warnings.warn(f"{name} is negative in {negative:.1%} of the sets; {advice}", stacklevel=2)
    return stats.norm(first, second).ppf
