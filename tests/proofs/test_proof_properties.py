"""Nothing that is proved fails at a sampled point or along a simulated solution, and no refutation is spurious."""

import itertools
import random

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp

from malaria import Model
from malaria.proof import Region, invariant, lyapunov, prove, volterra

x, y, t = sp.symbols("x y t")
r = sp.Symbol("r", real=True)
HALF = sp.S.Half
GRID = [0, 0.0625, 0.25, 0.5, 1, 1.5, 2, 4]  # exact in floating point, so that faces are hit


def values(formula, symbols, points):
    """In floating point, by other code than the checker's; NaN where undefined."""
    with np.errstate(all="ignore"):
        found = sp.lambdify(symbols, formula, "numpy")(*np.array(points, dtype=float).T) + np.zeros(len(points))
    return np.where(np.isfinite(found), found, np.nan)


def gap(comparison):
    return comparison.gts - comparison.lts


def meets(comparisons, symbols, points):
    inside = np.ones(len(points), dtype=bool)
    for comparison in comparisons:
        found = values(gap(comparison), symbols, points)
        inside &= found > 0 if comparison.rel_op in "<>" else found >= 0
    return inside


@pytest.mark.parametrize("seed", range(2))
def test_inequalities(seed):
    rng, outcomes = random.Random(seed), []
    points = list(itertools.product(GRID, GRID, [-2, -0.5, 0, 1]))
    plain = [1, 1, x, y, x * y, x**2, (x - y) ** 2]
    odd = [r, r**2, 1 / (x - 1), sp.sqrt(x), sp.sqrt(y - 1), sp.Piecewise((sp.sqrt(x - 1), x >= 1), (-2, True))]

    def comparison(terms, signs):
        formula = sum(rng.choice(signs) * term for term in rng.sample(terms, 2)) + rng.choice([0, 0, 1])
        return rng.choice([sp.Ge, sp.Gt])(formula, 0, evaluate=False)

    for _ in range(40):
        statement = comparison(plain + odd, [1, 1, 1, 2, 2, -1])
        constraints = [comparison(plain, [1, -1, -2]) for _ in range(rng.randrange(3))]
        check = prove(statement, Region(*constraints, nonnegative=["x", "y"]))
        if check.holds:
            found = values(gap(statement), (x, y, r), points)[meets(constraints, (x, y, r), points)]
            fails = found <= 0 if statement.rel_op == ">" else found < -1e-12
            assert not fails.any(), (statement, constraints)
            outcomes += [True] * bool(found.size)
        elif check.holds is False:
            outcomes.append(False)
            assert all(c.subs(check.witness) for c in constraints) and not statement.subs(check.witness)
    assert outcomes.count(True) >= 8 and outcomes.count(False) >= 8


def solutions(rates, constraints, rng, until, positive=False):
    starts = np.array([p for p in itertools.product(GRID, GRID) if min(p) > 0 or not positive], dtype=float)
    starts = starts[meets(constraints, (x, y), starts)]
    field = sp.lambdify((t, (x, y)), [rate.subs(sp.sqrt(x), sp.sqrt(abs(x))) for rate in rates], "math")

    def escapes(_, state):
        return 1e9 - abs(state).max()

    escapes.terminal = True
    for start in rng.sample(list(starts), min(3, len(starts))):
        yield solve_ivp(field, (0, until), start, "LSODA", rtol=1e-9, atol=1e-12, events=escapes).y.T


def model_and_region(rates, constraints):
    model = Model({"x": rates[0], "y": rates[1]})
    return model, Region(*constraints, model=model)


def test_invariant_regions():
    rng, proved = random.Random(0), 0
    gains, losses = [0, 0, 1, HALF, y / (1 + y)], [x, 2 * x, x * y, x**2, x + x * y, sp.sqrt(x)]
    faces = [x <= 1, x + y <= 2, x > 0, x**2 + y**2 <= 4, (x - 1) ** 2 <= 0, (1 - x) ** 3 >= 0, x <= y, x * y < 1]
    for _ in range(30):
        rates = [rng.choice(gains) - rng.choice(losses) for _ in range(2)]
        rates[1] = rates[1].subs(sp.sqrt(x), x).xreplace({x: y, y: x})
        constraints = rng.sample(faces, rng.choice([1, 1, 2]))
        if invariant(*model_and_region(rates, constraints)).holds:
            proved += 1
            for path in solutions(rates, constraints, rng, 4):
                assert path.min() > -1e-7, (rates, constraints)
                for c in constraints:
                    assert values(gap(c), (x, y), path).min() > -1e-7, (rates, constraints)
                # Linear losses cannot take x this low so soon.
                assert (x > 0) not in constraints or path[:, 0].min() > 1e-11, rates
    assert proved >= 8


def test_lyapunov_functions():
    rng, proved = random.Random(0), 0
    of_x = [-x, -x * y, -x * (1 + y), y - 2 * x, -x * sp.exp(-t), -x / (1 + y), 1 - x, 2 - x - x * y]
    of_y = [-y, 1 - y, 1 + y, x - 2 * y, x * y - y]
    for _ in range(50):
        rates, constraints = [rng.choice(of_x), rng.choice(of_y)], rng.choice([[], [], [y > 0], [y <= 2]])
        centres = [{"x": 1}, {"x": 1, "y": 1}] if rates[0].subs(x, 0).is_number and rates[0].subs(x, 0) else [{"x": 0}]
        centre = rng.choice([*centres, *centres, {"x": 0, "y": 0}])
        model, region = model_and_region(rates, constraints)
        result = lyapunov(model, volterra(centre, {"x": rng.choice([1, 2])}), region)
        if result.check.holds:
            proved += 1
            everywhere = result.attracts().holds
            for path in solutions(rates, constraints, rng, 2000, positive=True):
                if all(values(gap(c), (x, y), path).min() > -1e-7 for c in constraints):
                    assert np.diff(values(result.function, (x, y), path)).max() < 1e-7, (rates, centre)
                    ends = dict(zip("xy", path[-1], strict=True))
                    assert all(abs(ends[name] - value) < 0.01 for name, value in centre.items()), (rates, centre)
                else:
                    assert not everywhere, (rates, constraints)
    assert proved >= 10
