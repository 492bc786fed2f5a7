"""Seeded: one planted slip is got back, and no spelling of a right formula is accused."""

import random
import re

import pytest
import sympy as sp

from malaria import Model
from malaria.algebra.expressions import parse, to_text
from malaria.views.latex import latex

VALUES = {"Lambda": 9, "mu": 0.02, "beta": 0.004, "eta": 0.45, "sigma": 0.23, "p": 0.61, "gamma": 0.11, "rho": 0.17}
CASES = [
    (
        Model(
            {
                "S": "Lambda - beta*S*(I + eta*A) - mu*S",
                "E": "beta*S*(I + eta*A) - (sigma + mu)*E",
                "I": "p*sigma*E - (gamma + mu)*I",
                "A": "(1 - p)*sigma*E - (rho + mu)*A",
            },
            parameters=VALUES,
            infected=["E", "I", "A"],
        ),
        "beta*Lambda*sigma/(mu*(sigma + mu))*(p/(gamma + mu) + eta*(1 - p)/(rho + mu))",
    ),
    (
        Model(
            {"x": "m*a*b_h*z*(1 - x) - (r + mu_h)*x", "y": "a*b_v*x*(1 - y - z) - (nu + mu_v)*y", "z": "nu*y - mu_v*z"},
            parameters={"m": 3, "a": 0.27, "b_h": 0.2, "b_v": 0.43, "r": 0.02, "mu_h": 0.001, "mu_v": 0.12, "nu": 0.09},
            infected=["x", "y", "z"],
        ),
        "sqrt(m*a^2*b_h*b_v*nu/((r + mu_h)*mu_v*(nu + mu_v)))",
    ),
]


def with_a_slip(text, names, draw):
    """By editing the text, which knows nothing of how slips are searched for."""
    name = rf"\b(?:{'|'.join(names)})\b"
    pattern, change = draw.choice(
        [
            (r" [-+] ", lambda sign: " + " if "-" in sign else " - "),
            (name, lambda old: draw.choice([other for other in names if other != old])),
            (name + r"(?!\^)", lambda old: f"{old}^2"),
            (name + r"\*(?!\()", lambda old: ""),
            (name + r"(?=\*)", lambda old: f"{old}*{draw.choice(names)}"),
            (rf" \+ {name}(?=\))", lambda old: ""),
            (rf" \+ {name}(?=\))", lambda old: f"{old} + {draw.choice(names)}"),
        ]
    )
    place = draw.choice(list(re.finditer(pattern, text)))
    return text[: place.start()] + change(place[0]) + text[place.end() :]


@pytest.mark.parametrize(("model", "right"), CASES)
def test_a_planted_slip_is_got_back(model, right):
    draw = random.Random(1)
    planted = {text: {"r0": text} for text in (with_a_slip(right, list(model.parameters), draw) for _ in range(10))}
    for finding in model.check(planted):
        assert finding.verdict == "misprint", finding
        assert sp.cancel((parse(finding.mended, model.symbols) / parse(right, model.symbols)) ** 2) == 1, finding


def respelled(formula, draw):
    formula = draw.choice([sp.expand, sp.factor, sp.together, sp.sqrt, lambda f: f**2])(formula)
    claim = {}
    if draw.random() < 0.5:
        total = draw.choice(list(sp.ordered(formula.atoms(sp.Add) - {formula})))
        formula, claim["where"] = formula.xreplace({total: sp.Symbol("k_1")}), {"k_1": to_text(total)}
    writers = [to_text, latex, lambda f: rf"\mathcal{{R}}_0 = {latex(f)}.", lambda f: f"${latex(f)} = R_0 < 1$"]
    return claim | {"r0": draw.choice(writers)(formula)}


@pytest.mark.parametrize(("model", "right"), CASES)
def test_a_right_formula_holds_in_any_spelling(model, right):
    draw, formula = random.Random(2), parse(right, model.symbols)
    claims = {str(k): respelled(formula, draw) for k in range(8)}
    for finding in model.check(claims):
        assert finding.verdict == "holds", (claims[finding.label], finding)
