"""The centre-manifold coefficients as formulas."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import sympy as sp

from malaria.algebra.formulas import partials
from malaria.algebra.rational import factor, is_zero, shorter
from malaria.analysis.steady.level_set import on_level_set
from malaria.analysis.threshold.disease_free import disease_free
from malaria.analysis.threshold.linearisation import star
from malaria.errors import Undecided
from malaria.model.data import ModelData
from malaria.numerics.evaluation import evaluate
from malaria.numerics.graphs import Rows, solve_sparse
from malaria.result import Result


@dataclass(frozen=True, repr=False, eq=False)
class CentreFormulas(Result):
    """w, v, a and b in the parameters, valid where R0 = 1.

    Attributes
    ----------
    critical : formula or None
        The value of the varied parameter there, if it has a formula. It is not substituted.
    w, v : mapping of str to formula
        The right and left null vectors, by state.
    a, b : formula
        The coefficients of Castillo-Chavez and Song (2004).

    Examples
    --------
    >>> sis = malaria.Model({"I": "beta*I*(1 - I) - gamma*I"}, parameters={"beta": 3, "gamma": 1}, infected=["I"])
    >>> sis.centre_manifold("beta").formulas().critical
    gamma
    """

    parameter: str
    critical: sp.Expr | None
    w: Mapping[str, sp.Expr]
    v: Mapping[str, sp.Expr]
    a: sp.Expr
    b: sp.Expr


def centre_formulas(model: ModelData, parameter: str, value: float, unit: str) -> CentreFormulas:
    formulas = {model.symbols[name]: formula for name, formula in disease_free(model).formulas.items()}
    if not formulas:
        raise Undecided("the disease-free state has no formula")
    # Square roots stay behind a name until the end.
    hidden = {star(x): formula for x, formula in formulas.items() if not formula.is_rational_function()}
    state = {x: star(x) if star(x) in hidden else formula for x, formula in formulas.items()}
    rates = map(model.expression, on_level_set(model).model.system.program.outputs)
    slopes = {name: partials(rate, state) for name, rate in zip(model.states, rates, strict=True)}
    rows = {
        i: {x.name: e for x, d in row.items() if (e := factor(d.xreplace(state))) != 0} for i, row in slopes.items()
    }
    w = _null_vector(model, rows, unit)
    v = _null_vector(model, {j: {i: rows[i][j] for i in model.infected if j in rows[i]} for j in model.infected}, unit)
    if rest := [name for name in model.states if name not in model.infected]:
        matrix = sp.Matrix([[rows[i].get(j, 0) for j in rest] for i in rest])
        right = sp.Matrix([-sum(rows[i].get(j, 0) * w[j] for j in model.infected) for i in rest])
        w |= dict(zip(rest, map(shorter, matrix.LUsolve(right, iszerofunc=is_zero)), strict=True))

    symbol = model.symbols[parameter]
    a = b = sp.S.Zero
    for k in model.infected:
        for x, slope in slopes[k].items():
            b += v[k] * w[x.name] * rows[k].get(x.name, sp.S.Zero).xreplace(hidden).diff(symbol)
            for y, second in partials(slope, state).items():
                a += v[k] * w[x.name] * w[y.name] * factor(second.xreplace(state))
    residual = sp.Add(*(entry * w[j] for j, entry in rows[unit].items()))
    critical = _root_near(residual, symbol, value, model, hidden)
    w, v = ({name: entry.xreplace(hidden) for name, entry in vector.items()} for vector in (w, v))
    return CentreFormulas(parameter, critical, w, v, shorter(a).xreplace(hidden), shorter(b))


def _null_vector(model: ModelData, matrix: Rows, unit: str) -> dict[str, sp.Expr]:
    others = [name for name in model.infected if name != unit]
    inner = {i: {j: entry for j, entry in matrix[i].items() if j in others} for i in others}
    solved = solve_sparse(inner, {i: {unit: -matrix[i][unit]} for i in others if unit in matrix[i]}) if others else {}
    solved[unit] = {unit: sp.S.One}
    return {name: shorter(solved.get(name, {}).get(unit, sp.S.Zero)) for name in model.states}


def _root_near(
    residual: sp.Expr, symbol: sp.Symbol, value: float, model: ModelData, hidden: Mapping[sp.Symbol, sp.Expr]
) -> sp.Expr | None:
    """The root of ``residual`` at ``value``, where the parameter occurs in it at one power only."""
    if any(formula.has(symbol) for formula in hidden.values()):
        return None
    for part in sp.Mul.make_args(sp.numer(factor(residual))):
        polynomial = part.as_poly(symbol)
        if polynomial is not None and len(polynomial.terms()) == 2 and polynomial.TC() != 0:
            root = factor(-polynomial.TC() / polynomial.LC()).xreplace(hidden) ** sp.Rational(1, polynomial.degree())
            if np.isclose(evaluate(root, model.constants), value, rtol=1e-8, atol=0):
                return root
    return None
