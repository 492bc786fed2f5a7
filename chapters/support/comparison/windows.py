"""The range of R0 in which two states are stable, at each published set of values."""

import malaria
from malaria import notebook as nb
from scipy.optimize import brentq

from support.comparison.models import TRANSMISSION, models

DEATH = {
    "Inaba": "gamma",
    "Tilahun": "rho_h",
    "Abboubakar": "alpha",
    "Chitnis": "delta_h",
}
SCENARIOS = {
    ("Inaba", "our values"): None,
    ("Tilahun", "Table 4"): None,
    ("Tilahun", "Figure 2"): "figure2",
    ("Tilahun", "Figure 6"): "figure6",
    ("Abboubakar", "Table 1 (baseline)"): None,
    ("Abboubakar", "Figure 1"): "figure1",
    ("Chitnis", "Table 4.1"): None,
    ("Chitnis", "Figure 4.1, fewer deaths"): "low_mortality",
    ("Chitnis", "Figure 4.1, more bites"): "more_bites",
    ("Chitnis", "section 4, longer-lived mosquitoes"): "realistic",
    ("Chitnis", "2008, low transmission (baseline)"): "baseline_low",
    ("Chitnis", "2008, high transmission (baseline)"): "baseline_high",
    ("Kamgang", "our values"): None,
}


def _window(model: malaria.Model, parameter: str) -> tuple[float, float] | None:
    """From the one fold to the threshold, or between two folds."""
    ends = [fold.r0 for fold in model.bifurcation(parameter).folds]
    if len(ends) == 1:
        ends.append(1)
    return (min(ends), max(ends)) if ends else None


def _death_rates(model: malaria.Model, paper: str) -> list[str]:
    """The model's death rate, and the one at which the coefficient a changes sign."""
    if paper not in DEATH:
        return ["0", "none"]

    def coefficient(exponent: float) -> float:
        case = model.at({DEATH[paper]: 10**exponent})
        return case.centre_manifold(TRANSMISSION[paper]).a

    critical = 10 ** brentq(coefficient, -5, 0, xtol=1e-5)
    return [nb.digits(rate, 3) for rate in (model.values[DEATH[paper]], critical)]


def table() -> None:
    rows, windows = [], {}
    for (paper, values), scenario in SCENARIOS.items():
        model = models[paper].scenario(scenario) if scenario else models[paper]
        label = f"{paper}, {values}"
        windows[label] = ends = _window(model, TRANSMISSION[paper])
        width = f"{ends[0]:.4f} to {ends[1]:.4f}" if ends else "none"
        rows.append([label, *_death_rates(model, paper), width])
    nb.table(
        ["values", r"$\delta$ (1/day)", r"$\delta_c$ (1/day)", "bistable $R_0$"], rows
    )
    above = [label for label, ends in windows.items() if ends and ends[0] > 1]
    offered = [ends for label, ends in windows.items() if "baseline" in label]
    nb.say(
        f"Of the {len(offered)} sets that their authors offer as baseline values for malaria, "
        f"{sum(map(bool, offered)) or 'none'} has a window. They are compiled from "
        "the literature, partly assumed, and not independent: Abboubakar's shares several values with Chitnis's. "
        f"A window *above* 1 ({'; '.join(above)}) is the S-bend of the Chitnis chapter, with two stable endemic states."
    )
