"""The longer checks of the comparison chapter."""

from collections.abc import Mapping

import numpy as np
import sympy as sp
from malaria.families import kamgang2019
from malaria.proof import Check, Claims, all_of, close, factor, observed, prove

from support.comparison.models import TRANSMISSION
from support.comparison.sample import Rates, Row


def _forward(groups: int, cycles: int) -> Check:
    model = kamgang2019(groups, cycles)
    sizes = {
        model.symbols[f"Lambda_{i}"]: sp.Symbol(f"H{i}")
        * model.expression(f"nu_{i} - nutilde_{i}")
        for i in range(groups)
    }
    a = model.centre_manifold("Gamma").formulas(unit="I_q").a
    return prove(factor(a.xreplace(sizes)) < 0)


def kamgang_is_forward(claims: Claims) -> None:
    claims.ours(
        "Kamgang's threshold",
        r"At the sizes checked, Kamgang's bifurcation is forward: $a < 0$ for all parameters.",
        all_of(_forward(1, 1), _forward(1, 2)).only_for(
            "one group of hosts, with one or two feeding cycles"
        ),
    )


def the_shortcut(
    claims: Claims, rows: list[Row], drawn: Rates, critical: Mapping[str, sp.Expr]
) -> None:
    directions, folds, by_formula = [], [], []
    for row in rows:
        parameter, backward = TRANSMISSION[row.paper], np.flatnonzero(row.backward)
        for k in [*range(5), *backward[:5], *np.argsort(abs(row.slope))[:5]]:
            a = row.model(k).centre_manifold(parameter).a
            directions.append((a > 0) == row.backward[k])
        for k in backward[:2]:
            case = row.model(k)
            alone = {parameter: [case.values[parameter]]}
            followed = case.sweep(grid=alone, bifurcation=parameter, progress=False)
            folds.append((row.lowest[k], followed.fold_r0[0]))
        if row.paper != "Chitnis":
            formula = sp.lambdify(sp.symbols([*drawn, "p"]), critical[row.paper])
            rate = formula(*drawn.values(), row.changes.get("p"))
            by_formula.append((drawn["delta"] > rate) == row.backward)
    claims.ours(
        "The sampled shares",
        "For our random parameter sets, the formula for the endemic branch agrees with the critical death rate "
        "at every draw of Inaba's, Tilahun's and Abboubakar's models, with the centre "
        f"manifold at {len(directions)} draws, and with continuation at {len(folds)} folds.",
        observed(by_formula, "the same directions"),
        observed(directions, "the same directions"),
        close(*np.transpose(folds), rtol=2e-3),
    )
