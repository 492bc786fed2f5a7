"""What the search for a proof of global stability finds in the five models, and what it leaves."""

from collections.abc import Mapping, Sequence
from typing import Any

import malaria
from malaria import notebook as nb
from malaria.families import kamgang2019

from support.comparison.models import TRANSMISSION, models

SEARCHED = models | {"Kamgang": kamgang2019(1, 1)}
ANSWERS = {True: "proved", False: "none", None: "open"}


def at_level(paper: str, r0: float) -> malaria.Model:
    """The model with its transmission set, to four digits, so as to give this R0."""
    model, parameter = SEARCHED[paper], TRANSMISSION[paper]
    value = model.values[parameter] * (r0 / model.r0_value()) ** 2
    case = model.at({parameter: float(f"{value:.4g}")})
    assert abs(case.r0_value() / r0 - 1) < 1e-3
    return case


def _by_hand(paper: str, r0: float) -> bool:
    """Whether these values meet the hypotheses of a proof by hand in the model's chapter."""
    exact = SEARCHED[paper].exact
    if paper == "Inaba":
        return r0 < 1 and bool(exact("gamma/mu_1 - beta/mu_2") <= 1)
    if paper == "Tilahun":
        below = "rho_h/alpha_h - beta_v/alpha_v"
        above = "gamma_h/(omega_h + alpha_h) + 3*rho_h/alpha_h"
        return bool(exact(below if r0 < 1 else above) <= 1)
    return paper == "Kamgang"


def table(found: Mapping[str, Sequence[Any]], levels: Sequence[float]) -> None:
    rows = []
    for paper, results in found.items():
        cells = []
        for r0, result in zip(levels, results, strict=True):
            settled = _by_hand(paper, r0)
            assert not (settled and result.holds is False)
            by_hand = settled and result.holds is None
            cells.append("by hand" if by_hand else ANSWERS[result.holds])
        rows.append([paper, *cells])
    nb.table(["at $R_0$ =", *(f"{r0:g}" for r0 in levels)], rows)
