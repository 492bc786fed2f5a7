"""Claims on the derivative of a total or of another formula, such as N' = Lambda - mu N."""

from collections.abc import Sequence

import sympy as sp

from malaria.model.region import region
from malaria.model.structure import structure
from malaria.proofs.checks import flow
from malaria.referee import points, printed, threshold
from malaria.referee.comparison import Comparison, Setting, Target
from malaria.referee.findings import Finding, undecided
from malaria.referee.points import Point
from malaria.referee.printed import Formulas

_SPREAD = 0.25


def derivative(setting: Setting) -> Finding:
    model, formulas = setting.model, Formulas(dict(setting.claim.entries), setting.where)
    subjects = Formulas({key: printed.tree(key) for key in formulas.entries}, setting.where)
    if missing := setting.undefined(subjects):
        return undecided(f"Nothing defines {', '.join(missing)}; give that under where.")
    at = threshold.all_without_disease(model) | {"now": dict}
    truths = {
        key: flow.derivative(model, subject)
        for key, subject in subjects.expressions(setting.meanings(subjects.names, None, at)).items()
    }
    # Different small fractions, which lie in the region of a model in proportions too.
    state = {symbol: sp.Rational(1, len(model.states) + k) for k, symbol in enumerate(model.system.states, 1)}

    def targets(ties: Point, names: Sequence[str]) -> list[Target]:
        exact = points.near(points.own_values(model, ties) | state | {model.system.time: sp.S.One}, ties, _SPREAD)
        floats = [points.in_numbers(point) for point in exact]
        return [
            Target(setting, ties, exact, floats, setting.meanings(names, convention, at), truths, convention)
            for convention in setting.readings_for(formulas.names)
        ]

    comparison = Comparison(setting, formulas, targets, states=True)
    finding = comparison.verdict()
    if finding.verdict != "holds" and (region(model).levels or structure(model).lasting_totals):
        return undecided(f"It differs as it stands, but it may use that a total is constant. {finding.reason}")
    return finding
