"""Where a parameter brings R0 to 1."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.optimize import brentq

from malaria import fields
from malaria.analysis.conservation import anchored
from malaria.errors import ModelError, NotApplicable
from malaria.model import Model


def varying(model: Model, parameter: str) -> Callable[[float], list[float]]:
    """From a value of ``parameter`` to the list of all parameter values."""
    index, values = model.system.parameters.index(model.parameter_symbol(parameter)), list(model.values.values())
    return lambda value: [*values[:index], float(value), *values[index + 1 :]]


def interval(between: Sequence[Any]) -> tuple[float, float]:
    if isinstance(between, str) or len(between) != 2:
        raise ModelError("a range needs two numbers, low and high")
    low, high = (float(fields.number(end)) for end in between)
    if low >= high:
        raise ModelError(f"the range from {low:g} to {high:g} is empty; give the low end first")
    return low, high


def critical_values(model: Model, parameter: str, between: tuple[float, float] | None = None) -> list[float]:
    """The values at which R0 crosses 1, nearest to the present one first.

    They are bracketed on a grid over twenty-four decades, so two crossings close together can be missed.
    """
    at, threshold, present = varying(model, parameter), model.threshold(), model.values[parameter]
    decades = np.concatenate([np.arange(-12, -2, 0.5), np.arange(-2, 2, 0.125), np.arange(2, 12.1, 0.5)])
    grid = np.unique([0, *(present or 1) * 10.0**decades, *(np.linspace(*between, 41) if between else ())])

    def excess(value: float) -> float:
        return threshold._value_at(at(value)) - 1

    samples = [(value, excess(value)) for value in grid.tolist()]
    roots = []
    for (left, at_left), (right, at_right) in pairwise(samples):
        if np.isnan(at_left) != np.isnan(at_right):  # R0 ends here, perhaps after a last crossing
            if np.isnan(at_left):
                left, at_left, right = right, at_right, left
            for _ in range(50):
                middle = (left + right) / 2
                at_right = excess(middle)
                if at_left * at_right < 0:
                    right = middle
                    break
                left, right = (left, middle) if np.isnan(at_right) else (middle, right)
        if at_left * at_right <= 0 and at_left != at_right:
            roots.append(float(brentq(excess, left, right, xtol=1e-300, rtol=1e-15, maxiter=500)))
    return sorted({root for root in roots if abs(excess(root)) < 1e-9}, key=lambda root: abs(root - present))


def transmission_parameter(model: Model) -> str:
    """A parameter of the new-infection terms that raises R0 and takes it through 1.

    One that affects nothing else is preferred, and then the one with the largest effect.
    Failing these, it is any other parameter.
    """
    threshold = model.threshold()
    in_infections = set().union(*(model.expression(term).free_symbols for term in threshold.new_infections.values()))
    transfers = [entry for row in threshold._v.values() for entry in row.values()]
    elsewhere = set().union(*(f.free_symbols for f in [*transfers, *threshold.disease_free.formulas.values()]))

    def effect(name: str) -> float:
        raised = threshold._value_at(varying(model, name)(model.values[name] * 1.01 or 1e-6))
        return float(np.nan_to_num((raised - threshold.value) / (threshold.value or 1)))

    names = [name for name in model.parameters if name not in anchored(model).tied]
    effects = {name: round(effect(name), 6) for name in names}
    raising = sorted((n for n in names if effects[n] > 0), key=lambda n: (model.symbols[n] in elsewhere, -effects[n]))
    preferred = [name for name in raising if model.symbols[name] in in_infections]
    others = sorted((n for n in names if effects[n] and n not in preferred), key=lambda n: -effects[n])
    for name in preferred + others[:10]:
        if critical_values(model, name):
            return name
    raise NotApplicable("no parameter was found that takes R0 through 1; name one to vary")
