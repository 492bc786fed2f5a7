"""The explorer's equilibria, branches and R0, against the library's and against formulas."""

import numpy as np
import pytest
from examples import closed_sir, predator_prey, rabies, sir

import malaria
from malaria import Model
from malaria.analysis.time.simulation import integrate


def points(found, **having):
    every = (point | branch for branch in found["branches"] for point in branch["points"])
    return [point for point in every if having.items() <= point.items()]


@pytest.mark.parametrize(
    ("name", "scenario", "vary", "moves"),
    [
        ("inaba2003", "", "alpha", {"gamma": 0.0071337, "alpha": 0.0013519}),
        ("tilahun2017", "backward", "beta_h", {"rho_h": 2.21713, "omega_h": 0.0173}),
        ("abboubakar2016", "figure1", "omega", {"alpha": 0.00117731, "phi_E": 0.8137}),
        ("chitnis2006", "", "sigma_v", {"delta_h": 0.00071319, "sigma_v": 0.63117}),
        ("chitnis2006", "three_states", "sigma_v", {"psi_h": 4.0001e-4}),
        ("kamgang2019", "", "Gamma", {"Gamma": 9000.3}),
    ],
)
def test_sliders_recompute_what_python_does(reader, name, scenario, vary, moves):
    model = (malaria.load(name).scenario(scenario) if scenario else malaria.load(name)).replace(scenarios={})
    explorer = malaria.explore(model, list(moves), vary=vary)
    reader.open(explorer)
    for parameter, value in {**moves, "initial-infection": 0.8317}.items():
        reader.enter(parameter, value)
    explorer.values, explorer.infection = moves, 0.8317
    model, found = explorer.model, reader.result

    assert found["problems"] == found["notes"] == []
    assert found["r0"] == pytest.approx(model.r0_value(), rel=1e-9) and f"{found['r0']:.5g}" in reader.text("readout")
    theirs = integrate(model, model.initial_vector(), np.array(found["run"]["times"]), 1e-9)
    assert np.abs((np.array(found["run"]["states"]) - theirs) / theirs.max(axis=0)).max() < 1e-3
    diagram = model.bifurcation(vary, between=(found["range"]["low"], found["range"]["high"]))
    for ours, fold in zip(sorted(points(found, fold=True), key=lambda p: p["value"]), diagram.folds, strict=True):
        assert [ours["r0"], ours["value"], *ours["x"]] == pytest.approx(
            [fold.r0, fold.value, *fold.state.values()], rel=1e-3
        )
    assert found["thresholds"] == [{"value": pytest.approx(diagram.critical_value), "direction": diagram.direction}]
    infected = [model.states.index(state) for state in model.infected]
    endemic = sorted((sum(e["x"][k] for k in infected), e["stable"]) for e in found["equilibria"][1:])
    assert endemic == [(pytest.approx(e.infection), e.stable) for e in model.equilibria().endemic]


def test_two_strains_swap_along_a_line_of_equilibria(reader):
    model = Model(
        {"S": "1 - b*S*A - 3*S*B + k*A - S", "A": "b*S*A - (1 + k)*A", "B": "3*S*B - B"},
        parameters={"b": 4, "k": 0.1},
        infected=["A", "B"],
        initial={"S": 1, "A": 0.1, "B": 0.1},
    )
    found = reader.open(malaria.explore(model, {"k": (0, 1)}, vary="k"))
    assert found["thresholds"] == found["notes"] == []
    assert sorted(branch["face"] for branch in found["branches"]) == ["0", "0,1", "0,1,2", "0,2"]
    assert all(p["value"] == pytest.approx(1 / 3) and p["stable"] is None for p in points(found, face="0,1,2"))
    for face, first in (("0,1", True), ("0,2", False)):
        along = [p for p in points(found, face=face) if abs(p["value"] - 1 / 3) > 1e-6]
        assert [p["stable"] for p in along] == [(p["value"] < 1 / 3) == first for p in along]
        assert [along[0]["value"], along[-1]["value"]] == pytest.approx([0, 1], abs=1e-6)
    assert "branch point" in reader.text("chart")


