"""The explorer keeps to the box or the simplex of a model in proportions."""

import pytest

import malaria
from malaria import Model


def test_no_state_beyond_one_is_drawn(reader):
    model = Model(
        {"h": "p*v*(1 - h) - g*h - d*h*(1 - h)", "v": "q*h*(1 - v) - mu*v"},
        parameters={"p": 0.004, "q": 0.02, "g": 0.02, "d": 0.003, "mu": 0.125},
        infected=["h", "v"],
        initial={"h": 0.9, "v": 0.5},
    )
    explorer = malaria.explore(model, {"p": (0, 0.5)}, vary="p")
    reader.open(explorer)
    found = reader.result
    assert [point["x"] for point in found["equilibria"]] == [[0, 0]]
    assert max(point["x"][0] for branch in found["branches"] for point in branch["points"]) < 1


def test_the_state_on_the_simplex_is_the_stable_one(reader):
    model = Model(
        {"s": "n*(1 - s) + g*i - (b - d)*s*i", "i": "b*s*i - (n + g + d*(1 - i))*i"},
        parameters={"n": 0.01, "b": 0.8, "g": 0.1, "d": 0.04},
        infected=["i"],
        initial={"s": 0.95, "i": 0.05},
    )
    _, endemic = reader.open(malaria.explore(model, ["b"], vary="b"))["equilibria"]
    assert endemic["stable"] and endemic["x"][1] == pytest.approx(1 - 0.11 / 0.76)


def test_extra_cases_come_from_the_implicit_susceptible(reader):
    model = Model(
        {"I": "b*I*(100 - I - R)/100 - I", "R": "I - R/10"},
        parameters={"b": 2},
        infected=["I"],
        initial={"I": 2, "R": 20},
    )
    reader.open(malaria.explore(model, ["b"]))
    reader.slide("initial-infection", "End")
    assert reader.result["run"]["states"][0] == pytest.approx([80, 20], rel=0.02)


def test_a_start_outside_the_region_is_refused(reader):
    model = Model(
        {"I": "b*I*(100 - I - R)/100 - I", "R": "I - R/10"},
        parameters={"b": 2},
        infected=["I"],
        initial={"I": 2, "R": 20},
    )
    explorer = malaria.explore(model, ["b"])
    assert reader.open(explorer, query="?model.start-I=80")["run"]["states"][0] == [80, 20]
    assert "run" not in reader.open(explorer, query="?model.start-I=81")
    assert "does not have I + R <= 100" in reader.text("problem") and reader.result["r0"] == pytest.approx(2)
    assert "run" in reader.open(malaria.explore(model.starting_from({"I": 90}), ["b"]))


def test_a_start_off_the_simplex_is_refused(reader):
    model = Model(
        {"s": "n*(1 - s) + g*i - (b - d)*s*i", "i": "b*s*i - (n + g + d*(1 - i))*i"},
        parameters={"n": 0.01, "b": 0.8, "g": 0.1, "d": 0.04},
        infected=["i"],
        initial={"s": 0.95, "i": 0.05},
    )
    explorer = malaria.explore(model, ["b"])
    assert "run" in reader.open(explorer, query="?model.start-i=0.3&model.start-s=0.7")
    assert "run" not in reader.open(explorer, query="?model.start-i=0.3")
    assert "does not have i + s = 1" in reader.text("problem")
