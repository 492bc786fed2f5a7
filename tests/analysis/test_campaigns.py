"""What events leave behind: after many rounds, through states that stand still, and with indices."""

import pickle

import pytest

import malaria
from malaria import Model
from malaria.errors import ModelError, NotApplicable


def sis(events, **more):
    return Model(
        {"x": "b*x*(1 - x) - r*x", "u": "0"},
        parameters={"b": 0.4, "r": 0.1, "cut": 0.001},
        infected=["x"],
        initial={"x": 0.1, "u": 0},
        events=events,
    ).replace(**more)


def rounds(count, **values):
    return {"rounds": {"at": 1, "every": 1, "until": count, "set": values}}


def logistic_after(count):
    b = 0.4
    for _ in range(count):
        b += 0.001 * b * (1 - b)
    return b


@pytest.mark.parametrize(
    ("count", "formula", "left"),
    [
        (10, "max(0.05, 0.9*b)", 0.4 * 0.9**10),
        (1000, "max(0.05, 0.9*b)", 0.05),
        (1000, "b*(1 - cut)", 0.4 * 0.999**1000),
        (1000, "0.9993*b", 0.4 * 0.9993**1000),
        (1000, "b + cut*b*(1 - b)", logistic_after(1000)),
    ],
)
def test_a_long_campaign(count, formula, left):
    model = sis(rounds(count, b=formula))
    assert model.r0_value() == pytest.approx(left / 0.1, rel=1e-10)
    assert model.long_run().values["b"] == pytest.approx(left, rel=1e-10)
    assert "formulas use the last value of b" in model.threshold().meaning[0]
    assert model.sweep(grid={"r": [0.1, 0.2]}).r0 == pytest.approx([left / 0.1, left / 0.2], rel=1e-10)


def test_indices_and_sweeps_are_in_the_written_values():
    model = sis(rounds(1000, b="max(0.05, b*(1 - cut))"))
    indices = malaria.analyse(model).r0_sensitivity.indices
    assert indices == pytest.approx({"b": 1, "r": -1, "cut": -1 / 0.999}, abs=1e-4)
    assert model.at(cut=0.01).sensitivity()["b"] == 0
    assert model.sweep(grid={"cut": [0.001, 0.01]}).r0 == pytest.approx([4 * 0.999**1000, 0.5])


def test_a_short_campaign_keeps_its_formula():
    model = sis(rounds(3, b="b*(1 - cut)"))
    assert model.long_run().r0().equals(model.expression("b*(1 - cut)^3/r"))


def test_a_long_campaign_under_seasons():
    model = sis(rounds(1000, b="max(0.05, b*(1 - cut))"), equations={"x": "b*(1 + cos(t))*x*(1 - x) - r*x", "u": 0})
    assert model.r0_value() == pytest.approx(4 * 0.999**1000, rel=1e-7)


@pytest.mark.parametrize(("flag", "at", "r0"), [("1", 20, 8), ("1", 5, 4), ("min(u + 1, 3)", 70, 12)])
def test_an_event_reads_what_a_repeating_one_has_set(flag, at, r0):
    events = {"spray": {"at": 10, "every": 50, "set": {"u": flag}}, "adapt": {"at": at, "set": {"b": "b*(1 + u)"}}}
    assert sis(events).r0_value() == pytest.approx(r0, rel=1e-7)


def test_a_setting_that_comes_from_a_run_gives_no_r0():
    events = {"survey": {"at": 10, "every": 50, "set": {"u": "x"}}, "adapt": {"at": 20, "set": {"b": "b*(1 + u)"}}}
    with pytest.raises(NotApplicable, match="adapt sets b from the state"):
        sis(events).r0_value()


@pytest.mark.parametrize("total", ["1", "(S + I + V)"])
@pytest.mark.parametrize("moved", [{"V": "V + 0.8*S"}, {"I": "0.2*I", "V": "V + 0.8*(S + I)"}])
def test_one_round_of_vaccination_is_not_passed_over_in_silence(total, moved):
    model = Model(
        {"S": f"I/5 - S*I/{total}", "I": f"S*I/{total} - I/5", "V": "0"},
        infected=["I"],
        initial={"S": 0.99, "I": 0.01, "V": 0},
        events={"vaccine": {"at": 50, "set": {"S": "0.2*S", **moved}}},
    )
    if total == "1" and "I" in moved:  # the new total follows from the old one
        assert model.r0_value() == pytest.approx(1)
    else:
        assert model.r0_value() == pytest.approx(5) and "may not hold after them" in model.threshold().meaning[0]


@pytest.mark.parametrize("index", ["i", "j"])
def test_the_model_after_its_events_is_not_resized(index, tmp_path):
    model = Model(
        {"x[i]": "b[i]*sum(j, x[j])*(1 - x[i])/size(j) - x[i]/10"},
        indices={"i": 2, "j": "i"},
        parameters={"b[i]": 0.4},
        infected=["x"],
        initial={"x": 0.1},
        events={"nets": {"at": 5, "set": {"b": "b[i]/8"}}},
    )
    malaria.save(model.long_run(), tmp_path / "after.yml")
    for after in (model.long_run(), pickle.loads(pickle.dumps(model.long_run())), malaria.load(tmp_path / "after.yml")):
        assert after.at({"b[i]": 0.8}).r0_value() == pytest.approx(1)
        with pytest.raises(ModelError, match="resize first"):
            after.at({index: 3})
    assert model.at({index: 3}).long_run().r0_value() == pytest.approx(0.5)


def test_too_many_events_are_refused():
    with pytest.raises(ModelError, match="more than 5,000 events"):
        Model({"x[i]": "-x[i]"}, indices={"i": 200, "j": "i"}, events={"e[i,j]": {"at": 1, "set": {"x[i]": 0}}})
