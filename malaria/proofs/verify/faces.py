"""The part of the compact set from which one strain is absent."""

import copy

import sympy as sp

from malaria.algebra.elimination import block_of
from malaria.algebra.sums import ZERO, combined, denominators, joined, numerator_states, terms_of
from malaria.proofs.verify.region import Bound, Region, Total
from malaria.proofs.verify.system import Rates


def face_without(region: Region, carriers: list[sp.Symbol]) -> Region:
    """What is known of the compact invariant sets without these carriers, whose own rates must vanish with them.

    A state that then only decays is zero on such a set as well.
    """
    empty, whole = list(carriers), region.system
    while decaying := [x for x in whole.rates if x not in empty and _only_decays(region, x, empty)]:
        empty += decaying
    zero = dict.fromkeys(empty, ZERO)

    def restricted(rates: Rates) -> Rates:
        kept = {x: terms for x, terms in rates.items() if x not in zero}
        return {
            x: combined((c, terms_of(m.xreplace(zero), whole.variables)) for m, c in f.items()) for x, f in kept.items()
        }

    system = copy.copy(whole)
    system.infected, system.rates = [x for x in whole.infected if x not in zero], restricted(whole.rates)
    system.disease_free = {x: whole.disease_free[x] for x in system.rates}
    system.denominators = denominators(*(monomial for terms in system.rates.values() for monomial in terms))
    system.others = {}
    jacobian, new, transfers = (block_of(matrix, system.infected) for matrix in whole.linearisation)
    system.linearisation = jacobian, new, transfers

    face = Region(system)
    face.rates, face.starts, face.is_compact = restricted(region.rates), list(region.starts), True
    for name, fact in region.facts.items():
        gap = {x: c for x, c in fact.gap.items() if x not in zero}
        if all(x.is_Atom for x in gap) and joined(gap).free_symbols & whole.variables:
            form = {x: w for x, w in fact.form.items() if x not in zero} if isinstance(fact, Total) else {}
            face.add(name, Total(form, fact.size, fact.reason) if isinstance(fact, Total) else Bound(gap, ZERO))
    return face


def _only_decays(region: Region, x: sp.Symbol, empty: list[sp.Symbol]) -> bool:
    terms = {m: c for m, c in region.system.rates[x].items() if set(numerator_states(m)).isdisjoint(empty)}
    return x in terms and all(x in numerator_states(m) and region.ledger.positive(-c) for m, c in terms.items())
