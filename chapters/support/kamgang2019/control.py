"""Control measures in Kamgang and Thron's model: a village with nets, and the measures of their Table 4."""

from typing import Any

import malaria
import sympy as sp
from malaria import notebook as nb
from malaria.families import kamgang2019
from malaria.proof import (
    Claims,
    close,
    observed,
    prove,
)

from support.kamgang2019.blocks import B, model

Effects = dict[str, float]
MEASURES = {  # the parameters that a measure raises (+1) or lowers (-1)
    "larvicides, draining": {"Gamma": -1},
    "outdoor vector control": {"mu": 1},
    "indoor spraying": {"k": 1},
    "treated nets": {"f": -1, "k": 1, "m": -1},
    "untreated nets, repellents": {"f": -1, "m": -1},
    "preventive drugs": {"m": -1},
    "rapid treatment": {"gamma": 1},
}


def village() -> malaria.Model:
    """Two groups, unprotected and under treated nets, with the coverage and the net's two effects as parameters."""
    two_groups = kamgang2019(groups=2, cycles=3)
    derived = {
        "Lambda_0": "(1 - coverage)*hosts*(nu_0 - nutilde_0)",
        "Lambda_1": "coverage*hosts*(nu_1 - nutilde_1)",
        "k_1": "(1 - repelling)*killing",
        "f_1": "(1 - repelling)*(1 - killing)",
        "m_1": "f_1/10",
    }
    levers = {
        "coverage": {
            "value": 0.2,
            "description": "share of people under treated nets",
            "range": [0, 1],
        },
        "killing": {
            "value": "8/13",
            "description": "share killed of those not repelled",
            "range": [0, 1],
        },
        "repelling": {
            "value": 0.35,
            "description": "share of attempts repelled",
            "range": [0, 1],
        },
    }
    return two_groups.replace(
        parameters={
            name: p for name, p in two_groups.parameters.items() if name not in derived
        }
        | levers
        | {"hosts": 10000, "gamma_1": 0.02},
        definitions={**two_groups.definitions, **derived},
        new_infections={"E_r1": "phi*S_q"}
        | {f"I_{i}": f"a*m_{i}*I_q*S_{i}/H" for i in (0, 1)},
        initial={
            **two_groups.initial,
            "S_0": "0.98*(1 - coverage)*hosts",
            "I_0": "0.02*(1 - coverage)*hosts",
            "S_1": "coverage*hosts",
        },
    )


def letters(case: malaria.Model, group: int = 0) -> dict[sp.Symbol, sp.Expr]:
    """The values of a block's letters for one group of a model with three cycles, once the totals have settled."""
    settled = {}
    for name in case.populations["hosts"]:
        i = name[2:]
        size = f"Lambda_{i}/(nu_{i} - nutilde_{i})" if name[0] == "S" else "0"
        settled[sp.Symbol(name)] = case.expression(size)
    names = {name: name for name in ("a", "delta", "mu", "Gamma", "d", "varpi", "H")}
    names |= {
        f"{stem}_0": f"{stem}_{group}" for stem in ("H", "c", "f", "m", "gamma", "nu")
    }
    found = {
        B(letter): case.exact(case.expression(name).xreplace(settled))
        for letter, name in names.items()
    }
    found[sp.Symbol("muhat")] = B("muhat").xreplace(found)
    return found | {B("P"): B("p^3").xreplace(found)}


def everyone_alike() -> dict[str, dict[sp.Symbol, sp.Expr]]:
    """The letters when everyone has one group's net. Recovery stays that of the unprotected."""
    single = kamgang2019(1, 3).at(
        Lambda_0=sum(model.exact(f"Lambda_{i}") for i in range(3))
    )
    return {
        label: letters(
            single.at({f"{stem}_0": model.values[f"{stem}_{i}"] for stem in "fkm"})
        )
        for i, label in enumerate(("no nets", "untreated", "treated"))
    }


def affected(measure: str) -> dict[str, int]:
    return {
        name: sign
        for stem, sign in MEASURES[measure].items()
        for name in model.parameters
        if name.split("_")[0] == stem
    }


def effects(indices: Any) -> Effects:
    """Each measure's sum of indices, the largest fall first."""
    sums = {
        measure: sum(sign * indices[name] for name, sign in affected(measure).items())
        for measure in MEASURES
    }
    return dict(sorted(sums.items(), key=lambda item: item[1]))


def measures(on_r0: Effects, on_prevalence: Effects) -> None:
    def action(stem: str, sign: int) -> str:
        symbol = sp.Symbol(stem if stem in model.parameters else f"{stem}_i")
        return f"{'raises' if sign > 0 else 'lowers'} ${nb.latex(symbol)}$"

    rows = [
        [
            measure,
            ", ".join(action(*each) for each in MEASURES[measure].items()),
            *(f"${own[measure]:.2f}$" for own in (on_r0, on_prevalence)),
        ]
        for measure in on_r0
    ]
    nb.table(["measure", "what it does", "$R_0$ (%)", "prevalence (%)"], rows)


def the_coverage(claims: Claims, nets: malaria.Model, diagram: Any) -> None:
    below, above = (
        nets.at(coverage=round(diagram.critical_value, 3) + step)
        for step in (-0.001, 0.001)
    )
    claims.ours(
        "Net coverage",
        f"At our assumed values, treated nets for {diagram.critical_value:.1%} of people bring $R_0$ to 1.",
        prove(below.exact(nets.r0() ** 2) > 1),
        prove(above.exact(nets.r0() ** 2) < 1),
    )


def the_tables(claims: Claims, on_r0: Effects, on_prevalence: Effects) -> None:
    nb.say("**The measures.** The paper abbreviates insecticide-treated nets as ITNs.")
    claims.unchecked(
        "Table 1",
        "The costs of three measures.",
        missing="They are quoted from a review of field studies, and do not follow from the model.",
    )
    claims.unchecked(
        "Table 4",
        "Which parameters each measure affects.",
        missing="It is a modelling choice, and our text has lost the columns of its marks. We placed them from the "
        r"discussion in section 6; that indoor spraying acts on $k_i$, and outdoor "
        r"vector control on $\mu$, is our reading.",
    )
    claims.unchecked(
        "Section 6",
        "Treated nets seem the best measure, and untreated ones about half as good.",
        quote="“This would seem to point to ITNs as the most effective option.”",
        missing="That depends on the parameters, and on how far each measure moves them; the paper gives neither. "
        "Treated nets act on the parameters of untreated nets and on that of spraying, so a sum of indices favours "
        "them by construction. Our comparison is therefore no test of this claim.",
    )
    parts = ("untreated nets, repellents", "indoor spraying")
    claims.ours(
        "Ranking of measures",
        "When each parameter improves by 1%, treated nets do as much as untreated nets and spraying together, by "
        "definition. Of the other measures of Table 4, outdoor vector control does most at our assumed values, "
        "for $R_0$ and for prevalence.",
        *(
            close(own["treated nets"], sum(own[part] for part in parts), rtol=1e-9)
            for own in (on_r0, on_prevalence)
        ),
        observed(
            [
                list(own)[:2] == ["treated nets", "outdoor vector control"]
                for own in (on_r0, on_prevalence)
            ],
            "the indices",
        ),
    )
