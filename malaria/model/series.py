"""Named functions of time that are given by data, such as rainfall."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import sympy as sp

from malaria.errors import ModelError, at_key, unknown
from malaria.model import fields
from malaria.numerics.tables import Rows, Table

MOST_VALUES = 90_000  # in all of a model's series; with their times, so many still fit in a saved model file
BETWEEN = ("linear", "step")


@dataclass(frozen=True)
class Series:
    """``values`` at rising ``times``. ``between`` them it is "linear", or a "step" that holds until the next time.

    With a ``period`` it repeats, and its last value leads to its first. Without one it exists only within its times.

    Examples
    --------
    >>> from malaria import Model
    >>> rain = {"times": [0, 100], "values": [10, 30], "period": 200}
    >>> Model({"x": "rain"}, series={"rain": rain}, initial={"x": 0}).simulate(times=[50, 350])["rain"].tolist()
    [20.0, 20.0]
    """

    times: tuple[float, ...]
    values: tuple[float, ...]
    between: str = "linear"
    period: float | None = None
    description: str = ""
    unit: str = ""
    source: str = ""

    @cached_property
    def lines(self) -> tuple[list[float], list[float]]:
        """The value at the start of each row, and its slope. The first row is that before the first time."""
        times, values = list(self.times), list(self.values)
        if self.between == "step":
            return [values[-1] if self.period else values[0], *values], [0.0] * (len(values) + 1)
        slopes = (np.diff(values) / np.diff(times)).tolist()
        rest = times[0] + self.period - times[-1] if self.period else 0
        return [values[0], *values], [0.0, *slopes, (values[0] - values[-1]) / rest if rest > 0 else 0.0]

    def clock(self, time: sp.Symbol) -> sp.Expr:
        """The time within the period that begins at the first of ``times``."""
        if not self.period:
            return time
        first, period = (sp.Rational(repr(number)) for number in (self.times[0], self.period))
        return time - period * sp.floor((time - first) / period)

    def formula(self, name: str, time: sp.Symbol) -> sp.Expr:
        return Table(self.clock(time), Rows(self.times, *self.lines, name))


def all_series(given: object) -> Mapping[str, Series]:
    found = fields.each(given, series)
    if sum(len(each.times) for each in found.values()) > MOST_VALUES:
        raise ModelError(f"the series have more than {MOST_VALUES:,} values in all")
    return found


def series(given: object) -> Series:
    if isinstance(given, Series):
        given = {key: getattr(given, key) for key in Series.__annotations__}
    if isinstance(given, Mapping) and "file" in given:
        raise ModelError("only a model file can name another file; here, give times and values", ("file",))
    entry = fields.mapping(given, [*Series.__annotations__, "file"])
    if entry.get("times") is None or entry.get("values") is None:
        raise ModelError("a series needs times and values, as in {times: [0, 30], values: [5, 80]}, or file and column")
    with at_key("times"):
        times = _numbers(entry["times"])
    with at_key("values"):
        values = _numbers(entry["values"])
    if len(times) != len(values):
        raise ModelError(f"there are {len(times):,} times but {len(values):,} values")
    if len(times) < 2:
        raise ModelError("a series needs at least two times; one value is a parameter")
    for earlier, later in pairwise(times):
        if later <= earlier:
            raise ModelError(f"the times must rise, but {later:g} follows {earlier:g}", ("times",))
    texts = {}
    for key in ("between", "description", "unit", "source"):
        with at_key(key):
            texts[key] = fields.text(entry.get(key))
    texts["between"] = texts["between"] or "linear"
    with at_key("between"):
        if texts["between"] not in BETWEEN:
            raise unknown("choice", texts["between"], BETWEEN)
    with at_key("period"):
        period = None if entry.get("period") is None else _period(entry["period"], times, values)
    return Series(times, values, period=period, **texts)


def _period(given: object, times: tuple[float, ...], values: tuple[float, ...]) -> float:
    period, span = float(fields.number(given)), times[-1] - times[0]
    closes = math.isclose(span, period, rel_tol=1e-12)
    if span > period and not closes:
        raise ModelError(f"the times span {span:g}, which is more than the period")
    if closes and values[-1] != values[0]:
        raise ModelError(f"t = {times[-1]:g} is t = {times[0]:g} one period later, but has another value; leave it out")
    return period


def _numbers(given: object) -> tuple[float, ...]:
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        raise ModelError("expected a list of numbers")
    return tuple(_number(place, entry) for place, entry in enumerate(given, 1))


def _number(place: int, given: object) -> float:
    """Plain numbers are spared the parser, since there may be tens of thousands."""
    try:
        if not isinstance(given, bool) and math.isfinite(number := float(given)):  # type: ignore[arg-type]
            return number
    except (TypeError, ValueError, OverflowError):
        pass
    with at_key(f"entry {place}"):
        return float(fields.number(given))
