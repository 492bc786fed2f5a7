"""The whole analysis of a model, in parts that fail separately."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import sympy as sp

from malaria.analysis.bifurcation.centre_manifold import CentreManifold
from malaria.analysis.bifurcation.condition import BackwardCondition
from malaria.analysis.bifurcation.critical import transmission_parameter
from malaria.analysis.bifurcation.diagram import Bifurcation
from malaria.analysis.periodic.campaigns import carried
from malaria.analysis.periodic.orbits import PeriodicSolution
from malaria.analysis.periodic.reproduction import PeriodicThreshold
from malaria.analysis.periodic.schedule import is_periodic
from malaria.analysis.steady.anchored import Equilibrium, anchored
from malaria.analysis.steady.equilibria import Equilibria
from malaria.analysis.steady.formulas import EndemicFormulas
from malaria.analysis.steady.sensitivity import Sensitivity, of_each_state, why_no_index
from malaria.analysis.threshold.alternatives import Alternative, alternatives
from malaria.analysis.threshold.disease_free import disease_free as steady_without_disease
from malaria.analysis.threshold.next_generation import Threshold
from malaria.errors import AnalysisError, ModelError, NotApplicable, Undecided
from malaria.facade.model import Model
from malaria.limits import time_limit
from malaria.model.admissible import doubts
from malaria.model.fields import interval
from malaria.model.infections import infer_infected
from malaria.model.region import region
from malaria.proofs.search.stability import global_stability
from malaria.proofs.verdict import GlobalStability
from malaria.result import Result

T = TypeVar("T")
Attempt = Callable[[str, Callable[[], Any]], Any]  # a part's result, or None with a note


@dataclass(frozen=True, repr=False, eq=False)
class Analysis(Result):
    """Each part is None where it does not apply or was not decided; ``notes`` says why."""

    model: Model
    disease_free: Equilibrium | None
    threshold: Threshold | PeriodicThreshold | None
    r0_formula: sp.Expr | None
    equilibria: Equilibria | None
    centre: CentreManifold | None
    bifurcation: Bifurcation | None
    r0_sensitivity: Sensitivity | None
    endemic_sensitivity: list[dict[str, Mapping[str, float]] | None] | None
    notes: tuple[str, ...]
    periodic_solutions: list[PeriodicSolution] | None = None
    global_stability: GlobalStability = GlobalStability(None, "It was not examined; the notes say why.")
    endemic_formulas: EndemicFormulas | None = None
    backward_condition: BackwardCondition | None = None
    region: tuple[str, ...] = ()  # the bounds within which every result was sought, such as "x <= 1"
    warnings: tuple[str, ...] = ()  # on values that may make the results meaningless
    other_disease_free: tuple[Alternative, ...] = ()
    r0_ruled_out: bool = False  # as against not decided, where there is no threshold

    def _document(self) -> Any:
        return Result._view("summarise")(self)

    def to_dict(self) -> dict[str, Any]:
        """What ``malaria analyse --json`` prints."""
        return Result._view("as_dict")(self)

    def write_report(self, path: Any) -> None:
        """Write one self-contained web page, whole or not at all."""
        Result._view("write_report")(self, path)


def analyse(
    model: Model, vary: str | None = None, between: Sequence[Any] | None = None, *, seconds: float = 20
) -> Analysis:
    """The disease-free state, R0, the endemic states, global stability, the bifurcation in ``vary`` and sensitivities.

    Each part is given ``seconds``.
    """
    if not 0 < seconds < math.inf:
        raise ModelError(f"the time limit must be a positive number of seconds, not {seconds}")
    model, notes = prepared(model, [vary] if vary else [])
    if vary is not None:
        model.parameter_symbol(vary)
    if between is not None:
        interval(between)

    failures: dict[str, Exception] = {}

    def attempt(part: str, compute: Callable[[], T]) -> T | None:
        try:
            with time_limit(seconds, "it"):
                return compute()
        except (AnalysisError, ModelError) as reason:
            failures[part] = reason
            notes.append(f"{part}: {reason}.")
        except Exception as reason:  # whatever one part meets, the others are still wanted
            notes.append(f"{part}: the calculation failed ({type(reason).__name__}: {reason}).")
        return None

    bounds, warnings = attempt("No check of the values", partial(_region_and_warnings, model)) or ((), ())
    if bounds:
        notes.append(f"The model lives where {' and '.join(_first_few(bounds))}. No state outside that is considered.")
    notes += warnings
    if is_periodic(model) or (after := attempt("No R0 or equilibria", model.long_run)) is None:
        found = _periodic(model, attempt, notes)
    else:
        found = _steady(model, after, attempt, notes, vary, between, seconds)
    refusals = (failures.get(part) for part in ("No R0 or equilibria", "No disease-free state or R0", "No R0"))
    ruled_out = any(isinstance(reason, NotApplicable) for reason in refusals)
    return replace(found, region=bounds, warnings=warnings, r0_ruled_out=ruled_out)


def _region_and_warnings(model: Model) -> tuple[tuple[str, ...], tuple[str, ...]]:
    warnings = doubts(model)
    if len(model.initial) == len(model.states) and (broken := region(model).broken(model.initial_vector())):
        warnings.append(f"The initial state does not have {' and '.join(_first_few(broken))}, as the equations assume.")
    return tuple(region(model).conditions), tuple(warnings)


def _first_few(conditions: Sequence[str]) -> list[str]:
    """A model of many patches has one for each."""
    said = [condition.replace("==", "=") for condition in conditions]
    return said if len(said) <= 6 else [*said[:3], f"{len(said) - 3} more such bounds"]


def _steady(
    whole: Model,
    model: Model,
    attempt: Attempt,
    notes: list[str],
    vary: str | None,
    between: Sequence[Any] | None,
    seconds: float,
) -> Analysis:
    """The parts that a model has whose long run is constant; ``model`` is the ``whole`` after its events."""
    if left := [name for name in carried(whole) if name in whole.parameters]:
        notes.append(
            f"Every result describes the model after its last event, in terms of the last value of {', '.join(left)}. "
            "Only the indices of R0 are for the written values."
        )
    elif whole.events:
        notes.append("Every result describes the model after its last event, in terms of the written parameters.")
    state = attempt("No disease-free state or R0", lambda: steady_without_disease(model))
    disease_free = threshold = formula = indices = centre = diagram = of_endemic = equilibria = None
    others: tuple[Alternative, ...] = ()
    if state:
        notes += state.notes
        disease_free = attempt(
            "No stability of the disease-free state", lambda: anchored(model).equilibrium(state.vector)
        )
        if disease_free and disease_free.stable is None:
            notes.append("The linearisation does not decide the stability of the disease-free state.")
        threshold = attempt("No R0", whole.threshold)
    if threshold:
        notes += threshold.notes
        formula = attempt("No formula for R0", model.r0)
        indices = attempt("No sensitivity indices of R0", whole.sensitivity)
        notes += _without_index(indices) if indices else ()
        others = attempt("No search for other disease-free states", partial(alternatives, model)) or ()
    if model.infected:
        equilibria = attempt("No endemic states", lambda: model.equilibria(seconds=seconds / 4))
    if equilibria is not None:
        notes += equilibria.notes
        part = "No sensitivity indices of an endemic state"
        of_endemic = [attempt(part, partial(of_each_state, model, point)) for point in equilibria.endemic]
        notes += _without_endemic_index(model, of_endemic, indices)
    if threshold and vary is None:
        vary = attempt("No bifurcation diagram", lambda: transmission_parameter(model))
        notes += [f"The parameter {vary} was chosen to vary."] if vary else []
    if vary and model.infected:
        diagram = attempt("No bifurcation diagram", lambda: model.bifurcation(vary, between))
        if diagram:
            centre = diagram.centre
            notes += diagram.notes
        elif threshold:
            centre = attempt("No direction of the bifurcation", lambda: model.centre_manifold(vary))
    stability = attempt("No verdict on global stability", lambda: global_stability(whole, seconds / 2, equilibria))
    formulas = None if equilibria is None else attempt("No formulas for the endemic states", model.endemic_formulas)
    condition = attempt("No condition for a backward bifurcation", centre.condition) if centre else None
    if condition and not condition.eliminated:
        notes.append(f"The condition for a backward bifurcation still contains {vary}, so the JSON leaves it out.")
    return Analysis(
        whole,
        disease_free,
        threshold,
        formula,
        equilibria,
        centre,
        diagram,
        indices,
        of_endemic,
        tuple(dict.fromkeys(notes)),
        global_stability=Analysis.global_stability if stability is None else stability,
        endemic_formulas=formulas,
        backward_condition=condition,
        other_disease_free=others,
    )


def _without_index(indices: Sensitivity) -> list[str]:
    """Why a row is missing, and what a row of zeros hides."""
    slopes = [f"{name} ({slope:+.4g})" for name, slope in indices.at_zero.items() if slope]
    zeros = f"A parameter that is 0 has the index 0. The slope of log R0 in it is: {', '.join(slopes[:12])}."
    return [*indices.left_out.values(), *([zeros] if slopes else [])]


def _without_endemic_index(model: Model, tables: list[Any], of_r0: Sensitivity | None) -> list[str]:
    """The same for the endemic states, unless it has been said of R0."""
    columns = [column for table in tables if table for column in table.values()]
    missing = (name for name in model.parameters if any(name not in column for column in columns))
    return [why_no_index(model, "An endemic state", name) for name in missing if not (of_r0 and name in of_r0.left_out)]


def _periodic(model: Model, attempt: Attempt, notes: list[str]) -> Analysis:
    """The parts that a model has whose long run is not constant."""
    threshold = indices = solutions = None
    if is_periodic(model):
        if threshold := attempt("No R0", model.threshold):
            notes += threshold.notes
            indices = attempt("No sensitivity indices of R0", model.sensitivity)
            notes += dict.fromkeys(indices.left_out.values()) if indices else ()
        solutions = attempt("No periodic endemic solutions", model.periodic_solutions)
        notes.append("With rates that depend on time or events that repeat, no equilibria or diagram are sought.")
    stability = global_stability(model)  # which says why it does not apply
    return Analysis(model, None, threshold, None, None, None, None, indices, None, tuple(notes), solutions, stability)


def prepared(model: Model, keep: Iterable[str] = ()) -> tuple[Model, list[str]]:
    """The model with switched constants made parameters and infected states inferred, and a note of each.

    A switch that depends on a parameter in ``keep`` is left as it is.
    """
    notes, kept = [], {model.symbols.get(name) for name in keep}
    switched = {
        name: model.exact(name)
        for name, formula in model.definitions.items()
        if isinstance(formula, sp.Piecewise)
        and model.symbols[name] not in model.system.varying
        and kept.isdisjoint(model.expression(formula).free_symbols)
    }
    if switched:
        definitions = {name: formula for name, formula in model.definitions.items() if name not in switched}
        model = model.replace(definitions=definitions, parameters={**model.parameters, **switched})
        notes.append(
            f"These piecewise constants are treated as parameters, at their present values: {', '.join(switched)}."
        )
    if model.infected:
        return model, notes
    try:
        with time_limit(10, "which states are infected"):
            infected = infer_infected(model)
    except Undecided as reason:
        return model, [*notes, f"No infected compartments were named, and {reason}."]
    if infected:
        model = model.replace(infected=infected)
        notes.append(
            f"No infected compartments were named, so {', '.join(infected)} were inferred from the flows. Check them."
        )
    return model, notes
