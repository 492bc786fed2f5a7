"""Integrals, incidences and peaks, against closed forms."""

import csv
import io

import numpy as np
import pytest
from scipy import stats

import malaria
from malaria import Model, ModelError
from malaria.analysis.sweep.influence import prcc
from malaria.cli import main

SIR = Model(
    {"S": "-new", "I": "new - g*I"},
    definitions={"new": "b*S*I"},
    parameters={"b": 0.5, "g": 0.1},
    initial={"S": 0.999, "I": 0.001},
    infected=["I"],
)
DECAY = Model({"x": "-k*x"}, parameters={"k": 1}, initial={"x": 1})
WEEKLY = """
equations:
  S: mu*N - beta*S*I/N - mu*S + w*R
  I: beta*S*I/N - (gamma + mu)*I
  R: gamma*I - (mu + w)*R
  cases: beta*S*I/N
definitions: {N: S + I + R}
parameters: {beta: 0.3, gamma: 0.1, mu: 1/20000, w: 1/200}
initial: {S: 9990, I: 10, R: 0, cases: 0}
events: {weekly: {at: 7, every: 7, set: {cases: 0}}}
"""


def highest(b):
    return 1 - 0.1 / b * (1 + np.log(0.999 * b / 0.1))


@pytest.mark.parametrize("points", [2, 7])
def test_the_spacing_of_the_rows_does_not_matter(points):
    run = SIR.simulate(5000, points=points, show={"cases": "incidence(new)"})
    assert run["peak(I)"][-1] == pytest.approx(highest(0.5), rel=1e-8)
    assert run["integral(new)"] == pytest.approx(0.999 - run["S"], rel=1e-8)
    assert run["cases"].sum() == pytest.approx(0.999 - run["S"][-1], rel=1e-8)


def test_a_peak_is_the_largest_value_so_far():
    run = DECAY.simulate(times=[0.5, 2, 9])
    assert run.t.tolist() == [0.5, 2, 9]
    assert run["peak(t*x)"] == pytest.approx([0.5 * np.exp(-0.5), 1 / np.e, 1 / np.e], rel=1e-8)
    assert run["peak(min(x, 1 - x))"][-1] == pytest.approx(0.5, rel=1e-7)
    assert run["-peak(-x)"] == pytest.approx(run["x"], rel=1e-7)


def test_an_incidence_keeps_its_digits_long_after_the_outbreak():
    times = np.arange(1, 15) * 5.0
    run = DECAY.simulate(times=times)
    assert run["incidence(x)"] == pytest.approx(np.exp(5 - times) - np.exp(-times), rel=1e-6, abs=0)


def test_outcomes_follow_events():
    model = Model({"x": "k"}, parameters={"k": 1}, initial={"x": 0}, events={"cut": {"at": 2, "set": {"x": 1, "k": 3}}})
    run = model.simulate(times=[2, 2.25])
    assert run["peak(x)"] == pytest.approx([2, 2], rel=1e-9)
    assert run["incidence(x)"] == pytest.approx([2, 0.34375])
    assert run["integral(k) + k*t"] == pytest.approx([8, 9.5])


def test_a_counter_may_be_negative_and_share_its_name_with_the_model():
    run = SIR.replace(definitions={"new": "b*S*I", "incidence": "g*I"}).simulate(100, points=2)
    recovered = 1 - run["S"][-1] - run["I"][-1]
    assert run["incidence(incidence - 1)"][-1] == pytest.approx(recovered - 100)


def test_outcomes_of_an_indexed_model():
    model = Model({"x[i]": "-k[i]*x[i]"}, indices={"i": 2}, parameters={"k[i]": [1, 2]}, initial={"x[i]": 1})
    run = model.simulate(50, points=2)
    assert [run[f][-1] for f in ("integral(x)", "integral(x[2]) + x[1]")] == pytest.approx([1.5, 0.5])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"until": 1, "show": {"y": "integral(z)"}}, "y: unknown name 'z'"),
        ({"until": 1, "show": "peak(incidence(x))"}, "cannot stand inside"),
        ({"until": 1, "show": "integral(x"}, "never closed"),
        ({"until": 1, "show": "2 peak(x)"}, r"'peak\(...\)'"),
        ({"times": [2, 1]}, "rise"),
        ({"times": [1], "until": 2}, "not both"),
        ({}, "end time"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ModelError, match=message):
        DECAY.simulate(**options)


