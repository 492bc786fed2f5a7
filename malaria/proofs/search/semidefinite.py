"""The search for a Lyapunov function by semidefinite programming. verify/semidefinite.py explains the parts."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import combinations_with_replacement
from typing import Any

import flint

from malaria.algebra.sums import ONE
from malaria.errors import Undecided
from malaria.numerics.evaluation import Array
from malaria.proofs.search.bounds import Bounds
from malaria.proofs.search.conic import Block, Programme
from malaria.proofs.search.draft import Claim
from malaria.proofs.verify.region import Bound
from malaria.proofs.verify.scaled import Polynomial, Powers, Scaled, added, shifted, times
from malaria.proofs.verify.semidefinite import gauge

_MOST_COLUMNS = 4_500  # Clarabel takes about three seconds for so many, and the time grows faster than their number
_LEAST_MARGIN = 1e-5  # below this the solver's answer is noise


@dataclass(frozen=True)
class Effort:
    """The ``degree`` of the polynomial in V, and what the certificate may use beside the plain forms.

    ``per_head`` adds forms that are multiplied by a gain per head, such as S*Iv/I. They are what shows that infection
    grows where it is rare. ``centred`` adds means about other monomials than 1, which longer cycles of infection need.
    """

    degree: int
    per_head: bool = False
    centred: bool = False

    @property
    def extras(self) -> str:
        if self.centred:
            return ", with gains per head and centred means"
        return ", with gains per head" if self.per_head else ""


BELOW_THRESHOLD = (Effort(2), Effort(3))
ABOVE_THRESHOLD = (Effort(2), Effort(3, per_head=True), Effort(3, per_head=True, centred=True), Effort(3))


@dataclass(frozen=True)
class _Form:
    factor: Powers
    bounds: tuple[str, ...]
    basis: list[Powers]


def state_bounds(bounds: Bounds, states: list[Any]) -> list[str]:
    """Add to the certificate the best bounds on these states and their sums, and return their names."""
    draft, claims = bounds.draft, {}
    for form, estimate in bounds.sums:
        inside = {x: weight for x, weight in form.items() if x in states}
        (claim,) = estimate.multipliers
        best = any(claim in bounds.upper[x].multipliers for x in inside)
        if best and len(inside) < len(form):
            gap = estimate.value - sum(weight * x for x, weight in inside.items())
            claims[Claim(gap, estimate.multipliers)] = ONE
        elif inside == form and (best or len(form) > 1):
            claims[claim] = ONE
    for group, estimate in bounds.lower.items():
        if group <= set(states):
            claims |= estimate.multipliers
    names = draft.state(claims)
    distinct = {frozenset(draft.region.facts[name].gap.items()): name for name in names}
    return [name for name in distinct.values() if isinstance(draft.region.facts[name], Bound)]


def semidefinite_argument(scaled: Scaled, bounds: list[str], effort: Effort) -> dict[str, Any]:
    """V has Volterra's terms and a polynomial. The margin is made as large as can be."""
    return _Search(scaled, bounds, effort).argument()


def _floats(polynomial: Polynomial) -> Polynomial:
    return {z: float(c) for z, c in polynomial.items()}


