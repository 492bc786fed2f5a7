"""What a paper's symbols stand for, beyond the model's own names: R0, starred states, and totals."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import sympy as sp

from malaria.algebra.latex.system import THRESHOLD
from malaria.model.data import ModelData
from malaria.model.structure import structure

_AT_REST = ("starstar", "star")
_WITHOUT_DISEASE = ("at0", "0", "dfe")
_PERHAPS_AT_REST = ("bar", "hat", "tilde", "eq", "e")


@dataclass(frozen=True)
class Meaning:
    """A formula in the model's symbols. ``at`` is where its states are taken: now, rest or disease_free.

    One that is only ``guessed`` from its spelling may acquit a claim, but never accuses it.
    """

    formula: sp.Expr
    at: str = "now"
    guessed: bool = False


def is_threshold(name: str, model: ModelData) -> bool:
    return name not in model.symbols and bool(THRESHOLD.fullmatch(name))


def state_of(name: str, model: ModelData) -> str | None:
    """The state, or the definition in states, that ``name`` spells with or without a star or the like."""
    found = _marked(name, model)
    return found[0] if found else None


def meaning(name: str, model: ModelData) -> Meaning | None:
    if name in model.symbols:
        return Meaning(model.expression(model.symbols[name]))
    if found := _marked(name, model):
        state, mark = found
        at = "disease_free" if mark in _WITHOUT_DISEASE else "rest" if mark else "now"
        return Meaning(model.expression(model.symbols[state]), at, mark in _PERHAPS_AT_REST)
    if total := re.fullmatch(r"N(star)*(?:_?([A-Za-z]+?))?_?(star)?(0)?", name):
        groups = [group for group in populations(model) if not total[2] or subscript(group) == total[2]]
        if len(groups) == 1:
            at = "disease_free" if total[4] else "rest" if total[1] or total[3] else "now"
            return Meaning(sp.Add(*map(sp.Symbol, groups[0])), at, guessed=True)
    return None


def populations(model: ModelData) -> list[tuple[str, ...]]:
    """Those that have both infected and uninfected members."""
    groups = structure(model).populations.values()
    return [group for group in groups if set() < set(group) & set(model.infected) < set(group)]


def subscript(group: tuple[str, ...]) -> str:
    """The subscript that the members of a population share, such as h."""
    found = {name.partition("_")[2] or name[1:] for name in group}
    return found.pop() if len(found) == 1 else ""


def _marked(name: str, model: ModelData) -> tuple[str, str] | None:
    varying: Mapping[str, str] = {
        key.replace("_", ""): key for key, symbol in model.symbols.items() if symbol in model.system.varying
    }
    if name in model.symbols:
        return (name, "") if name in varying.values() and name not in ("t", "time") else None
    letters = name.replace("_", "")
    for mark in ("", *_AT_REST, *_WITHOUT_DISEASE, *_PERHAPS_AT_REST) if not is_threshold(name, model) else ():
        for place in re.finditer(f"(?={mark})", letters[1:]):
            rest = letters[: place.start() + 1] + letters[place.start() + 1 + len(mark) :]
            if rest in varying and rest not in ("t", "time"):
                return varying[rest], mark
    return None
