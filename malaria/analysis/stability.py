"""Local stability: eigenvalues, the characteristic polynomial and the Routh-Hurwitz conditions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp
from scipy.linalg.lapack import dgebal

from malaria.analysis.graphs import components
from malaria.errors import ModelError
from malaria.model import Model
from malaria.numeric import Array, evaluate
from malaria.result import Result


@dataclass(frozen=True, repr=False, eq=False)
class Equilibrium(Result):
    """A steady state. ``stable`` is None where the linearisation does not decide."""

    model: Model
    state: Mapping[str, float]
    stable: bool | None
    eigenvalues: Any

    def __getitem__(self, formula: str) -> float:
        """A state, or any formula such as ``"I/N"``, at this equilibrium."""

        point = {self.model.symbols[name]: value for name, value in self.state.items()}
        return evaluate(self.model.expression(formula), {**self.model.constants, **point})

    @property
    def infection(self) -> float:
        """The sum of the infected compartments."""
        return sum(self.state[name] for name in self.model.infected)


def growth_sign(matrix: Array) -> int:
    """The sign of the largest real part of an eigenvalue; 0 if rounding error could change it."""
    signs = [-1]
    # Diagonal blocks are judged apart, so that a fast one does not blur a slow one.
    for block in _blocks((matrix != 0).tobytes(), len(matrix)):
        balanced = dgebal(matrix[block], scale=1)[0]
        growth = np.linalg.eigvals(balanced).real.max()
        signs.append(0 if abs(growth) <= 1e-13 * np.abs(balanced).max() else int(np.sign(growth)))
    return max(signs)


@lru_cache(maxsize=32)
def _blocks(pattern: bytes, size: int) -> list[Any]:
    rows = np.frombuffer(pattern, dtype=bool).reshape(size, size)
    return [np.ix_(block, block) for block in components(dict(enumerate(np.flatnonzero(r).tolist() for r in rows)))]


def is_stable(matrix: Array) -> bool | None:
    """Whether every eigenvalue has a negative real part; None if that is too close to call."""
    sign = growth_sign(matrix) if np.isfinite(matrix).all() else 0
    return None if sign == 0 else sign < 0


def characteristic_coefficients(matrix: Any) -> list[sp.Expr]:
    """The coefficients of det(z - matrix), from the leading 1 down, unexpanded."""
    matrix = sp.Matrix(matrix)
    if not matrix.is_square:
        raise ModelError("the matrix is not square")
    names = {entry: sp.Dummy() for entry in matrix if not entry.is_Rational}
    back = {name: entry for entry, name in names.items()}
    opaque = matrix.applyfunc(lambda entry: names.get(entry, entry))
    return [coefficient.xreplace(back) for coefficient in opaque.charpoly().all_coeffs()]


def hurwitz_determinants(coefficients: Sequence[Any]) -> list[sp.Expr]:
    """The leading minors of the Hurwitz matrix, for coefficients given from the highest power down.

    With a positive leading coefficient, every root has a negative real part exactly when all are positive.
    """
    names = [sp.Dummy() for _ in coefficients]
    degree = len(names) - 1
    matrix = sp.Matrix(degree, degree, lambda i, j: names[2 * i - j + 1] if 0 <= 2 * i - j + 1 <= degree else 0)
    values = dict(zip(names, map(sp.S, coefficients), strict=True))
    return [matrix[:k, :k].det(method="domain-ge").xreplace(values) for k in range(1, degree + 1)]
