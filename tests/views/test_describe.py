"""What results say about themselves."""

from dataclasses import dataclass
from itertools import combinations

import pytest
import sympy as sp

import malaria
from malaria import result
from malaria.analysis.bifurcation.condition import BackwardCondition
from malaria.views import describe
from malaria.views.latex import latex, letter


@pytest.mark.parametrize(
    ("sources", "in_rows", "below"),
    [
        (["assumed"] * 3, [], "Source of these values: assumed."),
        (["Table 1", "Table 1", "assumed"], ["assumed"], "Source of the other values: Table 1."),
        (["Table 1", "Table 1", ""], ["Table 1", "Table 1"], None),
        (["A", "B", "C"], ["A", "B", "C"], None),
    ],
)
def test_parameters_keep_every_source_in_three_columns(sources: list[str], in_rows: list[str], below: str) -> None:
    parameters = {
        name: {"value": 1, "unit": "1/day", "description": "rate"} | ({"source": source} if source else {})
        for name, source in zip("abc", sources, strict=True)
    }
    model = malaria.Model(name="m", equations={"x": "a - b*x - c*x"}, parameters=parameters)
    table, *rest = describe.parameters(model).blocks
    assert len(table.header) == 3
    assert [row[2] for row in table.rows if row[2] != "rate (1/day)"] == [f"rate (1/day; source: {s})" for s in in_rows]
    assert rest == ([below] if below else [])


def test_ell_is_a_letter() -> None:
    assert (latex(sp.Symbol("ell_1")), letter("ell")) == (r"\ell_{1}", "ℓ")


def test_assumptions_are_typeset() -> None:
    text = "positive parameters, phi_E < 1, k = max(a, b), psi_v - mu_v > 0"
    document = result.describe(BackwardCondition("beta", sp.S.One, True, text))
    assert text in document.text()
    assert r"$\phi_{E} < 1$, $k = \max\left(a, b\right)$, $\psi_{v} - \mu_{v} > 0$" in document.markdown()


@pytest.mark.parametrize(
    "equations",
    [
        {
            "x[i]": "(1 - x[i])*sum(j, p[i, j]*y[j]) - r*x[i]",
            "y[i]": "(1 - y[i])*sum(j, p[j, i]*x[j]) - r*y[i]",
        },
        {
            "x[i]": "r*y[i] - p[i, i]*x[i]*y[i] + sum(j, r*(x[j] - x[i]))",
            "y[i]": "p[i, i]*x[i]*y[i] - r*y[i] + sum(j, r*(y[j] - y[i]))",
        },
    ],
    ids=["visits", "migration"],
)
def test_the_labels_of_two_patches_do_not_overlap(equations: dict[str, str]) -> None:
    indices = {"i": ["town", "village"], "j": "i"}
    infected = ["x", "y"] if "1 - x" in equations["x[i]"] else ["y"]
    axes = malaria.Model(equations, indices=indices, infected=infected, parameters={"p[i, j]": 1, "r": 2}).plot()
    axes.figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in axes.texts if text.get_text()]
    assert len(boxes) > 4 and not any(a.overlaps(b) for a, b in combinations(boxes, 2))


def test_a_new_result_prints_before_it_has_a_view():
    @dataclass(repr=False)
    class Prevalence(result.Result):
        share: float

    assert "share" in repr(Prevalence(0.25)) and "0.25" in Prevalence(0.25).latex()
    with pytest.raises(malaria.NotApplicable, match="no figure"):
        Prevalence(0.25).plot()
