"""Every subset of the controls, each with its own best plan, as scenarios."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import combinations
from typing import Any

import sympy as sp

from malaria.algebra.expressions import to_text
from malaria.analysis.control.comparison import Comparison, compare
from malaria.errors import AnalysisError, ModelError
from malaria.model.outcomes import check_formulas, outcomes_of, without_indices

_MOST_CONTROLS = 6  # 63 subsets


def compare_subsets(
    whole: Any, again: Callable[[Any], Any], outcome: str | None, cost: str | None, options: Mapping[str, Any]
) -> Comparison:
    """``whole`` is the optimum of all the controls, and ``again`` finds that of some."""
    if len(whole.bounds) > _MOST_CONTROLS:
        raise ModelError(f"there are too many subsets of more than {_MOST_CONTROLS} controls")
    if outcome is None:
        outcome, spending = _parts(whole)
        cost = spending if cost is None else cost
    check_formulas(whole.model, {"outcome": outcome} | ({} if cost is None else {"cost": cost}))
    plans, notes = {}, []
    for size in range(1, len(whole.bounds) + 1):
        for names in combinations(whole.bounds, size):
            label = " + ".join(names)
            try:
                best = whole if size == len(whole.bounds) else again({name: whole.bounds[name] for name in names})
            except AnalysisError as reason:
                notes.append(f"{label} is left out: {reason}.")
                continue
            plans[label] = best
            idle_allowed = all(low <= whole.model.values[name] <= high for name, (low, high) in whole.bounds.items())
            if idle_allowed and best.cost < whole.cost - 1e-3 * abs(whole.cost):
                notes.append(f"{label} alone does better than the plan for all the controls, which is only local.")
    if relaxed := [label for label, best in plans.items() if any(n.startswith("Warning") for n in best.notes)]:
        notes.append(f"These plans relax only because the horizon ends, and the disease returns: {'; '.join(relaxed)}.")
    outcome, cost = without_indices(whole.model, outcome), cost and without_indices(whole.model, cost)
    scenarios = {label: best.controlled for label, best in plans.items()}
    found = compare(whole.model, whole.t[-1], outcome, cost, scenarios=scenarios, **options)
    return replace(found, notes=(f"Each plan is a local minimum of {whole.formula}.", *notes, *found.notes))


def _parts(whole: Any) -> tuple[str, str | None]:
    """The terms of the cost without a control, and those with one."""
    outcomes = outcomes_of(whole.model, [whole.formula], at_end=True)
    controls = [whole.model.symbols[name] for name in whole.bounds]
    calls = {call.symbol: call for call in outcomes.calls}
    parts = []
    for with_control in (False, True):
        terms = []
        for term in sp.Add.make_args(outcomes.formulas[0]):
            factor, rest = term.as_independent(*calls, as_Add=False)
            if rest in calls and calls[rest].kind == "integral":
                inside = [each for each in sp.Add.make_args(calls[rest].of) if each.has(*controls) == with_control]
                terms += [factor * sp.Function("integral")(sp.Add(*inside))] if inside else []
            elif any(call.of.has(*controls) for symbol, call in calls.items() if term.has(symbol)):
                raise ModelError("the cost is no plain sum of harm and spending, so say which is the outcome")
            elif not with_control:
                terms.append(term.xreplace({s: sp.Function(call.kind)(call.of) for s, call in calls.items()}))
        parts.append(to_text(sp.Add(*terms)) if terms else None)
    if parts[0] is None:
        raise ModelError("every term of the cost has a control in it, so say which is the outcome")
    return parts[0], parts[1]
