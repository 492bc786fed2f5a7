"""Dates and months as people write them, and the time from one to another."""

import calendar
import datetime as dt
import re
from dataclasses import dataclass
from fractions import Fraction

from malaria.errors import ModelError

NO_YEAR = 1  # stands for the year of a month that has none; it is no leap year

_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:length]: k for k, name in enumerate(_NAMES.split(), 1) for length in (3, 9)} | {"sept": 9}
_YEAR, _MONTH, _DAY = r"(?P<year>[0-9]{4})", r"(?P<month>[0-9]{1,2})", r"(?P<day>[0-9]{1,2})"
_NAME, _GAP, _NTH = rf"(?P<name>{'|'.join(_MONTHS)})\.?", r"[-/., ]+", r"(?:st|nd|rd|th)?"
_FORMS = [
    re.compile(form)
    for form in (
        rf"{_YEAR}[-/.]{_MONTH}[-/.]{_DAY}",
        rf"{_DAY}\. ?{_MONTH}\. ?{_YEAR}",  # with points, the day always comes first
        rf"(?P<first>[0-9]{{1,2}})[-/](?P<second>[0-9]{{1,2}})[-/]{_YEAR}",
        rf"{_DAY}{_NTH}[-/., ]*{_NAME}[-/., ]*{_YEAR}",
        rf"{_NAME}{_GAP}{_DAY}{_NTH}{_GAP}{_YEAR}",
        rf"{_YEAR}{_GAP}{_NAME}(?:{_GAP}{_DAY})?",
        rf"{_YEAR}[-/m]{_MONTH}",
        rf"{_MONTH}[-/]{_YEAR}",
        rf"{_NAME}(?:[-/., ]*{_YEAR})?",
        rf"{_YEAR}-?w(?P<week>[0-9]{{1,2}})",
    )
]
_TIME_OF_DAY = re.compile(r"[t ] *([0-9]{1,2}):([0-9]{2})(?::([0-9]{2})(?:\.0+)?)?(?:z| utc|\+00:?00)?$")


@dataclass(frozen=True)
class Span:
    """A day, week, month or year, from its first moment to that of the next. A time of day has no length."""

    begin: dt.datetime
    end: dt.datetime


def readings(text: str) -> tuple[Span | None, Span | None]:
    """What the text means if the day comes before the month, and if after. Most texts mean the same."""
    text = " ".join(text[:60].lower().split())
    clock = _TIME_OF_DAY.search(text)
    text = text[: clock.start()].strip() if clock else text
    parts = next((found.groupdict() for form in _FORMS if (found := form.fullmatch(text))), None)
    if parts is None:
        return None, None
    numbers = {key: int(part) for key, part in parts.items() if part and key != "name"}
    if parts.get("name"):
        numbers["month"] = _MONTHS[parts["name"]]
    if "first" not in numbers:
        return (span := _span(numbers, clock)), span
    first, second = numbers["first"], numbers["second"]
    return _span(numbers | {"day": first, "month": second}, clock), _span(
        numbers | {"day": second, "month": first}, clock
    )


def whole_year(year: int) -> Span:
    return Span(dt.datetime(year, 1, 1), dt.datetime(year + 1, 1, 1))


def _span(numbers: dict[str, int], clock: re.Match[str] | None) -> Span | None:
    """None for a date that the calendar lacks."""
    year = numbers.get("year", NO_YEAR)
    try:
        if "week" in numbers:
            begin, days = dt.datetime.fromisocalendar(year, numbers["week"], 1), 7
        else:
            begin = dt.datetime(year, numbers["month"], numbers.get("day", 1))
            days = 1 if "day" in numbers else calendar.monthrange(year, begin.month)[1]
        hour, minute, second = (int(part or 0) for part in clock.groups()) if clock else (0, 0, 0)
        if hour or minute or second:  # programs write midnight after a plain date
            begin, days = begin.replace(hour=hour, minute=minute, second=second), 0
        return Span(begin, begin + dt.timedelta(days))
    except (ValueError, OverflowError):
        return None


def origin(text: str) -> dt.datetime:
    """The moment at which a model's time is 0."""
    if re.fullmatch(r"[12][0-9]{3}", text.strip()):
        return whole_year(int(text)).begin
    spans = set(readings(text)) - {None}
    if len(spans) != 1 or not (span := spans.pop()):
        raise ModelError(f"{text[:60]!r} is {'ambiguous' if spans else 'not a date'}; write it as in 2020-01-31")
    return span.begin


def elapsed(start: dt.datetime, moments: list[dt.datetime], unit: Fraction) -> list[float]:
    """The time since ``start``, in a unit of so many days.

    If that is a number of months, and every moment is a whole number of months on, the calendar's months are counted.
    """
    months = unit / Fraction(365, 12)
    if months.denominator == 1 and all((m.day, m.time()) == (start.day, start.time()) for m in moments):
        return [(12 * (m.year - start.year) + m.month - start.month) / int(months) for m in moments]
    return [(moment - start).total_seconds() / float(86400 * unit) for moment in moments]
