"""The threshold of any model: with constant rates, after its last event, or periodic."""

from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from malaria.algebra.expressions import to_text
from malaria.analysis.periodic.orbits import Periodic
from malaria.analysis.periodic.reproduction import Invasion, PeriodicThreshold, invasion, periodic_threshold
from malaria.analysis.periodic.schedule import (
    changed_totals,
    final_settings,
    is_periodic,
    last_change,
    long_run,
    repeating,
)
from malaria.analysis.steady.anchored import Equilibrium
from malaria.analysis.steady.sensitivity import Sensitivity, sensitivity
from malaria.analysis.threshold.many import of_parameters, r0_values
from malaria.analysis.threshold.next_generation import Threshold, next_generation
from malaria.errors import MalariaError, NotApplicable
from malaria.model.admissible import warn_of_negative_flows
from malaria.model.data import ModelData
from malaria.model.structure import structure
from malaria.numerics.evaluation import Array, evaluate

_STEP = sp.Rational(1, 10_000)


def threshold(model: ModelData) -> Threshold | PeriodicThreshold:
    warn_of_negative_flows(model)
    found = periodic_threshold(model) if is_periodic(model) else next_generation(long_run(model))
    return model.remember("threshold", lambda: replace(found, meaning=meaning(model))) if model.events else found


def r0_of_many(model: ModelData, parameters: Array) -> Array:
    """R0 for each column; NaN where that needs ``r0_like``."""
    if is_periodic(model):
        return np.full(parameters.shape[1], np.nan)
    times = [model.expression(time) for event in model.events.values() for time in event.times.values()]
    written = np.array([evaluate(time, model.constants) for time in times])[:, None]
    same_order = np.isclose(of_parameters(model, times, parameters), written, rtol=1e-14, atol=0).all(axis=0)
    return np.where(same_order, r0_values(long_run(model), parameters), np.nan)


def r0_like(model: ModelData, case: ModelData) -> float:
    """R0 of ``case``, which is ``model`` at other values and shares its split into F and V."""
    if not is_periodic(model):
        return next_generation(long_run(case)).value
    return Invasion(case, invasion(model).frozen).r0()


def meaning(model: ModelData) -> tuple[str, ...]:
    """What the threshold of a model with events refers to."""
    forever, settings = repeating(model), final_settings(model)
    ending = [name for name in model.events if name not in forever]
    said = [f"with {', '.join(forever)} repeated for ever"] * bool(forever)
    if ending:
        targets = {target for name in ending for target in model.events[name].set}
        new = [f"{s} = {evaluate(v, model.constants):.6g}" for s, v in settings.items() if s.name in targets]
        left = f", which leave{'s' * (len(ending) == 1)} {', '.join(new)}" if new else ""
        said.insert(0, f"after {', '.join(ending)}{'' if forever else f' (over by t = {last_change(model):g})'}{left}")
    sentence = f"R0 is that of the long run: {', and '.join(said)}."
    try:
        sentence += f" With no events it would be {threshold(model.replace(events={})).value:.6g}."
    except NotApplicable:
        sentence += " With no events the model has none."
    except MalariaError:
        sentence += " What it would be with no events was not decided."
    empty, changes = {model.symbols[name]: 0 for name in model.infected}, (model.events[name].set for name in ending)
    moved = {t for each in changes for t, f in each.items() if model.expression(f).xreplace(empty) != model.symbols[t]}
    moved = moved.intersection(model.states) - {*model.infected, *structure(model).counters, *map(str, settings)}
    moved = {name for name in moved if model.equations[name] != 0}
    for total, size in changed_totals(model):
        conserved = f" The events change {to_text(total.of(model.symbols))}, which the equations conserve"
        if size is None:
            sentence += f"{conserved}. R0 and endemic states are for its initial size, and may not hold after them."
        else:
            sentence += f"{conserved}, to {evaluate(size, model.constants):.6g}."
            moved -= total.weights.keys() if len(total.weights.keys() - set(model.infected)) == 1 else set()
    if moved:
        sentence += (
            f" One-off changes to {', '.join(sorted(moved))} do not enter R0. If they last, as in a closed "
            "population, a few infections may fare otherwise than R0 says."
        )
    return (sentence,)


@dataclass(frozen=True, repr=False, eq=False)
class PeriodicSensitivity(Periodic, Sensitivity):
    """By central differences."""

    def formula(self, parameter: str) -> sp.Expr:
        raise NotApplicable("the indices of a periodic model are found numerically, and have no formulas")


def any_sensitivity(model: ModelData, quantity: object, at: Equilibrium | None) -> Sensitivity:
    """Those of R0 for any model. An equilibrium needs constant rates and no events."""
    if quantity is not None or at is not None:
        return sensitivity(model, quantity, at)
    return _periodic_sensitivity(model) if is_periodic(model) else sensitivity(long_run(model), None, None)


def _periodic_sensitivity(model: ModelData) -> PeriodicSensitivity:
    value, indices, left_out = periodic_threshold(model).value, {}, {}
    if value == 0:
        raise NotApplicable("R0 is zero, so it has no relative change")
    base = invasion(model)
    tied = {name for total in base.frozen.uninfected.totals for name in total.tied}
    for name, parameter in model.parameters.items():
        try:
            if name in tied:
                raise NotApplicable("a population is no longer constant")
            cases = (model.at({name: parameter.value * (1 + step)}) for step in (-_STEP, _STEP))
            below, above = ((Invasion(case, base.frozen, base).r0(value) / value - 1) / float(_STEP) for case in cases)
            if abs(above + below) > 0.01 * abs(above - below) + 2e-3:
                raise NotApplicable("R0 has a corner or a jump")
            indices[name] = round((above - below) / 2, 5) + 0.0
        except MalariaError as reason:
            left_out[name] = f"R0 has no index for {name}: with it changed, {reason}."
    ranked = dict(sorted(indices.items(), key=lambda item: -abs(item[1])))
    return PeriodicSensitivity(model, "R0", ranked, None, left_out)
