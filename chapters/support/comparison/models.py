"""The five models, and the translation of their letters into one notation."""

import malaria
import sympy as sp
from malaria import notebook as nb

NAMES = {
    "Inaba": "inaba2003",
    "Tilahun": "tilahun2017",
    "Abboubakar": "abboubakar2016",
    "Chitnis": "chitnis2006",
    "Kamgang": "kamgang2019",
}
models = {label: malaria.load(name) for label, name in NAMES.items()}

# R0^2 is proportional to each: the transmission to hosts, or Kamgang's new mosquitoes.
TRANSMISSION = {
    "Inaba": "alpha",
    "Tilahun": "beta_h",
    "Abboubakar": "pi_h",
    "Chitnis": "beta_hv",
    "Kamgang": "Gamma",
}

common = nb.Formulas(free="mu eta beta gamma omega p delta i N")
WORDS = {
    "Inaba": common.each(mu_1="mu", mu_2="eta", gamma="delta"),
    "Tilahun": common.each(
        alpha_h="mu",
        alpha_v="eta",
        beta_v="beta",
        gamma_h="gamma",
        omega_h="omega",
        rho_h="delta",
    ),
    "Abboubakar": common.each(alpha="delta", delta="gamma", pi_m="beta/omega"),
    "Chitnis": common.each(
        mu_1h="mu",
        psi_v="eta",
        gamma_h="gamma",
        rho_h="omega",
        delta_h="delta",
        sigma_v="1",
        beta_vh="beta",
    ),
}


def in_lifetimes(rate: sp.Expr) -> sp.Expr:
    """A rate divided by mu, written as a sum."""
    return sp.apart(sp.factor(rate / common("mu")), common("mu")).expand()


def compartments() -> None:
    rows = {
        "Inaba": ["SI", "SI"],
        "Tilahun": ["SIRS", "SI"],
        "Abboubakar": ["SIS", "SEI"],
        "Chitnis": ["SEIRS, logistic", "SEI, logistic"],
        "Kamgang": ["SIS in groups", "feeding cycles"],
    }
    nb.table(
        ["model", "states", "hosts", "vectors"],
        [[label, len(models[label].states), *row] for label, row in rows.items()],
    )


def assumptions() -> None:
    nb.table(
        ["model", "bites", "kills", "paper uses"],
        [
            ["Inaba", "fixed per vector", "yes", "$R_0^2$"],
            ["Tilahun", "fixed per vector", "yes", "$R_0$"],
            ["Abboubakar", "depend on infection", "yes", "$R_0$"],
            ["Chitnis", "limited by both species", "yes", "$R_0$"],
            ["Kamgang", "depend on protection", "no", "$R_0^2$"],
        ],
    )