def test_a_sweep_has_outcomes_named_before_or_after():
    sweep = SIR.sweep(grid={"b": [0.2, 0.5, 2]}, until=300, show={"cases": "incidence(new)"})
    assert sweep["cases"] == pytest.approx(0.999 - sweep["S"], rel=1e-5)
    assert sweep["peak(I)"] == pytest.approx(highest(sweep["b"]), rel=1e-6)
    assert sweep["integral(b)/t"] == pytest.approx(sweep["b"])


def test_an_outcome_that_does_not_vary_has_no_indices():
    sweep = SIR.sweep({"b": (0.3, 1), "g": (0.05, 0.1)}, samples=30, until=100)
    assert sweep.prcc("integral(I)")["g"] < -0.9
    with pytest.raises(malaria.NotApplicable, match="does not vary"):
        sweep.prcc("S + integral(new)")


@pytest.mark.parametrize(
    ("text", "law"),
    [
        ("normal(5, 1/2)", stats.norm(5, 0.5)),
        ("normal(1, 1, 0, 2)", stats.truncnorm(-1, 1, 1, 1)),
        ("lognormal(log(2), 0.3)", stats.lognorm(0.3, scale=2)),
        ("triangular(1, 2, 5)", stats.triang(0.25, 1, 4)),
        ("beta(2, 5)", stats.beta(2, 5)),
        ("beta(2, 5, 1, 3)", stats.beta(2, 5, 1, 2)),
    ],
)
def test_a_range_may_be_a_distribution(text, law):
    values = SIR.sweep({"b": text}, samples=100, r0=False)["b"]
    assert np.floor(100 * law.cdf(np.sort(values))).tolist() == list(range(100))  # one in each stratum


@pytest.mark.parametrize("text", ["normal(1, 0)", "gauss(1, 2)", "triangular(1, 5, 2)", "beta(1, 2, 3)"])
def test_a_bad_distribution_is_refused(text):
    with pytest.raises(ModelError, match="^b: "):
        SIR.sweep({"b": text})


def columns(text):
    return {name: [float(v) for v in values] for name, *values in zip(*csv.reader(io.StringIO(text)), strict=True)}


def test_rows_that_fall_on_a_reset_point_to_incidence(tmp_path, capsys):
    (path := tmp_path / "weekly.yml").write_text(WEEKLY)
    assert main(["simulate", str(path), "--until", "28", "--points", "5"]) == 0
    assert "incidence(I*S*beta/N)" in capsys.readouterr().err
    assert main(["simulate", str(path), "--times", "7,14", "21", "28", "--show", "cases=incidence(I*S*beta/N)"]) == 0
    printed = capsys.readouterr()
    assert columns(printed.out)["cases"] == pytest.approx([45.54, 179.63, 653.43, 1825.84], abs=0.005)
    assert not printed.err


def test_the_sweep_command_prints_formulas(tmp_path, capsys):
    malaria.save(SIR, path := tmp_path / "sir.yml")
    options = ["--range", "b=triangular(0.3,0.5,1)", "--samples", "3", "--until", "200", "--show", "top=peak(I)", "S+I"]
    assert main(["sweep", str(path), *options]) == 0
    table = columns(capsys.readouterr().out)
    assert list(table) == ["b", "R0", "S", "I", "top", "S+I"]
    assert table["top"] == pytest.approx(highest(np.array(table["b"])), rel=1e-6)


def test_the_intervals_of_correlations_cover_the_truth():
    random = np.random.default_rng(0)

    def influence(count):
        values = random.uniform(0.3, 2, (count, 3))
        return prcc("abc", values, "y", values[:, 0] * np.sqrt(values[:, 1]))

    truth, samples = influence(20_000), [influence(150) for _ in range(30)]
    covered = [low < truth[name] < high for each in samples for name, (low, high) in each.intervals.items()]
    assert 0.87 < np.mean(covered) < 1
