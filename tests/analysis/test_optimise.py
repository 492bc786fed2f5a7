"""Optimal control, against closed forms, finite differences and IPOPT's value."""

import json

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp

import malaria
from benchmarks import control as example
from malaria import Model, ModelError, NotApplicable, Undecided
from malaria.analysis.control import direct, optimum, pontryagin
from malaria.analysis.control.problem import Problem
from malaria.cli import main


def simple(rate, start=1, **keys):
    return Model({"x": rate}, parameters={"u": 0, "v": 0}, initial={"x": start}, **keys)


def test_nets_treatment_and_spraying(tmp_path, capsys):
    parameters = example.VALUES | dict.fromkeys(example.BOUNDS, 0)
    model = Model(example.EQUATIONS, definitions=example.DEFINITIONS, parameters=parameters, initial=example.START)
    malaria.save(model, path := tmp_path / "model.yml")
    controls = ["--control", "u1=0:0.6", "u2=0:1", "--control", "u3=0:1", "--cost", f"integral({example.RUNNING})"]
    assert main(["optimise", str(path), *controls, "--until", "365", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert [found["cost"], found["baseline_cost"]] == pytest.approx([28785.3, 227557.6], rel=1e-5)
    halfway = [np.interp(182.5, found["t"], u) for u in found["controls"].values()]
    assert halfway == pytest.approx([0.360, 0.357, 0.149], abs=1e-3)
    assert "only because the horizon ends" in found["notes"][1] and "local" in found["notes"][0]
    # The printed characterisation gives the plan back, from the printed states and costates.
    costates = {f"lambda_{name}": values for name, values in found["costates"].items()}
    point = {sp.Symbol(k): (v[200] + v[201]) / 2 for k, v in (found["states"] | costates).items()}
    for name, text in found["characterisation"].items():
        formula = model.exact(model.expression(text, **{key: sp.Symbol(key) for key in costates}))
        assert float(formula.subs(point)) == pytest.approx(found["controls"][name][200], abs=1e-3)


def test_a_quadratic_cost(tmp_path):
    best = simple("u").optimise({"u": (-1, 1)}, "integral(x^2 + u^2)", 1, starts=1)
    assert best.cost == pytest.approx(np.tanh(1), rel=1e-6)
    assert best.costates["x"] == pytest.approx(2 * np.sinh(1 - best.t) / np.cosh(1), abs=1e-4)
    assert best["u"] == pytest.approx(best.controls["u"])
    assert "u = min(1, max(-1, -lambda_x/2))" in str(best)
    best.write_report(tmp_path / "page.html")
    assert (tmp_path / "page.html").read_text().count("<img") == 2


def test_bang_bang():
    best = simple("u*x").optimise({"u": (0, 1)}, "-integral((1 - u)*x)", 3, steps=30)
    assert best.cost == pytest.approx(-np.exp(2), rel=1e-6)
    assert best.controls["u"] == pytest.approx((best.t < 1.99) * 1.0, abs=0.01)
    assert "bang-bang" in best.notes[1]


def test_a_singular_arc_holds_a_stock_at_its_greatest_yield():
    best = simple("x*(1 - x) - u*x", 0.9).optimise({"u": (0, 1)}, "-integral(u*x)", 10, steps=50, starts=1)
    assert best.states["x"][10:35] == pytest.approx(0.5, abs=0.005)
    assert "singular arc" in best.notes[1]


def test_a_stiff_model_with_seasons():
    # y follows u within a millionth of the horizon, so u = y is the mean of the target and 0.
    model = Model({"y": "1e6*(u - y)"}, parameters={"u": 0}, initial={"y": 0})
    best = model.optimise({"u": (-1, 1)}, "integral((y - sin(2*pi*t))^2 + u^2)", 2, steps=80, starts=1)
    assert best.controls["u"][:-1] == pytest.approx(np.sin(2 * np.pi * direct.middles(best.t)) / 2, abs=1e-3)


def test_events_and_a_final_cost():
    # x(2) = a/2 + 3*b + 1/2, for controls a and b before and after the event.
    events = {"change": {"at": 1, "set": {"x": "x/2", "v": 2}}}
    best = simple("(1 + v)*u", events=events).optimise({"u": (-2, 2)}, "x + integral(u^2)", 2, steps=4)
    assert best.controls["u"][:-1] == pytest.approx([-0.25, -0.25, -1.5, -1.5], abs=1e-4)


def test_a_peak_in_the_cost():
    # x rises at the rate 1 - u, so a constant u = 1/2 minimises (1 - u) + u^2.
    best = simple("1 - u", 0).optimise({"u": (0, 1)}, "peak(x) + integral(u^2)", 1, steps=10, starts=1)
    assert best.cost == pytest.approx(0.75, rel=1e-4)


def test_the_lower_of_two_optima_is_kept_and_the_other_is_told():
    best = simple("u", 0).optimise({"u": (-2, 2)}, "integral(u^2)/10 + (x^2 - 1)^2 + x/5", 0.7, steps=4, starts=8)
    assert best.states["x"][-1] < -0.9 and "ended higher" in best.notes[0]


def test_a_plan_that_has_not_converged_is_not_returned(monkeypatch):
    monkeypatch.setattr(direct.Transcription, "_minimised", lambda self, controls, *_: controls)
    with pytest.raises(Undecided, match="Pontryagin's conditions have a residual"):
        simple("u").optimise({"u": (-1, 1)}, "integral(x^2 + u^2)", 1, steps=5, starts=1)


def test_a_search_that_solves_the_equations_badly_is_caught(monkeypatch):
    monkeypatch.setattr(direct.Search, "resolve", lambda s, u, _: direct.Transcription(s.problem, len(u), 1).plan(u))
    monkeypatch.setattr(optimum, "_RETRIES", 0)
    with pytest.raises(Undecided, match="ordinary solver's cost differs"):
        simple("u + cos(20*t)").optimise({"u": (-1, 1)}, "integral(x^2 + u^2)", 1, steps=1, starts=1)


def test_no_warning_if_the_disease_stays_away():
    model = simple("x*(1 - x)/2 - (1 + u)*x", 0.5, infected=["x"])
    assert "Warning" not in str(model.optimise({"u": (0, 1)}, "integral(x + u^2)", 5, steps=20, starts=1))


def test_subsets_are_scenarios():
    # Each control is minus half its effect, and costs its square.
    best = simple("u + 2*v").optimise({"u": (-2, 2), "v": (-2, 2)}, "x + integral(u^2 + v^2)", 1, steps=2, starts=1)
    rows = best.subsets().scenarios
    assert [row.name for row in rows] == ["baseline", "u", "v", "u + v"]
    assert all(row.r0 is None for row in rows)
    assert [row.averted for row in rows] == pytest.approx([0, 0.5, 2, 2.5], abs=1e-3)
    assert [row.cost for row in rows] == pytest.approx([0, 0.25, 1, 1.25], abs=1e-3)


def test_an_indexed_name_gives_a_control_for_each_entry():
    model = Model({"x[i]": "w[i]*u[i]"}, indices={"i": 2}, parameters={"u[i]": 0, "w[i]": [1, 2]}, initial={"x[i]": 0})
    best = model.optimise({"u": (-2, 2)}, "sum(i, x[i]) + integral(sum(i, u[i]^2))", 1, steps=2, starts=1)
    assert [u[0] for u in best.controls.values()] == pytest.approx([-0.5, -1], abs=1e-4)
    assert best["x"][-1] == pytest.approx(-2.5, abs=1e-3)


def random_problem(random):
    def rate():
        a, b, c = random.choice(["x", "y", "z"], 3)
        shapes = ["{a}*{b}/N", "(1 - u)*force*{a}", "u*v*{a}", "{a}/(1 + v*{b})", "exp(-{c})*{a}*(2 + sin(t))"]
        return a, f"{random.integers(1, 9)}/8*" + random.choice(shapes).format(a=a, b=b, c=c)

    equations = {"x": "1 - u*x", "y": "1/2 - v*y", "z": "force - z"}
    for source, flow in (rate() for _ in range(4)):
        equations[source] += f" - {flow}"
        equations[random.choice(["x", "y", "z"])] += f" + {flow}"
    definitions = {"N": "x + y + z", "force": "(y + v*z)/N"}
    model = Model(equations, definitions=definitions, parameters={"u": 0, "v": 0}, initial=dict.fromkeys("xyz", 1))
    return Problem(model, {"u": (0, 1), "v": (0, 1)}, "integral(force*x + u^2*y + v) + y*z", 2)


@pytest.mark.parametrize("seed", range(4))
def test_the_derived_adjoint_and_the_gradient_agree_with_finite_differences(seed):
    random = np.random.default_rng(seed)
    problem = random_problem(random)
    model, derived, u = problem.model, pontryagin.derive(problem), random.uniform(0.2, 0.8, 2)
    costates, (x, y, z) = list(derived.costates.values()), model.system.states

    def function(formulas):
        written = [model.expression(formula) for formula in formulas]
        return sp.lambdify([model.system.time, [x, y, z], costates, problem.controls], written)

    forward = function([*model.equations.values(), "force*x + u^2*y + v"])
    backward = function([*derived.adjoint.values(), *(-slope for slope in derived.slope.values())])
    options = {"method": "DOP853", "rtol": 1e-11, "atol": 1e-12, "dense_output": True}

    def run(start_and_controls):
        start, controls = np.split(start_and_controls, [3])
        path = solve_ivp(lambda t, s: forward(t, s[:3], [0] * 3, controls), (0, 2), [*start, 0], **options)
        return path.y[3, -1] + path.y[1, -1] * path.y[2, -1], path

    point = np.array([1, 1, 1, *u])
    differences = [(run(point + step)[0] - run(point - step)[0]) / 2e-5 for step in 1e-5 * np.eye(5)]
    path = run(point)[1]
    end = [*function(derived.end.values())(2, path.y[:3, -1], [0] * 3, u), 0, 0]
    adjoint = solve_ivp(lambda t, s: backward(t, path.sol(t)[:3], s[:3], u), (2, 0), end, **options).y[:, -1]
    assert adjoint == pytest.approx(differences, rel=1e-6, abs=1e-7)
    gradient = direct.Transcription(problem, 40, 40).cost_and_gradient(np.tile(u, (40, 1)), np.ones(0))[1]
    assert gradient.sum(axis=0) == pytest.approx(differences[3:], rel=1e-6, abs=1e-7)


@pytest.mark.parametrize(
    ("controls", "cost", "message"),
    [
        ({"u": (1, 0)}, "integral(x)", "u: the range from 1 to 0 is empty"),
        ({"u": (0, 1)}, "integral(q)", "cost: unknown name 'q'"),
        ({"u": (0, 1)}, "integral(3*v)", "names no state and no control"),
        ({"u": (0, 1)}, "x + u^2", "only inside integral"),
        ({"v": (0, 1)}, "integral(x)", "v: neither the equations nor the cost"),
        ({"x": (0, 1)}, "integral(x)", "a state"),
    ],
)
def test_bad_input_is_named(controls, cost, message):
    with pytest.raises(ModelError, match=message):
        simple("u").optimise(controls, cost, 1)


def test_a_jump_in_the_state_is_refused():
    with pytest.raises(NotApplicable, match="switches on x > 2"):
        simple("piecewise(u, x > 2, 1)").optimise({"u": (0, 1)}, "x", 1)
