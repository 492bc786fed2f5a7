"""One block of equations of each kind, and the check that a larger model only repeats them."""

import malaria
import sympy as sp
from malaria import notebook as nb
from malaria.families import kamgang2019
from malaria.proof import (
    Check,
    Region,
    all_of,
    identical,
    metzler_stable,
    prove,
)

model = malaria.load("kamgang2019")
B = nb.Formulas(
    free="a delta mu Gamma d varpi phi H H_0 c_0 f_0 m_0 k_0 gamma_0 nu_0 nutilde_0 "
    "Lambda_0 S_0 I_0 S_q S_r E_r1 E_q1 E_r2 E_r4 I_q I_r P"
).let(
    muhat=model.definitions["muhat"],
    f_q="varpi/(muhat + varpi)",
    f_r="delta/(mu + delta)",
    p="f_q*f_r",
    T="f_q/(varpi*(1 - p))",
    M_q="Gamma*T",  # the disease-free S_q
    b_0="H_0/H",
    g_0="nu_0 + gamma_0",
    R_i="p*P/(1 - p)^2*f_q/varpi^2*Gamma/H*a^2*b_0*c_0*f_0*m_0/g_0",  # one group's term of (14)
)
allowed = Region(B("c_0") <= 1, nonnegative=["d", "gamma_0", "nutilde_0"])
BLOCKS = {
    "group": ["S_0", "I_0"],
    "entry": ["S_q", "S_r", "E_r1"],
    "cycle": ["E_q1", "E_r2"],
    "end": ["I_q", "I_r"],
}


def rate(state: str) -> sp.Expr:
    """The model file's equation, with the sums as letters and the group at its limiting size H_0."""
    return model.equations[state].xreplace(
        B.each(muhat="muhat", Lambda_0="(nu_0 - nutilde_0)*H_0")
    )


def share(name: str) -> sp.Expr:
    """The first group's term of one of the model file's sums."""
    return model.definitions[name].xreplace(B.each(H_1="0", H_2="0", I_1="0", I_2="0"))


def for_group(formula: sp.Expr, i: int) -> sp.Expr:
    own = [x for x in formula.free_symbols if x.name.endswith("_0")]
    return formula.xreplace({x: sp.Symbol(f"{x.name[:-1]}{i}") for x in own})


def made_of_blocks(whole: malaria.Model, groups: int, cycles: int) -> Check:
    def copy(state: str, **names: str) -> sp.Expr:
        return model.equations[state].xreplace(
            {B(old): sp.Symbol(new) for old, new in names.items()}
        )

    equations = {
        x: copy(x, E_r4=f"E_r{cycles + 1}") for x in BLOCKS["entry"] + BLOCKS["end"]
    }
    for j in range(1, cycles + 1):
        names = {"E_r1": f"E_r{j}", "E_q1": f"E_q{j}", "E_r2": f"E_r{j + 1}"}
        equations |= {names[x]: copy(x, **names) for x in BLOCKS["cycle"]}
    sums = {
        x: sum(for_group(share(x), i) for i in range(groups))
        for x in ("H", "varpi", "d", "phi")
    }
    for i in range(groups):
        equations |= {f"{x[0]}_{i}": for_group(copy(x), i) for x in BLOCKS["group"]}
        sums[f"H_{i}"] = for_group(B("S_0 + I_0"), i)
    return all_of(
        identical(dict(whole.equations), equations),
        identical(dict(whole.definitions), sums | {"muhat": B("mu + d")}),
    )


def copies() -> Check:
    """Whether every equation is a copy of a block's, at our size and at a larger one."""
    return all_of(made_of_blocks(model, 3, 3), made_of_blocks(kamgang2019(6, 7), 6, 7))


def signs() -> Check:
    """Gains are not negative, losses are per head, and the totals obey a stable linear system."""
    by_group = model.equations["S_0"] + model.equations["I_0"]
    turnover = B.matrix("-(muhat + varpi), delta", "varpi, -(mu + delta)")
    gains = {
        "S_q": "Gamma + delta*S_r",
        "E_q1": "delta*E_r1",
        "I_q": "delta*(E_r4 + I_r)",
        "S_r": "(varpi - phi)*S_q",
        "E_r1": "phi*S_q",
        "E_r2": "varpi*E_q1",
        "I_r": "varpi*I_q",
    }
    return all_of(
        identical(by_group, B("Lambda_0 + nutilde_0*H_0 - nu_0*(S_0 + I_0)")),
        identical(rate("I_0"), B("a*m_0*I_q/H*S_0 - g_0*I_0")),
        identical(
            [rate(x) for x in gains],
            [B(gain) + turnover[3 * ("r" in x)] * B(x) for x, gain in gains.items()],
        ),
        prove(share("varpi") > share("phi"), allowed.where(B("I_0") < B("H_0"))),
        identical(share("d"), B("a*b_0*k_0")),
        metzler_stable(turnover, allowed),
        identical(
            turnover * B.matrix("M_q", "p*Gamma/(delta*(1 - p))"),
            B.matrix("-Gamma", "0"),
        ),
    )
