"""R0 for many parameter sets at once."""

import math
from collections.abc import Sequence

import numpy as np
import sympy as sp

from malaria.analysis.threshold.next_generation import next_generation
from malaria.model.data import ModelData
from malaria.model.structure import structure
from malaria.numerics.evaluation import Array, Program

_MOST_ENTRIES = 2_000_000  # of the Jacobians held at once


def _stacked(entries: Sequence[Array], count: int) -> Array:
    return np.array([np.broadcast_to(entry, count) for entry in entries], dtype=float).reshape(-1, count)


def of_parameters(model: ModelData, formulas: list[sp.Expr], parameters: Array) -> Array:
    function = Program((), [model.expression(f) for f in formulas]).compile([model.system.parameters], "numpy")
    return _stacked(function(parameters), parameters.shape[1])


def r0_values(model: ModelData, parameters: Array) -> Array:
    """R0 for each column; NaN where the disease-free state or an assumption needs a closer look."""
    pieces = np.array_split(parameters, math.ceil(parameters.shape[1] * len(model.states) ** 2 / _MOST_ENTRIES), axis=1)
    return np.concatenate([_r0(model, piece) for piece in pieces if piece.size])


def _r0(model: ModelData, parameters: Array) -> Array:
    threshold, system, count = next_generation(model), model.system, parameters.shape[1]
    if not threshold.disease_free.formulas:
        return np.full(count, np.nan)
    state = of_parameters(model, list(threshold.disease_free.formulas.values()), parameters)
    entries = _stacked(
        threshold.program.compile([threshold.linear.stars, system.parameters], "numpy")(state, parameters), count
    )
    _, rows, columns = system.derivative(system.states)
    jacobian = np.zeros((count, len(state), len(state)))
    jacobian[:, rows, columns] = _stacked(
        system.derivative_function(system.states, "numpy")(state, 0, parameters), count
    ).T
    residual = _stacked(system.function("numpy")(state, 0, parameters), count).T
    residual[:, np.isin(model.states, structure(model).sinks)] = 0  # a counter need not be at rest
    good = np.isfinite(entries).all(axis=0) & (state >= 0).all(axis=0) & np.isfinite(jacobian).all(axis=(1, 2))
    good &= (np.abs(residual) <= 1e-9 * np.einsum("kij,jk->ki", np.abs(jacobian), state) + 1e-300).all(axis=1)
    for name in threshold.disease_free.tied:
        good &= parameters[list(model.parameters).index(name)] == model.values[name]
    uninfected = np.flatnonzero(~np.isin(model.states, model.infected))
    if len(uninfected):
        block = jacobian[np.ix_(good, uninfected, uninfected)]
        good[good] = np.linalg.eigvals(block).real.max(axis=1) <= 1e-13 * np.abs(block).max(axis=(1, 2))

    return np.where(good, threshold.radii(np.where(good, entries, 0)), np.nan)
