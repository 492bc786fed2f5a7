"""Scenarios side by side."""

import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import linprog

import malaria
from malaria import Model, ModelError
from malaria.analysis.control.frontier import standings
from malaria.cli import main

PROGRAMMES = Model(
    {"x": "new - r*x", "y": "a*c*x*(1 - y) - g*y"},
    definitions={"new": "m*a*b*y*(1 - x)"},
    infected=["x", "y"],
    parameters={"m": 2, "a": 0.3, "b": 0.1, "c": 0.3, "r": 0.01, "g": 0.1, "price": 0},
    initial={"x": 0.6, "y": 0.3},
    scenarios={
        "nets": {"parameters": {"a": 0.18, "g": 0.12, "price": 3}},
        "spraying": {"parameters": {"g": 0.16, "price": 4}},
        "larvicide": {"parameters": {"m": 1.4, "price": 1}},
        "both": {"parameters": {"a": 0.18, "g": 0.18, "price": 8}},
    },
)
# The integral of x is size/k, so that everything has a closed form.
DECAY = Model(
    {"x": "-k*x"},
    parameters={"k": 1, "size": 1, "price": 0},
    initial={"x": "size"},
    scenarios={"treated": {"parameters": {"k": 2, "price": 1}}},
)


def test_the_table_of_four_programmes(tmp_path, capsys):
    malaria.save(PROGRAMMES, path := tmp_path / "model.yml")
    formulas = ["--outcome", "integral(1000*new)", "--cost", "integral(price)"]
    assert main(["compare", str(path), "--until", "1825", *formulas, "--json"]) == 0
    rows = json.loads(capsys.readouterr().out)["scenarios"]
    assert [row["name"] for row in rows] == ["baseline", "nets", "spraying", "larvicide", "both"]
    assert [row["dominated"] for row in rows] == [None, None, "strictly", "by extension", None]
    assert [row["icer"] for row in rows] == pytest.approx([None, 0.759665, None, None, 2.703882], abs=1e-6)
    assert [rows[0]["outcome"], rows[1]["averted"], rows[4]["averted"]] == pytest.approx(
        [12801.409, 7207.126, 10581.903]
    )
    assert rows[0]["r0"] == pytest.approx(5.4**0.5)


def test_the_frontier_is_what_no_mixture_beats():
    random = np.random.default_rng(0)
    for outcomes, costs in random.uniform(size=(15, 2, 6)):
        for k, standing in enumerate(standings(outcomes, costs, 1e-9)):
            mixed = linprog(costs, [outcomes], [outcomes[k]], [np.ones(6)], [1]).fun
            assert (standing.dominated is not None) == (mixed < costs[k] - 1e-9)
            assert (standing.dominated == "strictly") == ((outcomes < outcomes[k]) & (costs < costs[k])).any()


def test_ties_and_savings():
    found = standings([10, 8, 8 + 1e-12, 6, 4], [5, 3, 3, 4, 5], 1e-9)
    assert [each.dominated for each in found] == ["strictly", None, None, None, None]
    assert [each.icer for each in found] == [None, None, None, 0.5, 0.5]


def test_integrals_are_discounted_and_nothing_else():
    row = DECAY.compare(40, "integral(x)", "7*price + integral(price)", discount="1/10")["treated"]
    assert row.averted == pytest.approx(1 / 1.1 - 1 / 2.1)
    assert row.cost == pytest.approx(7 + 10 * (1 - np.exp(-4)))
    notes = " ".join(DECAY.compare(400, "x", discount=0.03).notes)
    assert "not discounted" in notes and "0.03/365" in notes


def test_intervals_and_how_often_each_is_best(tmp_path):
    options = {"ranges": {"size": (1, 3)}, "samples": 400, "worth": 0.8}
    found = DECAY.compare(40, "integral(x)", "price", **options)
    assert found.interval("treated", "averted") == pytest.approx((1.05 / 2, 2.95 / 2), rel=0.01)
    assert found.interval("treated", "icer") == pytest.approx((2 / 2.95, 2 / 1.05), rel=0.01)
    assert [row["best"] for row in found.to_dict()["scenarios"]] == pytest.approx([0.75, 0.25], abs=0.003)  # size > 2.5
    assert "75%" in str(found)
    found.write_report(tmp_path / "page.html")
    assert (tmp_path / "page.html").read_text().count("<img") == 3
    with ThreadPoolExecutor(2) as executor:
        assert DECAY.compare(40, "integral(x)", "price", executor=executor, **options).to_dict() == found.to_dict()


def test_an_outcome_that_is_undefined_is_refused():
    with pytest.raises(malaria.NotApplicable, match="baseline: the outcome is not a finite number"):
        DECAY.compare(1, "1/price")


def test_a_scenario_keeps_the_values_that_it_sets():
    found = DECAY.compare(40, "integral(x)", "price", ranges={"k": (1, 3)}, samples=20)
    assert found.interval("treated", "outcome") == pytest.approx((0.5, 0.5), rel=1e-4)
    assert found.interval("treated", "icer") is None  # in half of the sets it does harm
    assert any("treated sets k" in note for note in found.notes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cost": "integral(prize)"}, "cost: unknown name 'prize'"),
        ({"discount": -1}, "negative"),
        ({"worth": 1}, "give a cost"),
        ({"scenarios": []}, "nothing to compare"),
        ({"scenarios": ["nets"]}, "unknown scenario"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ModelError, match=message):
        DECAY.compare(1, "x", **options)
