"""Tables of values through the year, in the ways that they are written with piecewise."""

import math

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import brentq

import malaria
from malaria import Model
from malaria.errors import ModelError, NotApplicable

DEGREES = [11, 14, 18, 23, 27, 31, 30, 28, 25, 21, 16, 12]
SPELLINGS = {
    "month": "sum(k, piecewise(deg[k], floor(mod(t, 360)/30) + 1 == k, 0))",
    "bounds": "sum(k, piecewise(deg[k], and(day >= 30*(k - 1), day < 30*k), 0))",
    "factors": "sum(k, deg[k]*piecewise(1, not(or(day < 30*(k - 1), 30*k <= day)), 0))",
    "lengths": "sum(k, piecewise(deg[k], and(day >= days*(k - 1), day < days*k), 0))",
    "flat": f"piecewise({''.join(f'deg[{k}], day < {30 * k}, ' for k in range(1, 12))}deg[12])",
    "nested": "".join(f"where(day <= {30 * k}, {DEGREES[k - 1]}, " for k in range(1, 12)) + "12" + ")" * 11,
}


def seasonal(temperature, degrees=DEGREES):
    return Model(
        {"x": "3*a*y*(1 - x)/10 - r*x", "y": "a*x*(1 - y)/2 - y/8"},
        definitions={"day": "mod(t, 360)", "T": temperature, "a": "piecewise((T - 15)/50, T > 15, 0)"},
        indices={"k": len(degrees)},
        parameters={"deg[k]": degrees, "r": 0.02, "days": 30},
        infected=["x", "y"],
        initial={"x": 0.05, "y": 0},
    )


def r0_by_products(degrees):
    def growth(r0):
        year = np.eye(2)
        for a in np.maximum(np.array(degrees) - 15, 0) / 50:
            year = expm(360 / len(degrees) * np.array([[-0.02, 0.3 * a / r0], [0.5 * a / r0, -1 / 8]])) @ year
        return math.log(max(abs(np.linalg.eigvals(year))))

    return brentq(growth, 0.5, 5, xtol=1e-12)


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_twelve_months(spelling):
    model = seasonal(SPELLINGS[spelling])
    run = model.simulate(times=np.arange(15, 720, 30), show=["integral(T)"])
    assert run["T"].tolist() == 2 * DEGREES
    assert run["integral(T)"][-1] == pytest.approx(60 * sum(DEGREES) - 15 * 12, rel=1e-8)
    assert model.r0_value() == pytest.approx(r0_by_products(DEGREES), rel=1e-7)


def test_the_index_of_one_month():
    warmer = [*DEGREES[:5], 31 * 1.0001, *DEGREES[6:]]
    index = math.log(r0_by_products(warmer) / r0_by_products(DEGREES)) / math.log(1.0001)
    assert seasonal(SPELLINGS["month"]).sensitivity()["deg_6"] == pytest.approx(index, rel=1e-3)


def test_a_value_for_each_day():
    degrees = np.round(22 - 10 * np.cos(np.arange(360) / 57), 2).tolist()
    model = seasonal("sum(k, piecewise(deg[k], floor(day) == k - 1, 0))", degrees)
    assert model.simulate(times=np.arange(0.5, 360))["T"].tolist() == degrees
    assert model.r0_value() == pytest.approx(r0_by_products(degrees), rel=1e-7)
    with pytest.raises(NotApplicable, match="360 entries of a table"):
        model.sensitivity()["deg_7"]


def test_a_table_inside_the_equations_keeps_their_flow():
    rates = "".join(f"{degrees / 100}*S*I, mod(t, 12) < {k + 1}, " for k, degrees in enumerate(DEGREES))
    model = Model(
        {"S": f"I/10 - piecewise({rates}0)", "I": f"piecewise({rates}0) - I/10"},
        infected=["I"],
        initial={"S": 0.9, "I": 0.1},
    )
    assert model.r0_value() == pytest.approx(np.mean(DEGREES) / 10, rel=1e-7)


def test_a_table_that_ends_has_no_r0():
    model = seasonal("sum(k, piecewise(deg[k], floor(t/30) + 1 == k, 0))")
    assert model.simulate(500, show=["integral(T)"])["integral(T)"][-1] == pytest.approx(30 * sum(DEGREES), rel=1e-8)
    with pytest.raises(NotApplicable, match="not periodic"):
        model.replace(period=500).r0_value()


def test_a_table_goes_through_sbml(tmp_path):
    pytest.importorskip("libsbml")
    malaria.save(seasonal(SPELLINGS["month"]), tmp_path / "m.xml")
    assert malaria.load(tmp_path / "m.xml").r0_value() == pytest.approx(r0_by_products(DEGREES), rel=1e-7)


def test_a_table_of_a_parameter_or_of_a_clock():
    model = seasonal("sum(k, piecewise(deg[k], days == 5*k, 0))")
    assert model.r0_value() == pytest.approx(r0_by_products([DEGREES[5]] * 12), rel=1e-7)
    overlapping = seasonal("sum(k, piecewise(k, and(k < 6, days > 5*k), 0))")
    assert overlapping.exact("T") == 15
    by_time = seasonal(SPELLINGS["month"])
    by_clock = by_time.replace(
        equations={**by_time.equations, "u": 1},
        definitions={**by_time.definitions, "T": SPELLINGS["month"].replace("(t,", "(u,")},
        initial={**by_time.initial, "u": 0},
    )
    assert by_clock.simulate(400).final["x"] == pytest.approx(by_time.simulate(400).final["x"], rel=1e-7)


def test_a_sum_of_cases_in_a_comparison_needs_a_name():
    with pytest.raises(ModelError, match="give it a name under definitions"):
        seasonal(f"piecewise(30, {SPELLINGS['month']} > 20, 0)")