class _Search:
    """The parts that a certificate may have, as monomials of the scaled variables."""

    def __init__(self, scaled: Scaled, bounds: list[str], effort: Effort) -> None:
        self.scaled, self.effort, self.one = scaled, effort, scaled.one
        self.rates = [_floats(rate) for rate in scaled.rates]
        self.gaps = {name: _floats(scaled.polynomial(scaled.region.facts[name].gap)) for name in bounds}
        self.states = [scaled.unit(k) for k in range(len(scaled.states))]
        self.infected = [k for k, x in enumerate(scaled.states) if x in scaled.region.system.infected]
        self.coordinates = [
            z for z, x in zip(self.states, scaled.states, strict=True) if x.name not in scaled.relations
        ]
        monomials = (z for rate in self.rates for z in rate)
        self.divisors = list(dict.fromkeys(tuple(min(n, 0) for n in z) for z in monomials if min(z) < 0))
        # The logarithm of a state that may come near zero puts these into V'. Nothing else in it is unbounded.
        self.gains = [
            (k, shifted(z, scaled.unit(k, -1)))
            for k in scaled.positive
            for z in self.rates[k]
            if scaled.least[k] is None and z[k] == 0 and not scaled.vanishes(z)
        ]
        self.terms: list[tuple[Powers, ...]] = [(z,) for z in self.coordinates if scaled.vanishes(z)]
        for count in range(2, effort.degree + 1):
            self.terms += combinations_with_replacement(self.coordinates, count)
        self.forms = [*self._plain_forms(), *self._forms_per_head()]
        self.identities = self._identities()
        self.means = self._centred_means() if effort.centred else []
        entries = sum(len(form.basis) * (len(form.basis) + 1) // 2 for form in self.forms)
        if entries + len(self.identities) + len(self.means) > _MOST_COLUMNS:
            raise Undecided("the programme would be too large")

    def _products(self, monomials: list[Powers], most: int, times_each: Iterable[Powers] | None = None) -> list[Powers]:
        """The products of at most so many of the monomials, perhaps ``times_each`` of some others."""
        found = [self.one] if times_each is None else list(times_each)
        for _ in range(most):
            found = list(dict.fromkeys([*found, *(shifted(a, b) for a in found for b in monomials)]))
        return found

    @property
    def _has_polynomial_products(self) -> bool:
        return not self.divisors or any(min(z) >= 0 and sum(z) > 1 for rate in self.rates for z in rate)

    def _plain_forms(self) -> list[_Form]:
        """Over each denominator, the products of states and bounds that reach the degree of V'."""
        found, most = [_Form(self.one, (), self.coordinates)], self.effort.degree - 1
        divisors = [*self.divisors, self.one] if self._has_polynomial_products else self.divisors
        for count in range(most + 1):
            for bounds in combinations_with_replacement(self.gaps, count):
                for factor in self._products(self.states, most - count, divisors):
                    basis = [self.one, *self.coordinates] if self.scaled.vanishes(factor) else self.coordinates
                    if bounds or factor != self.one:
                        found.append(_Form(factor, bounds, basis))
        return found

    def _forms_per_head(self) -> list[_Form]:
        if not self.effort.per_head:
            return [_Form(gain, (), [self.states[k]]) for k, gain in self.gains]
        found = []
        for k, gain in self.gains:
            others = [z for z in self.states if z != self.states[k]]
            factors = [(factor, ()) for factor in self._products(others, 1, [gain])]
            for factor, bounds in [*factors, *((gain, (name,)) for name in self.gaps)]:
                found.append(_Form(factor, bounds, self.coordinates + self._ratios(k, factor)))
        return list({(form.factor, form.bounds): form for form in found}.values())

    def _ratios(self, k: int, factor: Powers) -> list[Powers]:
        """The ratios of this infected state to another whose square, times the factor, V' can outweigh."""

        def is_outweighed(z: Powers) -> bool:
            z = z[: len(self.states)]
            return min(z) >= 0 or any(all(a >= b for a, b in zip(z, gain, strict=False)) for _, gain in self.gains)

        others = [j for j in self.infected if k in self.infected and j != k and j in self.scaled.positive]
        ratios = [shifted(self.states[k], self.scaled.unit(j, -1)) for j in others]
        return [
            r for r in ratios if is_outweighed(shifted(factor, r)) and is_outweighed(shifted(shifted(factor, r), r))
        ]

    def _identities(self) -> list[tuple[str, Powers]]:
        """Each relation times the monomials that keep it within the degree of the forms."""
        scaled, degree, found = self.scaled, self.effort.degree, []
        fractions = self._products(self.states, degree, self.divisors)
        if self.effort.per_head:
            fractions += self._products(self.states, 2, (gain for _, gain in self.gains))
        polynomials = self._products(self.states, degree if self._has_polynomial_products else 1)
        poles = [scaled.unit(k) for k in range(len(self.states), len(scaled.names))]
        for name in scaled.relations:
            if (k := scaled.names.index(name)) < len(self.states):
                multipliers = fractions + polynomials
            else:
                multipliers = [*(z for z in fractions if z[k] < 0), *self.states, *poles]
            found += [(name, z) for z in dict.fromkeys(multipliers) if z != self.one]
        return found

    def _centred_means(self) -> list[tuple[Powers, Powers]]:
        """Centres in the uninfected states, each with the monomials whose geometric mean it may be."""
        uninfected = [z for k, z in enumerate(self.states) if k not in self.infected and not self.scaled.vanishes(z)]
        members = self._products(uninfected, 3, [self.one, *self.divisors])
        for k, gain in self.gains:
            members += self._products(uninfected, 2 if k in self.infected else 1, [gain])
        centres = self._products(uninfected, 2, [self.one, *self.divisors])[1:]
        return [(centre, z) for centre in centres for z in dict.fromkeys(members) if z != centre]

    def _block(self, form: _Form) -> Block:
        outside = times({form.factor: 1.0}, *(self.gaps[name] for name in form.bounds))
        b = [{z: 1} if z == self.one else self.scaled.deviation(z) for z in form.basis]
        rows = [times(outside, each) for each in b]
        return [self._column(times(rows[i], b[j])) for i in range(len(b)) for j in range(i + 1)]

    def _column(self, polynomial: Polynomial) -> Polynomial:
        """Without the constant term, which follows from the others in a flat polynomial."""
        return {z: c for z, c in polynomial.items() if z != self.one and c}

    def _mean(self, centre: Powers, z: Powers) -> dict[Any, float]:
        """z less the centre; and in rows of their own, the powers that must balance. About 1 they do so unasked."""
        balance = {(centre, k): a - b for k, (a, b) in enumerate(zip(z, centre, strict=True)) if a != b}
        return {z: 1.0} if centre == self.one else {z: 1.0, centre: -1.0, **balance}

    def argument(self) -> dict[str, Any]:
        scaled = self.scaled
        relations = {name: _floats(zero) for name, zero in scaled.relations.items()}
        free = [scaled.derivative({}, {k: 1.0}, self.rates) for k in scaled.positive]
        free += [scaled.derivative(times(*map(scaled.deviation, term)), {}, self.rates) for term in self.terms]
        free += [times(relations[name], scaled.deviation(z)) for name, z in self.identities]
        blocks = list(map(self._block, self.forms))
        # A variable that ranges far from its centre has a margin so much the smaller.
        gauges = [*((k, self.one) for k in range(len(scaled.names))), *self.gains]
        shares = [1 / float(scaled.largest[k]) for k, _ in gauges]
        margin = added((share, gauge(scaled, *each)) for share, each in zip(shares, gauges, strict=True))

        # Any monomial may be left over: as a member of the means, or because it vanishes at the equilibrium.
        columns = [*free, *(column for block in blocks for column in block)]
        monomials = [z for z in dict.fromkeys(z for column in columns for z in column) if z != self.one]
        usable = [z for z in monomials if scaled.vanishes(z) or all(k in scaled.positive for k, n in enumerate(z) if n)]
        means = [*((self.one, z) for z in usable), *self.means]
        positive = [self._mean(*each) for each in means]
        programme = Programme(self._column(margin), list(map(self._column, free)), positive, blocks)
        if programme.solve() < _LEAST_MARGIN:
            raise Undecided("it has no solution with a margin")
        programme.correct()
        t, weights, amounts, matrices = programme.answer()
        groups: dict[Powers, dict[Powers, float]] = {}
        for (centre, z), amount in zip(means, amounts, strict=True):
            if amount > 0 and not scaled.vanishes(z):
                groups.setdefault(centre, {})[z] = amount
        return self._written([t * share for share in shares], iter(weights), groups, matrices)

    def _written(
        self,
        margins: list[float],
        weights: Iterator[float],
        means: dict[Powers, dict[Powers, float]],
        matrices: list[Array],
    ) -> dict[str, Any]:
        names = self.scaled.names

        def monomial(z: Powers) -> dict[str, int]:
            return {name: n for name, n in zip(names, z, strict=True) if n}

        logarithms = {names[k]: next(weights) for k in self.scaled.positive}
        terms = [{"weight": next(weights), "deviations": list(map(monomial, term))} for term in self.terms]
        multipliers: dict[str, list[dict[str, Any]]] = {}
        for name, z in self.identities:
            multipliers.setdefault(name, []).append({"weight": next(weights), "of": monomial(z)})
        return {
            "rule": "semidefinite",
            "logarithms": logarithms,
            "terms": terms,
            "margins": dict(zip(names, margins, strict=False)),
            "margins_per_head": [
                {"state": names[k], "factor": monomial(gain), "margin": margin}
                for (k, gain), margin in zip(self.gains, margins[len(names) :], strict=True)
            ],
            "means": [
                {
                    "centre": monomial(centre),
                    "members": [{"weight": str(c), "of": monomial(z)} for z, c in exact.items()],
                }
                for centre, group in means.items()
                if (exact := _balanced(centre, group))
            ],
            "identities": [{"relation": name, "multiplier": each} for name, each in multipliers.items()],
            "forms": [
                {
                    "factor": monomial(form.factor),
                    "bounds": list(form.bounds),
                    "basis": list(map(monomial, form.basis)),
                    "matrix": [row[: i + 1] for i, row in enumerate(matrix.tolist())],
                }
                for form, matrix in zip(self.forms, matrices, strict=True)
            ],
        }


def _balanced(centre: Powers, weights: dict[Powers, float]) -> dict[Powers, flint.fmpq]:
    """Rational weights near these, under which the powers average exactly to the centre's. The largest are moved."""
    order = sorted(weights, key=weights.__getitem__, reverse=True)
    while order:
        exact = [flint.fmpq(*Fraction(repr(weights[z])).as_integer_ratio()) for z in order]
        powers = flint.fmpq_mat([[z[k] - power for z in order] for k, power in enumerate(centre)])
        excess = powers * flint.fmpq_mat(len(order), 1, exact)
        reduced, rank = flint.fmpq_mat([a + b for a, b in zip(powers.tolist(), excess.tolist(), strict=True)]).rref()
        for row in reduced.tolist()[:rank]:
            exact[next(j for j, entry in enumerate(row) if entry != 0)] -= row[-1]
        if min(exact) > 0:
            return dict(zip(order, exact, strict=True))
        order = order[: next(j for j, c in enumerate(exact) if c <= 0)]  # that one and the smaller ones are noise
    return {}
