"""What must hold along a solution on which some formulas stay zero."""

import sympy as sp

from malaria.model import Model
from malaria.numeric import inline
from malaria.proof.flow import derivative
from malaria.proof.prove import shown
from malaria.proof.region import Condition, Region
from malaria.rational import factor

Step = tuple[sp.Symbol, sp.Expr]


def largest_invariant_set(model: Model, vanishing: list[sp.Expr], region: Region) -> dict[sp.Symbol, sp.Expr]:
    """The values forced on states. Each must also stay true, so its derivative is one more formula that vanishes."""
    return _forced(model, vanishing, region, [], suppose=True) or {}


def _forced(
    model: Model, vanishing: list[sp.Expr], region: Region, steps: list[Step], *, suppose: bool
) -> dict[sp.Symbol, sp.Expr] | None:
    """None if the formulas cannot all vanish."""
    while True:
        forced = inline(steps[::-1])
        here = region.where(*(Condition(x, "==") for x, value in forced.items() if value == 0))
        formulas = [f for formula in vanishing if not (f := formula.xreplace(forced)).has(sp.nan, sp.zoo)]
        formulas = sorted((f for f in formulas if not shown(f, "==", here)), key=sp.count_ops)
        if any(_nonzero(formula, here) for formula in formulas):
            return None
        found = next(filter(None, (_consequence(model, formula, here) for formula in formulas)), None)
        if found is None and suppose:
            # A state that is positive once is positive for a while. If that is impossible, it is zero throughout.
            open_ = [x for x in model.system.states if region.may_vanish(x) and any(f.has(x) for f in formulas)]
            impossible = (
                x for x in open_ if _forced(model, vanishing, region.where(positive=[x]), steps, suppose=False) is None
            )
            found = next(((x, sp.S.Zero) for x in impossible), None)
        if found is None:
            return forced
        steps = [*steps, found]
        vanishing = [*vanishing, derivative(model, found[0] - found[1])]


def _nonzero(formula: sp.Expr, region: Region) -> bool:
    return shown(formula, ">", region) or shown(-formula, ">", region)


def _consequence(model: Model, formula: sp.Expr, region: Region) -> Step | None:
    """One state, and the value that ``formula = 0`` forces on it."""
    states = [x for x in model.system.states if x in formula.free_symbols]
    for x in states:
        if region.may_vanish(x) and _nonzero(formula, region.where(positive=[x])):
            return x, sp.S.Zero
    parts = [part.as_base_exp()[0] for part in sp.Mul.make_args(sp.numer(factor(formula)))]
    parts = [part for part in parts if not _nonzero(part, region)]
    for x in states:
        if len(parts) == 1 and not (slope := parts[0].diff(x)).has(x) and _nonzero(slope, region):
            return x, factor(x - parts[0] / slope)
    return None
