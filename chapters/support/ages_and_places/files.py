"""Model files that are shown on the page, and their comparison with a paper's model."""

from pathlib import Path
from tempfile import TemporaryDirectory

import malaria
import sympy as sp
from malaria.proof import Check, identical


def load(text: str) -> malaria.Model:
    """The model in a file that holds this text."""
    with TemporaryDirectory() as folder:
        path = Path(folder, "model.yml")
        path.write_text(text, encoding="utf-8")
        return malaria.load(path)


def same_equations(
    model: malaria.Model, paper: malaria.Model, label: str, **fixed: int
) -> Check:
    """Whether a model with one label is the paper's, with the label dropped from its names."""
    plain = {
        sp.Symbol(name): sp.Symbol(name.removesuffix(f"_{label}"))
        for name in model.symbols
    }
    values = {sp.Symbol(name): value for name, value in fixed.items()}
    rates = {
        str(plain[sp.Symbol(str(state))]): model.expression(rate)
        .xreplace(plain)
        .subs(values)
        for state, rate in model.equations.items()
    }
    printed = {
        str(state): paper.expression(rate) for state, rate in paper.equations.items()
    }
    return identical(rates, printed)