@pytest.mark.parametrize("low", [0.1, 2.5])
def test_a_second_branch_is_drawn_whether_or_not_it_meets_the_first(reader, low):
    """X invades Y at b = 1, and drives it out at b = 2."""
    model = Model(
        {"X": "X*(b - X - Y)", "Y": "Y*(1 - Y - X/2)"},
        parameters={"b": 3},
        infected=["X"],
        initial={"X": 0.1, "Y": 1},
    )
    found = reader.open(malaria.explore(model, {"b": (low, 4)}, vary="b"))
    alone = points(found, face="0", junction=False)
    assert all(p["x"][0] == pytest.approx(p["value"]) for p in alone) and max(p["value"] for p in alone) > 3.99
    assert all(p["stable"] == (p["value"] > 2) for p in alone if abs(p["value"] - 2) > 1e-4)
    both = [p["value"] for p in points(found, face="0,1")]
    assert (sorted(both)[:: len(both) - 1] == pytest.approx([1, 2], rel=1e-4)) if low < 1 else not both
    assert sorted((e["x"], e["stable"]) for e in found["equilibria"]) == [
        ([0, 0], False),
        (pytest.approx([0, 1]), False),
        (pytest.approx([3, 0]), True),
    ]


def test_a_closed_loop_that_touches_nothing(reader):
    model = Model({"I": "I*(1 + (1 - (I - 3)^2 - (b - 2)^2)) - I"}, parameters={"b": 2.5}, initial={"I": 3})
    found = reader.open(malaria.explore(model, {"b": (0, 4)}, vary="b"))
    assert sorted(p["value"] for p in points(found, fold=True)) == pytest.approx([1, 3]) and len(found["branches"]) == 1
    assert all(p["stable"] == (p["x"][0] > 3) for p in points(found, fold=False))


def test_stability_is_lost_at_a_hopf_point(reader):
    found = reader.open(malaria.explore(predator_prey(), {"K": (0.1, 4)}, vary="K"))
    branch = points(found, diseaseFree=False, junction=False)
    assert [p["stable"] for p in branch] == [p["value"] < 1.4 / 0.6 for p in branch]
    assert max(p["value"] for p in branch if p["stable"]) == pytest.approx(1.4 / 0.6, abs=0.02)


def test_rounding_decides_no_stability(reader):
    reader.open(malaria.explore(sir(L=0.7, mu=0.07, g=0.13), ["b"]))
    for b, stable in (("0.02", None), ("0.01999999998", True), ("0.02000000002", False)):
        reader.enter("b", b)
        assert reader.result["equilibria"][0]["stable"] is stable
    centre = Model({"x": "a*x - x*y", "y": "x*y - 0.3*y"}, parameters={"a": 0.7}, initial={"x": 1, "y": 1})
    assert [e["stable"] for e in reader.open(malaria.explore(centre))["equilibria"] if min(e["x"])] == [None]
    assert [e["stable"] for e in reader.open(malaria.explore(rabies()))["equilibria"]] == [False, True]


def test_a_closed_epidemic_has_no_endemic_branch_and_no_complaint(reader):
    found = reader.open(malaria.explore(closed_sir()))
    assert found["problems"] == [] and len(found["branches"]) == len(found["notes"]) == 1
    assert "closed epidemic" in reader.text("notes") and reader.text("readout") == "R₀ = 2.5"


def test_no_equilibria_once_births_and_deaths_part(reader):
    model = Model(
        {"S": "n*(S + I) - b*S*I/(S + I) + g*I - m*S", "I": "b*S*I/(S + I) - (g + m)*I"},
        parameters={"n": 0.01, "m": 0.01, "b": 0.3, "g": 0.09},
        infected=["I"],
        initial={"S": 99, "I": 1},
    )
    assert reader.open(malaria.explore(model, ["n"]))["r0"] == pytest.approx(3)
    reader.enter("n", 0.011)
    assert reader.result["equilibria"] == [] and reader.text("readout") == "" and "value of n" in reader.text("notes")


def ross(m="m0*(1 + eps*cos(2*pi*t/365))", **more):
    return Model(
        {"x": "m*a*0.5*y*(1 - x) - 0.01*x", "y": "a*0.5*x*(1 - y) - 0.1*y"},
        definitions={"m": m},
        parameters={"m0": 0.05, "eps": 0.9, "a": 0.3, "when": 100, "gap": 365},
        infected=["x", "y"],
        initial={"x": 0.01, "y": 0},
        **more,
    )


def seasonal_chitnis():
    model = malaria.load("chitnis2006").scenario("baseline_low")
    births = "psi_v*(1 + eps*cos(2*pi*t/365))*N_v - lambda_v*S_v - f_v*S_v"
    return model.replace(
        equations={**model.equations, "S_v": births}, parameters={**model.parameters, "eps": 0.5}, scenarios={}
    )


