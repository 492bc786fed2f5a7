"""The explorer's solver, on the cases that the library's solvers are tried on."""

import math

import pytest
from analysis.test_simulation_and_sweeps import SIGNED, overdrawn
from analysis.test_switches import WINDOWS, after_lockdown, clocked, lockdown
from analysis.test_troughs import ABSENT, CASES, DOOMED, FLOODED, flooded_end, reference
from model.test_series import wet

import malaria
from malaria import Model
from malaria.views.explorer import page as explorer_page


def explored(page, model, until):
    spec = explorer_page.specification(model, [], None, until, None)
    page.set_content(explorer_page.html(spec, explorer_page.first_state(model, spec)))
    run = page.evaluate("document.querySelector('.malaria-explorer').result.run")
    return run and dict(zip(model.states, run["states"][-1], strict=True)), page.inner_text(".problem")


@pytest.mark.parametrize("case", CASES)
def test_an_infection_comes_back_at_the_right_time(page, case):
    (final, said), (s, u, *_) = explored(page, *CASES[case][:2]), reference(case)
    assert said.count("would have died out") == 1
    assert final["S"] == pytest.approx(s[-1], rel=1e-4)
    assert final["I"] == pytest.approx(math.exp(u[-1]), rel=0.02, abs=0)


def test_a_source_ends_a_trough(page):
    final, _ = explored(page, FLOODED, 4000)
    assert list(final.values()) == pytest.approx(flooded_end(), rel=1e-4)


def test_an_infection_that_dies_out_for_good_gets_no_warning(page):
    final, said = explored(page, CASES["seasons"][0].at(b=0.1), 5000)
    assert 0 < final["I"] < 1e-50 and "died out" not in said


@pytest.mark.parametrize("model", [ABSENT, DOOMED])
def test_noise_starts_no_outbreak(page, model):
    final, said = explored(page, model, 2000)
    assert final["I"] < 1e-12 and "died out" not in said


@pytest.mark.parametrize("case", SIGNED)
def test_a_state_that_is_no_compartment_may_be_negative(page, case):
    model, right = SIGNED[case]
    final, _ = explored(page, model, 2)
    assert {name: final[name] for name in right} == pytest.approx(right, rel=1e-5, abs=0)


def test_a_compartment_that_goes_negative_is_reported(page):
    final, said = explored(page, overdrawn(), 2)
    assert final is None and "S turns negative" in said


CAMPAIGNS = {
    "nets": {"at": 200, "set": {"a": 0.06}},
    "treatment": {"at": 300, "every": 365, "set": {"x": "0.2*x"}},
}


def ross_with(events, m="2"):
    return Model(
        {"x": "m*a*0.5*y*(1 - x) - 0.01*x", "y": "a*0.5*x*(1 - y) - 0.1*y"},
        definitions={"m": m},
        parameters={"a": 0.3},
        infected=["x", "y"],
        initial={"x": 0.01, "y": 0},
        events=events,
    )


def test_events_are_marked_and_have_sliders(reader, page):
    explorer = malaria.explore(ross_with(CAMPAIGNS), until=1000)
    run = reader.open(explorer)["run"]
    assert run["states"][-1] == pytest.approx([0.29530348, 0.08031303], rel=1e-6)
    assert [run["times"].count(t) for t in (200, 300, 665)] == [2, 2, 2]
    assert "netstreatment" in page.text_content(".chart:not(.plane)")
    assert page.locator("g svg path[stroke-dasharray='1 2']").first.get_attribute("d").count("M") == 2
    explorer.values = moves = {"nets_at": 50.5, "nets_a": 0.1, "treatment_every": 100, "treatment_x": 0.5}
    for name, value in moves.items():
        reader.enter(name, value)
    final = explorer.model.simulate(1000).final
    assert reader.result["run"]["states"][-1] == pytest.approx(list(final.values()), rel=1e-6)
    reader.enter("treatment_every", 0)
    assert "The event treatment needs" in reader.text("problem")
    reader.enter("treatment_every", 0.01)
    assert "treatment would happen more than" in reader.text("problem")


