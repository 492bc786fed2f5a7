"""The series key, wherever a seasonal formula works."""

import math
import pickle

import numpy as np
import pytest
from scipy.integrate import quad

import malaria
from malaria import Model
from malaria.errors import InputWarning, ModelError, NotApplicable

TIMES, RAIN = [20, 100, 190, 300], [5, 150, 90, 20]


def wet(**series):
    return Model(
        {"x": "k*rain*x*(1 - x) - r*x"},
        series={"rain": {"times": TIMES, "values": RAIN, "period": 365} | series},
        parameters={"k": 0.0005, "r": 0.02},
        infected=["x"],
        initial={"x": 0.02},
    )


def rain_at(t, between):
    if between == "linear":
        return np.interp(t, TIMES, RAIN, period=365)
    return np.array(RAIN)[np.searchsorted(TIMES, np.mod(t, 365), "right") - 1]


def total(until, between):
    knots = [t for t in np.add.outer([0, 365], TIMES).ravel() if t < until]
    return quad(rain_at, 0, until, (between,), points=knots or None)[0]


def prevalence(until, between):
    """1/x obeys a linear equation."""

    def growth(t):
        return math.exp(0.0005 * total(t, between) - 0.02 * t)

    knots = [t for t in np.add.outer([0, 365], TIMES).ravel() if t < until]
    return growth(until) / (50 + quad(lambda t: 0.0005 * rain_at(t, between) * growth(t), 0, until, points=knots)[0])


@pytest.mark.parametrize("between", ["linear", "step"])
def test_a_series_that_repeats(between):
    model, final = wet(between=between), prevalence(500, between)
    run = model.simulate(500)
    assert run["rain"] == pytest.approx(rain_at(run.t, between))
    assert run.final["x"] == pytest.approx(final, rel=1e-7)
    assert model.r0_value() == pytest.approx(0.0005 * total(365, between) / 365 / 0.02, rel=1e-7)
    sets = model.sweep(grid={"r": [0.02, 0.04]}, until=500)
    assert sets["x"][0] == pytest.approx(final, rel=1e-6)
    assert sets.r0 == pytest.approx(model.r0_value() * np.array([1, 0.5]), rel=1e-7)


def test_no_step_crosses_a_jump_or_a_threshold():
    spike = {"times": [0, 700, 700.001, 3000], "values": [0, 1000, 0, 0], "between": "step"}
    heat = {"times": [0, 1000, 3000], "values": [0, 10, 0]}
    model = Model(
        {"x": "spike", "y": "piecewise(1, heat > 9.9999, 0)"},
        series={"spike": spike, "heat": heat},
        initial={"x": 0, "y": 0},
    )
    assert model.simulate(3000, points=2).final == pytest.approx({"x": 1, "y": 0.03}, rel=1e-7)


def test_the_best_control_follows_the_series():
    """The least of (u - rain)^2 is 0, if the control can jump when the series does."""
    model = Model({"x": "u - x"}, series=wet(between="step").series, parameters={"u": 0}, initial={"x": 1})
    best = model.optimise({"u": (0, 200)}, "integral((u - rain)^2 + 1)", 250, progress=False)
    assert best.cost == pytest.approx(250, rel=1e-5)


def test_without_a_period_it_ends():
    model = wet(times=[0, 100, 190, 300], period=None)
    assert model.simulate(300)["rain"][-1] == 20
    for beyond in (lambda: model.simulate(301), lambda: model.sweep(grid={"r": [1]}, until=301)):
        with pytest.raises(ModelError, match="series.rain: it has values from t = 0 to 300"):
            beyond()
    with pytest.raises(ModelError, match="from t = 20 to 300"):
        wet(period=None).simulate(100)
    with pytest.raises(NotApplicable, match="through rain, which is not periodic"):
        model.replace(period=300).r0_value()


def test_with_flows_indices_events_and_a_start():
    model = Model(
        flows={"S[i] -> I[i]": "b[i]*rain*S[i]*I[i]", "I[i] -> S[i]": "I[i]/50"},
        indices={"i": 2},
        series=wet().series,
        parameters={"b[i]": 0.001},
        infected=["I"],
        initial={"S": 0.99},
        at_start={"I[i]": "0.01*rain/rain"},
        events={"nets": {"at": 9, "set": {"b": "b[i]/2"}}},
    )
    assert model.at(i=3).r0_value() == pytest.approx(wet().r0_value(), rel=1e-7)
    assert wet().replace(definitions=wet().definitions) == wet() == pickle.loads(pickle.dumps(wet()))


