"""Which uncertain parameter matters most."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from malaria.errors import NotApplicable
from malaria.numerics.evaluation import Array
from malaria.result import Result


@dataclass(frozen=True, repr=False, eq=False)
class Influence(Result):
    """``indices`` per parameter, largest in size first, from ``sets`` parameter sets.

    For the ``method`` "prcc" they are correlations. For "sobol" they are first-order indices, and ``total`` holds
    the total ones. A correlation has a 95% confidence interval in ``intervals``.
    """

    quantity: str
    method: str
    indices: Mapping[str, float]
    total: Mapping[str, float]
    sets: int
    intervals: Mapping[str, tuple[float, float]] = field(default_factory=dict)

    def __getitem__(self, parameter: str) -> float:
        return self.indices[parameter]


def prcc(parameters: Sequence[str], values: Array, quantity: str, outcome: Array) -> Influence:
    from scipy import stats  # slow to import

    table = np.column_stack([values, outcome])[np.isfinite(outcome)]
    if len(table) < table.shape[1] + 2 or (np.ptp(table, axis=0) == 0).any():
        raise NotApplicable(f"too few sets gave a value of {quantity}, or it or a parameter does not vary")
    ranks = stats.rankdata(table, axis=0)
    ranks -= ranks.mean(axis=0)
    indices = {}
    for k, name in enumerate(parameters):
        others, pair = np.delete(ranks, [k, -1], axis=1), ranks[:, [k, -1]]
        x, y = (pair - others @ np.linalg.lstsq(others, pair, rcond=None)[0]).T
        # Where the others explain the outcome fully, nothing is left for this parameter.
        indices[name] = float(x @ y / np.sqrt((x @ x) * (y @ y))) if y @ y > 1e-12 * len(y) else 0.0
    indices = ranked(indices)
    intervals = {name: _interval(value, len(table), len(parameters) - 1) for name, value in indices.items()}
    return Influence(quantity, "prcc", indices, {}, len(table), intervals)


def _interval(correlation: float, sets: int, others: int) -> tuple[float, float]:
    """By Fisher's transformation, with the variance that Bonett and Wright (2000) give for a correlation of ranks."""
    if abs(correlation) >= 1:
        return correlation, correlation
    centre, spread = np.arctanh(correlation), 1.959964 * np.sqrt((1 + correlation**2 / 2) / (sets - 3 - others))
    return float(np.tanh(centre - spread)), float(np.tanh(centre + spread))


def ranked(indices: Mapping[str, float]) -> dict[str, float]:
    return dict(sorted(indices.items(), key=lambda item: -abs(item[1])))
