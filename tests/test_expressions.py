import random

import pytest
import sympy as sp

from malaria import ModelError
from malaria.expressions import parse, to_text
from malaria.numeric import evaluate

NAMES = {name: sp.Symbol(name) for name in ["S", "I", "E", "N", "beta", "lambda", "no", "μ", "x0", "gamma"]}
S, I, E, N, beta, lam, no, mu, x0, gamma = NAMES.values()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0.1 + 1e-1", sp.Rational(1, 5)),
        ("-S^2", -(S**2)),
        ("2^3**2", 512),
        ("S^-1", 1 / S),
        ("S/I/N", S / (I * N)),
        ("beta×S·I − µ*S²", beta * S * I - mu * S**2),
        ("3×10⁻⁵", sp.Rational(3, 10**5)),
        ("[S + I]*{no}", (S + I) * no),
        ("piecewise(1, and(S < 2, I >= 0), lambda)", sp.Piecewise((1, (S < 2) & (I >= 0)), (lam, True))),
    ],
)
def test_reads(text, expected):
    assert parse(text, NAMES) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("beta S I", r"write beta\*S"),
        ("2S", r"write 2\*S"),
        ("SI", r"write S\*I"),
        ("gamma(1 - S)", r"write gamma\*\("),
        ("1,234", "write 1.234 or 1234"),
        ("betta*S", "did you mean 'beta'"),
        ("(S + I", "never closed"),
        ("S + I)", "not expected"),
        ("S +", "ends after"),
        ("S/0", "not finite"),
        ("sqrt(-1)", "not a real number"),
        ("S < 1", "comparison"),
        ("9^9^9^9", "too large"),
        ("(S^900)^900", "too large"),
        ("exp(exp(exp(9)))", "too large"),
        ("1e999999999", "not finite"),
        ("(" * 500 + "S" + ")" * 500, "nested"),
        ("S+" * 30000 + "S", "longer than"),
        ("__import__('os')", "unknown function"),
        ("S.real", "unexpected"),
    ],
    ids=lambda value: value[:20],
)
def test_refuses(text, message):
    with pytest.raises(ModelError, match=message):
        parse(text, NAMES)


def formula(rng, depth):
    if depth == 0 or rng.random() < 0.2:
        return rng.choice([*NAMES, "0", "1", "2", "0.25", "1e-3", "9", "pi"])
    a, b, c = (formula(rng, depth - 1) for _ in range(3))
    call = rng.choice(["exp", "log", "sqrt", "abs", "tanh", "floor", "log10"])
    forms = [f"{a} {rng.choice('+-*/^')} {b}", f"({a})*({b})", f"-({a})", f"{call}({a})", f"min({a}, {b})"]
    return rng.choice([*forms, f"piecewise({a}, {b} < {c}, 1)"])


@pytest.mark.parametrize("seed", range(4))
def test_any_text_round_trips_or_is_refused_cleanly(seed):
    rng, accepted = random.Random(seed), 0
    point = {symbol: rng.uniform(0.5, 2) for symbol in NAMES.values()}
    for _ in range(150):
        text = formula(rng, 3)
        if rng.random() < 0.4:
            place = rng.randrange(len(text))
            text = text[:place] + rng.choice(["", *"()^,. e<=!'\\\0²−٣"]) + text[place + rng.randrange(2) :]
        try:
            first = parse(text, NAMES)
        except ModelError:
            continue
        accepted += 1
        second = parse(to_text(first), NAMES)
        # sympy may arrange the same formula in two ways, such as 2*(a + b)*c.
        assert evaluate(first, point) == pytest.approx(evaluate(second, point), nan_ok=True), text
    assert 50 < accepted < 150
