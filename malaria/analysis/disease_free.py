"""The steady state without infection."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy as sp

from malaria.analysis import flows
from malaria.analysis.newton import newton
from malaria.analysis.simulation import integrate
from malaria.analysis.stability import growth_sign
from malaria.errors import AnalysisError, NotApplicable, Undecided
from malaria.expressions import to_text
from malaria.model import Model
from malaria.numeric import Array, Program, evaluate, inline, partials, without_zero_powers
from malaria.rational import factor, shorter
from malaria.result import Result

Solution = dict[sp.Symbol, sp.Expr]


@dataclass(frozen=True, repr=False, eq=False)
class DiseaseFree(Result):
    """``state`` holds the numbers, and ``formulas`` their closed forms where there are any (else it is empty)."""

    model: Model
    state: Mapping[str, float]
    formulas: Mapping[str, sp.Expr]
    notes: tuple[str, ...]

    @property
    def vector(self) -> Array:
        return np.array(list(self.state.values()))

    def vector_at(self, parameters: Sequence[float]) -> Array:
        """The same state at other parameter values; NaN where it does not exist."""
        try:
            if self.formulas:
                vector = np.array(self._function(parameters), dtype=float)
            else:
                vector = _polish(self.model, self.vector, parameters)
        except (ArithmeticError, ValueError, TypeError, Undecided):
            return np.full(len(self.state), np.nan)
        return vector if (vector >= 0).all() else np.full(len(self.state), np.nan)

    @cached_property
    def _function(self) -> Callable[..., list[float]]:
        return Program((), list(self.formulas.values())).compile([self.model.system.parameters])


def disease_free(model: Model) -> DiseaseFree:
    if not model.infected:
        raise NotApplicable("the model names no infected compartments, so it has no disease-free state or R0")
    if not model.system.autonomous:
        raise NotApplicable("the rates depend on time, so there is no steady state and no R0 of this kind")
    empty = {model.symbols[state]: sp.S.Zero for state in model.infected}
    stated = {model.symbols[state]: model.expression(value) for state, value in model.stated_disease_free.items()}
    for symbol in empty.keys() & stated.keys():
        if stated[symbol] != 0:
            raise NotApplicable(f"{symbol} is infected, so its disease-free value must be 0")
    known = inline(model.system.program.steps, empty | stated)
    rates = {
        state: without_zero_powers(equation.xreplace(known), model.constants)
        for state, equation in model.equations.items()
    }
    for state, rate in rates.items():
        if rate.has(sp.nan, sp.zoo):
            raise NotApplicable(f"the equation of {state} is undefined without infection (a division by zero)")
    unknowns = [symbol for symbol in model.system.states if symbol not in known]
    solver = _Solver(model, unknowns)
    try:
        solutions = list(solver.solve([rates[state] for state in model.states if state not in model.infected]))
    except Undecided:
        return _by_simulation(model, {symbol: known[symbol] for symbol in empty | stated})

    found: list[DiseaseFree] = []
    for solution in solutions:
        closure, note = _close(model, solution, [symbol for symbol in unknowns if symbol not in solution], stated)
        whole = (
            empty | stated | closure | {symbol: _tidy(value.xreplace(closure)) for symbol, value in solution.items()}
        )
        formulas = {symbol.name: whole[symbol] for symbol in model.system.states}
        values = {name: evaluate(formula, model.constants) + 0.0 for name, formula in formulas.items()}
        candidate = DiseaseFree(model, values, formulas, note)
        x = candidate.vector
        admissible = (x >= 0).all() and np.isfinite(model.system.rates(x, list(model.values.values()))).all()
        if admissible and not any(np.allclose(x, other.vector, rtol=1e-12, atol=0) for other in found):
            found.append(candidate)
    if not found:
        given = " with the values under disease_free" if stated else ""
        raise NotApplicable(f"the equations have no non-negative steady state without infection{given}")
    chosen = _choose(model, found)
    _check_closed_to_infection(chosen, rates)
    return chosen


def stability_without_infection(state: DiseaseFree) -> int:
    """The sign of the fastest growth within the disease-free subspace; 0 if neutral."""
    model = state.model
    keep = [k for k, name in enumerate(model.states) if name not in model.infected]
    if not keep:
        return -1
    # The infected are removed before differentiating, since an incidence may have no derivative at zero.
    known = inline(model.system.program.steps, {model.symbols[name]: sp.S.Zero for name in model.infected})
    zero = {symbol: value for symbol, value in known.items() if value == 0}
    whole = model.system.program
    uninfected = Program(
        [(s, e.xreplace(zero)) for s, e in whole.steps], [whole.outputs[k].xreplace(zero) for k in keep]
    )
    point = {**model.constants, **dict(zip(model.system.states, state.state.values(), strict=True))}
    matrix = uninfected.jacobian_at([model.system.states[k] for k in keep], point)
    return growth_sign(matrix) if np.isfinite(matrix).all() else 0


class _Solver:
    """Solves for one unknown at a time. Parameters stay symbolic; their values only say what is zero."""

    def __init__(self, model: Model, unknowns: list[sp.Symbol]) -> None:
        self.unknowns = set(unknowns)
        susceptible = _susceptible(model)
        # Susceptible classes come last, so that they are the ones left open in a closed population.
        self.rank = {symbol: (symbol.name in susceptible, -k) for k, symbol in enumerate(unknowns)}
        generic = np.random.default_rng(0).uniform(0.5, 1.5, len(unknowns))
        self.point = {**model.constants, **dict(zip(unknowns, generic.tolist(), strict=True))}

    def solve(self, equations: list[sp.Expr]) -> Iterator[Solution]:
        pending: list[tuple[list[sp.Expr], list[tuple[sp.Symbol, sp.Expr]]]] = [(equations, [])]
        while pending:
            equations, steps = pending.pop()
            values = [evaluate(equation, self.point) for equation in equations]
            live = [(e, e.free_symbols & self.unknowns) for e, value in zip(equations, values, strict=True) if value]
            if not live:
                yield inline(steps[::-1])
            elif all(unknowns for _, unknowns in live):
                live.sort(key=lambda entry: len(entry[1]))
                pending += self.advance(live, steps)

    def advance(
        self, live: list[tuple[sp.Expr, set[sp.Symbol]]], steps: list[tuple[sp.Symbol, sp.Expr]]
    ) -> list[tuple[list[sp.Expr], list[tuple[sp.Symbol, sp.Expr]]]]:
        """The cases that follow from solving the easiest equation, or all those of one linear unknown."""
        equations = [equation for equation, _ in live]
        batch: Solution = {}
        for equation, unknowns in live:
            if batch and len(unknowns) > 1:
                break
            if not unknowns & batch.keys():
                batch |= self.linear(equation, unknowns)
                if batch.keys() & unknowns:
                    equations.remove(equation)
                    if len(unknowns) > 1:
                        break
        if batch:
            return [([e.xreplace(batch) for e in equations], [*steps, *batch.items()])]
        for equation in equations:
            rest = [other for other in equations if other is not equation]
            parts = [part.as_base_exp()[0] for part in sp.Mul.make_args(sp.numer(factor(equation)))]
            roots = [self.roots(part) for part in parts if part.free_symbols & self.unknowns]
            if all(roots):
                return [([e.xreplace({x: v}) for e in rest], [*steps, (x, v)]) for each in roots for x, v in each]
        raise Undecided("no closed form")

    def linear(self, equation: sp.Expr, unknowns: set[sp.Symbol], *, any_slope: bool = False) -> Solution:
        slopes = partials(equation, unknowns)
        if equation.has(sp.Piecewise, sp.floor, sp.ceiling):
            return {}
        for symbol in sorted(slopes, key=self.rank.__getitem__):
            slope = slopes[symbol]
            constant = slope.free_symbols.isdisjoint({symbol} if any_slope else unknowns)
            if constant and evaluate(slope, self.point):
                rest = equation.xreplace({symbol: sp.S.Zero})
                return {symbol: rest / -slope if slope.could_extract_minus_sign() else -rest / slope}
        return {}

    def roots(self, part: sp.Expr) -> list[tuple[sp.Symbol, sp.Expr]]:
        unknowns = part.free_symbols & self.unknowns
        if solved := self.linear(part, unknowns) or self.linear(part, unknowns, any_slope=True):
            return list(solved.items())
        (symbol, *others), polynomial = unknowns, part.as_poly(*unknowns)
        if others or polynomial is None or polynomial.degree() != 2:
            return []
        a, b, c = polynomial.all_coeffs()
        if evaluate(a, self.point) == 0:
            raise Undecided("the quadratic degenerates")
        if evaluate(a, self.point) < 0:
            a, b, c = -a, -b, -c
        return [(symbol, (-b + sign * sp.sqrt(b**2 - 4 * a * c)) / (2 * a)) for sign in (1, -1)]


def _tidy(formula: sp.Expr) -> sp.Expr:
    """The factored form, where that is cheap to find and shorter."""
    if len(formula.free_symbols) > 10 or not formula.is_rational_function() or formula.has(sp.nan, sp.zoo):
        return formula
    return shorter(formula)


def _susceptible(model: Model) -> set[str]:
    """The uninfected states that are a factor of some gain of an infected one."""
    gains, _ = flows.signed_terms(model)
    factors = {str(factor) for state in model.infected for term in gains[state] for factor in term.factors}
    sources = {flow.source for flow in flows.flows(model) if flow.target in model.infected}
    return ((factors & set(model.states)) | sources) - set(model.infected)


def _close(
    model: Model, solution: Solution, free: list[sp.Symbol], stated: Solution
) -> tuple[Solution, tuple[str, ...]]:
    """Values for the states that the equations leave open: the initial population, all susceptible."""
    susceptible = _susceptible(model)
    closure: Solution = {}
    for group in flows.populations(model).values():
        open_here = [symbol for symbol in free if symbol.name in group]
        if not open_here:
            continue
        holders = [symbol for symbol in open_here if symbol.name in susceptible]
        if not holders and not susceptible.isdisjoint(group):
            closure |= dict.fromkeys(open_here, sp.S.Zero)
            continue
        if missing := [state for state in group if state not in model.initial]:
            raise NotApplicable(
                f"the equations leave the disease-free value of {', '.join(map(str, open_here))} open; "
                f"give it under disease_free, or give {', '.join(missing)} under initial"
            )
        start = {model.symbols[state]: model.expression(model.initial[state]) for state in group}
        if not holders:
            closure |= {symbol: start[symbol] for symbol in open_here}
            continue
        scale = sp.Dummy()
        weights = {symbol: start[symbol] for symbol in holders}
        if len(holders) == 1 or not any(weights.values()):
            weights = dict.fromkeys(holders, sp.S.One)
        shares = {symbol: scale * weights.get(symbol, 0) for symbol in open_here}
        total = sp.Add(*((solution | stated).get(s, s if s in shares else 0) for s in start)).xreplace(shares)
        slope = total.diff(scale)
        if slope.has(scale) or total.free_symbols & set(free):
            raise NotApplicable(f"the disease-free state is not unique; give {holders[0]} under disease_free")
        size = (sp.Add(*start.values()) - total.subs(scale, 0)) / slope
        closure |= {symbol: _tidy(share.subs(scale, size)) for symbol, share in shares.items()}
    if not closure:
        return closure, ()
    chosen = ", ".join(f"{symbol} = {evaluate(value, model.constants):.6g}" for symbol, value in closure.items())
    return closure, (
        f"The disease-free state is not unique. Everyone in the initial population is taken as susceptible ({chosen}); "
        "set disease_free to choose otherwise.",
    )


def _choose(model: Model, found: list[DiseaseFree]) -> DiseaseFree:
    if len(found) == 1:
        return found[0]
    signs = [stability_without_infection(candidate) for candidate in found]
    steady = [candidate for candidate, sign in zip(found, signs, strict=True) if sign <= 0] or found
    chosen = max(steady, key=lambda candidate: (np.count_nonzero(candidate.vector), candidate.vector.sum()))
    why = "the one that is stable without infection" if len(steady) == 1 else "the most populated stable one"
    note = f"There are {len(found)} disease-free states. R0 refers to {why}; set disease_free to choose another."
    return DiseaseFree(model, chosen.state, chosen.formulas, (*chosen.notes, note))


def _check_closed_to_infection(state: DiseaseFree, rates: Mapping[str, sp.Expr]) -> None:
    model = state.model
    generic = np.random.default_rng(0).uniform(0.5, 1.5, len(model.states)).tolist()
    point = {**model.constants, **dict(zip(model.system.states, generic, strict=True))}
    for name in model.infected:
        value = evaluate(rates[name], point)
        if value and not math.isnan(value):
            sources = sorted(s.name for s in rates[name].free_symbols if s.name in model.states)
            hint = f"; should {' or '.join(sources)} be listed as infected?" if sources else ""
            raise NotApplicable(
                f"assumption (A4) of van den Driessche and Watmough fails: with no one infected, "
                f"{name} still changes at the rate {to_text(rates[name])}{hint}"
            )


def _by_simulation(model: Model, fixed: Solution) -> DiseaseFree:
    """Without a closed form, run the uninfected population to its steady state."""
    start = np.array(
        [evaluate(fixed.get(s, model.initial.get(s.name, sp.S.One)), model.constants) for s in model.system.states]
    )
    p = list(model.values.values())
    held = model.replace(equations={**model.equations, **dict.fromkeys(model.infected, 0)})
    for horizon in (1e2, 1e4, 1e6, 1e9):
        try:
            end = integrate(held, start, np.array([0, horizon]), 1e-9)[-1]
            vector = _polish(model, end, p)
        except AnalysisError:
            continue
        if np.allclose(vector, end, rtol=1e-3, atol=1e-9 * end.max()):
            note = "The disease-free state has no closed form that we could find; it was reached by simulation."
            state = DiseaseFree(model, dict(zip(model.states, vector.tolist(), strict=True)), {}, (note,))
            known = inline(model.system.program.steps, {model.symbols[s]: sp.S.Zero for s in model.infected})
            _check_closed_to_infection(state, {s: model.equations[s].xreplace(known) for s in model.infected})
            return state
    raise Undecided("no disease-free steady state was found, by algebra or by simulation")


def _polish(model: Model, guess: Array, parameters: Sequence[float]) -> Array:
    active = guess > 1e-14 * guess.max()
    return newton(model.system, np.where(active, guess, 0.0), parameters)
