"""Reading the compartments' flows back from the equations."""

import math
from dataclasses import dataclass

import sympy as sp

from malaria.analysis.graphs import components
from malaria.model import Model
from malaria.numeric import evaluate, evaluate_steps
from malaria.system import System

_MOST_TERMS = 2_000  # beyond this a product of brackets is left whole


@dataclass(frozen=True)
class Term:
    """One term of an equation: a constant ``rate`` times a ``core`` that depends on the state."""

    rate: sp.Expr
    core: sp.Expr

    @property
    def expression(self) -> sp.Expr:
        return self.rate * self.core

    @property
    def factors(self) -> set[sp.Expr]:
        """What the core is a multiple of."""
        return {base for base, power in self.core.as_powers_dict().items() if not power.is_negative}


@dataclass(frozen=True)
class Flow:
    """Individuals that leave ``source`` and enter ``target``."""

    source: str
    target: str
    term: Term


def terms(system: System) -> dict[str, list[Term]]:
    """Each equation as a sum of terms. A definition is opened only where it hides the whole core."""

    def split(node: sp.Expr, alone: bool) -> list[Term]:
        if node.free_symbols.isdisjoint(system.varying):
            return [Term(node, sp.S.One)]
        if node in system.definitions and alone:
            return split(system.definitions[node], True)
        if node.is_Add:
            return [term for addend in node.args for term in split(addend, alone)]
        if not node.is_Mul:
            return [Term(sp.S.One, node)]
        rate, core = node.as_independent(*(node.free_symbols & system.varying), as_Add=False)
        parts = [
            [Term(sp.S.One, part)] if is_chance(part) else split(part, alone and not core.is_Mul)
            for part in sp.Mul.make_args(core)
        ]
        if math.prod(map(len, parts)) > _MOST_TERMS:
            return [Term(rate, core)]
        product = [Term(rate, sp.S.One)]
        for part in parts:
            product = [Term(a.rate * b.rate, a.core * b.core) for a in product for b in part]
        return product

    def is_chance(bracket: sp.Expr) -> bool:
        """1 - exp(-h*I) vanishes without infection, though neither of its terms does."""
        varying = bracket.free_symbols & system.varying
        constant, rest = bracket.as_independent(*varying, as_Add=True)
        opposed = constant.could_extract_minus_sign() != rest.could_extract_minus_sign()
        return bool(constant != 0 and opposed and not rest.is_Add and not rest.is_polynomial(*varying))

    def separate_rates(term: Term) -> list[Term]:
        """(gamma + mu)*I is two flows; (1 - p)*gamma*I is one."""
        sign, rate = term.rate.as_coeff_Mul()
        if rate in system.definitions:
            return separate_rates(Term(sign * system.definitions[rate], term.core))
        if not rate.is_Add:
            return [term]
        return [each for part in rate.args for each in separate_rates(Term(sign * part, term.core))]

    return system.remember(
        "terms",
        lambda: {
            state.name: [each for term in split(equation, True) for each in separate_rates(term) if each.rate != 0]
            for state, equation in zip(system.states, system.program.outputs, strict=True)
        },
    )


def signed_terms(model: Model) -> tuple[dict[str, list[Term]], dict[str, list[Term]]]:
    """The gains and the losses of each state, judged near the disease-free boundary."""

    def compute() -> tuple[dict[str, list[Term]], dict[str, list[Term]]]:
        # A parameter at zero is moved off it, so that its term keeps its meaning.
        point = {s: value or 1e-30 for s, value in zip(model.system.parameters, model.values.values(), strict=True)}
        point |= {s: 1e-6 if s.name in model.infected else 1e-3 for s in model.system.states}
        point = evaluate_steps(list(model.system.definitions.items()), point | {model.system.time: 0.0})
        gains: dict[str, list[Term]] = {state: [] for state in model.states}
        losses: dict[str, list[Term]] = {state: [] for state in model.states}
        for state, own in terms(model.system).items():
            for term in own:
                value = evaluate(term.expression, point)
                gain = value > 0 or (not value < 0 and term.rate.as_coeff_Mul()[0] > 0)
                (gains if gain else losses)[state].append(term)
        return gains, losses

    return model.remember("signed terms", compute)


def flows(model: Model) -> list[Flow]:
    """Each gain that is matched by a loss of the same form elsewhere."""
    gains, losses = signed_terms(model)
    lost: dict[sp.Expr, list[tuple[str, Term]]] = {}
    for state, own in losses.items():
        for term in own:
            lost.setdefault(term.core, []).append((state, term))
    found = []
    for target, own in gains.items():
        for gain in own:
            others = [(state, loss) for state, loss in lost.get(gain.core, []) if state != target and gain.core != 1]
            alike = [state for state, loss in others if model.symbols[state] in gain.factors and _related(gain, loss)]
            exact = [state for state, loss in others if loss.rate == -gain.rate]
            found += [Flow(source, target, gain) for source in (alike or exact)[:1]]
    return [part for flow in found for part in _undiverted(model, flow, found)]


