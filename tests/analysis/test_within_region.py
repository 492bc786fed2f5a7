"""Results keep to the states and the values at which a model means something, and no parameter drops out of them."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

import malaria
from malaria import Model
from malaria.analysis.periodic.alternatives import periodic_alternatives
from malaria.analysis.threshold.alternatives import alternatives
from malaria.errors import InputWarning, NotApplicable, Undecided
from malaria.model.admissible import doubts


@pytest.fixture(autouse=True)
def no_proofs(monkeypatch):
    """The search for one would be most of each analysis."""
    monkeypatch.setattr("malaria.facade.parts.global_stability", lambda *_: None)


def headline(analysis):
    return " ".join(analysis.to_dict()["conclusions"])


# The box and the simplex


def test_proportions_with_deaths_have_no_state_beyond_one():
    model = Model(
        {"h": "p*v*(1 - h) - g*h - d*h*(1 - h)", "v": "q*h*(1 - v) - mu*v"},
        parameters={"p": 0.004, "q": 0.02, "g": 0.02, "d": 0.003, "mu": 0.125},
        infected=["h", "v"],
    )
    analysis = malaria.analyse(model)
    assert analysis.equilibria.complete and not analysis.equilibria.endemic
    assert model.global_stability(seconds=2).holds is not False
    assert analysis.to_dict()["region"] == ["h <= 1", "v <= 1"]
    assert [branch.states.max() < 1 for branch in analysis.bifurcation.branches] == [True]
    assert "die out" in headline(analysis) and "does not suffice" not in headline(analysis)


def test_stability_is_judged_within_the_simplex():
    equations = {
        "s": "n*(1 - s) + w*r - (b - d)*s*i",
        "i": "b*s*i - (n + g + d*(1 - i))*i",
        "r": "g*i - (n + w - d*i)*r",
    }
    values = {"n": 0.01, "w": 0.3, "b": 0.8, "g": 0.1, "d": 0.04}
    whole = Model(equations, parameters=values, infected=["i"], initial={"s": 0.95, "i": 0.05, "r": 0})
    two = {name: equations[name] for name in "ir"}
    reduced = Model(two, definitions={"s": "1 - i - r"}, parameters=values, infected=["i"])
    (point,), (expected,) = whole.equilibria().endemic, reduced.equilibria().endemic
    assert point["d*i - n"] > 0  # so solutions beside the simplex move away from it
    assert point.stable and expected.stable and point["i"] == pytest.approx(expected["i"])
    assert whole.sensitivity("i").indices == pytest.approx(reduced.sensitivity("i").indices)
    assert whole.centre_manifold("b").a == pytest.approx(reduced.centre_manifold("b").a)
    (branch,) = whole.bifurcation("b").branches
    assert np.allclose(branch.states.sum(axis=1), 1)
    deadly = whole.at(d=0.3)  # here rounding error alone would carry a run off the simplex
    assert deadly.simulate(1000).final == pytest.approx(dict(deadly.equilibria().endemic[0].state))


def test_a_simplex_that_repels_without_infection_still_has_a_threshold():
    model = Model(
        {"s": "n*(s + i)*s - n*s - b*s*i + g*i", "i": "b*s*i - g*i + n*(s + i - 1)*i"},
        parameters={"n": 0.05, "b": 0.6, "g": 0.2},
        infected=["i"],
        new_infections={"i": "b*s*i"},
        initial={"s": 1, "i": 0.001},
    )
    analysis = malaria.analyse(model)
    assert analysis.threshold.value == pytest.approx(3) and analysis.disease_free["s"] == 1
    assert [point["i"] for point in analysis.equilibria.endemic] == [pytest.approx(2 / 3)]
    assert "The initial state does not have i + s = 1" in headline(analysis)


# Ranges, shares and negative flows


def thermal(temperature):
    return Model(
        {"h": "bites*v*(1 - h) - h/50", "v": "bites*infects*h*(1 - v) - v/8"},
        definitions={"bites": "(T - 12)/100", "infects": "(T - 14)*(36 - T)/200"},
        parameters={"T": temperature},
        infected=["h", "v"],
    )


@pytest.mark.parametrize(
    ("temperature", "window"),
    [({"value": 25, "range": [17, 35.9]}, (17, 35.9)), ({"value": 5, "range": [17, 35.9]}, (17, 35.9)), (25, (14, 36))],
)
def test_a_default_diagram_keeps_to_the_range_and_to_positive_rates(temperature, window):
    model = thermal(temperature)
    if model.values["T"] == 5:  # two negative factors leave R0 defined
        model = model.replace(equations={"h": "-bites*infects*v*(h - 1) - h/50", "v": "bites**2*h*(1 - v) - v/8"})
    diagram = model.bifurcation("T")
    assert diagram.between == pytest.approx(window)
    assert all(window[0] - 1e-9 <= value <= window[1] + 1e-9 for b in diagram.branches for value in b.values)
    assert window[0] < diagram.critical_value < window[1]


def test_the_thresholds_in_temperature_are_those_with_positive_rates():
    def excess(t):
        return ((t - 12) / 100) ** 2 * (t - 14) * (36 - t) / 200 * 400 - 1

    diagram = thermal(25).bifurcation("T")
    found = [diagram.critical_value, *(point.value for point in diagram.branch_points)]
    assert sorted(found) == pytest.approx([brentq(excess, 14, 28), brentq(excess, 28, 36)])


def test_negative_rates_and_values_out_of_range_are_warned_of():
    negative, outside = doubts(thermal({"value": 5, "range": [17, 35]}))
    assert "bites = -0.07" in negative and "infects = -1.395" in negative and "T = 5 is outside" in outside
    assert not doubts(thermal(25))
    with pytest.warns(InputWarning, match="1 - p = -1, 1 - q = -1"):
        assert treated("(1 - p)*(1 - q)*b*S*I").at(p=2, q=2).r0_value() == pytest.approx(10)


def treated(gain):
    return Model(
        {"S": f"1 - S - ({gain})", "I": f"{gain} - I"},
        parameters={"b": 10, "p": 0.6, "q": 0.2},
        infected=["I"],
    )


@pytest.mark.parametrize(
    ("gain", "top"),
    [("(1 - p)*b*S*I", 1), ("b*S*I - p*b*S*I", 1), ("(1 - p - q)*b*S*I", 0.8), ("(1 - p)*(1 - q)*b*S*I", 1)],
)
def test_a_share_stays_below_one(gain, top):
    model = treated(gain)
    assert model.bifurcation("p").between == pytest.approx((0, top))
    assert not doubts(model.at(p=top - 0.01)) and "negative" in doubts(model.at(p=top + 0.01))[0]
    assert "negative" in model.bifurcation("p", (0, 2)).notes[-1]


def test_a_net_rate_of_growth_may_be_negative():
    model = Model(
        {"S": "1 + growth*S - b*S*I", "I": "b*S*I + (R - 1)*g*I"},
        definitions={"growth": "0.1 - mu"},
        parameters={"mu": 0.3, "b": 1, "R": 2, "g": 1},
        infected=["I"],
    )
    assert not doubts(model)


@pytest.mark.parametrize("rate", ["(p - 1)*b", "b*(p - 1)/2", "(b - p)"])
def test_a_difference_that_is_positive_is_no_share(rate):
    assert not doubts(treated(f"{rate}*S*I").at(p=3))
    assert not doubts(Model({"x": f"{rate}*x*(1 - x) - x"}, parameters={"b": 9, "p": 3}, infected=["x"]))


def test_a_threshold_beyond_the_stated_range_is_named():
    model = treated("b*S*I").replace(parameters={"b": {"value": 3, "range": [2, 5]}})
    diagram = model.bifurcation("b")
    assert diagram.between == (2, 3.75) and diagram.critical_value == pytest.approx(1)
    assert "outside the stated range" in diagram.notes[0]


# Several disease-free states


def rival_vectors(crowding, start):
    """Two kinds of mosquito, of which the commoner excludes the other. R0 is sqrt(4 U + W/4)."""
    return Model(
        {
            "x": "y*(1 - x) - x",
            "y": "(4*U + W/4)*x - y",
            "U": f"U*(1 - {crowding} - 3*W)",
            "W": "W*(2 - W - 5*U)",
        },
        infected=["x", "y"],
        initial={"x": 0.01, "y": 0, **start},
    )


@pytest.mark.parametrize("crowding", ["U", "(exp(U) - 1)/(exp(1) - 1)"])  # with a closed form, and without
@pytest.mark.parametrize(
    ("start", "r0", "other"), [({"U": 0.9, "W": 0.01}, 2, math.sqrt(0.5)), ({"U": 0.01, "W": 1}, math.sqrt(0.5), 2)]
)
def test_the_start_chooses_among_stable_disease_free_states(crowding, start, r0, other):
    model = rival_vectors(crowding, start)
    assert model.r0_value() == pytest.approx(r0)
    assert [each.r0 for each in alternatives(model)] == [pytest.approx(other)]


def test_the_headline_names_the_other_state_and_its_printed_values_choose_it():
    model = rival_vectors("7*U/6", {"U": 0.01, "W": 1})
    assert "too: U = 0.85714, W = 0. There R0 = 1.8516." in headline(malaria.analyse(model))
    assert model.replace(disease_free={"U": 0.85714, "W": 0}).r0_value() == pytest.approx(math.sqrt(24 / 7))


# Nothing vanishes


def sprayed(**values):
    return Model(
        {"h": "a*I*(1 - h) - g*h", "S": "mu*(S + I) - c*h*S - (mu + k*u)*S", "I": "c*h*S - (mu + k*u)*I"},
        parameters={"a": 0.01, "c": 0.2, "g": 0.05, "mu": 0.1, "k": 0.3, "u": 0} | values,
        infected=["h", "I"],
        initial={"h": 0.1, "S": 10, "I": 0},
    )


def test_a_control_at_zero_ties_only_itself():
    analysis = malaria.analyse(sprayed())
    indices = analysis.r0_sensitivity
    assert indices["mu"] == pytest.approx(-0.5) and indices["k"] == 0 and list(indices.left_out) == ["u"]
    assert indices.left_out["u"] in analysis.notes and indices.left_out["u"] in str(indices)
    assert analysis.to_dict()["r0"]["only_at"] == {"u": 0} and "holds only at u = 0" in str(analysis)
    with pytest.raises(NotApplicable, match="present value of u"):
        indices["u"]


def test_two_factors_at_zero_are_both_tied():
    assert sprayed(k=0).sensitivity().left_out.keys() == {"k", "u"}


def test_a_zero_keeps_its_row_and_costs_no_other():
    indices = treated("(1 - p)*b*S*I/(1 + sqrt(q))").at(p=0, q=0).sensitivity()
    assert indices["b"] == pytest.approx(1) and indices["p"] == 0 and indices.at_zero == {"p": pytest.approx(-1)}
    assert "no derivative" in indices.left_out["q"]


@pytest.mark.parametrize(
    "equations",
    [
        {"S": "1 - S - (b*I + m)*S", "I": "(b*I + m)*S - I"},
        {"S": "1 - S - b*I*S", "I": "b*I*S + m - I"},
        {"S": "(1 - m)*A - S - b*I*S", "I": "b*I*S + m*A - I"},
        {"I": "(b*I + m)*(1 - I) - I"},
    ],
)
def test_imported_cases(equations):
    model = Model(equations, parameters={"b": 2, "m": 0.01, "A": 1}, infected=["I"])
    with pytest.raises(NotApplicable, match="Imported cases leave no disease-free state; .* set m = 0$"):
        model.r0_value()
    local = model.at(m=0)
    assert local.r0_value() == pytest.approx(2) and "holds only at m = 0" in str(local.threshold())
    assert local.bifurcation("m", (0, 0.5)).branches


@pytest.mark.parametrize(
    "equations",
    [
        {"S": "1 - S - 8*S*I", "E": "8*S*I - 2*E", "F": "E - F", "I": "F - I"},
        {"E": "8*I*(1 - E - F - I) - 2*E", "F": "E - F", "I": "F - I"},
    ],
)
def test_the_advice_to_list_a_class_names_all_that_are_needed(equations):
    with pytest.raises(NotApplicable, match=r"should E and F be listed as infected\?"):
        Model(equations, infected=["I"]).r0_value()
    assert Model(equations, infected=["E", "F", "I"]).r0_value() == pytest.approx(4)


def test_not_decided_is_not_called_none(monkeypatch):
    def give_up(_):
        raise Undecided("it was not decided within 20 s")

    model = treated("b*S*I")
    assert "has no R0" in headline(malaria.analyse(treated("b*S*I + p")))
    assert "list them under infected" in headline(malaria.analyse(Model({"x": "1 - x"})))
    monkeypatch.setattr(Model, "threshold", give_up)
    assert headline(malaria.analyse(model)).startswith("R0 was not decided")


def test_a_root_of_immunity_costs_neither_stability_nor_the_diagram():
    """I*sqrt(M) has a derivative where both are zero, but no second one."""
    model = Model({"I": "b*I*(1 - I)/(1 + sqrt(M)) - I", "M": "I - M"}, parameters={"b": 0.5}, infected=["I"])
    analysis = malaria.analyse(model)
    (branch,) = analysis.bifurcation.branches
    assert analysis.disease_free.stable and analysis.centre is None
    assert branch.values == pytest.approx((1 + np.sqrt(branch["I"])) / (1 - branch["I"]))


@pytest.mark.parametrize("contact", ["S*I", "(1 + sin(t)/2)*S*I"])
def test_the_initial_values_that_are_asked_for_suffice(contact):
    model = Model({"S": f"R - {contact}", "I": f"{contact} - I", "R": "I - R"}, infected=["I"], initial={"S": 3})
    with pytest.raises(NotApplicable, match="give I, R under initial"):
        model.r0_value()
    assert model.starting_from(I=1, R=0).r0_value() == pytest.approx(4)


def test_a_pole_of_r0_is_no_crossing():
    """Parasites develop in 111/(T - 16) days, so just below 16 degrees the formula for their survival overflows."""
    model = Model(
        {"x": "m*a*y*(1 - x) - r*x", "y": "a*x*(exp(-g*111/(T - 16)) - y) - g*y"},
        parameters={"T": 24, "m": 0.05, "a": 0.3, "g": 0.1, "r": 0.01},
        infected=["x", "y"],
    )
    assert model.centre_manifold("T").critical_value == pytest.approx(16 + 11.1 / math.log(4.5))


def test_the_other_disease_free_solution_of_a_periodic_model_is_named():
    """Resistance q is lost or fixed. With one infected state, R0 is that of the mean rates."""
    model = Model(
        {"x": "b*(1 + cos(2*pi*t)/2)*(1 + 3*q)*x*(1 - x) - x", "q": "q*(1 - q)*(q - 0.3)"},
        parameters={"b": 0.5},
        infected=["x"],
        initial={"x": 0.1, "q": 0.2},
    )
    (other,) = periodic_alternatives(model)
    assert model.r0_value() == pytest.approx(0.5)
    assert other.state == pytest.approx({"q": 1}) and other.r0 == pytest.approx(2)
    assert model.replace(disease_free=other.state).r0_value() == pytest.approx(2)
