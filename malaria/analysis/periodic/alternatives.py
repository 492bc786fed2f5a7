"""The other disease-free solutions of a periodic model that are stable without infection, each with its own R0."""

from contextlib import suppress

import numpy as np

from malaria.analysis.periodic.reproduction import invasion, periodic_threshold
from malaria.analysis.threshold.alternatives import Alternative
from malaria.analysis.threshold.disease_free import disease_free, other_stable_states
from malaria.errors import AnalysisError
from malaria.model.data import ModelData

_ALIKE = 1e-5  # relative; fixed points are found far more closely


def periodic_alternatives(model: ModelData) -> tuple[Alternative, ...]:
    """They are sought from the stable states under mean rates, so one that only seasons or events create is missed."""
    chosen = invasion(model)
    if not chosen.isolated:
        return ()
    mean, seeds = chosen.frozen.model, []
    with suppress(AnalysisError):  # without its repeated events a model may have no steady state
        if others := other_stable_states(mean):
            seeds = [disease_free(mean).vector, *others]
    starts, found = [chosen.path.start], []
    for seed in seeds:
        with suppress(AnalysisError):
            case = model.replace(disease_free={model.states[k]: float(seed[k]) for k in chosen.map.moving})
            start = invasion(case).path.start
            if all(_differing(start, other) for other in starts):
                starts.append(start)
                state = {model.states[k]: float(start[k]) for k in _differing(start, starts[0])}
                found.append(Alternative(state, periodic_threshold(case).value))
    return tuple(found)


def _differing(one: np.ndarray, other: np.ndarray) -> list[int]:
    rounding = 1e-12 * np.abs([one, other]).max()
    return np.flatnonzero(~np.isclose(one, other, rtol=_ALIKE, atol=rounding)).tolist()