def vaccinated():
    return Model(
        {"S": "-b*S*I/N + 0.1*I + 0.002*V", "I": "b*S*I/N - 0.1*I", "V": "-0.002*V"},
        parameters={"b": 0.2, "N": 1000, "q": 0.5},
        infected=["I"],
        initial={"S": "N - 1", "I": 1, "V": 0},
        events={"pulse": {"at": 0, "every": 365, "set": {"S": "(1 - q)*S", "V": "V + q*S"}}},
    )


SPRAYING = {
    "spray": {"at": "when", "every": "gap", "set": {"a": "a/2", "x": "x/5"}},
    "fade": {"at": "when + 60", "every": "gap", "set": {"a": "2*a"}},
    "once": {"at": 20, "set": {"m0": "3*m0"}},
}
PERIODIC = {
    "a wave": (ross, {"eps": 1, "m0": 0.045}),
    "a wet season": (lambda: ross("piecewise(9*m0, mod(t, 365) < when, 0)"), {"when": 31.7}),
    "seasonal births": (seasonal_chitnis, {"eps": 0.7, "mu_1v": 0.04, "Lambda_h": 0.08}),
    "pulses in a closed population": (vaccinated, {"q": 0.8, "N": 3000}),
    "seasons and campaigns": (lambda: ross(events=SPRAYING), {"when": 333, "gap": 730}),
}


@pytest.mark.parametrize("case", PERIODIC)
def test_a_periodic_model_shows_its_own_r0_and_no_equilibria(reader, case):
    model, moves = PERIODIC[case][0](), PERIODIC[case][1]
    assert reader.open(malaria.explore(model, list(moves), until=1000))["r0"] == model.r0_value()
    for name, value in moves.items():
        reader.enter(name, value)
    found, right = reader.result, model.at(moves).threshold()
    assert [found["r0"], found["averaged"]] == pytest.approx([right.value, right.averaged], rel=1e-4)
    assert found["run"]["states"][-1] == pytest.approx(list(model.at(moves).simulate(1000).final.values()), rel=1e-5)
    assert "branches" not in found and found["equilibria"] == []
    assert reader.text("readout").startswith(f"R₀ ≈ {found['r0']:.4g} with ")
    assert ("other side of 1" in reader.text("readout")) == ((right.value - 1) * (right.averaged - 1) < 0)


def test_too_much_initial_infection_is_explained(reader):
    reader.open(malaria.explore(malaria.load("inaba2003").replace(scenarios={"sick": {"initial": {"I": 700}}})))
    reader.enter("initial-infection", 4)
    assert "from S, which is empty at 3.333" in reader.text("control[data-name=initial-infection] .refusal")
    reader.page.select_option(".scenario", "sick")
    assert reader.slide("initial-infection", "End") == 1.98 and reader.result["problems"] == []


def test_no_r0_where_the_page_cannot_find_the_period(reader):
    for model, gap in ((ross(events=SPRAYING), 366), (ross("m0*(1 + cos(2*pi*t/gap))"), 300.7)):
        reader.open(malaria.explore(model, ["gap"], until=1000))
        reader.enter("gap", gap)
        assert reader.text("readout") == "" and "do not come round together" in reader.text("notes")
    reader.open(malaria.explore(ross("m0*exp(-t)")))
    assert reader.text("readout") == "" and "not periodic" in reader.text("notes")


def test_r0_and_diagram_after_the_last_event_say_so(reader):
    events = {"nets": {"at": 200, "set": {"a": 0.2}}, "wear": {"at": "when + 200", "set": {"a": "2*a"}}}
    found = reader.open(malaria.explore(ross("m0", events=events)))
    assert found["r0"] == pytest.approx(ross("m0").at(a=0.4).r0_value())
    assert "after all events" in reader.text("readout") and "diagram after all events" in reader.text("chart")
    reader.enter("nets_at", 301)
    assert reader.text("readout") == "" and "order" in reader.text("notes") and "branches" not in reader.result


def test_an_indexed_model(reader):
    model = Model(
        {"I[i]": "b[i]*(1 - I[i])*sum(j, I[j])/size(i) - I[i]"},
        indices={"i": ["child", "adult"], "j": ["child", "adult"]},
        parameters={"b[i]": [3, 1]},
        infected=["I"],
        initial={"I[i]": 0.1},
    )
    explorer = malaria.explore(model, {"b": (0, 5)}, vary="b_child", show="I", plane=["I[adult]", "I[child]"])
    reader.open(explorer)
    reader.enter("b_adult", 3)
    assert reader.result["r0"] == pytest.approx(3) and reader.result["equilibria"][1]["x"] == pytest.approx([2 / 3] * 2)
    assert "Ichild + Iadult" in reader.text("chart").replace("\u200b", "")
