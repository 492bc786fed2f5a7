"""A claims file of twenty lines, half of them wrong, for the model of Tilahun (2017)."""

import time
from collections.abc import Iterator

import sympy as sp

import malaria
from benchmarks.timing import require, within

_R0 = "sqrt(beta_h*beta_v*Lambda_v*alpha_h/(Lambda_h*alpha_v^2*k))"
_MOSQUITOES = "beta_v*Lambda_v*I_h/(alpha_v*(alpha_v*N_h + beta_v*I_h))"
CLAIMS = [
    ("holds", {"r0": _R0, "where": {"k": "gamma_h + rho_h + alpha_h"}}),
    ("misprint", {"r0": _R0.replace("^2", "")}),
    ("misprint", {"r0": _R0.replace("*alpha_h", "*omega_h")}),
    ("fails", {"r0": "beta_h*beta_v/k"}),
    ("holds", {"r0": "47.6", "scenario": "figure6"}),
    ("fails", {"r0": "47.6631", "scenario": "figure6"}),
    ("holds", {"disease_free": "(Lambda_h/alpha_h, 0, 0, Lambda_v/alpha_v, 0)"}),
    ("misprint", {"disease_free": {"S_v": "Lambda_v/alpha_h"}}),
    ("holds", {"derivative": {"N_h": "Lambda_h - alpha_h*N_h - rho_h*I_h"}}),
    ("holds", {"endemic": {"R_h": "gamma_h*I_h/(alpha_h + omega_h)"}}),
    ("holds", {"endemic": {"I_v": _MOSQUITOES}}),
    ("misprint", {"endemic": {"I_v": _MOSQUITOES.replace("+", "-")}}),
    ("fails", {"endemic": {"S_h": "(alpha_v*Lambda_h + alpha_h*beta_v*I_h)/(alpha_h*alpha_v*R0^2)"}}),
    ("holds", {"sensitivity": {"beta_h": "0.5", "alpha_v": "-1", "gamma_h": "-gamma_h/(2*k)"}}),
    ("misprint", {"sensitivity": {"Lambda_h": "0.5"}}),
    ("holds", {"bifurcation": "forward"}),
    ("holds", {"bifurcation": "backward", "scenario": "backward"}),
    ("fails", {"bifurcation": "backward", "scenario": "figure2"}),
    ("fails", {"attracts": "disease_free", "when": "R0 < 1"}),
    ("holds", {"attracts": "disease_free"}),
]


def rows() -> Iterator[str]:
    sp.core.cache.clear_cache()
    start = time.process_time()
    review = malaria.load("tilahun2017").check({str(k): claim for k, (_, claim) in enumerate(CLAIMS, 1)}, seconds=120)
    seconds = time.process_time() - start
    for (verdict, _), finding in zip(CLAIMS, review, strict=True):
        require(finding.verdict == verdict, f"claim {finding.label}: {finding.verdict}")
    yield within(f"Checking {len(CLAIMS)} claims on Tilahun's model, in processor time", seconds, 10)


if __name__ == "__main__":
    print(*rows(), sep="\n")
