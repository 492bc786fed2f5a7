"""The box or the simplex of a model, however its equations are spelled."""

import numpy as np
import pytest
import sympy as sp

from malaria import Model
from malaria.model.region import region

VALUES = {"a": 0.3, "b": 0.5, "g": 0.1, "d": 0.05, "mu": 0.02, "w": 0.2, "H": 500}
SIMPLEX = {
    "s": "mu - mu*s + w*r - b*s*i + d*s*i",
    "i": "b*s*i - (mu + g + d)*i + d*i^2",
    "r": "g*i - (mu + w)*r + d*i*r",
}


def conditions(equations, infected, **more):
    return sorted(region(Model(equations, parameters=VALUES, infected=infected, **more)).conditions)


@pytest.mark.parametrize("expanded", [False, True])
@pytest.mark.parametrize(
    ("equations", "infected", "bounds"),
    [
        ({"x": "a*y*(1 - x) - g*x - d*x*(1 - x)", "y": "b*x*(1 - y) - mu*y"}, "xy", ["x <= 1", "y <= 1"]),
        ({"x": "0.3*y*(100 - x) - x", "y": "0.5*x*(1 - y) - y"}, "xy", ["x <= 100", "y <= 1"]),
        ({"I": "b*I*(H - I - R)/H - g*I", "R": "g*I - w*R"}, "I", ["I + R <= H"]),
        ({"I": "b*I*(N - I)/N - (g + d + mu)*I", "N": "a - mu*N - d*I"}, "I", ["I <= N"]),
        ({"s": "w*(1 - s - i) - b*s*i", "i": "b*s*i - g*i"}, "i", ["i + s <= 1"]),
        ({"x": "b*x*(1 - x) - g*x + a*(y - x)", "y": "d*y*(1 - y) - g*y + a*(x - y)"}, "xy", ["x <= 1", "y <= 1"]),
        (
            {"s": "mu*(1 - s) - b*s*i", "i": "a*(1 - s - r) - (a + g + mu)*i", "r": "g*i - mu*r"},
            "ir",
            ["i + r + s <= 1"],
        ),
        (SIMPLEX, "i", ["i + r + s == 1"]),
        ({"S": "a - b*S*I - mu*S", "I": "b*S*I - (g + mu)*I"}, "I", []),
        ({"S": "g*I - b*S*I", "I": "b*S*I - g*I"}, "I", []),
        ({"x": "b*y*(1 - x) + a*y - g*x", "y": "x - y"}, "xy", []),  # solutions pass through x = 1
    ],
)
def test_bounds(equations, infected, bounds, expanded):
    if expanded:
        model = Model(equations, parameters=VALUES)
        equations = {name: sp.expand(rate) for name, rate in model.equations.items()}
    assert conditions(equations, list(infected)) == bounds


def test_an_implicit_class_may_be_a_definition():
    equations = {"I": "b*S*I/H - g*I", "R": "g*I - w*R"}
    assert conditions(equations, ["I"], definitions={"S": "H - I - R"}) == ["I + R <= H"]


def test_a_population_may_start_above_its_capacity():
    equations = {"S": "a*S*(1 - (S + I)/H) - b*S*I", "I": "b*S*I - g*I"}
    assert conditions(equations, ["I"], initial={"S": 100, "I": 1}) == ["I + S <= H"]
    assert conditions(equations, ["I"], initial={"S": 900, "I": 1}) == []


def test_a_level_in_counts_follows_its_parameter():
    equations = {"S": "mu*H - mu*S + g*I - (b - d)*S*I/H", "I": "b*S*I/H - (mu + g + d)*I + d*I^2/H"}
    found = region(Model(equations, parameters=VALUES, infected=["I"], initial={"S": 499, "I": 1}))
    assert found.conditions == ["I + S == H"] and not found.levels[0].tied
    assert found.contains(np.array([300.0, 200.0])) and not found.contains(np.array([300.0, 100.0]))
    assert found.contains(np.array([300.0, 100.0]), list((VALUES | {"H": 400}).values()))
