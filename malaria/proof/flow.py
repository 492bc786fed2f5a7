"""What the flow of a model does to a function, and to a region."""

import dataclasses
from typing import Any

import sympy as sp

from malaria.model import Model
from malaria.numeric import partials
from malaria.proof.check import Check, all_of
from malaria.proof.prove import EMPTY, prove
from malaria.proof.region import Condition, Region


def derivative(model: Model, function: Any) -> sp.Expr:
    """The rate of change of a function of the state along solutions."""
    rates = dict(zip(model.system.states, model.rhs(), strict=True)) | {model.system.time: sp.S.One}
    return sp.Add(*(slope * rates[x] for x, slope in partials(model.expression(function), rates).items()))


def invariant(model: Model, region: Region | None = None) -> Check:
    """Whether the flow points inwards, or along, on each face of the region; by default the non-negative orthant.

    By Nagumo's theorem no solution then leaves it, as long as the equations stay smooth. A strict constraint
    on the state is checked as its closure.
    """
    region = region or Region(model=model)
    states = set(model.system.states)
    moving = [c for c in region.conditions if c.gap.free_symbols & states]
    fixed = [c for c in region.conditions if c not in moving]
    moving = [Condition(c.gap, c.kind.replace(">=", ">").replace(">", ">=")) for c in moving]
    checks = []
    for face in [*(Condition(x, ">=") for x in model.system.states), *moving]:
        others = [c for c in moving if c is not face]
        on_face = Region(*fixed, Condition(face.gap, "=="), *others, model=model)
        on_face.nonnegative = region.nonnegative | {face.gap.name} if face.gap in states else region.nonnegative
        check = prove(Condition(derivative(model, face.gap), face.kind), on_face)
        if check is not EMPTY:
            reason = (
                "the flow points inwards on every face"
                if check.holds
                else f"on the face {face.gap} = 0, {check.reason}"
            )
            checks.append(dataclasses.replace(check, reason=reason))
    return all_of(*checks) if checks else EMPTY
