"""Closed forms for a steady state."""

from collections.abc import Collection, Iterator

import numpy as np
import sympy as sp

from malaria.algebra.formulas import inline, partials, symbols_in
from malaria.algebra.rational import factor
from malaria.errors import Undecided
from malaria.model.data import ModelData
from malaria.model.totals import tied_parameters
from malaria.numerics.evaluation import evaluate

Solution = dict[sp.Symbol, sp.Expr]


class Solver:
    """Solves for one unknown at a time. Parameters stay symbolic; their values only say what is zero."""

    def __init__(self, model: ModelData, unknowns: list[sp.Symbol], last: Collection[str]) -> None:
        self.model, self.unknowns = model, set(unknowns)
        self.rank = {symbol: (symbol.name in last, -k) for k, symbol in enumerate(unknowns)}
        self.tied: set[str] = set()  # parameters at whose present values alone some equation holds
        generic = np.random.default_rng(0).uniform(0.5, 1.5, len(unknowns))
        self.point = {**model.constants, **dict(zip(unknowns, generic.tolist(), strict=True))}

    def solve(self, equations: list[sp.Expr]) -> Iterator[Solution]:
        pending: list[tuple[list[sp.Expr], list[tuple[sp.Symbol, sp.Expr]]]] = [(equations, [])]
        while pending:
            equations, steps = pending.pop()
            values = [evaluate(equation, self.point) for equation in equations]
            live = [(e, self.unknowns & symbols_in(e)) for e, value in zip(equations, values, strict=True) if value]
            for equation, value in zip(equations, values, strict=True):
                self.tied |= set() if value else tied_parameters(self.model, equation)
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
            constant = symbols_in(slope).isdisjoint({symbol} if any_slope else unknowns)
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
