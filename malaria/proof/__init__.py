"""Checks that end in one of three ways: proved, refuted by a counterexample, or undecided."""

from malaria.proof.check import Check, agrees, all_of, cite, close, observed
from malaria.proof.claims import ClaimFailed, Claims
from malaria.proof.flow import derivative, invariant
from malaria.proof.lyapunov import linear_lyapunov, lyapunov, volterra
from malaria.proof.matrices import (
    characteristic_coefficients,
    hurwitz_determinants,
    hurwitz_stable,
    irreducible,
    metzler,
    metzler_stable,
)
from malaria.proof.prove import at_point, identical, prove
from malaria.proof.region import Region
from malaria.rational import factor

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
