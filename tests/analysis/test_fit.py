"""Estimates and intervals against independent calculations, and what a fit admits. All the data are simulated."""

import json
import math
import pickle

import numpy as np
import pytest
from scipy import optimize, stats

import malaria
from malaria import Model, ModelError
from malaria.cli import main

CLINIC = Model(
    {"x": "new - r*x", "y": "a*c*x*(1 - y) - g*y"},
    definitions={"new": "m*(1 + eps*sin(2*pi*t/360))*a*b*y*(1 - x)"},
    parameters={"m": 3, "eps": 0.2, "a": 0.3, "b": 0.1, "c": 0.3, "r": 0.02, "g": 0.1},
    infected=["x", "y"],
    initial={"x": 0.1, "y": 0.05},
    time_unit="day",
)
CASES = [220, 380, 587, 641, 616, 484, 359, 231, 159, 159, 178, 255]
CASES += [377, 536, 647, 652, 606, 500, 394, 254, 157, 158, 167, 239]
MONTHS = {"day": range(30, 721, 30), "cases": CASES}
SEEN = {"cases": "incidence(2000*new)"}

# x = x(0) exp((beta - gamma - mu) t), so every likelihood can be written down.
GROWTH = Model(
    {"x": "beta*x - (gamma + mu)*x"},
    parameters={"beta": 0.5, "gamma": 0.2, "mu": 0.05, "idle": 1},
    infected=["x"],
    initial={"x": 20},
    time_unit="day",
)
T = np.arange(1.0, 13)
MEAN = 20 * np.exp(0.25 * T)
BETA = {"beta": (0.1, 1)}


def counts(seed=0):
    return {"t": T, "y": np.random.default_rng(seed).poisson(MEAN)}


def ends(estimate):
    return [estimate.value, estimate.low, estimate.high]


def said(found):
    return " ".join(found.notes)


def test_seasonal_counts():
    found = CLINIC.fit(MONTHS, {"m": (0.5, 5), "eps": (0, 1)}, SEEN, "poisson", starts=3)
    assert ends(found.parameters["m"]) == pytest.approx([1.50405, 1.48018, 1.52878], abs=1e-5)
    assert ends(found.parameters["eps"]) == pytest.approx([0.61425, 0.59296, 0.63521], abs=1e-5)
    assert (found.log_likelihood, found.aic) == pytest.approx((-96.5446, 197.0891), abs=1e-4)
    assert found.r0.low < found.r0.value == pytest.approx(found.model.r0_value()) and found.r0.value < found.r0.high
    assert found.notes == ()


def test_only_the_product_of_m_and_b_is_known():
    ranges = {"m": (0.5, 5), "eps": (0, 1), "b": (0.01, 1)}
    found = CLINIC.fit(MONTHS, ranges, SEEN, "poisson", starts=1, intervals=False)
    assert [each.identifiable for each in found.parameters.values()] == [False, True, False]
    assert found.combinations["m*b"].value == pytest.approx(0.150405, abs=2e-6)
    assert "Only the product m*b is known" in said(found)
    assert found.aic == pytest.approx(197.0891, abs=1e-4)


@pytest.mark.parametrize("noise", ["normal", "lognormal", "poisson", "negative-binomial", "binomial"])
def test_each_law_against_scipy(noise):
    y = np.random.default_rng(1).negative_binomial(8, 8 / (8 + MEAN))
    law = {
        "normal": lambda mean, s: stats.norm.logpdf(y, mean, s),
        "lognormal": lambda mean, s: stats.lognorm.logpdf(y, s, scale=mean),
        "poisson": lambda mean, s: stats.poisson.logpmf(y, mean),
        "negative-binomial": lambda mean, s: stats.nbinom.logpmf(y, s, s / (s + mean)),
        "binomial": lambda mean, s: stats.binom.logpmf(y, 5000, mean / 5000),
    }[noise]

    def profile(beta):
        mean = 20 * np.exp((beta - 0.25) * T)
        return -optimize.minimize_scalar(lambda s: -law(mean, math.exp(s)).sum(), bounds=(-4, 8)).fun

    formula, trials = ("x/5000", 5000) if noise == "binomial" else ("x", None)
    found = GROWTH.fit({"t": T, "y": y}, BETA, {"y": formula}, noise, trials=trials, starts=2)
    beta, has_scatter = found.parameters["beta"], noise not in ("poisson", "binomial")
    drop = 6 * math.log1p(stats.f.ppf(0.95, 1, 11) / 11) if has_scatter else stats.chi2.ppf(0.95, 1) / 2
    assert [found.log_likelihood - profile(end) for end in ends(beta)] == pytest.approx([0, drop, drop], abs=2e-3)
    assert profile(beta.value) > max(profile(beta.value - 2e-5), profile(beta.value + 2e-5))
    assert found.aic == pytest.approx(2 * (1 + has_scatter) - 2 * found.log_likelihood)
    assert ends(found.r0) == pytest.approx([end / 0.25 for end in ends(beta)], rel=1e-5)
    assert ("overdispersion" in said(found)) == (not has_scatter)


