"""A certificate is plain JSON, whose formulas are text. docs/certificates.md describes its keys."""

import sys
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import sympy as sp

from malaria.algebra.expressions import parse, to_text
from malaria.errors import ModelError, Undecided

FORMAT = 1
Certificate = dict[str, Any]
Names = Mapping[str, sp.Expr]


class Refused(Undecided):
    """A step of a certificate does not follow. That refutes the proof, and not the theorem."""


def plain(part: Any) -> Any:
    """The same with each formula as text, ready for ``json.dump``."""
    if isinstance(part, sp.Basic):
        return part.name if part.is_Symbol else to_text(part)
    if isinstance(part, Mapping):
        return {plain(key): plain(value) for key, value in part.items()}
    if isinstance(part, list | tuple):
        return [plain(each) for each in part]
    return part


@dataclass(frozen=True)
class Entry:
    """A part of a certificate, at this ``place``. Anyone may have written it, so each reading checks its form."""

    value: Any
    place: str = "certificate"

    def _malformed(self, why: str) -> Refused:
        return Refused(f"{self.place} {why}")

    def __contains__(self, key: str) -> bool:
        return self[key].value is not None

    def __getitem__(self, key: str) -> "Entry":
        """What is absent reads as an empty list or table."""
        return Entry(self._table().get(key), f"{self.place}.{key}")

    def __iter__(self) -> Iterator["Entry"]:
        if not isinstance(self.value, list | None):
            raise self._malformed("is not a list")
        return (Entry(each, f"{self.place}[{k}]") for k, each in enumerate(self.value or ()))

    def _table(self) -> Mapping[str, Any]:
        if not isinstance(self.value, Mapping | None):
            raise self._malformed("is not a table")
        return self.value or {}

    def items(self) -> list[tuple["Entry", "Entry"]]:
        return [(Entry(key, f"a key of {self.place}"), self[key]) for key in self._table()]

    def text(self) -> str:
        if not isinstance(self.value, str):
            raise self._malformed("is missing, or is not text")
        return self.value

    def number(self) -> float:
        """A floating-point number, which stands for exactly its binary value."""
        if type(self.value) not in (int, float) or not abs(self.value) < sys.float_info.max:
            raise self._malformed("is not a finite number")
        return float(self.value)

    def one_of(self, choices: Collection[str]) -> str:
        if self.text() not in choices:
            raise self._malformed(f"is {self.text()[:40]!r}, which is none of: {', '.join(choices)[:200]}")
        return self.text()

    def symbol(self, choices: Collection[sp.Symbol]) -> sp.Symbol:
        named = {symbol.name: symbol for symbol in choices}
        return named[self.one_of(named)]

    def formula(self, names: Names) -> sp.Expr:
        """A formula in these names alone. It is parsed, and never run."""
        text = self.text()
        try:
            return names[text] if text in names else parse(text, names)
        except ModelError as error:
            raise self._malformed(f"cannot be read: {error}") from None
