"""One random sample of six rates, given to each model, and the whole endemic branch at every draw."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import malaria
import numpy as np
import sympy as sp
from malaria.proof import derivative, factor

from support.comparison.models import TRANSMISSION, models

Rates = Mapping[str, Any]
i, N = sp.symbols("i N")

BASE = {  # each model, and its infectious hosts
    "Inaba": (models["Inaba"], "I"),
    "Tilahun": (models["Tilahun"], "I_h"),
    "Abboubakar": (models["Abboubakar"], "I_h"),
    "Chitnis": (models["Chitnis"].scenario("realistic").at(sigma_v=1), "I_h"),
}


class Row(NamedTuple):
    """One way of matching one model. The arrays have an entry for each draw."""

    paper: str
    way: str
    changes: Rates
    slope: np.ndarray  # of the logarithm of the transmission needed, at i = 0
    lowest: np.ndarray  # the least R0 with an endemic state
    critical: np.ndarray  # the transmission at which R0 = 1

    @property
    def backward(self) -> np.ndarray:
        return self.slope < 0

    def model(self, draw: int) -> malaria.Model:
        values = {
            name: float(np.broadcast_to(x, self.slope.shape)[draw])
            for name, x in self.changes.items()
        }
        return BASE[self.paper][0].at(values)


def _chitnis_matched(drawn: Rates) -> dict[str, Rates]:
    mu, eta, beta = drawn["mu"], drawn["eta"], drawn["beta"]
    base = BASE["Chitnis"][0]
    given, people = base.values, base.disease_free().state["S_h"]
    pace = mu / (given["mu_1h"] + given["mu_2h"] * people)
    mosquitoes = (eta - given["mu_1v"]) / given["mu_2v"]
    # The probability that makes b_v beta_vh equal to beta.
    sick = beta * (1 + mosquitoes / (given["sigma_h"] * people))

    shared = {"delta_h": drawn["delta"], "psi_v": eta}
    shared |= {"gamma_h": drawn["gamma"], "rho_h": drawn["omega"]}
    by_rates = shared | {"beta_vh": sick, "betatilde_vh": sick / 10}
    by_rates |= {x: pace * given[x] for x in ("Lambda_h", "psi_h", "mu_1h", "mu_2h")}
    recruited = by_rates | {"psi_h": 0, "mu_2h": 1e-12}
    recruited |= {"mu_1h": mu, "Lambda_h": mu * people}
    return {
        "by name": shared | {"mu_1h": mu, "beta_vh": beta},
        "by rates": by_rates,
        "fixed recruitment": recruited,
        "no carriers": recruited | {"beta_vh": beta, "betatilde_vh": 0, "sigma_h": 1e6},
    }


def _matched(drawn: Rates) -> dict[str, dict[str, Rates]]:
    """For each model and each way of matching it, the parameters that the draws set."""

    def named(**roles: str) -> dict[str, Any]:
        return {name: drawn[role] for name, role in roles.items()}

    tilahun = named(rho_h="delta", alpha_h="mu", alpha_v="eta", beta_v="beta")
    behaviour = named(alpha="delta", mu="mu", eta="eta", pi_m="beta", delta="gamma")
    return {
        "Inaba": {"": named(gamma="delta", mu_1="mu", mu_2="eta", beta="beta")},
        "Tilahun": {"": tilahun | named(gamma_h="gamma", omega_h="omega")},
        "Abboubakar": {f"$p = {p}$": behaviour | {"omega": 1, "p": p} for p in (2, 1)},
        "Chitnis": _chitnis_matched(drawn),
    }


def along_branch(paper: str) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
    """The transmission needed, the susceptible fraction, and the rate of change of N, in terms of i and N."""
    model, infectious = BASE[paper]
    hosts, vectors = (
        [model.symbols[x] for x in group] for group in model.populations.values()
    )
    sick = model.symbols[infectious]
    state = {hosts[0]: N - sum(hosts[1:]), sick: i * N}
    if "N_v" in model.definitions:  # the logistic total settles by itself
        state[vectors[0]] = model.disease_free().formulas["S_v"] - sum(vectors[1:])
        vectors = vectors[1:]

    def rate(total: sp.Expr) -> sp.Expr:
        return factor(derivative(model, total).subs(state).subs(sick, i * N))

    others = [x for x in hosts[1:] if x != sick]
    solved = sp.solve([rate(x) for x in hosts[2:]], others) if others else {}
    of_vectors = sp.solve([sp.numer(rate(x)) for x in vectors], vectors)
    parameter = model.symbols[TRANSMISSION[paper]]
    gain, loss = sp.Poly(sp.numer(rate(hosts[1])), parameter).all_coeffs()
    needed = factor(factor(factor(-loss / gain).subs(of_vectors)).subs(solved))
    susceptible = (state[hosts[0]] / N).subs(sick, i * N).subs(solved)
    return needed, susceptible, rate(sum(hosts))


def _surveyor(paper: str) -> Callable[[Rates], tuple[np.ndarray, ...]]:
    """A function from arrays of parameters to the branch's first slope, lowest R0, and critical transmission."""
    model = BASE[paper][0]
    needed, susceptible, growth = along_branch(paper)
    c, b, a = (sp.Poly(growth, N).coeff_monomial(N**k) for k in range(3))
    size = 2 * c / (sp.sqrt(b**2 - 4 * a * c) - b)
    slope = (needed.diff(i) - needed.diff(N) * growth.diff(i) / growth.diff(N)) / needed
    inputs = [i, N, *(model.symbols[name] for name in model.parameters)]
    size, *functions = (
        sp.lambdify(inputs, x, cse=True) for x in (size, needed, susceptible, slope)
    )

    def survey(changes: Rates) -> tuple[np.ndarray, ...]:
        values = {**model.values, **changes}.values()
        needed, susceptible, slope = (
            lambda x, g=g: g(x, size(x, None, *values), *values) for g in functions
        )
        start = needed(0.0)
        most = np.zeros_like(
            start
        )  # bisect for the i at which nobody is left to infect
        for step in 0.5 ** np.arange(1, 17):
            most += step * (susceptible(most + step) > 0)
        least = np.min([needed(most * k / 64) for k in range(64)], axis=0)
        return slope(0.0), np.sqrt(least / start), start

    return survey


def survey(drawn: Rates) -> list[Row]:
    rows = []
    for paper, ways in _matched(drawn).items():
        measure = _surveyor(paper)
        rows += [Row(paper, way, own, *measure(own)) for way, own in ways.items()]
    return rows