def test_events_at_the_start_the_end_and_one_moment(page):
    events = {
        "swap": {"at": 0, "set": {"x": "y", "y": "x"}},
        "double": {"at": 0.3, "set": {"x": "2*x + t", "a": "a/2"}},
        "more": {"at": 0.1, "every": 0.1, "until": 0.3, "set": {"x": "x + a/10"}},
        "last": {"at": 5, "set": {"y": "y/2"}},
    }
    final, _ = explored(page, ross_with(events), 5)
    assert final == pytest.approx(dict(ross_with(events).simulate(5).final), rel=1e-6)
    final, said = explored(page, ross_with({"cull": {"at": 1, "set": {"x": "x - 1"}}}), 5)
    assert final is None and "cull makes x negative" in said


def test_an_event_acts_on_an_infection_below_the_smallest_number(page):
    events = {"cut": {"at": 900, "set": {"I": "I/4"}}, "turn": {"at": 1000, "set": {"b": 2}}}
    model = Model({"I": "b*I - I"}, parameters={"b": 0}, infected=["I"], initial={"I": 1}, events=events)
    assert explored(page, model, 2000)[0]["I"] == pytest.approx(0.25, rel=1e-3)


@pytest.mark.parametrize(
    "season",
    ["and(t - 365*floor(t/365) > 100, t - 365*floor(t/365) < 100.25)", "cos(2*pi*(t - 9)/365) > cos(pi/1460)"],
)
def test_no_season_is_too_short(page, season):
    final, _ = explored(page, Model({"x": f"piecewise(4, {season}, 0)"}, initial={"x": 1}), 3650)
    assert final["x"] == pytest.approx(11, rel=1e-7)


@pytest.mark.parametrize("window", WINDOWS)
def test_a_window_on_a_clock_is_not_stepped_over(page, window):
    assert explored(page, clocked(window), 1000)[0]["x"] == pytest.approx(5, rel=1e-6)


def test_chatter_is_followed_or_named(page):
    final, said = explored(page, lockdown(), 900)
    assert final["S"] == pytest.approx(after_lockdown()[1], rel=1e-5) and "I > 3/100 chatters, so" in said
    final, said = explored(page, Model({"x": "y", "y": "piecewise(-1, x > 0, 1) - y"}, initial={"x": 1, "y": 0}), 2000)
    assert final is None and "x > 0 chatters near" in said


def test_a_century_of_seasons(page):
    model = ross_with({}, m="2*(1 + 0.9*cos(2*pi*t/365))^4")
    assert explored(page, model, 36500)[0] == pytest.approx(model.simulate(3650).final, rel=1e-5)


def test_a_table_of_days(page):
    model = ross_with({}).replace(
        indices={"k": 40},
        definitions={"m": "max(0, sum(k, piecewise(k/9 - 1, floor(mod(t, 40)) == k - 1, 0)))"},
    )
    assert explored(page, model, 200)[0] == pytest.approx(model.simulate(200).final, rel=1e-6)


def test_r0_follows_a_slider_through_a_long_campaign(reader):
    model = ross_with({"rounds": {"at": 1, "every": 1, "until": 200, "set": {"a": "max(0.01, 0.995*a)"}}})
    reader.open(malaria.explore(model, ["a"], until=300))
    reader.enter("a", 0.2)
    assert reader.result["r0"] == pytest.approx(model.at(a=0.2).r0_value(), rel=1e-9)


@pytest.mark.parametrize("between", ["linear", "step"])
def test_a_series(reader, between):
    model = wet(between=between)
    run = reader.open(malaria.explore(model, ["k"], until=800))["run"]
    assert run["states"][-1] == pytest.approx([model.simulate(800).final["x"]], rel=1e-6)
    reader.enter("k", 0.001)
    assert reader.result["r0"] == pytest.approx(2 * model.r0_value(), rel=5e-4)


def test_a_series_that_ends(reader):
    run = reader.open(malaria.explore(wet(times=[0, 100, 190, 333], period=None), ["k"]))["run"]
    assert run["times"][-1] == pytest.approx(333)
    reader.enter("time-span", 400)
    assert "The series rain ends at t = 333" in reader.text("problem")
