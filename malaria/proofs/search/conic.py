"""One semidefinite programme, solved by Clarabel and then corrected until little but rounding error is left."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from malaria.limits import remaining
from malaria.numerics.evaluation import Array

Column = Mapping[Any, float]  # the non-zero entries, by the names of their rows
Block = Sequence[Column]  # one for each entry in the lower triangle of a matrix, row by row

_ENOUGH_MARGIN = 0.3  # a larger one would only push the matrices towards singular ones
_TOLERANCE = 1e-9  # of the solver
_LIFT = 2e-15  # added to each eigenvalue, beside the largest, so that rounding leaves the matrices definite
_REGULARISATION = 1e-14  # since some rows follow from others
_DAMPING = 0.1  # beside the error; with more the steps are slow, and with less they overshoot
_CORRECTIONS = 10
_SMALL_ERROR = 1e-14


class Programme:
    """Find t > 0 such that t times the ``margin`` and a combination of the other columns add up to zero.

    The ``free`` columns have any weights, the ``positive`` ones have weights >= 0, and the weights of each block are a
    positive definite matrix. t is maximised, up to a point, under a bound on those weights and traces. That is more
    reliable than asking only for a solution.
    """

    def __init__(
        self, margin: Column, free: Sequence[Column], positive: Sequence[Column], blocks: Sequence[Block]
    ) -> None:
        columns = [margin, *free, *positive, *(column for block in blocks for column in block)]
        places = {row: k for k, row in enumerate(dict.fromkeys(row for column in columns for row in column))}
        entries = [(c, places[row], j) for j, column in enumerate(columns) for row, c in column.items()]
        values, i, j = zip(*entries, strict=True)
        matrix = sparse.csc_matrix((np.array(values, dtype=float), (i, j)), (len(places), len(columns)))

        self._counts = list(map(len, blocks))
        self._triangles = [np.tril_indices(int((2 * count) ** 0.5)) for count in self._counts]
        self._ends = np.cumsum([1, len(free), len(positive)])
        self._diagonal = np.concatenate([i == j for i, j in self._triangles])
        self._twice = np.concatenate([np.ones(self._ends[-1]), 2 - self._diagonal])  # an entry and its mirror image
        # Each column is scaled to a largest entry of 1, and each block as a whole.
        largest = abs(matrix).max(axis=0).toarray().ravel()
        of_blocks = np.maximum.reduceat(largest[self._ends[-1] :], np.cumsum([0, *self._counts[:-1]]))
        largest[self._ends[-1] :] = np.repeat(of_blocks, self._counts)
        self._scale = 1 / np.where(largest > 0, largest, 1)
        self._matrix = (matrix @ sparse.diags(self._twice * self._scale)).tocsc()
        self._x = np.zeros(len(columns))

    def solve(self) -> float:
        """The margin t, on a scale at which the weights are about 1."""
        import clarabel  # only here, so that a command which needs no programme starts sooner

        (rows, count), (_, free, positive) = self._matrix.shape, self._ends
        margin, trace = np.eye(1, count)[0], np.concatenate([np.zeros(free), np.ones(positive - free), self._diagonal])
        cones = -sparse.diags(np.sqrt(self._twice)).tocsr()[free:]  # the roots are Clarabel's convention
        a = sparse.vstack([self._matrix, sparse.csc_matrix([margin, trace]), cones]).tocsc()
        b = np.concatenate([np.zeros(rows), [_ENOUGH_MARGIN, len(self._counts)], np.zeros(count - free)])
        kinds = [clarabel.ZeroConeT(rows), clarabel.NonnegativeConeT(int(2 + positive - free))]
        kinds += [clarabel.PSDTriangleConeT(int(i[-1]) + 1) for i, _ in self._triangles]
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.max_threads, settings.chordal_decomposition_enable = False, 1, False
        settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = _TOLERANCE
        settings.time_limit = remaining()
        solution = clarabel.DefaultSolver(sparse.csc_matrix((count, count)), -margin, a, b, kinds, settings).solve()
        self._x = np.nan_to_num(np.array(solution.x))
        self._x[free:] = np.nan_to_num(solution.s[rows + 2 :]) / np.sqrt(
            self._twice[free:]
        )  # these are inside the cones
        return float(self._x[0])

    def correct(self) -> None:
        """Remove the solver's error by Newton's method, applied to the square roots of the weights and the matrices.

        Squares cannot leave the cones, even where a weight or an eigenvalue has to be zero.
        """
        free, positive = self._ends[1:]
        for _ in range(_CORRECTIONS):
            error = self._matrix @ self._x
            if np.abs(error).max() < _SMALL_ERROR:
                break
            numbers, roots = np.sqrt(self._x[free:positive].clip(0)), list(map(_square_root, self._matrices(self._x)))
            slopes = np.concatenate([[0], np.ones(free - 1), 2 * numbers])
            stretch = sparse.block_diag([sparse.diags(slopes), *map(_slope_of_square, roots, self._triangles)], "csc")
            step = _least_norm(self._matrix @ stretch, -error)
            self._x[1:free] += step[1:free]
            self._x[free:positive] = (numbers + step[free:positive]) ** 2
            moved = [root + change for root, change in zip(roots, self._matrices(step), strict=True)]
            self._x[positive:] = np.concatenate([(r @ r)[each] for r, each in zip(moved, self._triangles, strict=True)])

    def _matrices(self, x: Array) -> list[Array]:
        found = []
        for (i, j), entries in zip(
            self._triangles, np.split(x[self._ends[-1] :], np.cumsum(self._counts)), strict=False
        ):
            matrix = np.zeros((i[-1] + 1, i[-1] + 1))
            matrix[i, j] = matrix[j, i] = entries
            found.append(matrix)
        return found

    def answer(self) -> tuple[float, list[float], list[float], list[Array]]:
        """t, the weights of the free and of the positive columns, and the matrices."""
        x = self._x * self._scale
        t, free, positive, _ = np.split(x, self._ends)
        matrices = []
        for matrix in self._matrices(x):
            least, *_, largest = np.linalg.eigvalsh(matrix)[[0, -1]]
            matrices.append(matrix + max(_LIFT * abs(largest) - least, 0) * np.eye(len(matrix)))
        return float(t[0]), free.tolist(), positive.tolist(), matrices


def _square_root(matrix: Array) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.sqrt(values.clip(0)) @ vectors.T


def _slope_of_square(root: Array, triangle: tuple[Array, ...]) -> Array:
    """The matrix of X -> R X + X R, on the lower triangles of symmetric matrices."""
    i, j = triangle
    units = np.zeros((len(i), *root.shape))
    units[np.arange(len(i)), i, j] = units[np.arange(len(i)), j, i] = 1
    return (root @ units + units @ root)[:, i, j].T


def _least_norm(matrix: Any, right: Array) -> Array:
    size = np.sqrt(matrix.multiply(matrix).sum(axis=1).A1).clip(_SMALL_ERROR)
    matrix = sparse.diags(1 / size) @ matrix
    damping = _DAMPING * np.abs(right).max() / size**2  # Levenberg and Marquardt's, since the solution is a double root
    normal = (matrix @ matrix.T + sparse.diags(damping + _REGULARISATION)).tocsc()
    factors = splu(normal, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    return matrix.T @ factors.solve(right / size)
