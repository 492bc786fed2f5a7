"""Timed events in simulations and sweeps, against solutions in closed form or pieced together with DOP853."""

import math
import warnings

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import malaria
from malaria import Model
from malaria.analysis.sweep import batch
from malaria.errors import ModelError, NotApplicable, TroughWarning

CAMPAIGN = Model(
    {"x": "m*a*b*y*(1 - x) - r*x", "y": "a*c*x*(1 - y) - g*y"},
    infected=["x", "y"],
    parameters={"m": 2, "a": 0.3, "b": 0.5, "c": 0.5, "r": 0.01, "g": 0.1, "first": 300, "gap": 365, "left": 0.2},
    definitions={"bites": "m*a"},
    initial={"x": 0.01, "y": 0},
    events={
        "nets": {"at": 200, "set": {"a": "a/5"}},
        "treatment": {"at": "first", "every": "gap", "set": {"x": "left*x"}},
    },
)


def still(**events):
    return Model({"x": 0, "y": 0}, parameters={"k": 1, "T": 1}, initial={"x": "k", "y": 2}, events=events)


def both(model, until):
    """The final state, which a sweep must give too."""
    final = model.simulate(until).values[-1]
    name, value = next(iter(model.values.items()))
    assert model.sweep(grid={name: [value]}, until=until).final[0] == pytest.approx(final, rel=1e-4, abs=1e-9)
    return final.tolist()


def test_a_campaign():
    run = CAMPAIGN.simulate(1000)
    assert run.final == pytest.approx({"x": 0.29530348, "y": 0.08031303}, abs=1e-8)
    assert run.events == ((200, "nets"), (300, "treatment"), (665, "treatment"))
    assert run["bites"] == pytest.approx(np.where(run.t < 200, 0.6, 0.12))
    assert CAMPAIGN.simulate(1000, points=2).final == pytest.approx(run.final)


def test_a_sweep_of_times_and_sizes_stays_on_the_fast_path(monkeypatch):
    def pieced(first, gap, left, a):
        x, t = [0.01, 0], 0

        def rates(_, x):
            return [a * x[1] * (1 - x[0]) - 0.01 * x[0], 0.5 * a * x[0] * (1 - x[1]) - 0.1 * x[1]]

        for stop in sorted([200, 1000, *np.arange(first, 1000, gap)]):
            x, t = solve_ivp(rates, (t, stop), x, "DOP853", rtol=1e-10, atol=1e-13).y[:, -1], stop
            a, x[0] = (a / 5, x[0]) if t == 200 else (a, x[0] * (left if t < 1000 else 1))
        return x

    monkeypatch.setattr(batch, "measure", None)
    monkeypatch.setattr(batch, "has_r0", None)
    ranges = {"first": (0, 1200), "gap": (100, 400), "left": (0.2, 1), "a": (0.3, 0.5)}
    sweep = CAMPAIGN.sweep(ranges, samples=12, until=1000)
    assert sweep.final == pytest.approx(np.array([pieced(*row) for row in sweep.values]), rel=2e-5)
    assert sweep["bites"] == pytest.approx(2 * sweep["a"] / 5)


@pytest.mark.parametrize(
    ("events", "until", "final"),
    [
        ({"swap": {"at": 1, "set": {"x": "y", "y": "x"}}}, 2, [2, 1]),
        ({"b": {"at": 1, "set": {"x": "x + 1"}}, "a": {"at": "T", "set": {"x": "10*x"}}}, 2, [20, 2]),
        ({"start": {"at": 0, "set": {"k": 5, "y": "x + k"}}}, 1, [1, 2]),
        ({"end": {"at": 2, "set": {"x": "t + 1"}}}, 2, [3, 2]),
        ({"late": {"at": 2.001, "set": {"x": 3}}}, 2, [1, 2]),
        ({"early": {"at": 1e-200, "set": {"x": 3}}}, 2, [3, 2]),
        ({"tenths": {"at": 0, "every": 0.1, "until": 0.3, "set": {"x": "x + 1"}}}, 1, [5, 2]),
        ({"tenths": {"at": 0, "every": 0.1, "set": {"x": "x + 1"}}}, 0.3, [5, 2]),
        ({"thirds": {"at": 0, "every": 0.3, "set": {"x": "x + 1"}}}, 0.9, [5, 2]),
        ({"never": {"at": 1, "every": 1, "until": 0.5, "set": {"x": 0}}}, 2, [1, 2]),
        # 3*0.1 is above 0.3 in floating point.
        ({"a": {"at": 0, "every": 0.1, "set": {"x": "x + 1"}}, "b": {"at": 0.3, "set": {"y": "x"}}}, 0.35, [5, 5]),
        ({"no compartment": {"at": 1, "set": {"x": -4}}}, 2, [-4, 2]),
    ],
)
def test_order_and_edges(events, until, final):
    assert both(still(**events), until) == pytest.approx(final)


def test_the_value_at_an_event_is_the_one_after_it():
    run = still(count={"at": 0, "every": 0.1, "set": {"x": "x + 1", "k": "2*k"}}).simulate(3, points=31)
    assert run["x"].tolist() == list(range(2, 33))
    assert run["k"].tolist() == [2**n for n in range(1, 32)]


def test_an_event_beside_a_switch_in_time():
    events = {"e": {"at": 0, "every": 0.1, "until": 0.3, "set": {"k": "k + 1"}}}
    model = Model({"x": "piecewise(k, t > 0.3, 0)"}, parameters={"k": 0}, initial={"x": 0}, events=events)
    assert both(model, 1.3) == pytest.approx([4])
    assert model.sweep(grid={"k": [0, 1]}, until=1)["k + 0"].tolist() == [4, 5]


