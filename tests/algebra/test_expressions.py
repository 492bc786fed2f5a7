import math
import random

import pytest
import sympy as sp

from malaria import Model, ModelError, load, save
from malaria.algebra.expressions import parse, to_text
from malaria.numerics.evaluation import evaluate

NAMES = {name: sp.Symbol(name) for name in ["S", "I", "E", "N", "beta", "lambda", "no", "μ", "x0", "gamma"]}
S, I, E, N, beta, lam, no, mu, x0, gamma = NAMES.values()
K = sp.Symbol("k")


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
        ("np.exp(-S) + math.log(I) * numpy.maximum(S, 1);", sp.exp(-S) + sp.log(I) * sp.Max(S, 1)),
        ("np.power(S, 2) + np.pi*np.e + np.arctan(I)", S**2 + sp.pi * sp.E + sp.atan(I)),
        ("np.where(S < 2, 1, I)", sp.Piecewise((1, S < 2), (I, True))),
        ("beta.*x0.*I./N.^2 + 2.*S", beta * x0 * I / N**2 + 2 * S),
        ("β*S - λ*γ", beta * S - lam * gamma),
        ("0·25*S + 2·10^-1 + 1/(65·365)", S / 4 + sp.Rational(1, 5) + sp.Rational(1, 65 * 365)),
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
        ("βSI - μ I", r"write beta\*S\*I - μ\*I$"),
        ("S/N I", r"write S/\(N\*I\) or S/N\*I$"),
        ("1/2x0 + S", r"write 1/\(2\*x0\) \+ S or 1/2\*x0 \+ S$"),
        ("S*e^(-beta*I)", r"write S\*exp\(-beta\*I\)$"),
        ("Se^(-I)", r"write S\*exp\(-I\)$"),
        ("e^-S + 1", r"write exp\(-S\) \+ 1$"),
        ("S(t - gamma)", "delays are not supported"),
        ("S(t)", "write S alone"),
        ("exp S", r"write exp\(...\)"),
        ("2.3 × 10−5*S", r"write \*10\^-5"),
        ("1·5*S", r"write 1.5 or 1\*5"),
        ("S % 365", "remainder"),
        ("S if I < 1 else 0", "piecewise"),
        ("np.random(S)", "unknown function"),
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


def test_a_library_constant_is_not_the_models_own():
    assert parse("pi*np.pi", {"pi": S}) == S * sp.pi


@pytest.mark.parametrize(
    ("given", "value"),
    [
        ("tan(pi/2 - k)", 1 / math.tan(0.7)),
        ("tan(k + 3*pi/2)", -1 / math.tan(0.7)),
        ("tan(quarter - k)", 1 / math.tan(0.7)),
        ("sqrt(max(k - 2, -1)^2)", 1),
        (sp.cot(K) + sp.sech(K) + sp.asinh(K), 1 / math.tan(0.7) + 1 / math.cosh(0.7) + math.asinh(0.7)),
        (sp.sign(K - 1) * sp.Mod(5, K) + sp.Heaviside(K), 0.9),
    ],
    ids=str,
)
def test_functions_that_sympy_brings_in_are_evaluated_saved_and_compiled(tmp_path, given, value):
    model = Model({"x": given}, parameters={"k": 0.7}, definitions={"quarter": "pi/2"}, initial={"x": 5})
    save(model, tmp_path / "m.yml")
    assert load(tmp_path / "m.yml").simulate(1)["x"][-1] == pytest.approx(5 + value)
    assert evaluate(model.exact(model.rhs()[0]), {}) == pytest.approx(value)
    assert sp.jscode(model.rhs()[0], strict=True)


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
