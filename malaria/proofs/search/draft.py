"""A certificate while it is being written."""

import copy
from dataclasses import dataclass, field
from itertools import count
from typing import Any

import sympy as sp

from malaria.algebra.sums import ONE, combined
from malaria.errors import Undecided
from malaria.model.data import ModelData
from malaria.proofs.certificate import Certificate, Entry, plain
from malaria.proofs.verify.faces import face_without
from malaria.proofs.verify.ledger import Ledger
from malaria.proofs.verify.region import Region
from malaria.proofs.verify.system import System
from malaria.proofs.verify.theorem import add_step


@dataclass(eq=False)
class Claim:
    """``gap >= 0``, and why. It enters the certificate, and gets its ``name``, only if the proof comes to need it."""

    gap: sp.Expr
    multipliers: dict["Claim", sp.Expr] = field(default_factory=dict)
    decay: sp.Expr | None = None
    block: list["Claim"] = field(default_factory=list)  # the claims that are proved together with this one
    step: dict[str, Any] | None = None  # for any other rule
    name: str = ""


@dataclass(frozen=True)
class Estimate:
    """A bound on something, which falls short of ``value`` by at least these multiples of claims."""

    value: sp.Expr
    multipliers: dict[Claim, sp.Expr] = field(default_factory=dict)

    def times(self, factor: sp.Expr) -> "Estimate":
        return sum_of([(factor, self)])


def sum_of(parts: list[tuple[sp.Expr, Estimate]]) -> Estimate:
    """The estimate of a sum, with weights that are not negative."""
    value = sp.Add(*(weight * part.value for weight, part in parts))
    return Estimate(value, combined((weight, part.multipliers) for weight, part in parts))


class Draft:
    """The steps so far. The verifier follows along, so that a search can build on what it has accepted."""

    def __init__(self, model: ModelData, opening: dict[str, Any]) -> None:
        self.certificate: Certificate = plain(opening) | {"region": []}
        self.system = System(model, Entry(self.certificate))
        self.region = Region(self.system)
        self.ledger = Ledger(self.system.ledger.signs)  # for the search's own questions; nobody reads its entries
        self.empty: list[sp.Symbol] = []  # the states that are zero, in a draft for a face
        self._totals, self._bounds = count(1), count(1)

    def without(self, carriers: list[sp.Symbol]) -> "Draft":
        """A draft of its own, for the face of the compact set on which these carriers are zero."""
        other = copy.copy(self)
        other.certificate, other.region = {"region": []}, face_without(self.region, carriers)
        other.system, other.empty = other.region.system, [x for x in self.region.rates if x not in other.region.rates]
        return other

    def new_total(self) -> sp.Symbol:
        return self.system.fresh(f"T_{next(self._totals)}")

    def add(self, step: dict[str, Any]) -> None:
        add_step(self.region, Entry(written := plain(step)))
        self.certificate["region"].append(written)

    def accepts(self, step: dict[str, Any]) -> bool:
        try:
            self.add(step)
        except Undecided:
            return False
        return True

    def state(self, multipliers: dict[Claim, sp.Expr]) -> dict[str, sp.Expr]:
        """Add these claims and all that they rest on. Returns the multipliers by name."""
        for claim in multipliers:
            if not claim.name:
                self._state(claim)
        return {claim.name: multiplier for claim, multiplier in multipliers.items()}

    def _state(self, claim: Claim) -> None:
        block = claim.block or [claim]
        self.state({other: ONE for each in block for other in each.multipliers if other not in block})
        for each in block:
            each.name = f"B{next(self._bounds)}"
        if claim.step is not None:
            self.add(claim.step | {"name": claim.name})
        elif claim.decay is None:
            multipliers = self.state(claim.multipliers)
            self.add({"rule": "implied bound", "name": claim.name, "gap": claim.gap, "multipliers": multipliers})
        else:
            bounds = {c.name: {"gap": c.gap, "decay": c.decay, "multipliers": self.state(c.multipliers)} for c in block}
            self.add({"rule": "comparison bounds", "bounds": bounds})
