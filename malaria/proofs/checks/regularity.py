"""Where formulas are smooth enough for the theorems on differential equations."""

from collections.abc import Iterable, Iterator

import sympy as sp

from malaria.algebra.rational import factor
from malaria.model.data import ModelData
from malaria.proofs.checks.prove import is_empty, never_fails
from malaria.proofs.checks.region import Condition, Region

_SMOOTH = (sp.Add, sp.Mul, sp.exp, sp.sin, sp.cos, sp.atan, sp.sinh, sp.cosh, sp.tanh)
KINKS = (sp.Max, sp.Min, sp.Abs)


def moving_parts(formulas: Iterable[sp.Expr], states: Iterable[sp.Symbol]) -> Iterator[sp.Basic]:
    """Each subexpression that depends on a state, once, inner ones first."""
    moves: dict[sp.Basic, bool] = dict.fromkeys(states, True)

    def visit(node: sp.Basic) -> Iterator[sp.Basic]:
        if node not in moves:
            for argument in node.args:
                yield from visit(argument)
            moves[node] = any(moves[argument] for argument in node.args)
            if moves[node]:
                yield node

    for formula in formulas:
        yield from visit(formula)


def roughness(formulas: Iterable[sp.Expr], model: ModelData, region: Region, *, kinks: bool = True) -> sp.Basic | None:
    """A part that is not shown to be locally Lipschitz in the state (without ``kinks``, smooth), poles apart."""
    states, allowed = set(model.system.states), _SMOOTH + KINKS if kinks else _SMOOTH
    for node in moving_parts(formulas, states):
        if node.is_Pow and not node.exp.is_Integer:
            fine = never_fails(node.base, ">", region) or (
                kinks and never_fails(node.exp - 1, ">=", region) and never_fails(node.base, ">=", region)
            )
        elif isinstance(node, sp.Piecewise):  # a switch in time or on a parameter does no harm
            fine = not any(condition.free_symbols & states for _, condition in node.args)
        elif isinstance(node, sp.log):
            fine = never_fails(node.args[0], ">", region)
        else:
            fine = node.is_Pow or not isinstance(node, sp.Expr) or isinstance(node, allowed)
        if not fine:
            return node
    return None


def poles(formulas: Iterable[sp.Expr], model: ModelData, region: Region) -> Iterator[sp.Expr]:
    """The factors of denominators that depend on the state, and may vanish in the region."""
    states = set(model.system.states)
    for node in moving_parts(formulas, states):
        if node.is_Pow and node.exp.is_Integer and node.exp < 0 and not never_zero(node.base, region):
            parts = (part.as_base_exp()[0] for part in sp.Mul.make_args(sp.numer(factor(node.base))))
            yield from (part for part in parts if part.free_symbols & states and not never_zero(part, region))


def never_zero(formula: sp.Expr, region: Region) -> bool:
    return never_fails(formula, ">", region) or never_fails(-formula, ">", region)


def closure(model: ModelData, region: Region, keep: Iterable[sp.Symbol] = ()) -> Region:
    """The region with its faces, on which states other than ``keep`` may be zero."""
    states = set(model.system.states)
    weak = [Condition(c.gap, ">=") if c.kind == ">" and c.gap.free_symbols & states else c for c in region.conditions]
    return region.having(*weak, nonnegative=states - set(keep))


def on_face(region: Region, gap: sp.Expr) -> Region:
    """The part of the region, or of its edge, where ``gap`` is zero."""
    others = [c for c in region.conditions if c.gap != gap]
    return region.having(Condition(gap, "=="), *others, nonnegative=[gap] if gap.is_Symbol else [])


def holds_on(region: Region, formula: sp.Expr, kind: str) -> bool:
    return never_fails(formula, kind, region) or is_empty(region)


def is_affine(formula: sp.Expr, model: ModelData) -> bool:
    states = set(model.system.states)
    if any(isinstance(node, sp.Function) for node in moving_parts([formula], states)):  # a step has slope zero
        return False
    return not any(formula.diff(x).free_symbols & states for x in formula.free_symbols & states)
