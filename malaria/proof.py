"""Checks that end in one of three ways: proved, refuted by a counterexample, or undecided."""

from malaria.algebra.rational import factor
from malaria.book.claims import ClaimFailed, Claims
from malaria.proofs.checks.check import Check, agrees, all_of, cite, close, observed
from malaria.proofs.checks.flow import derivative, invariant
from malaria.proofs.checks.lyapunov import lyapunov, volterra
from malaria.proofs.checks.matrices import (
    characteristic_coefficients,
    hurwitz_determinants,
    hurwitz_stable,
    irreducible,
    metzler,
    metzler_stable,
)
from malaria.proofs.checks.prove import at_point, identical, prove
from malaria.proofs.checks.region import Region
from malaria.proofs.search.candidates import linear_lyapunov

__all__ = [
    "Check",
    "ClaimFailed",
    "Claims",
    "Region",
    "agrees",
    "all_of",
    "at_point",
    "characteristic_coefficients",
    "cite",
    "close",
    "derivative",
    "factor",
    "hurwitz_determinants",
    "hurwitz_stable",
    "identical",
    "invariant",
    "irreducible",
    "linear_lyapunov",
    "lyapunov",
    "metzler",
    "metzler_stable",
    "observed",
    "prove",
    "volterra",
]
