"""What events do to the *settings*: the parameters, and the states whose equation is 0. That needs no run."""

import math
from collections.abc import Iterator

import sympy as sp

from malaria.algebra.formulas import tree_size
from malaria.errors import NotApplicable
from malaria.model.data import ModelData
from malaria.model.events import schedule, timing
from malaria.model.structure import structure
from malaria.numerics.evaluation import evaluate
from malaria.numerics.system import remembered

Settings = dict[sp.Symbol, sp.Expr]
Values = dict[sp.Symbol, float]

# A formula that rounds have built beyond any of these slows all later algebra, and nobody would read it.
_MOST_NODES, _MOST_CHOICES, _MOST_DIGITS, _HIGHEST_POWER = 150, 3, 200, 100


def repeating(model: ModelData) -> list[str]:
    """The events that never end."""
    return [name for name, event in model.events.items() if event.every is not None and event.until is None]


def last_change(model: ModelData) -> float:
    """The time by which every event has either ended or begun to repeat."""
    timings = [timing(name, event, model.constants) for name, event in model.events.items()]
    return max((at if until == math.inf else until for at, _, until in timings), default=0.0)


@remembered
def settings(model: ModelData) -> frozenset[str]:
    """The parameters, and each state whose equation is 0 and that no event sets from a state that moves."""
    known = {name for name in model.initial if model.equations[name] == 0}
    assigned = [item for event in model.events.values() for item in event.set.items()]
    reads = [(target, {s.name for s in model.expression(f).free_symbols}) for target, f in assigned if target in known]
    while lost := {target for target, read in reads if target in known and read.intersection(model.states) - known}:
        known -= lost
    return frozenset([*known, *model.parameters])


@remembered
def _assignments(model: ModelData) -> dict[str, Settings]:
    """What each event does to the settings."""
    known, forever = settings(model), repeating(model)
    moving = [model.symbols[name] for name in model.states if name not in known]
    found = {}
    for name, event in model.events.items():
        formulas = {target: model.expression(formula) for target, formula in event.set.items()}
        for target, formula in formulas.items():
            if target in model.parameters:
                needed = True
            else:  # a state that stands for a parameter, unlike a tally of doses or a class of vaccinated people
                needed = name not in forever and model.equations[target] == 0 and not _holds_people(model, name, target)
            if needed and formula.has(*moving):
                raise NotApplicable(f"the event {name} sets {target} from the state, so only a run gives it")
        found[name] = {model.symbols[target]: formula for target, formula in formulas.items() if target in known}
    return found


def _holds_people(model: ModelData, event: str, state: str) -> bool:
    """Whether nothing depends on the state, or the event fills it with exactly what it takes from others."""
    if state in structure(model).sinks:
        return True
    changes = [model.expression(f) - model.symbols[k] for k, f in model.events[event].set.items() if k in model.states]
    return bool(sp.expand(sp.Add(*changes)) == 0)


def _starts(model: ModelData) -> Settings:
    return {model.symbols[name]: model.expression(f) for name, f in model.initial.items() if name in settings(model)}


def history(model: ModelData, end: float) -> Iterator[tuple[float, list[str], Values]]:
    """Each moment up to ``end``, its events, and the value of every setting after it."""
    values = {symbol: model.constants[symbol] for symbol in model.system.parameters}
    values |= {symbol: evaluate(formula, values) for symbol, formula in _starts(model).items()}
    for time, names in schedule(model.events, model.constants, end):
        for name in names:
            before = values | {model.system.time: time}
            changes = {symbol: evaluate(formula, before) for symbol, formula in _assignments(model)[name].items()}
            if not all(map(math.isfinite, changes.values())):
                raise NotApplicable(f"the event {name} gives a value that is not a finite real number at t = {time:g}")
            values = values | changes
        yield time, names, values


@remembered
def final_values(model: ModelData) -> Values:
    """The parameters by ``last_change``, and the other settings if any event happens."""
    values = dict(model.constants)
    for *_, values in history(model, last_change(model)):  # noqa: B007
        pass
    return values


@remembered
def _final_formulas(model: ModelData) -> Settings | None:
    """None if they outgrow a formula."""
    start = _starts(model)
    formulas, changed = dict(start), set[sp.Symbol]()
    for time, names in schedule(model.events, model.constants, last_change(model)):
        for name in names:
            event, assigned = model.events[name], _assignments(model)[name]
            known = formulas | {model.system.time: model.expression(event.at if event.every is None else time)}
            new = {symbol: formula.xreplace(known) for symbol, formula in assigned.items()}
            if any(not changed.isdisjoint(f.free_symbols) and _is_long(new[s]) for s, f in assigned.items()):
                return None
            formulas, changed = formulas | new, changed | new.keys()
    return {symbol: value for symbol, value in formulas.items() if value != start.get(symbol, symbol)}


def _is_long(formula: sp.Expr) -> bool:
    return (
        tree_size(formula) > _MOST_NODES
        or len(formula.atoms(sp.Max, sp.Min, sp.Rel)) > _MOST_CHOICES
        or any(max(abs(number.p), number.q) > 10**_MOST_DIGITS for number in formula.atoms(sp.Rational))
        or any(power.exp.is_number and abs(power.exp) > _HIGHEST_POWER for power in formula.atoms(sp.Pow))
    )


def carried(model: ModelData) -> list[str]:
    """The settings that a long campaign leaves as numbers. It is all that events set, or none."""
    try:
        if _final_formulas(model) is not None:
            return []
    except NotApplicable:
        return []
    return list(dict.fromkeys(symbol.name for assigned in _assignments(model).values() for symbol in assigned))


def final_settings(model: ModelData) -> Settings:
    """What the events have set by ``last_change``: formulas in the written parameters, or if ``carried`` numbers."""
    if (formulas := _final_formulas(model)) is not None:
        return formulas
    return {model.symbols[name]: sp.Rational(repr(final_values(model)[model.symbols[name]])) for name in carried(model)}


def steering(model: ModelData) -> list[str]:
    """The parameters on which the ``carried`` numbers depend, the times of the events aside."""
    if not carried(model):
        return []
    assigned = [part for each in _assignments(model).values() for item in each.items() for part in item]
    used = sp.Tuple(*assigned, *_starts(model).values()).free_symbols
    return [name for name in model.parameters if model.symbols[name] in used]
