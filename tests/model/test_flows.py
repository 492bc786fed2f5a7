"""Models that state their flows."""

import pickle

import pytest
import sympy as sp

import malaria
from malaria import Model, ModelError

FILE = """
flows:
  -> S: mu
  S -> E: beta*S*(A + D)
  E->A: p*h*E
  E → D: (1 - p)*h*E
  A -> S: r*A
  D -> S: r*D
  S ->: mu*S
  E ->: mu*E
  A ->: mu*A
  D ->: mu*D
equations:
  M: beta*(A + D) - M/d
definitions:
  p: 0.1 + 0.8/(1 + exp(2 - M))
infected: [E, A, D]
parameters: {beta: 0.2, h: 0.1, r: 0.05, mu: 0.001, d: 100}
initial: {S: 0.99, E: 0, A: 0, D: 0.01, M: 0}
"""
AGES = """
indices: {i: [child, adult], j: i, k: 3}
flows:
  -> S[child]: mu
  S[i] -> S[i + 1]: a*S[i]
  S[i] -> E[i, 1]: beta*sum(j, I[j])*S[i]
  E[i, k] -> E[i, k + 1]: nu*E[i, k]
  E[i, size(k)] -> I[i]: nu*E[i, size(k)]
  I[i] -> I[j]: m*I[i]
  S[i] ->: mu*S[i]
  E[i, k] ->: mu*E[i, k]
  I[i] ->: (g + mu)*I[i]
infected: [E, I]
parameters: {mu: 0.1, a: 0.1, beta: 2, nu: 0.9, g: 0.4, m: 1}
initial: {"S[i]": [0.5, 0.4], E: 0, I: 0.05}
"""


@pytest.fixture
def read(tmp_path):
    def load(text):
        (tmp_path / "m.yml").write_text(text, encoding="utf-8")
        return malaria.load(tmp_path / "m.yml")

    return load


def test_flows_add_to_the_equations(read):
    model = read(FILE)
    assert model.states == ("S", "E", "A", "D", "M")
    assert sp.expand(model.expression(model.equations["E"]) - model.expression("beta*S*(A + D) - (h + mu)*E")) == 0
    assert model.r0_value() == pytest.approx(3.882741) and not model.threshold().notes
    assert dict(model.threshold().new_infections) == {"E": model.flows["S -> E"]}


def test_what_is_stated_is_not_inferred():
    """Two readings of the same equations: the infected bear infected young, or their cure fails."""
    common = {"-> S": "d", "S ->": "d*S", "I ->": "d*I"}
    cures = common | {"S -> I": "b*S*I", "I -> S": "(1 - p)*g*I"}
    births = common | {"S -> I": "b*S*I + p*g*I", "I -> S": "g*I"}
    first, second = (
        Model(flows=flows, parameters={"b": 1, "d": 0.1, "g": 0.4, "p": 0.5}, infected="I") for flows in (cures, births)
    )
    assert (first.rhs() - second.rhs()).expand().is_zero_matrix
    assert [first.r0_value(), second.r0_value()] == pytest.approx([1 / 0.3, 1.2 / 0.5])


@pytest.mark.parametrize("change", ["events", "seasons"])
def test_flows_are_still_told_after_an_event_and_with_seasons(change):
    flows = {"-> S": "d", "S ->": "d*S", "I ->": "d*I", "S -> I": "b*w*S*I + p*g*I", "I -> S": "g*I"}
    model = Model(
        flows=flows,
        definitions={"w": "1 + cos(t)/2" if change == "seasons" else "1"},
        parameters={"b": 2 if change == "events" else 1, "d": 0.1, "g": 0.4, "p": 0.5},
        infected="I",
        initial={"S": 1, "I": 0.1},
        events={"nets": {"at": 1, "set": {"b": 1}}} if change == "events" else {},
    )
    assert model.r0_value() == pytest.approx(1.2 / 0.5, rel=1e-6)


def test_an_inflow_from_outside_is_read_as_in_an_equation():
    flows = {"-> x": "m*a*y*(1 - x)", "x ->": "r*x", "-> y": "a*x*(1 - y)", "y ->": "g*y"}
    assert Model(
        flows=flows, parameters={"m": 2, "a": 1, "r": 1, "g": 0.5}, infected="x y"
    ).r0_value() == pytest.approx(2)


def test_indices_run_through_flows(read):
    model = read(AGES)
    assert len(model.states) == 10 and "I_child -> I_adult" in model.flows and "I_child -> I_child" not in model.flows
    assert model.equations["S_adult"].coeff("a") == sp.Symbol("S_child")
    assert model.r0_value() == pytest.approx(2 * 0.9**3 / 0.5)
    assert model.at(k=5).r0_value() == pytest.approx(2 * 0.9**5 / 0.5)
    assert model.replace(indices=None) == model


@pytest.mark.parametrize("text", [FILE, AGES], ids=["plain", "indexed"])
def test_flows_survive_saving_and_changing(read, tmp_path, text):
    model = read(text).at(beta=3)
    for name in ("saved.yml", "saved.xml"):
        malaria.save(model, tmp_path / name)
        back = malaria.load(tmp_path / name)
        assert (back.states, back.flows, back.values) == (model.states, model.flows, model.values)
    assert pickle.loads(pickle.dumps(model)) == model
    first = model.states[0]
    changed = model.replace(equations={**model.equations, first: model.equations[first] + 1})
    assert changed.equations == {**model.equations, first: model.equations[first] + 1}
    assert changed.flows.keys() == {key for key in model.flows if first not in key.split()}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("S - E: mu", "expected one arrow"),
        ("S <-> E: mu", "expected one arrow"),
        ("S -> A -> D: mu", "expected one arrow"),
        ("S -> S: mu", "another state"),
        ("S->E: mu", "given twice"),
        ("S -> A:", "no rate"),
        ("S -> A: nu*S", "unknown name 'nu'"),
        ("S -> mu: S", "already declared"),
        ("S + A -> D: mu", "not a name"),
    ],
)
def test_a_bad_flow_is_refused(read, line, message):
    with pytest.raises(ModelError, match=message):
        read(FILE.replace("equations:", f"  {line}\nequations:"))
