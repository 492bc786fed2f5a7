"""Equations pasted from a paper or a script."""

import re
import textwrap
from pathlib import Path

import pytest

import malaria
from malaria import Model, ModelError

VALUES = {"beta": 0.3, "gamma": 0.1}
SIR = Model(
    {"S": "-beta*S*I/N", "I": "beta*S*I/N - gamma*I", "R": "gamma*I"}, definitions={"N": "S + I + R"}, parameters=VALUES
)
BLOCKS = {
    "paper": """
        dS(t)/dt = −β·S(t)·I(t)/N(t),    (2.1a)
        dI(t)/dt = β·S(t)·I(t)/N(t)
                   − γ·I(t),    (2.1b)
        dR/dt = γ·I(t).
        N(t) = S(t) + I(t) + R(t)""",
    "primes": "S' = -beta*S*I/N; I′(t) = beta*S*I/N - gamma*I; R’ = gamma*I; N = S + I + R",
    "dots": "Ṡ = -beta*S*I/N\nİ = beta*S*I/N - gamma*I\nṘ = gamma*I\nN = S + I + R",
    "python": """
        # the model: SIR
        N = S + I + R  # everyone: alive
        dSdt = -beta * S * I / N * np.exp(0)
        dIdt = (beta * S * I / N  # new cases
                - gamma * I)
        dR_dt = gamma * \\
            I""",
    "matlab": """
        % SIR
        N = S + I + R; % total
        Sdot = -beta.*S.*I./N;
        Idot = beta*S*I/N ...
            - gamma*I;
        Rdot = gamma*I;""",
    "r": "N <- S + I + R\ndS <- -beta*S*I/N\ndI <- beta*S*I/N -\n  gamma*I\ndR <- gamma*I",
    "operator": "d/dt(S) = -beta*S*I/N\nd/dt I = beta*S*I/N - gamma*I\nD(R) = gamma*I\nN := S + I + R",
}


@pytest.mark.parametrize("style", BLOCKS)
@pytest.mark.parametrize("mark", ["", " |", " >", "  # pasted"])
def test_a_block_is_the_same_model_in_a_file_and_in_python(tmp_path, style, mark):
    block = textwrap.dedent(BLOCKS[style]).strip()
    assert Model(block, parameters=VALUES) == SIR
    text = f"equations:{mark}\n{textwrap.indent(block, '  ')}\nparameters:\n  beta = 0.3\n  gamma = 1/10\n"
    (path := tmp_path / "model.yml").write_text(text, encoding="utf-8")
    assert malaria.load(path) == SIR


def test_lists_and_keys(tmp_path):
    lines = ["dS/dt = -beta*S*I/N", "I' = beta*S*I/N - gamma*I", {"dR/dt": "gamma*I(t)"}]
    assert Model(lines, definitions=["N = S + I + R"], parameters="beta = 0.3, gamma = 0.1") == SIR
    keys = {"dSdt": "-beta*S*I/N", "dIdt": "beta*S*I/N - gamma*I", "dRdt": "gamma*I"}
    assert Model(keys, definitions="N = S + I + R", parameters=VALUES) == SIR
    (path := tmp_path / "m.yml").write_text("equations:\n  - dx/dt = -k*x\n  - k = 2\n  - x(0) = 1 000")
    assert malaria.load(path) == Model({"x": "-k*x"}, parameters={"k": 2}, initial={"x": 1000}, name="m")


def test_the_example_of_the_manual(tmp_path):
    manual = (Path(__file__).parents[2] / "docs/model-file.md").read_text(encoding="utf-8")
    (path := tmp_path / "m.yml").write_text(
        re.findall(r"```yaml\n(equations: \|.*?)```", manual, re.S)[0], encoding="utf-8"
    )
    model = malaria.load(path)
    assert model.states == ("S", "I", "R") and sum(model.rhs()) == 0
    assert model.initial == {"S": 990, "I": 10, "R": 0}


def test_a_parameter_line_that_uses_another_follows_it():
    model = Model("x' = -gamma*x", parameters="D = 5\ngamma = 1/D")
    assert model.at(D=4).exact("gamma") * 4 == 1


def test_names_that_only_look_like_derivatives_stay_names():
    assert Model({"dS": "-dS", "dRdt": "dS", "dpi": "pi"}).states == ("dS", "dRdt", "dpi")
    model = Model("dS/dt = -dS*S - death\ndS = 0.1\ndeath = delta*S\ndelta = 2\ndose = 3")
    assert (model.states, list(model.parameters)) == (("S",), ["dS", "delta", "dose"])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("dy/dt = k x y", r"line 4, equations.y: .*write k\*x\*y"),
        ("dy/dt = k(t)*x", "line 4.*write k alone"),
        ("dy/dt = x(t - k)", "line 4.*delays"),
        ("dy/dt = k(x + y)", r"write k\*\(x \+ y\)"),
        (r"\frac{dy}{dt} &= \frac{k x}{y z} \\", r"equations: unknown name .z."),
        ("x' = 1", "given twice"),
        ("n = x + z", "line 4, definitions.n: unknown name 'z'"),
        ("j = 0.1–0.3", "line 4, parameters.j: .*range"),
        ("j = 0.3 % rate", "line 4, equations.j: .*write #"),
        ("dy/dt = x % 2", "remainder"),
        ("x'' = -x", "first derivative"),
        ("dx/da = 1", "first derivative"),
        ("f(x) = x^2", "no arguments"),
        ("dR = x", "write dR/dt"),
        ("return [x]", "remove the line"),
        ("dy/dt = k*(x", "never closed"),
    ],
)
def test_what_is_ambiguous_is_refused_with_its_fix(tmp_path, line, message):
    (path := tmp_path / "m.yml").write_text(f"parameters: {{k: 1}}\nequations:\n  dx/dt = -x\n  {line}\n", "utf-8")
    with pytest.raises(ModelError, match=message):
        malaria.load(path)


def test_lines_without_a_derivative_are_not_taken_for_one():
    with pytest.raises(ModelError, match="write dS/dt"):
        Model("S = -S*I\nI = S*I")
    with pytest.raises(ModelError, match="not a name"):
        Model({"S(t)": "exp(-t)"})


@pytest.mark.parametrize("left", ["dSdt", "dS_dt", "Sdot", "dS"])
def test_an_initial_value_does_not_hide_a_scripts_derivative(left):
    assert Model(f"{left} = -S\nS(0) = 3") == Model({"S": "-S"}, initial={"S": 3})
