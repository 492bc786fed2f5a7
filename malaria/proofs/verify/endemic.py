"""Above the threshold the infection persists, so limit sets are positive, and there is an endemic equilibrium."""

from dataclasses import replace
from functools import cached_property

import sympy as sp

from malaria.algebra.elimination import Matrix, block_of, off_diagonal
from malaria.algebra.exact import exact_sign
from malaria.algebra.sums import irreducible, joined, numerator_states, tidy
from malaria.numerics.graphs import components
from malaria.proofs.certificate import Entry, Names, Refused
from malaria.proofs.verify.enclosure import Enclosure
from malaria.proofs.verify.ledger import Ledger
from malaria.proofs.verify.region import Region
from malaria.proofs.verify.settling import require_settling
from malaria.proofs.verify.system import Form, at_zero, derivative, upstream


class Star(sp.Symbol):
    """A state's value at the endemic equilibrium."""


def infection_cycles(region: Region) -> list[list[sp.Symbol]]:
    """The irreducible blocks of the linearisation that renew themselves by new infections: one for each strain."""
    jacobian, new, _ = region.system.linearisation
    blocks = [block for block in components(jacobian) if any(block_of(new, block).values())]
    return [[x for x in region.rates if x in block] for block in blocks]


class Endemic:
    """Uniform persistence (Zhao 2003, Theorems 1.3.1 and 1.3.7), with its hypotheses checked.

    Without the ``carriers`` the only compact invariant set is the disease-free state, so there is no cycle on the
    boundary. That state repels them, so it is isolated. Hence a solution that starts with any carriers has a limit set
    away from the boundary, and there is an equilibrium there.

    Attributes
    ----------
    states, rates
        The closed system of the carriers. All its states are positive on such a limit set.
    stars
        Their values at any positive equilibrium, or at the one in the ``enclosure`` once that is used.
    limits, coordinates
        One state of each total in terms of the rest, and the rest.
    """

    def __init__(self, region: Region, entry: Entry) -> None:
        self.region, self.system, self._entry = region, region.system, entry
        self.ledger = region.ledger
        self.absent: list[sp.Symbol] = []
        self.carriers = self._persistent()
        equations = {x: joined(terms) for x, terms in region.rates.items()}
        self.states = upstream(equations, self.carriers)
        self.rates = {x: region.rates[x] for x in self.states}
        self.equations = {x: equations[x] for x in self.states}
        require_settling(region, self.ledger, self.states, disease_free=False)
        self._require_positive()
        self.stars: Form = {x: Star(self.system.fresh(f"{x}_star").name) for x in self.states}
        self.limits = self._totals_within()
        self.coordinates = [x for x in self.states if x not in self.limits]
        self._related: dict[tuple[tuple[int, sp.Symbol], ...], Ledger] = {}

    def _persistent(self) -> list[sp.Symbol]:
        cycles = infection_cycles(self.region)
        if len(cycles) != 1:
            raise Refused(
                "the infected states form several separate cycles, such as strains, so a solution's end may depend on "
                "which of them it starts with"
            )
        self.require_invasion(cycles[0], self.system.linearisation[0], self.ledger)
        require_settling(self.region, self.ledger, cycles[0], disease_free=True)
        return cycles[0]

    def require_invasion(self, carriers: list[sp.Symbol], jacobian: Matrix, ledger: Ledger) -> None:
        inner = block_of(jacobian, carriers)
        if not all(ledger.positive(c, assume=True) for c in off_diagonal(inner)) or ledger.signs.growth(inner) != 1:
            raise Refused("the disease-free state is not shown to repel")
        if not all(set(numerator_states(m)).intersection(carriers) for x in carriers for m in self.system.rates[x]):
            raise Refused("the infection can arise from states outside its cycle")

    def _require_positive(self) -> None:
        """On an invariant set a state cannot be zero while it gains. So one positive carrier makes all positive."""
        gains = []
        for rates in (self.region.rates, self.system.rates):
            for x, terms in rates.items():
                inflow = at_zero(x, terms)
                if all(self.ledger.signs.positive(c, assume=True) for c in inflow.values()):
                    gains += [(x, set(numerator_states(monomial)), inflow) for monomial in inflow]
        for carrier in self.carriers:
            positive = {carrier}
            while step := next(
                ((x, inflow) for x, needs, inflow in gains if x not in positive and needs <= positive), None
            ):
                if all(self.ledger.positive(c, assume=True) for c in step[1].values()):
                    positive.add(step[0])
            if missing := [x for x in self.states if x not in positive]:
                raise Refused(f"{missing[0]} is not shown to stay away from zero")

    def _totals_within(self) -> Form:
        """The totals among these states alone, provided that their equations keep them."""
        outside = self.system.variables.difference(self.states)
        limits = {
            x: f for x, f in self.region.limits.items() if x not in outside and outside.isdisjoint(f.free_symbols)
        }
        drifts = (derivative(x - value, self.equations).xreplace(limits) for x, value in limits.items())
        return limits if all(self.ledger.zero(drift) for drift in drifts) else {}

    @property
    def constants(self) -> Names:
        return {**self.system.constants, **{star.name: star for star in self.stars.values()}}

    @property
    def names(self) -> Names:
        return {**self.constants, **{x.name: x for x in self.states}}

    @cached_property
    def relations(self) -> list[sp.Expr]:
        """What is zero at the equilibrium: the equation of each state, then each total less its size."""
        zeros = [*self.equations.values(), *(x - value for x, value in self.limits.items())]
        return [zero.xreplace(self.stars) for zero in zeros]

    def ledger_given(self, solved_for: Entry) -> Ledger:
        """A ledger that uses the relations. The certificate says which to solve for which symbol, in turn."""
        numbers = [str(k) for k in range(len(self.relations))]
        symbols = [*self.ledger.signs.values, *self.stars.values()]
        order = tuple((int(each["relation"].one_of(numbers)), each["symbol"].symbol(symbols)) for each in solved_for)
        if order not in self._related:
            signs = replace(self.ledger.signs, enclosed=self._enclosed_sign)
            for k, symbol in order:
                if (solved := signs.given(self.relations[k], symbol)) is None:
                    raise Refused(f"a relation of the equilibrium cannot be solved for {symbol}")
                signs = solved
            self._related[order] = Ledger(signs)
        return Ledger(self._related[order].signs, self.ledger.assumptions)

    @cached_property
    def enclosure(self) -> Enclosure:
        values = self.ledger.signs.values
        field = {x: self.equations[x].xreplace(self.limits).xreplace(values) for x in self.coordinates}
        return Enclosure(
            field, {x: value.xreplace(values) for x, value in self.limits.items()}, self._entry["enclosure"]
        )

    def _enclosed_sign(self, formula: sp.Expr) -> int | None:
        states = {star: x for x, star in self.stars.items()}
        if "enclosure" not in self._entry or not formula.free_symbols <= states.keys():
            return None
        formula = formula.xreplace(states)
        if self.enclosure.exact:
            return exact_sign(formula.xreplace(self.enclosure.exact))
        return self.enclosure.sign(formula)

    def vanishes(self, constant: sp.Expr, ledger: Ledger) -> bool:
        """Whether a formula is zero at the equilibrium.

        With numbers for parameters, it is enough that a relation's one vanishing factor divides it.
        """
        signs = ledger.signs
        if signs.values or not signs.variables.isdisjoint(constant.free_symbols):
            return ledger.zero(constant)
        if (sign := signs.at_present_values(constant)) is not None:
            return sign == 0
        if ledger.zero(constant):
            return True
        for relation in self.relations:
            if not ledger.zero(relation):
                factors = irreducible(signs.reduced(relation)[0])
                doubtful = [part for part, power in factors if power > 0 and not signs.at_present_values(part)]
                if len(doubtful) == 1:
                    quotient = tidy(signs.reduced(constant)[0] / doubtful[0])
                    if signs.at_present_values(sp.denom(quotient)):
                        return True
        return False

    def along(self, formula: sp.Expr, x: sp.Symbol) -> sp.Expr:
        """The derivative in one coordinate, with the totals held."""
        return formula.diff(x) + sp.Add(*(formula.diff(y) * value.diff(x) for y, value in self.limits.items()))

    def jacobian(self) -> dict[sp.Symbol, Form]:
        """In the coordinates."""
        names = self.coordinates
        return {x: {y: c for y in names if (c := tidy(self.along(self.equations[x], y))) != 0} for x in names}
