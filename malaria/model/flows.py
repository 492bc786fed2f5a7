"""The ``flows`` of a model file: what moves from where to where, and the equations that this makes."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import sympy as sp

from malaria.errors import ModelError, at_key
from malaria.model import fields

_ARROW = re.compile(r"-{1,2}>|[→⟶]")


def ends(key: str) -> tuple[str, str]:
    """The source and the target of ``S -> E``. An end that is outside the model is empty."""
    parts = [part.strip() for part in _ARROW.split(key)]
    if len(parts) != 2 or not any(parts) or parts[0].endswith("<"):
        raise ModelError("expected one arrow, as in 'S -> E: rate', '-> S: rate' or 'I ->: rate'")
    return parts[0], parts[1]


def arrow(source: str, target: str) -> str:
    return f"{source} -> {target}".strip()


def entries(given: object) -> dict[str, Any]:
    """Each flow's rate, under its arrow in the standard spelling. The flows may come as a list."""
    found: dict[str, Any] = {}
    for item in given if isinstance(given, list | tuple) else [given]:
        for key, rate in fields.mapping(item).items():
            with at_key(key):
                source, target = ends(key)
                if source == target:
                    raise ModelError("a flow must lead to another state")
                if arrow(source, target) in found:
                    raise ModelError("this flow is given twice; write the sum of its rates")
                if rate is None:
                    raise ModelError("the flow has no rate")
            found[arrow(source, target)] = rate
    return found


def states_of(flows: Iterable[str], equations: Iterable[str]) -> tuple[str, ...]:
    """In the order of the equations if every state has one, and otherwise as they first appear in the flows."""
    joined = dict.fromkeys(end for key in flows for end in ends(key) if end)
    listed = dict.fromkeys(equations)
    return tuple(listed if joined.keys() <= listed.keys() else joined | listed)


def summed(flows: Mapping[str, sp.Expr], equations: Mapping[str, sp.Expr]) -> dict[str, sp.Expr]:
    """Each state's whole rate of change."""
    terms = {state: [equations.get(state, sp.S.Zero)] for state in states_of(flows, equations)}
    for key, rate in flows.items():
        for state, sign in zip(ends(key), (-1, 1), strict=True):
            if state:
                terms[state].append(sign * rate)
    return {state: sp.Add(*parts) for state, parts in terms.items()}


def beside(flows: Mapping[str, sp.Expr], whole: Mapping[str, sp.Expr]) -> dict[str, sp.Expr]:
    """The shortest ``equations`` that, with these flows, give the whole equations in their order."""
    moved = summed(flows, {})
    rest = {state: rate - moved[state] if state in moved else rate for state, rate in whole.items()}
    needed = {state: rate for state, rate in rest.items() if rate != 0 or state not in moved}
    return needed if states_of(flows, needed) == tuple(whole) else rest
