"""Switches that depend on a state, and failures of the solver."""

import math
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import brentq

from malaria import Model
from malaria.analysis.sweep import workers
from malaria.errors import NotApplicable, SlidingWarning, Undecided

# Each rate adds up to 4 while a clock runs from 0 to 1000, and is 0 for all but a few days.
WINDOWS = {
    "two bounds": "piecewise(1, and(u > 614, u < 618), 0)",
    "distance": "piecewise(1, abs(u - 616) < 2, 0)",
    "square": "piecewise(1, (u - 616)^2 <= 4, 0)",
    "remainder": "piecewise(1, mod(u + 100, 250) < 1, 0)",
    "whole part": "piecewise(1/10, ceil(u/40) == 15, 0)",
    "wave": "piecewise(1, cos(2*pi*(u - 100)/250) > cos(pi/250), 0)",
    "corners": "max(0, 2 - abs(u - 616))",
    "ramps": "3*max(0, u - 614)*max(0, 618 - u)/8",
    "with time": "piecewise(1, and(u > 614, t + u < 1236), 0)",
}


def clocked(window):
    return Model({"x": f"k*{WINDOWS[window]}", "u": "1"}, parameters={"k": 1}, initial={"x": 1, "u": 0})


@pytest.mark.parametrize("window", WINDOWS)
def test_a_window_on_a_clock_is_not_stepped_over(window):
    model = clocked(window)
    assert model.simulate(1000, points=2).final["x"] == pytest.approx(5, rel=1e-7)
    assert model.sweep(grid={"k": [1, 2]}, until=1000)["x"] == pytest.approx([5, 9], rel=1e-5)


def test_no_peak_of_a_wave_on_a_clock_is_missed():
    rate = "piecewise(1/(w*P), cos(2*pi*(u/P - 0.37)) > cos(pi*w), 0)"
    model = Model({"x": rate, "u": "1"}, parameters={"P": 100, "w": 0.001}, initial={"x": 1, "u": 0})
    sets = model.sweep({"P": (70, 400), "w": (1e-4, 1e-3)}, samples=12, until=1000)
    assert sets["x"] - 1 == pytest.approx(np.floor(1000 / sets["P"] - 0.37) + 1, rel=1e-5)


def logistic(x, b, r, days):
    return (b - r) / (b + ((b - r) / x - b) * math.exp(-(b - r) * days))


SPRAYED = Model(
    {"x": "b*piecewise(0.2, and(since > 10, since < 16), 1)*x*(1 - x) - r*x", "since": "1"},
    parameters={"b": 0.04, "r": 0.01},
    infected=["x"],
    initial={"x": 0.75, "since": 900},
    events={"spray": {"at": 300, "every": 300, "set": {"since": 0}}},
)


def test_a_window_after_an_event_disturbs_an_equilibrium():
    right = logistic(logistic(0.75, 0.008, 0.01, 6), 0.04, 0.01, 34)
    assert SPRAYED.simulate(350).final["x"] == pytest.approx(right, rel=1e-8)
    assert SPRAYED.sweep(grid={"r": [0.01]}, until=350)["x"] == pytest.approx([right], rel=1e-6)


def lockdown(condition="I > 0.03"):
    return Model(
        {"S": "-b*S*I", "I": "b*S*I - g*I"},
        definitions={"b": f"piecewise(0.1, {condition}, 0.5)"},
        parameters={"g": 0.2},
        infected=["I"],
        initial={"S": 0.999, "I": 0.001},
    )


def after_lockdown():
    """I + S - 0.4 ln S is constant off the switch. On it I stays at 0.03 until S is 0.4."""
    first = brentq(lambda s: 0.03 + s - 0.4 * math.log(s / 0.999) - 1, 0.4, 0.999)
    return (first - 0.4) / (0.2 * 0.03), brentq(lambda s: s - 0.4 * math.log(s / 0.4) - 0.43, 0.01, 0.4)


@pytest.mark.parametrize("condition", ["I > 0.03", "3 <= 100*I", "floor(I/0.03) >= 1", "I > 0.03 + 0*S"])
def test_a_switch_that_chatters_is_followed(condition):
    days, spared = after_lockdown()
    with pytest.warns(SlidingWarning, match="chatters from t = "):
        run = lockdown(condition).simulate(900, show=["integral(b*S*I)"])
    ((_, begin, end),) = run.sliding
    assert end - begin == pytest.approx(days, rel=1e-6)
    assert run["I"][(run.t > begin) & (run.t < end)] == pytest.approx(0.03, rel=1e-7)
    assert run.final["S"] == pytest.approx(spared, rel=1e-6)
    assert run["integral(b*S*I)"][-1] == pytest.approx(0.999 - spared, rel=1e-6)
    assert lockdown(condition).sweep(grid={"g": [0.2]}, until=900, r0=False)["S"] == pytest.approx([spared], rel=1e-5)