def test_a_short_season_is_not_stepped_over_even_if_an_event_moves_it():
    season = "piecewise(1, and(t - 365*floor(t/365) > day, t - 365*floor(t/365) < day + 0.01), 0)"
    once = "piecewise(1, and(t > 10*day, t < 10*day + 0.01, x >= 0), 0)"
    model = Model({"x": season, "y": once}, parameters={"day": 100}, initial={"x": 0, "y": 0})
    moved = model.replace(events={"later": {"at": 366, "set": {"day": 200}}})
    for each in (model, moved):
        assert each.simulate(3650, points=2).final == pytest.approx({"x": 0.1, "y": 0.01}, rel=1e-6)


def test_the_threshold_of_a_campaign_is_computed_when_it_is_read():
    grid = {"left": [0.2, 1]}
    later, at_once = (CAMPAIGN.sweep(grid=grid, until=400, **options) for options in ({}, {"r0": True}))
    assert later.r0.tolist() == at_once["R0"].tolist()
    assert later.r0[1] == pytest.approx(math.sqrt(2 * 0.06**2 * 0.25 / 0.001), rel=1e-6)


def growing(events, rate=-1, start=1, infected=("I",)):
    equations = {"I": "r*I + source", "C": "I"}
    parameters = {"r": rate, "source": 0}
    return Model(equations, parameters=parameters, infected=infected, initial={"I": start, "C": 1}, events=events)


@pytest.mark.parametrize("infected", [("I",), ()])
def test_events_act_on_infection_below_the_smallest_float(infected):
    events = {
        "halve": {"at": 100, "every": 100, "until": 1900, "set": {"I": "I/2"}},
        "turn": {"at": 1000, "set": {"r": 1}},
    }
    model = growing(events, infected=infected)
    with pytest.warns(TroughWarning, match="1e-43"):
        assert both(model, 2010)[0] == pytest.approx(math.exp(10) / 2**19, rel=1e-5)


def test_a_source_that_an_event_closes_leaves_a_trough():
    events = {"close": {"at": 1, "set": {"source": 0}}, "turn": {"at": 201, "set": {"r": 1}}}
    with pytest.warns(TroughWarning):
        assert both(growing(events, infected=()).at(source=1), 401)[0] == pytest.approx(1, rel=1e-5)


@pytest.mark.parametrize(("start", "new", "final"), [(1, "I + 1e-6", 1), (0, 1e-12, 1e-6), (1, 0, 0)])
def test_infection_that_is_brought_in_or_cleared_is_no_trough(start, new, final):
    model = growing({"import": {"at": 900, "set": {"I": new, "r": 1}}}, start=start)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert both(model, 900 + math.log(1e6))[0] == pytest.approx(final, rel=1e-6, abs=0)


def test_an_event_that_overdraws_a_compartment_is_refused_by_name():
    model = CAMPAIGN.replace(events={"cull": {"at": 10, "set": {"x": "x - left"}}})
    with pytest.raises(NotApplicable, match=r"the event 'cull' makes x negative .* at t = 10"):
        model.simulate(20)
    sweep = model.sweep(grid={"left": [0.001, 0.9]}, until=10)
    assert "cull" not in sweep.errors[0]
    assert "'cull' makes x negative" in sweep.errors[1]
    assert np.isnan(sweep["x"]).tolist() == [False, True]
    emptied = model.replace(events={"all": {"at": 10, "set": {"x": "x - 0.1*x*(1 + 1e-15)/0.1"}}})
    assert emptied.simulate(10).final["x"] == 0
    with pytest.raises(NotApplicable, match="'root' gives a value that is not a finite real number"):
        still(root={"at": 1, "set": {"k": "sqrt(x - y)"}}).simulate(2)


def test_an_event_that_repeats_too_often_is_refused_by_name():
    model = CAMPAIGN.at(gap=1e-9)
    for attempt in (lambda: model.simulate(400), lambda: model.sweep({"m": (1, 2)}, until=400)):
        with pytest.raises(ModelError, match=r"events\.treatment: it would happen more than 20,000 times"):
            attempt()
    errors = model.sweep(grid={"gap": [1e-9, 0, 50]}, until=400).errors
    assert ["treatment" in error for error in errors] == [True, True, False]


@pytest.mark.parametrize(
    ("event", "message"),
    [
        ("{set: {x: 1}}", "line 6, events.e: an event needs a time"),
        ("{at: 1, sets: {x: 1}}", "did you mean 'set'"),
        ("{at: 1, set: {X: 1}}", "unknown state or parameter 'X'; did you mean 'x'"),
        ("{at: 1, set: {d: 1}}", "'d' is defined by a formula"),
        ("{at: x, set: {k: 1}}", "events.e.at: a time cannot depend on x"),
        ("{at: 1, every: d, set: {k: 1}}", "events.e.every: a time cannot depend on k"),
        ("{at: -1, set: {x: 1}}", "a run starts at 0"),
        ("{at: 1, every: 0, set: {x: 1}}", "must be positive"),
        ("{at: 1, until: 5, set: {x: 1}}", "needs 'every'"),
        ("{at: 1/(k - 1), set: {x: 1}}", "not a finite"),
        ("{at: 2 weeks, set: {x: 1}}", "unit of time"),
        ("{at: 1, set: {x0: 1}}", "at_start.N: it would follow x0"),
    ],
)
def test_a_bad_event_is_refused(tmp_path, event, message):
    path = tmp_path / "model.yml"
    path.write_text(
        "equations: {x: -d*x/N}\nparameters: {k: 1, x0: 1}\ndefinitions: {d: 2*k}\ninitial: {x: x0}\n"
        f"events:\n  e: {event}\nat_start: {{N: x}}\n"
    )
    with pytest.raises(ModelError, match=message):
        malaria.load(path)