@pytest.mark.parametrize(
    ("series", "message"),
    [
        ({"values": [1, 2]}, "4 times but 2 values"),
        ({"times": [0, 9, 9, 20]}, "must rise, but 9 follows 9"),
        ({"values": [1, "nan", 2, 3]}, "values.entry 2: .* not finite"),
        ({"values": 3}, "expected a list"),
        ({"between": "steps"}, "did you mean 'step'"),
        ({"period": 200}, "span 280, which is more than the period"),
        ({"period": 280}, "one period later, but has another value"),
        ({"file": "rain.csv"}, "only a model file"),
        ({"times": range(90_001), "values": [1] * 90_001, "period": None}, "more than 90,000 values"),
    ],
)
def test_what_is_refused(series, message):
    with pytest.raises(ModelError, match=message):
        wet(**series)


def test_a_series_is_no_parameter():
    assert "rain is a series of 4 values from t = 20 to 300, joined by lines, repeated every 365." in str(wet())
    with pytest.raises(ModelError, match="'rain' is a series"):
        wet().at(rain=1)
    with pytest.raises(ModelError, match="already declared"):
        wet().replace(definitions={"rain": "2"})


DAILY = {"times": np.arange(365) / 3, "values": np.round(50 + 40 * np.sin(np.arange(365) / 7), 1), "unit": "mm"}


@pytest.mark.parametrize("suffix", ["yml", "xml"])
@pytest.mark.parametrize("series", [{}, {"between": "step"}, DAILY | {"period": None}])
def test_it_is_saved_whole(tmp_path, suffix, series):
    malaria.save(wet(**series), tmp_path / f"m.{suffix}")
    assert malaria.load(tmp_path / f"m.{suffix}") == wet(**series)


@pytest.mark.parametrize("series", [{}, {"between": "step"}, DAILY])
def test_another_tool_runs_the_export(tmp_path, roadrunner, series):
    malaria.save(wet(**series), path := str(tmp_path / "m.xml"))
    theirs = roadrunner.RoadRunner(path).simulate(0, 499, 201, ["x", "rain"])
    ours = wet(**series).simulate(499, points=201)
    assert theirs["rain"] == pytest.approx(ours["rain"]) and theirs["x"] == pytest.approx(ours["x"], rel=1e-3)


def test_an_edited_export_is_read_as_edited(tmp_path):
    malaria.save(wet(between="step"), path := tmp_path / "m.xml")
    path.write_text(path.read_text().replace("> 150 <", "> 300 <"))
    with pytest.warns(InputWarning, match="read as edited: rain"):
        edited = malaria.load(path)
    assert edited.r0_value() == pytest.approx(wet(between="step", values=[5, 300, 90, 20]).r0_value(), rel=1e-7)


def test_a_series_from_a_file(tmp_path):
    (tmp_path / "station.csv").write_text("Date;Rain (mm)\n2021-04-11;150,0\n2021-01-21;5,5\n2021-03-01;NA\n")
    (tmp_path / "m.yml").write_text(
        "time_unit: day\nequations: {x: rain}\nseries:\n  rain: {file: station.csv, column: rain, start: 2021-01-01}\n"
    )
    with pytest.warns(InputWarning, match="line 4: rain has no value in 1 of 3 rows"):
        model = malaria.load(tmp_path / "m.yml")
    assert (model.series["rain"].times, model.series["rain"].values) == ((20, 100), (5.5, 150))
    (tmp_path / "station.csv").write_text("date,rain\n2021-04-11,1\n2021-04-11,2\n")
    with pytest.raises(ModelError, match=r"station.csv, line 3, .*repeated from line 2"):
        malaria.load(tmp_path / "m.yml")
    malaria.save(model, tmp_path / "alone.yml")  # which no longer needs the file
    assert malaria.load(tmp_path / "alone.yml") == model
