"""The other disease-free states that are stable without infection, each with its own R0."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

from malaria.analysis.threshold.disease_free import disease_free, other_stable_states
from malaria.analysis.threshold.next_generation import next_generation
from malaria.errors import AnalysisError
from malaria.model.data import ModelData


@dataclass(frozen=True)
class Alternative:
    """``state`` has the values that differ from the state to which R0 refers. ``r0`` is None if it was not found."""

    state: Mapping[str, float]
    r0: float | None


def alternatives(model: ModelData) -> tuple[Alternative, ...]:
    chosen, found = disease_free(model).state, []
    for vector in other_stable_states(model):
        state = dict(zip(model.states, vector.tolist(), strict=True))
        differing = {name: value for name, value in state.items() if not math.isclose(value, chosen[name])}
        r0 = None
        with suppress(AnalysisError):
            r0 = next_generation(model.replace(disease_free={**model.stated_disease_free, **differing})).value
        found.append(Alternative(differing, r0))
    return tuple(found)