def test_a_straight_line_has_students_interval():
    y = 3 + 2 * T + np.random.default_rng(0).normal(0, 1, len(T))
    line = Model({"x": "slope"}, parameters={"slope": 1})
    found, known = line.fit({"t": T, "y": y}, {"slope": (-9, 9), "x": (0, 9)}, {"y": "x"}), stats.linregress(T, y)
    margins = stats.t.ppf(0.975, 10) * np.array([0, -1, 1])
    assert ends(found.parameters["slope"]) == pytest.approx(known.slope + known.stderr * margins, abs=1e-4)
    assert ends(found.parameters["x"]) == pytest.approx(known.intercept + known.intercept_stderr * margins, abs=1e-3)
    assert found.r0 is None and "No R0" in said(found)


def test_the_profile_of_r0_in_two_unknowns():
    """R0 is beta/(gamma + mu), and the second column tells the two apart."""
    data = counts() | {"cured": np.random.default_rng(3).poisson(0.2 * np.diff(MEAN, prepend=20) / 0.25)}
    found = GROWTH.fit(data, BETA | {"gamma": (0.01, 1)}, {"y": "x", "cured": "incidence(gamma*x)"}, "poisson")

    def deviance(gamma, r0):
        mean = 20 * np.exp((rate := (r0 - 1) * (gamma + 0.05)) * T)
        cured = gamma * np.diff(mean, prepend=20) / rate
        return -stats.poisson.logpmf([data["y"], data["cured"]], [mean, cured]).sum()

    least = [optimize.minimize_scalar(deviance, (0.19, 0.2), args=(r0,)).fun for r0 in ends(found.r0)]
    assert np.add(least, found.log_likelihood) == pytest.approx([0, 1.9207, 1.9207], abs=2e-3)


def test_a_sum_is_known_and_r0_is_not():
    found = GROWTH.fit(counts(), BETA | {"gamma": (0.01, 0.6), "idle": (0, 2)}, {"y": "x"}, "poisson", starts=2)
    alone = GROWTH.fit(counts(), BETA, {"y": "x"}, "poisson", starts=1).parameters["beta"]
    assert ends(found.combinations["beta - gamma"]) == pytest.approx(np.subtract(ends(alone), 0.2), abs=1e-5)
    assert all(ends(each)[1:] == [None, None] for each in (*found.parameters.values(), found.r0))
    assert "say nothing of idle" in said(found) and "do not fix R0" in said(found)


def test_r0_may_be_known_where_its_factors_are_not():
    model = GROWTH.replace(equations={"x": "idle*beta^2*x - (gamma + mu)*x"})
    found = model.fit(counts(), BETA | {"idle": (0.1, 9)}, {"y": "x"}, "poisson", starts=2)
    alone = GROWTH.fit(counts(), BETA, {"y": "x"}, "poisson", starts=1)
    assert list(found.combinations) == ["beta^2*idle"]
    assert ends(found.r0) == pytest.approx(ends(alone.r0), rel=1e-5)


def test_a_ridge_that_is_no_product_or_sum_is_not_called_one():
    model = GROWTH.replace(equations={"x": "(beta + idle^2)*x - (gamma + mu)*x"})
    found = model.fit(counts(), BETA | {"idle": (0.1, 1)}, {"y": "x"}, "poisson", starts=1, intervals=False)
    assert not found.combinations and "no plain product or sum" in said(found)


def test_a_product_is_found_by_differences_too():
    model = GROWTH.replace(equations={"x": "idle*beta*x - gamma*x"}, events={"cull": {"at": 5, "set": {"x": "0.9*x"}}})
    found = model.fit(counts(), BETA | {"idle": (0.1, 9)}, {"y": "x"}, "poisson", starts=1, intervals=False)
    assert list(found.combinations) == ["beta*idle"]


