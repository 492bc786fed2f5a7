"""The values of a parameter that meet a target."""

import json

import numpy as np
import pytest
from matplotlib.figure import Figure

import malaria
from malaria import Model, ModelError, NotApplicable
from malaria.cli import main

ROSS = Model(
    {"x": "m*a*b*y*(1 - x) - r*x", "y": "a*c*x*(1 - y) - g*y"},
    infected=["x", "y"],
    parameters={"m": 2, "a": 0.3, "b": 0.1, "c": 0.3, "r": 0.01, "g": 0.1},
)
# Endemic where b*(1 - u)*(1 + k*x)*(1 - x) = 1, which folds at x = (k - 1)/(2*k), where R0 = 4*k/(1 + k)^2.
BACKWARD = Model({"x": "b*(1 - u)*x*(1 + k*x)*(1 - x) - x"}, parameters={"b": 2, "u": 0, "k": 3}, infected=["x"])


def test_the_critical_biting_rate(tmp_path, capsys):
    malaria.save(ROSS, path := tmp_path / "model.yml")
    assert main(["solve", str(path), "--for", "a", "--target", "R0=1", "--json"]) == 0
    (found,) = json.loads(capsys.readouterr().out)["solutions"]
    assert [found["value"], found["eliminates"], found["r0"]] == pytest.approx([0.12909944, 0.12909944, 1])
    assert (found["state"], found["stable"], found["fold"]) == ({"x": 0, "y": 0}, None, None)


def test_calibration_to_a_prevalence():
    (found,) = ROSS.solve("m", "x = 0.3").solutions
    assert found.value == pytest.approx(0.01 * (0.1 + 0.09 * 0.3) / (0.09 * 0.03 * 0.7), rel=1e-9)
    assert found.stable and found.state["x"] == pytest.approx(0.3)


def test_a_backward_bifurcation_demands_more():
    found = BACKWARD.solve("u", "R0 = 1", (0, 1), across={"k": (0.5, 4)})
    (solution,) = found.solutions
    assert [solution.value, solution.eliminates, solution.fold.r0] == pytest.approx([0.5, 0.625, 0.75])
    assert "fold at u = 0.625" in " ".join(str(found).split())
    assert found.plot(ax=Figure().subplots()).get_legend_handles_labels()[1] == ["target", "solution", "fold"]
    (fold,) = (line for line in found.across.plot(ax=Figure().subplots()).lines if line.get_label() == "fold")
    u, k = fold.get_data()
    assert 2 * (1 - u) == pytest.approx(4 * k / (1 + k) ** 2) and k.max() == pytest.approx(4)
    short = BACKWARD.solve("u", "R0 = 1", (0, 0.6))
    assert short.solutions[0].eliminates is None and "does not eliminate" in short.notes[-1]


def test_an_unstable_state_is_marked():
    (found,) = BACKWARD.solve("u", "x = 0.2", (0, 1)).solutions
    assert found.value == pytest.approx(1 - 1 / (2 * 1.6 * 0.8)) and found.stable is False


@pytest.mark.parametrize("gap", [3, 1e-3])
def test_every_value_is_found_however_close(gap):
    model = Model({"x": "2*exp(-(T - 25.3)^2/50)*x*(1 - x) - x"}, parameters={"T": 20}, infected=["x"])
    level = float(2 * np.exp(-(gap**2) / 50))
    for target in (f"R0 = {level!r}", f"x = {1 - 1 / level!r}"):
        assert model.solve("T", target, (0, 50)).values == pytest.approx([25.3 - gap, 25.3 + gap], abs=1e-6)
    miss = model.solve("T", "R0 = 3", (0, 50))
    assert not miss.solutions and [miss.nearest.value, miss.nearest.reached] == pytest.approx([25.3, 2])


def test_a_coverage_above_one_is_no_solution():
    model = ROSS.replace(
        equations={"x": "m*(1 - u)*a*b*y*(1 - x) - r*x", "y": "(1 - u)*a*c*x*(1 - y) - g*y"},
        parameters={**ROSS.parameters, "u": 0},
    )
    assert model.solve("u", "R0 = 1").values == pytest.approx([1 - 5.4**-0.5])


def test_with_seasons_only_r0_can_be_a_target():
    model = Model({"x": "b*(1 + sin(2*pi*t)/2)*x*(1 - x) - x"}, parameters={"b": 3}, infected=["x"])
    assert model.solve("b", "R0 = 1", (0.5, 4)).values == pytest.approx([1], rel=1e-6)
    with pytest.raises(NotApplicable, match="only R0"):
        model.solve("b", "x = 0.1")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("x", "R0=1"), "a state"),
        (("a", "R0"), "FORMULA=VALUE"),
        (("a", "z=1"), "unknown name"),
        (("a", "peak(x)=1"), "run"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ModelError, match=message):
        ROSS.solve(*arguments)


def test_a_branch_without_the_strain_hides_no_solution():
    rates = {"x": "b*x*(1 - x - y) - x", "y": "2*y*(1 - x - y) - y"}
    found = Model(rates, parameters={"b": 3}, infected=["x", "y"]).solve("b", "x = 0.75", (2.5, 9))
    assert found.values == pytest.approx([4]) and "x is 0 throughout" in found.notes[0]
