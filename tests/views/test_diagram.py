"""The flow diagram says what the flows are, and stays legible."""

from itertools import combinations

import numpy as np
import pytest
from examples import two_strains
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch

from malaria import Model
from malaria.views.diagram.arrows import arrows


def drawn(model):
    return {(arrow.source, arrow.target): str(arrow.rate) for arrow in arrows(model)}


SIR = {"I": "b*S*I/N - (g + mu)*I", "R": "g*I - mu*R"}
BY_FLOWS = {"-> S": "mu*N", "S -> I": "b*S*I/N", "I -> R": "g*I", "S ->": "mu*S", "I ->": "mu*I", "R ->": "mu*R"}


@pytest.mark.parametrize(
    "written",
    [
        {"equations": {"S": "mu*N - b*S*I/N - mu*S", **SIR}},
        {"equations": {"S": "mu*I + mu*R - b*S*I/N", **SIR}},
        {"flows": BY_FLOWS},
    ],
)
def test_deaths_are_not_flows_into_the_susceptible(written):
    values = {"b": 1, "g": 0.2, "mu": 0.01}
    found = drawn(Model(**written, definitions={"N": "S + I + R"}, parameters=values, infected=["I"]))
    assert found.pop(("", "S")) in ("N*mu", "mu*(I + R + S)")
    assert found == {("S", "I"): "I*b/N", ("I", "R"): "g", ("S", ""): "mu", ("I", ""): "mu", ("R", ""): "mu"}


def test_two_strains_may_recover_at_one_rate():
    equations = {"S": "g*(A + B) - S*(2*A + 3*B)", "A": "2*S*A - g*A", "B": "3*S*B - g*B"}
    found = drawn(Model(equations, parameters={"g": 1}, infected=["A", "B"]))
    assert found == {("S", "A"): "2*A", ("S", "B"): "3*B", ("A", "S"): "g", ("B", "S"): "g"}


def test_each_strain_points_at_its_own_infections():
    assert {a.target: a.carriers for a in arrows(two_strains()) if a.carriers} == {"A": ("A",), "B": ("B",)}
    axes = two_strains().plot(ax=Figure().subplots())
    centres = {text.get_text(): np.array(text.get_position()) for text in axes.texts[:3]}
    dotted = [p for p in axes.patches if isinstance(p, FancyArrowPatch) and p.get_linestyle() == ":"]
    for strain, patch in zip(("$A$", "$B$"), dotted, strict=True):
        assert np.linalg.norm(patch.get_path().vertices[2] - (centres["$S$"] + centres[strain]) / 2) < 0.15


def ten_states():
    flows = {
        "-> S": "Lambda",
        "S -> V": "phi*S",
        "V -> S": "omega*V",
        "S -> E": "a*b*S*Z/N",
        "V -> E": "(1 - epsilon)*a*b*V*Z/N",
        "E -> A": "(1 - p)*nu*E",
        "E -> D": "p*(1 - tau)*nu*E",
        "E -> T": "p*tau*nu*E",
        "D -> A": "r_D*D",
        "T -> R": "r_T*T",
        "A -> R": "r_A*A",
        "R -> S": "rho*R",
        "-> X": "g*m*N",
        "X -> Y": "a*c*X*(D + k*A)/N",
        "Y -> Z": "sigma*Y",
        **{f"{state} ->": f"mu*{state}" for state in "SVEADTR"},
        **{f"{state} ->": f"g*{state}" for state in "XYZ"},
    }
    names = "Lambda phi omega a b epsilon p nu tau r_D r_T r_A rho g m c k sigma mu"
    return Model(
        flows=flows,
        definitions={"N": "S + V + E + A + D + T + R"},
        parameters=dict.fromkeys(names.split(), 0.3),
        infected=list("EADTYZ"),
    )


@pytest.mark.parametrize("in_a_report", [False, True])
def test_at_ten_states_every_rate_is_shown_and_nothing_collides(in_a_report):
    model = ten_states()
    axes = model.plot(ax=Figure(figsize=(6.8, 4.2)).subplots() if in_a_report else None)
    axes.figure.draw_without_rendering()
    assert drawn(model).keys() == {tuple(end.strip() for end in key.split("->")) for key in model.flows}
    boxes = [patch.get_window_extent() for patch in axes.patches if isinstance(patch, FancyBboxPatch)]
    labels = [text.get_window_extent() for text in axes.texts[len(boxes) :]]
    assert len(labels) >= len(model.flows)
    assert not any(a.overlaps(b) for a, b in combinations([*boxes, *labels], 2))
    for patch in (patch for patch in axes.patches if isinstance(patch, FancyArrowPatch)):
        start, control, end = axes.transData.transform(patch.get_path().vertices[:3])
        s = np.linspace(0.05, 0.95, 50)[:, None]
        points = (1 - s) ** 2 * start + 2 * s * (1 - s) * control + s**2 * end
        assert not any(box.count_contains(points) for box in boxes)