def test_an_estimate_on_a_bound():
    found = GROWTH.fit(counts(), {"beta": (0.1, 0.49)}, {"y": "x"}, "poisson", starts=2)
    beta = found.parameters["beta"]
    assert (beta.value, beta.high, found.r0.high) == (0.49, None, None) and beta.low < 0.49
    assert "sits on the upper bound" in said(found)


def test_an_end_that_only_another_range_sets_is_not_given():
    model = GROWTH.replace(equations={"x": "(beta - gamma - mu + gamma*t/10000)*x"})
    found = model.fit(counts(), BETA | {"gamma": (0.1, 0.3)}, {"y": "x"}, "poisson", starts=2)
    assert ends(found.parameters["beta"])[1:] == [None, None] and "hardly tell beta and gamma apart" in said(found)


def test_two_summits_share_one_interval():
    wave = Model({"x": "0"}, parameters={"k": 1}, initial={"x": 0})
    data = {"t": T, "y": np.random.default_rng(0).poisson(100, len(T))}
    found = wave.fit(data, {"k": (-3, 3)}, {"y": "25*k^2 + 1"}, "poisson")
    assert found.parameters["k"].low == pytest.approx(-found.parameters["k"].high, rel=1e-4)
    found = wave.fit({"t": T, "y": np.sin(T) + np.cos(9 * T) / 9}, {"k": (0.2, 3)}, {"y": "sin(k*t)"})
    assert found.parameters["k"].value == pytest.approx(1, abs=0.01) and "starts disagree" in said(found)


@pytest.mark.parametrize(
    ("changes", "name", "truth"),
    [
        ({"events": {"cull": {"at": 4.5, "set": {"x": "idle*x"}}}}, "idle", 0.6),
        ({"equations": {"x": "piecewise(beta, t < idle, 0.1)*x - gamma*x"}}, "idle", 4.4),
        ({"equations": {"x": "piecewise(beta, t < 4.5, idle/10)*x - gamma*x"}}, "idle", 2),
        (
            {"equations": {"x": "idle*rain - x"}, "series": {"rain": {"times": [0, 3, 12], "values": [1, 9, 2]}}},
            "idle",
            3,
        ),
        ({"initial": {"x": "10*idle"}}, "idle", 3),
        ({"at_start": {"first": "x"}, "equations": {"x": "first - x/2"}}, "x", 3),
    ],
    ids=["event", "time of a switch", "after a switch", "series", "start by a formula", "at_start"],
)
def test_exact_data_give_back_the_truth(changes, name, truth):
    model = GROWTH.replace(**changes)
    true = model.starting_from(x=truth) if name == "x" else model.at(idle=truth)
    data = {"t": T, "y": true.simulate(times=T)["x"]}
    found = model.fit(data, {name: (0.2, 8)}, {"y": "x"}, starts=1, intervals=False)
    assert found.parameters[name].value == pytest.approx(truth, rel=1e-5) and "almost exactly" in said(found)


def test_a_pulse_that_long_steps_would_miss():
    model = Model({"x": "k*exp(-(t - 500)^2)"}, parameters={"k": 1}, initial={"x": 1})
    data = {"t": [900, 1000], "y": [178, 178]}
    found = model.fit(data, {"k": (1, 200)}, {"y": "x"}, "poisson", starts=1, intervals=False)
    assert found.parameters["k"].value == pytest.approx(177 / math.sqrt(math.pi), rel=1e-4)


def test_the_intervals_cover_the_truth():
    """Of 100 intervals at 95%, fewer than 89 cover once in 230 trials. The benchmark has a larger one."""
    model, covered = GROWTH.replace(infected=[], equations={"x": "beta"}), 0
    for seed in range(100):
        y = (20 + 0.5 * T[:5]) * np.random.default_rng(seed).lognormal(0, 0.02, 5)
        beta = model.fit({"t": T[:5], "y": y}, {"beta": (-2, 3)}, {"y": "x"}, "lognormal", starts=1).parameters["beta"]
        covered += beta.low < 0.5 < beta.high
    assert 89 <= covered <= 99