def _undiverted(model: Model, flow: Flow, everything: list[Flow]) -> list[Flow]:
    """In B' = (r - s) A and C' = s A, those who reach C come from A and are never in B."""
    if model.symbols[flow.source] not in flow.term.factors:
        for other in everything:
            if other.target == flow.source and model.symbols[other.source] in flow.term.factors:
                lessened = Term(-flow.term.rate, flow.term.core)
                return [Flow(other.source, flow.target, flow.term), Flow(other.source, flow.source, lessened)]
    return [flow]


def flow_totals(model: Model) -> dict[tuple[str, str], sp.Expr]:
    """The whole flow from one state to another."""
    totals: dict[tuple[str, str], sp.Expr] = {}
    for flow in flows(model):
        totals[flow.source, flow.target] = totals.get((flow.source, flow.target), 0) + flow.term.expression
    return totals


def populations(model: Model) -> dict[str, tuple[str, ...]]:
    """The model's stated populations, then the groups of other states that flows connect."""
    stated = {state for group in model.populations.values() for state in group}
    edges: dict[str, list[str]] = {state: [] for state in model.states if state not in stated}
    for flow in flows(model):
        edges.get(flow.source, []).append(flow.target)
    groups = sorted(components(edges, "weak"), key=lambda group: model.states.index(group[0])) if edges else []
    named = {", ".join(group if len(group) <= 6 else [*group[:3], "..."]): tuple(group) for group in groups}
    return {**model.populations, **named}


def new_infections(model: Model) -> dict[str, sp.Expr]:
    """The stated new-infection terms, or else those inferred from the form of each gain."""
    if model.new_infections:
        return dict(model.new_infections)
    return {
        state: sp.factor_terms(sp.Add(*(term.expression for term in own)))
        for state, own in infection_terms(model).items()
    }


def infection_terms(model: Model) -> dict[str, list[Term]]:
    """A gain is a new infection if it comes from a contact, and is not the loss of an infected class."""
    gains, losses = signed_terms(model)
    states = set(model.system.states)
    infected = {model.symbols[state] for state in model.infected}

    def saturating(gain: Term, state: str) -> list[Term]:
        """The -x of y*(1 - x)."""
        return [loss for loss in losses[state] if loss.core / gain.core in states and _related(gain, loss)]

    def progresses(gain: Term, state: str) -> bool:
        sources = [source.name for source in gain.factors & infected if source.name != state]
        definitions = gain.core.free_symbols - states
        takers = [other.name for other in (gain.factors & states) - infected]
        if any(loss.core == gain.core for taker in takers for loss in losses[taker]):
            return False  # a virus that is used up in infecting a cell is not the source of that cell
        return any(
            loss.core == gain.core or (definitions and gain.core.free_symbols <= _named_in(model, loss.core))
            for source in sources
            for loss in losses[source]
        )

    found = {}
    for state in model.infected:
        own: list[Term] = []
        for gain in gains[state]:
            limits = saturating(gain, state)
            linear = gain.core in states
            if gain.core == 1 or (not linear and gain.core.is_polynomial() and gain.factors <= infected):
                continue
            if limits or gain.core == model.symbols[state] or not (linear or progresses(gain, state)):
                own += [gain, *(limit for limit in limits if limit not in own)]
        if own:
            found[state] = own
    return found


def _related(gain: Term, loss: Term) -> bool:
    return bool(loss.rate.free_symbols & gain.rate.free_symbols or (loss.rate / gain.rate).is_number)


def _named_in(model: Model, formula: sp.Expr) -> set[sp.Symbol]:
    """The formula's own symbols, and the definitions inside its definitions."""
    found, pending = set(formula.free_symbols), list(formula.free_symbols)
    definitions = model.system.definitions
    while pending:
        inner = definitions.get(pending.pop(), sp.S.One).free_symbols & definitions.keys() - found
        found |= inner
        pending += inner
    return found


def infer_infected(model: Model) -> tuple[str, ...]:
    """The smallest set of states that holds the targets of contact flows and cannot be entered while empty."""
    gains, _ = signed_terms(model)
    states = set(model.system.states)
    contacts = [flow for flow in flows(model) if len(model.expression(flow.term.core).free_symbols & states) > 1]

    def vanishes(term: Term, empty: set[str]) -> bool:
        return bool(model.expression(term.expression).xreplace({model.symbols[s]: sp.S.Zero for s in empty}) == 0)

    # Start from everything downstream of a contact, and drop what is fed from outside.
    empty = (set(model.states) - {flow.source for flow in contacts}) | {flow.target for flow in contacts}
    while fed := {state for state in empty if not all(vanishes(term, empty) for term in gains[state])}:
        empty -= fed
    targets = {flow.target for flow in contacts} & empty
    while spare := [
        state
        for state in model.states
        if state in empty - targets
        and all(vanishes(term, empty - {state}) for other in empty - {state} for term in gains[other])
    ]:
        empty.remove(spare[-1])
    return tuple(state for state in model.states if state in empty) if targets else ()
