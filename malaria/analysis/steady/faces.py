"""Which compartments can stay empty together, as those of an absent strain do."""

from collections.abc import Sequence

import numpy as np

from malaria.analysis.steady.level_set import on_level_set
from malaria.model.data import ModelData
from malaria.model.structure import structure
from malaria.numerics.evaluation import Array
from malaria.numerics.graphs import components
from malaria.numerics.system import System, remembered

_MOST_FACES = 63


def filled(system: System, x: Array, p: Sequence[float]) -> Array:
    """The state with each empty compartment that has an inflow set to balance it, to first order."""
    for _ in x:
        inflow = np.where(x == 0, system.rates(x, p), 0)
        if not (inflow > 0).any():
            break
        loss = np.abs(np.diag(system.jacobian(x, p)))
        x = np.where(inflow > 0, inflow / np.where(loss > 0, loss, 1), x)
    return x


def blocks(pattern: Array, among: Array) -> list[list[int]]:
    """The groups of the states ``among`` that feed each other in a Jacobian with this pattern of non-zero entries."""
    edges = {i: np.flatnonzero(pattern[i] & among).tolist() for i in np.flatnonzero(among).tolist()}
    return components(edges) if edges else []


@remembered
def faces(model: ModelData) -> list[Array]:
    """Masks of the states that are positive together: with each strain alone, with all, and with some of them."""
    level_set, size = on_level_set(model), len(model.states)
    system, p = level_set.model.system, list(model.values.values())
    infected, people = np.isin(model.states, model.infected), ~np.isin(model.states, level_set.counters)
    generic = np.random.default_rng(0).uniform(0.5, 1, size) * people / size
    # A class of the recovered fills only with its strain; any other uninfected class is there from the start.
    after = {flow.target for flow in structure(model).flows if flow.source in model.infected}
    hosts = people & ~infected & ~np.isin(model.states, list(after))
    hosts |= np.isin(model.states, [f.source for f in structure(model).flows if f.target in model.infected]) & ~infected

    def closed(face: Array) -> Array:
        while (fed := ~face & (system.rates(generic * face, p) > 0)).any():
            face = face | fed
        return face

    pattern = system.jacobian(np.where(infected, 0, generic), p) != 0
    strains = [closed(hosts | np.isin(range(size), block)) for block in blocks(pattern, infected)[:_MOST_FACES]]
    pending = [people, *strains]
    found: dict[bytes, Array] = {}
    for face in pending:
        if len(found) < _MOST_FACES and face.tobytes() not in found:
            found[face.tobytes()] = face
            pending += [closed(face | strain) for strain in strains if (strain & ~face).any()]
    return list(found.values())
