"""Closed populations and running totals, which make equilibria come in continuous families."""

from dataclasses import dataclass

import numpy as np
import sympy as sp
from sympy.polys.matrices import DomainMatrix

from malaria.analysis.flows import terms
from malaria.analysis.stability import Equilibrium, is_stable
from malaria.errors import MalariaError, NotApplicable
from malaria.expressions import to_text
from malaria.model import Model
from malaria.numeric import Array, evaluate


@dataclass(frozen=True)
class Anchored:
    """The model with each conserved total pulled towards its value, and each counter towards zero.

    Its equilibria are the original's with those totals, and they are isolated. The pull adds only negative
    eigenvalues, so stability is that of the original within its level set.
    """

    original: Model
    model: Model
    counters: tuple[str, ...]
    tied: frozenset[str]  # parameters whose change would end a conservation law
    notes: tuple[str, ...]

    def equilibrium(self, x: Array, original: Model | None = None) -> Equilibrium:
        original = original or self.original
        matrix = self.model.system.jacobian(x, list(original.values.values()))
        if original.system.on_a_corner(x, list(original.values.values())):
            matrix *= np.nan
        eigenvalues = np.linalg.eigvals(matrix) if np.isfinite(matrix).all() else np.array([])
        state = dict(zip(original.states, x.tolist(), strict=True))
        if any(state[name] for name in original.infected):
            state = {name: value for name, value in state.items() if name not in self.counters}
        return Equilibrium(original, state, is_stable(matrix), eigenvalues[np.argsort(-eigenvalues.real)])

    def check_can_vary(self, parameter: str) -> None:
        if parameter in self.tied:
            raise NotApplicable(f"a population is constant only at the present value of {parameter}, so it cannot vary")


def anchored(model: Model) -> Anchored:
    return model.remember("anchored", lambda: _anchor(model))


def _anchor(model: Model) -> Anchored:
    if not model.system.autonomous:
        raise NotApplicable("the rates depend on time, so the model has no equilibria")
    used = set().union(*(formula.free_symbols for formula in model.system.formulas))
    counters = tuple(s for s in model.states if model.symbols[s] not in used and s not in model.infected)
    laws = _laws(model, [state for state in model.states if state not in counters])
    if not laws and not counters:
        return Anchored(model, model, (), frozenset(), ())

    own_rates = [t.rate for s, own in terms(model.system).items() for t in own if t.core == model.symbols[s]]
    fastest = max([abs(evaluate(rate, model.constants)) for rate in own_rates], default=0) or 1
    pull = sp.Integer(10) ** round(np.log10(fastest))
    equations = dict(model.equations) | {name: -pull * model.symbols[name] for name in counters}
    notes = [f"Nothing depends on {', '.join(counters)}; endemic states leave it out."] if counters else []
    tied: set[str] = set()
    for law in laws:
        total = sp.Add(*(weight * model.symbols[state] for state, weight in law.items()))
        level = total.xreplace(_reference(model, law))
        equations[next(iter(law))] -= pull * (total - level)
        drift = sp.Add(*(weight * t.expression for s, weight in law.items() for t in terms(model.system)[s]))
        tied |= {symbol.name for symbol in sp.expand(model.expression(drift)).free_symbols} & set(model.parameters)
        notes.append(
            f"{to_text(total)} is conserved; equilibria are those where it is {evaluate(level, model.constants):.6g}."
        )
    return Anchored(model, model.replace(equations=equations), counters, frozenset(tied), tuple(notes))


def _laws(model: Model, states: list[str]) -> list[dict[str, sp.Rational]]:
    """A basis of the linear combinations of states whose terms cancel at the model's parameter values."""
    states = sorted(states, key=lambda state: state in model.infected)
    rows: dict[sp.Expr, dict[int, sp.Rational]] = {}
    for column, state in enumerate(states):
        for term in terms(model.system)[state]:
            rate, irrational = model.exact(term.rate).as_coeff_Mul()
            row = rows.setdefault(term.core * irrational, {})
            row[column] = row.get(column, 0) + rate
    entries = [{j: sp.QQ.convert(value) for j, value in row.items() if value} for row in rows.values()]
    matrix = DomainMatrix({i: row for i, row in enumerate(entries) if row}, (len(rows), len(states)), sp.QQ)
    basis = matrix.nullspace().rref()[0].to_Matrix().tolist() if states else []
    return [{state: weight for state, weight in zip(states, row, strict=True) if weight} for row in basis]


def _reference(model: Model, law: dict[str, sp.Rational]) -> dict[sp.Symbol, sp.Expr]:
    """The state that fixes a conserved total: the disease-free one, which by default has the initial total."""
    try:
        values = model.disease_free().formulas or model.initial
    except MalariaError:
        values = model.initial
    if missing := [state for state in law if state not in values]:
        raise NotApplicable(f"a conserved total decides the equilibria; give {', '.join(missing)} under initial")
    return {model.symbols[state]: values[state] for state in law}