def fitted_file(tmp_path, text, formula="x", noise="poisson", **options):
    (path := tmp_path / "data.csv").write_text(text)
    return GROWTH.fit(path, {"beta": (0.1, 0.6)}, {"y": formula}, noise, starts=1, intervals=False, **options)


@pytest.mark.parametrize(
    ("row", "noise", "message"),
    [
        ("1,-3,9", "poisson", "line 3, y: -3 is negative"),
        ("1,2.5,9", "negative-binomial", "line 3, y: 2.5 is not a whole number"),
        ("1,0,9", "lognormal", "line 3, y: 0 is not positive"),
        ("1,12,9", "binomial", "line 3, y: 12 is more than the number of trials"),
        ("1,2,", "binomial", "line 3, y: 2 needs a whole, positive number of trials"),
        ("2,5,9", "poisson", "line 3, t: the time 2 is repeated"),
        ("-1,5,9", "poisson", "line 3, time: .* before the model starts"),
    ],
)
def test_a_bad_row_is_refused_with_its_line(tmp_path, row, noise, message):
    with pytest.raises(ModelError, match=message):
        fitted_file(tmp_path, f"t,y,n\n2,4,9\n{row}\n3,5,9\n", noise=noise, trials="n" if noise == "binomial" else None)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"fit": {"bta": (0, 1)}}, "did you mean 'beta'"),
        ({"fit": {"beta": (1, 0)}}, "is empty"),
        ({"fit": {"x": (-1, 5)}}, "cannot start below zero"),
        ({"observe": {"z": "x"}}, "unknown column 'z'"),
        ({"noise": "poison"}, "did you mean 'poisson'"),
        ({"noise": "binomial"}, "needs the trials"),
        ({"data": {"t": [1, 2, 1], "y": [1, 2, 3]}}, "row 3: the time is repeated from row 1"),
        ({"data": {"t": [1, 2], "y": [None, None]}}, "no values"),
        ({"data": {"t": [1], "y": [3]}}, "too few"),
        ({"starts": 0}, "number of starts"),
    ],
)
def test_bad_requests(changes, message):
    with pytest.raises(ModelError, match=message):
        GROWTH.fit(**{"data": counts(), "fit": BETA, "observe": {"y": "x"}} | changes)


def test_a_count_in_place_of_a_chance_is_no_fit():
    with pytest.raises(malaria.Undecided, match="binomial noise cannot give"):
        GROWTH.fit(counts(), BETA, {"y": "x"}, "binomial", trials=5000, starts=1)


def test_a_missing_count_still_ends_its_interval(tmp_path):
    found = fitted_file(tmp_path, "Clinic\nt;y\n3;40\n0;7\n2;NA\n1;20\n", "incidence(x)")
    assert found.columns["y"].expected == pytest.approx(found.model.simulate(times=[1, 2, 3])["incidence(x)"][::2])
    assert "t = 0 is left out" in said(found)


def test_a_months_count_covers_that_month(tmp_path):
    found = fitted_file(tmp_path, "month,y\nFeb 2021,600\nApr 2021,590\n", "incidence(x)", start="2021-01-01")
    by_month = found.model.simulate(times=[31, 59, 90, 120])["incidence(x)"]
    assert found.columns["y"].expected == pytest.approx(by_month[1::2])


def test_the_command(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    malaria.save(GROWTH, "growth.yml")
    rows = (f"2020-01-{t + 1:02.0f},{y}\n" for t, y in zip(*counts().values(), strict=True))
    (tmp_path / "data.csv").write_text("date,y\n" + "".join(rows))
    command = "fit growth.yml data.csv --fit beta=0.1:1 --observe y=x --noise poisson --start 2020-01-01"
    assert main([*command.split(), "--json", "--jobs", "2", "--save", "fitted.yml", "-o", "fit.html"]) == 0
    printed, found = json.loads(capsys.readouterr().out), GROWTH.fit(counts(), BETA, {"y": "x"}, "poisson")
    assert printed["parameters"]["beta"] == pytest.approx(vars(found.parameters["beta"]))
    assert malaria.load("fitted.yml").r0_value() == pytest.approx(printed["r0"]["value"])
    assert (tmp_path / "fit.html").read_text().count("<img") == 2
    assert repr(pickle.loads(pickle.dumps(found))) == repr(found)
    assert main([*command.split(), "-o", "data.csv"]) == 2 and "input file" in capsys.readouterr().err
