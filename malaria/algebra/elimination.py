"""Gaussian elimination in sparse matrices of formulas."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import sympy as sp

from malaria.algebra.formulas import tree_size
from malaria.algebra.sums import ONE, ZERO, Key, combined
from malaria.errors import Undecided

Matrix = Mapping[Any, Mapping[Any, sp.Expr]]  # the non-zero entries, by row and column

_LONGEST_PIVOT = 120  # parts of a formula; beyond this the solutions are too long to read


def pivots(matrix: Matrix) -> Iterator[sp.Expr]:
    """The pivots down the diagonal, the sparsest row first. The caller must stop at one that may be zero."""
    rows = {i: dict(row) for i, row in matrix.items()}
    while rows:
        k = min(rows, key=lambda i: len(rows[i]))
        row = rows.pop(k)
        yield (pivot := row.pop(k, ZERO))
        for i, other in rows.items():
            if k in other:
                rows[i] = combined([(-other.pop(k) / pivot, row), (ONE, other)])


def block_of(matrix: Matrix, block: Iterable[Key]) -> dict[Key, dict[Key, sp.Expr]]:
    """The part in these rows and columns."""
    block = list(block)
    return {i: {j: entry for j, entry in matrix[i].items() if j in block} for i in block}


def columns_of(matrix: Matrix) -> dict[Any, dict[Any, sp.Expr]]:
    """The columns that are not zero."""
    found: dict[Any, dict[Any, sp.Expr]] = {}
    for i, row in matrix.items():
        for j, entry in row.items():
            found.setdefault(j, {})[i] = entry
    return found


def off_diagonal(matrix: Matrix) -> list[sp.Expr]:
    return [entry for i, row in matrix.items() for j, entry in row.items() if i != j]


def null_space(equations: Iterable[Mapping[Key, sp.Expr]], order: list[Key]) -> dict[Key, dict[Key, sp.Expr]]:
    """A basis of the solutions. Each has 1 at its key, as early in ``order`` as can be, and 0 at the other keys."""
    basis = {key: {key: ONE} for key in order}
    for equation in sorted(equations, key=len):
        values = combined(
            (entry, {key: vector[j] for key, vector in basis.items() if j in vector}) for j, entry in equation.items()
        )
        if values:
            last = max(values, key=order.index)
            gone, pivot = basis.pop(last), values.pop(last)
            if tree_size(pivot) > _LONGEST_PIVOT:
                raise Undecided("the formulas grew too long")
            basis |= {key: combined([(ONE, basis[key]), (-value / pivot, gone)]) for key, value in values.items()}
    return basis
