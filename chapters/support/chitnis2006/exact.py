"""Exact answers at given parameter values: rational numbers, and intervals around the rest."""

import math
from collections.abc import Iterator, Mapping
from functools import cache

import flint
import malaria
import sympy as sp
from malaria.proof import Check, factor, hurwitz_determinants

N_h, N_v, i_h = sp.symbols("N_h N_v i_h")
COEFFICIENTS = sp.symbols("a_:8")
flint.ctx.prec = 400  # bits


@cache
def numbers(case: malaria.Model) -> dict[sp.Symbol, sp.Expr]:
    """The parameters and the steady number of mosquitoes, as exact numbers."""
    values = {case.symbols[name]: case.exact(name) for name in case.parameters}
    return values | {N_v: case.exact("(psi_v - mu_1v)/mu_2v")}


def enclose(formula: sp.Expr, values: Mapping[sp.Symbol, flint.arb]) -> flint.arb:
    """An interval that contains the formula, given intervals for its symbols."""
    if formula.is_Symbol:
        return values[formula]
    if formula.is_Rational:
        return flint.arb(formula.p) / formula.q
    parts = [enclose(part, values) for part in formula.args]
    if formula.is_Pow:
        return parts[0] ** parts[1]
    return {sp.Add: sum, sp.Mul: math.prod}[formula.func](parts)


def sign(interval: flint.arb) -> str:
    return "+" if interval > 0 else "-" if interval < 0 else "?"


def at_branch_point(formula: sp.Expr, case: malaria.Model) -> flint.arb:
    """An interval around a formula without disease, once both biting rates are scaled to make R0 = 1."""
    values = {name: enclose(value, {}) for name, value in numbers(case).items()}
    r0 = enclose(case.r0(), values)
    values[N_h] = enclose(case.disease_free().formulas["S_h"], values)
    values |= {rate: values[rate] / r0 for rate in sp.symbols("sigma_v sigma_h")}
    return enclose(formula, values)


def has_sign(formula: sp.Expr, case: malaria.Model, expected: str) -> Check:
    """Whether a formula is certain to have this sign at the branch point."""
    found = sign(at_branch_point(formula, case))
    reason = f"by interval arithmetic, the sign is ({found})"
    return Check(None if found == "?" else found == expected, "exact", reason)


@cache
def in_terms_of_total(
    scaled: malaria.Model, case: malaria.Model
) -> tuple[dict[sp.Symbol, sp.Expr], sp.Poly]:
    """Each fraction at an equilibrium as a function of N_h, and the polynomial that N_h solves."""
    rates = dict(zip(scaled.states, scaled.rhs().xreplace(numbers(case)), strict=True))
    state: dict[sp.Symbol, sp.Expr] = {}
    for equation, unknown in (
        ("N_h", "i_h"),
        ("i_h", "e_h"),
        ("r_h", "r_h"),
        ("i_v", "i_v"),
        ("e_v", "e_v"),
    ):
        # Each is linear, with a slope that is never zero in D.
        rate = sp.numer(factor(rates[equation].subs(state)))
        slope, rest = sp.Poly(rate, sp.Symbol(unknown)).all_coeffs()
        solution = {sp.Symbol(unknown): factor(-rest / slope)}
        state = {x: factor(value.subs(solution)) for x, value in state.items()}
        state |= solution
    last = sp.Poly(sp.numer(factor(rates["e_h"].subs(state))), N_h)
    return state, last.exquo(sp.Poly(sp.numer(state[i_h]), N_h))


@cache
def _hurwitz() -> list[sp.Expr]:
    return hurwitz_determinants(COEFFICIENTS)


def certify(
    scaled: malaria.Model, case: malaria.Model
) -> Iterator[tuple[sp.Rational, sp.Rational, str]]:
    """For each endemic state, by rising N_h: its interval, and the signs of its Hurwitz determinants."""
    state, polynomial = in_terms_of_total(scaled, case)
    J = scaled.jacobian().xreplace(numbers(case))
    susceptible = [1 - sum(sp.symbols(kind)) for kind in ("e_h i_h r_h", "e_v i_v")]
    for (low, high), _ in polynomial.intervals(eps=sp.Rational(1, 10**60)):
        x = {N_h: enclose(low, {}).union(enclose(high, {}))}
        x |= {name: enclose(value, x) for name, value in state.items()}
        entries = (*x, *susceptible, numbers(case)[N_v])
        inside = {sign(enclose(value, x)) for value in entries}
        if "-" not in inside:
            matrix = flint.arb_mat([[enclose(y, x) for y in row] for row in J.tolist()])
            a = dict(zip(COEFFICIENTS, matrix.charpoly().coeffs()[::-1], strict=True))
            signs = "".join(sign(enclose(T, a)) for T in _hurwitz())
            yield low, high, signs if inside == {"+"} else "?"


def stability(signs: str) -> str:
    """One negative Hurwitz determinant means unstable."""
    return "undecided" if "?" in signs else "unstable" if "-" in signs else "stable"


def has_states(scaled: malaria.Model, case: malaria.Model, *expected: str) -> Check:
    """Whether these are all the endemic states, by rising N_h."""
    kinds = tuple(stability(signs) for *_, signs in certify(scaled, case))
    reason = f"by interval arithmetic, the endemic states are: {', '.join(kinds)}"
    return Check(kinds == expected, "exact", reason)


def forward_and_above(slope: sp.Expr, case: malaria.Model) -> Check:
    """Whether R0 > 1, and the bifurcation is forward by the sign of ``slope``."""
    a = sign(at_branch_point(slope, case))
    values = {name: enclose(value, {}) for name, value in numbers(case).items()}
    excess = sign(enclose(case.r0() - 1, values))
    reason = f"the sign of a is ({a}), and that of R0 - 1 is ({excess})"
    return Check((a, excess) == ("-", "+"), "exact", reason)
