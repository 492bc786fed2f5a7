"""Proof that a formula vanishes along a branch of equilibria, by solving the equations for one state at a time.

One known point of the branch shows which factors of a polynomial are not zero there, and so may be divided out.
Every other step is exact.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import sympy as sp

from malaria.algebra.rational import Field, Polynomial, coefficients, factors, gcd, present, replace
from malaria.numerics.evaluation import evaluate
from malaria.proofs.checks.check import Check, all_of, undecided
from malaria.proofs.checks.prove import identical
from malaria.proofs.checks.region import Region

_CLEARLY_NOT_ZERO = 1e-7  # relative to its terms; the point is known to about 1e-12


def vanish_on_branch(
    formulas: Sequence[sp.Expr], rates: Sequence[sp.Expr], states: Sequence[sp.Symbol], point: Mapping[sp.Symbol, float]
) -> Check:
    """``rates`` are zero on the branch, and ``point`` has the parameters and states of one of its equilibria."""
    field = Field.containing(*formulas, *rates)
    values = np.array([evaluate(generator, point) for generator in field.generators])
    unknowns = {k for k, generator in enumerate(field.generators) if generator in states}

    def may_vanish(polynomial: Polynomial) -> bool:
        terms = np.prod(values ** np.array(polynomial.monoms(), dtype=float), axis=1) * [
            float(c) for c in polynomial.coeffs()
        ]
        return not abs(math.fsum(terms)) > _CLEARLY_NOT_ZERO * np.abs(terms).sum()

    def essential(polynomials: Sequence[Polynomial]) -> list[Polynomial]:
        kept = ([part for part, _ in factors(each)[1] if may_vanish(part)] for each in polynomials if each)
        return [math.prod(parts) for parts in kept if parts]

    equations = essential([field.fraction(rate)[0] for rate in rates])
    goals = [top for formula in formulas if (top := field.fraction(formula)[0])]
    while goals := [goal for goal in goals if goal and not any(_divides(each, goal) for each in equations)]:
        options = [(each, k) for each in equations for k in unknowns if each.degrees()[k] == 1]
        options.sort(key=lambda option: (len(unknowns.intersection(present(option[0]))), len(option[0])))
        choice = next((option for option in options if not may_vanish(coefficients(*option)[1])), None)
        if choice is None:
            return all_of(*(_is_a_root(goal, equations, unknowns, field) for goal in goals))
        used, k = choice
        constant, lead = coefficients(used, k)
        changed = [
            replace(each, k, -constant, lead) for each in equations if each is not used and each.degrees()[k] > 0
        ]
        equations = [each for each in equations if each.degrees()[k] <= 0] + essential(changed)
        goals = [replace(goal, k, -constant, lead) for goal in goals]
    return Check(True, "proved", "it follows from the equations of the equilibrium")


def _divides(equation: Polynomial, goal: Polynomial) -> bool:
    return bool(gcd(equation, goal).total_degree() == equation.total_degree())


def _is_a_root(goal: Polynomial, equations: list[Polynomial], unknowns: set[int], field: Field) -> Check:
    """For a formula with a radical, such as one root of a quadratic. That it is this root was seen in numbers."""
    left = unknowns.intersection(present(goal))
    if not left:
        return identical(field.expression(goal), sp.S.Zero, Region())
    for equation in equations:
        if len(left) == 1 and unknowns.intersection(present(equation)) == left and goal.degrees()[min(left)] == 1:
            constant, lead = coefficients(goal, min(left))
            return identical(field.expression(replace(equation, min(left), -constant, lead)), sp.S.Zero, Region())
    return undecided("the equations could not be solved for one state at a time")
