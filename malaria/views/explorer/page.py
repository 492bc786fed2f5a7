"""What an explorer shows, as data for its JavaScript, and a page that works without Python."""

import json
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import compress
from pathlib import Path
from typing import Any

from malaria.analysis.bifurcation.critical import transmission_parameter
from malaria.analysis.periodic.campaigns import repeating, steering
from malaria.analysis.periodic.schedule import is_periodic, long_run
from malaria.analysis.steady.faces import faces
from malaria.analysis.threshold.next_generation import next_generation
from malaria.analysis.time.simulation import check_run
from malaria.errors import AnalysisError, ModelError, at_key
from malaria.facade.model import Model
from malaria.model import fields
from malaria.model.forcing import check_span
from malaria.model.structure import structure
from malaria.views.explorer import sliders as controls
from malaria.views.explorer import sources, starts
from malaria.views.explorer.bundle import bundle
from malaria.views.explorer.sliders import symbol
from malaria.views.style import COLOURS, time_label

SCRIPT = bundle(Path(__file__).with_name("explorer.js"))
STYLES = Path(__file__).with_name("explorer.css").read_text(encoding="utf-8")


def specification(
    model: Model,
    sliders: controls.Sliders | None = None,
    vary: str | None = None,
    until: float | None = None,
    show: str | None = None,
    plane: Sequence[str] | None = None,
) -> dict[str, Any]:
    notes = []
    if vary is not None:
        model.parameter_symbol(vary)
    if is_periodic(model) or vary in controls.used_by(
        model, (t for e in model.events.values() for t in e.times.values())
    ):
        vary = None
    elif vary is None:
        with suppress(AnalysisError):  # the scenario's notes say why there is no R0
            next_generation(long_run(model))
            try:
                vary = transmission_parameter(long_run(model))
            except AnalysisError as reason:
                notes.append(f"No bifurcation diagram: {reason}.")
    if vary in steering(model):  # the diagram would be in the value that the campaign leaves, not in the slider's
        vary = None
    until = starts.time_span(model) if until is None else until
    check_run(until, 1e-7)
    check_span(model.system, 0, float(until))
    slides, limits = controls.sliders(model, sliders, vary)
    first = sources.dynamics(model, vary)
    scenarios = [{"name": "", **first, "guesses": sources.guesses(model)}]
    for name in model.scenarios:
        own = sources.dynamics(model.scenario(name), vary)
        scenarios.append({"name": name} | {key: value for key, value in own.items() if value != first[key]})
    place = model.states.index
    return {
        "name": model.name,
        "key": "-".join(re.findall(r"[a-z0-9]+", model.name.lower())[:2]) or "model",
        "states": model.states,
        "parameters": list(model.parameters),
        "symbols": {"states": [*map(symbol, model.states)], "parameters": [*map(symbol, model.parameters)]},
        "units": [parameter.unit for parameter in model.parameters.values()],
        "infected": [*map(place, model.infected)],
        "populations": [
            {"name": name, "states": [*map(place, group)], "stated": name in model.populations}
            for name, group in structure(model).populations.items()
        ],
        "groups": [[*map(place, group)] for group in starts.groups(model)],
        "shown": [*map(place, _shown(model, show))],
        "plane": [*map(place, _plane(model, plane))],
        "varied": list(model.parameters).index(vary) if vary else None,
        "range": limits,
        "sliders": slides,
        "infection": controls.infection(model),
        "until": controls.time_span(model, until),
        "scenarios": scenarios,
        "timeLabel": time_label(model),
        "colours": COLOURS,
        "remarks": notes,
        "meaning": _meaning(model),
        **sources.solver(model),
    }


def html(spec: Mapping[str, Any], state: Mapping[str, Any]) -> str:
    """A fragment that carries its own script and styles."""
    data = json.dumps([spec, state]).replace("<", "\\u003c").replace("$", "\\u0024")
    start = (
        "const data = document.currentScript.previousElementSibling;\n"
        f"{SCRIPT}.mount(data.previousElementSibling, ...JSON.parse(data.textContent));"
    )
    return (
        f"<style>{STYLES}</style><div>The explorer needs JavaScript, and in a notebook a running kernel.</div>"
        f'<script type="application/json">{data}</script><script>(() => {{\n{start}\n}})();</script>'
    )


def first_state(model: Model, spec: Mapping[str, Any]) -> dict[str, Any]:
    return {
        "scenario": "",
        "values": dict(model.values),
        "infection": 1.0,
        "start": {},
        "until": spec["until"]["value"],
    }


def _meaning(model: Model) -> str:
    """The words that follow R0, so that nobody takes it for that of constant rates."""
    forever = repeating(model)
    causes = (["the seasons"] if not model.system.autonomous else []) + [f"{name} repeated" for name in forever]
    words = [f"with {' and '.join(causes)}"] if causes else []
    if ending := [name for name in model.events if name not in forever]:
        words.append(f"after {ending[0] if len(ending) == 1 else 'the other events' if forever else 'all events'}")
    return ",".join(f" {part}" for part in words)


def _shown(model: Model, show: str | None) -> tuple[str, ...]:
    """The states whose sum the diagram shows. With several strains it must show them all."""
    if show:
        return fields.state_list(list(model.plain_names([show])), model.states)
    first = (model.infected or model.states)[0]
    group = next(group for group in structure(model).populations.values() if first in group)
    return tuple(name for name in group if name in model.infected) if _strains(model)[1:] else (first,)


def _strains(model: Model) -> list[list[str]]:
    """The infected states of each strain that can be present without the others."""
    try:
        alone = [[name for name in compress(model.states, face) if name in model.infected] for face in faces(model)]
    except AnalysisError:
        return []
    return [strain for strain in alone if strain and not any(set() < set(other) < set(strain) for other in alone)]


def _plane(model: Model, plane: Sequence[str] | None) -> Sequence[str]:
    """By default the infectious of two strains or populations, or else the susceptible and infectious of one."""
    if plane is not None:
        with at_key("plane"):
            names = list(model.plain_names(plane)) if isinstance(plane, list | tuple) else plane
            if len(chosen := fields.state_list(names, model.states)) != 2:
                raise ModelError("give two states, such as ('S', 'I')")
        return chosen
    shape = structure(model)
    groups = [[name for name in group if name not in shape.sinks] for group in shape.populations.values()]
    sick = [[name for name in group if name in model.infected] for group in groups]
    sick = strains if len(strains := _strains(model)) > 1 else sick
    leading = [next((name for name in group if name[0] in "Ii"), group[-1]) for group in sick if group]
    if len(leading) == 1:
        group = next(group for group in groups if leading[0] in group)
        leading[:0] = [name for name in group if name not in model.infected][:1]
    return list(dict.fromkeys([*leading, *model.states]))[:2] if len(model.states) > 1 else []