def test_a_slide_follows_a_moving_threshold_and_outlasts_an_event():
    model = Model(
        {"x": "piecewise(-2, x > sin(t), 2)"}, initial={"x": 1}, events={"kick": {"at": 5, "set": {"x": "x - 1"}}}
    )
    with pytest.warns(SlidingWarning, match="1 more"):
        assert model.simulate(9).final["x"] == pytest.approx(math.sin(9), abs=1e-7)


@pytest.mark.parametrize(
    "equations",
    [
        {"x": "y", "y": "piecewise(-1, x > 0, 1) - y"},  # ever faster oscillations about the switch
        {"x": "piecewise(-1, x > 0, 1)", "y": "piecewise(-1, y > 0, 1)"},  # two switches at once
    ],
)
def test_other_chatter_is_refused_by_name(equations):
    with pytest.raises(NotApplicable, match=r"the switch [xy] > 0 chatters"):
        Model(equations, initial={"x": 1, "y": 0.5}).simulate(2000, rtol=1e-7)


def test_a_piece_need_not_be_defined_beyond_its_switch():
    model = Model({"x": "piecewise(sqrt(3 - u), u < 3, 0)", "u": "1"}, initial={"x": 0, "u": 0})
    assert model.simulate(10).final["x"] == pytest.approx(2 * math.sqrt(3), rel=1e-7)


def test_a_state_may_rest_on_its_switch():
    stock = Model({"x": "piecewise(-1, x > 0, 0)", "y": "piecewise(1, y > 0, 0)"}, initial={"x": 2, "y": 0})
    assert stock.simulate(5).final == pytest.approx({"x": 0, "y": 0}, abs=1e-12)


def test_a_stair_of_many_small_steps_is_still_solved():
    model = Model({"x": "floor(u)/1e6", "u": "1"}, initial={"x": 1e6, "u": 0})
    assert model.simulate(1e6).final["x"] == pytest.approx(1e6 + (1e6 - 1) / 2, rel=1e-6)


def test_a_switch_in_a_long_chain_of_stages():
    equations = {"x[1]": "piecewise(1, and(u > 614, u < 618), 0) - x[1]", "x[k]": "x[k - 1] - x[k]"}
    model = Model(equations | {"out": "x[160]", "u": "1"}, indices={"k": 160}, initial={"x": 0, "out": 1, "u": 0})
    assert model.simulate(1000, points=2).final["out"] == pytest.approx(5, rel=1e-7)


BLOWS_UP = Model({"x": "k*x^2*(1 + 0.2*cos(t))"}, parameters={"k": 1}, initial={"x": 1})


@pytest.mark.parametrize("action", ["ignore", "error"])
def test_a_failure_does_not_depend_on_the_filters_of_warnings(action):
    with warnings.catch_warnings(action=action), pytest.raises(Undecided, match="may blow up"):
        BLOWS_UP.simulate(10)


@pytest.mark.filterwarnings("ignore")
def test_a_failed_run_gives_no_numbers_on_threads():
    def final(k):
        try:
            return BLOWS_UP.at(k=k).simulate(10, points=2, rtol=1e-4).final["x"]
        except Undecided:
            return math.nan

    with ThreadPoolExecutor(2) as threads:
        assert np.isnan(list(threads.map(final, np.linspace(1, 2, 8)))).all()
        windows = threads.map(lambda window: clocked(window).simulate(1000).final["x"], list(WINDOWS)[:4])
        assert list(windows) == pytest.approx([5] * 4, rel=1e-7)


def test_windows_gets_no_more_processes_than_it_can_wait_for(monkeypatch):
    asked = []
    monkeypatch.setattr(workers, "ProcessPoolExecutor", lambda count, **_: asked.append(count) or ThreadPoolExecutor())
    for platform in ("win32", "linux"):
        with monkeypatch.context() as patch:
            patch.setattr(workers.sys, "platform", platform)
            with workers.processes(100):
                pass
    assert asked == [61, 100]


def test_the_periodic_r0_sees_a_window_on_a_clock():
    model = Model(
        {"x": "K*x*(1 - x)/10 - x/20", "K": "(1 - K)/50 - piecewise(1, (since - 100)^2 < 1, 0)*K", "since": "1"},
        infected=["x"],
        initial={"x": 0.1, "K": 1, "since": 0},
        events={"spray": {"at": 0, "every": 300, "set": {"since": 0}}},
    )
    mean = model.simulate(times=[900, 1200], show=["incidence(K)"])["incidence(K)"][1] / 300
    assert mean < 0.9 and model.r0_value() == pytest.approx(2 * mean, rel=1e-6)
    with pytest.raises(Undecided, match="switches with a state"):
        SPRAYED.r0_value()
