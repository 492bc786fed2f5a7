"""The search for a function whose derivative is a sum of squares, as for SIRS."""

from typing import Any

import sympy as sp

from malaria.algebra.elimination import null_space
from malaria.algebra.sums import ONE, ZERO, combined, joined, numerator_states, terms_of, tidy
from malaria.errors import Undecided
from malaria.proofs.verify.endemic import Endemic
from malaria.proofs.verify.system import Form, derivative


def squares_argument(endemic: Endemic, total: Form, *, per_head: bool) -> dict[str, Any]:
    """Each coordinate enters by its square, or by Volterra's function if it is a factor of its own rate.

    ``total`` replaces its first state. ``per_head`` gives it Volterra's function, and divides the squares by it.
    """
    stars, first = endemic.stars, next(iter(total), None)
    # Each coordinate keeps the symbol of a state; ``meaning`` says what it stands for.
    meaning = {x: joined(total) if x == first else x for x in sorted(endemic.coordinates, key=lambda x: x == first)}
    inverse = {first: (first - joined(total)) / total[first] + first} if first else {}
    back = meaning | {stars[x]: z.xreplace(stars) for x, z in meaning.items()}
    rates = {x: derivative(z, endemic.equations) for x, z in meaning.items()}
    rates = {x: tidy(rate.xreplace(endemic.limits).xreplace(inverse)) for x, rate in rates.items()}
    if any(rate.has(y) != rates[y].has(x) for x, rate in rates.items() for y in rates):
        raise Undecided("no weights cancel the mixed products")

    functions, slopes, multipliers = {}, {}, {}
    for x in meaning:
        gap, rate, outside, extra = x - stars[x], rates[x], ONE, ZERO
        functions[x], multipliers[x] = gap - stars[x] * sp.log(x / stars[x]), gap
        if x != first and all(x in numerator_states(monomial) for monomial in endemic.rates[x]):
            rate, multipliers[x] = tidy(rate / x), gap / stars[x]
        elif per_head and first:
            outside, multipliers[x] = 1 / first, gap / first
            if x != first:
                functions[x], extra = gap**2 / (2 * first), -rates[first] / (2 * first**2)
        else:
            functions[x] = gap**2 / 2
        # The rate is zero at the equilibrium, so it is a telescoping sum, with one coordinate moved at a time.
        for y in sorted(meaning, key=lambda y: y != x):
            moved = rate.xreplace({y: stars[y]})
            slopes[x, y] = tidy(outside * (rate - moved) / (y - stars[y]) + (extra if x == y else ZERO))
            rate = moved

    pairs = [(x, y) for x in meaning for y in meaning if x.name < y.name and (slopes[x, y] != 0 or slopes[y, x] != 0)]
    solutions = null_space(({x: slopes[x, y], y: slopes[y, x]} for x, y in pairs), list(meaning))
    weights = next(iter(solutions.values()), {})
    if len(weights) < len(meaning) or any(weight.has(*stars) for weight in weights.values()):
        raise Undecided("no weights cancel the mixed products")
    variables = endemic.system.variables
    return {
        "rule": "squares",
        "function": sp.Add(*((weights[x] * functions[x]).xreplace(back) for x in meaning)),
        "squares": [
            {"sum": z, "coefficient": tidy((-weights[x] * slopes[x, x]).xreplace(back))} for x, z in meaning.items()
        ],
        "multipliers": combined(
            ((weights[x] * multipliers[x]).xreplace(back), terms_of(z, variables)) for x, z in meaning.items()
        ),
    }
