"""One block of equations of each kind, and the lemmas on them, which hold at every size of the model."""

from collections.abc import Mapping

import malaria
import sympy as sp
from malaria import notebook as nb
from malaria.families import kamgang2019
from malaria.proof import (
    Check,
    Region,
    all_of,
    cite,
    factor,
    identical,
    metzler_stable,
    prove,
)

model = malaria.load("kamgang2019")
B = nb.Formulas(
    free="a delta mu Gamma d varpi phi phi_e H H_0 c_0 f_0 m_0 k_0 gamma_0 nu_0 nutilde_0 "
    "Lambda_0 S_0 I_0 S_q S_r E_r1 E_q1 E_r2 E_r4 I_q I_r sigma P J x y q r s_0 u_0 z_1 z_2 z_3"
).let(
    muhat=model.definitions["muhat"],
    f_q="varpi/(muhat + varpi)",
    f_r="delta/(mu + delta)",
    p="f_q*f_r",
    eta="varpi*(1 - p)/(p*P)",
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


def lemma_1() -> Check:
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


def at_rest(block: str, **inputs: str) -> nb.Formulas:
    """The one steady state of a block, given its inputs."""
    given = B.each(**inputs)
    rates = [rate(x).xreplace(given) for x in BLOCKS[block]]
    matrix, right = sp.linear_eq_to_matrix(rates, [*map(B, BLOCKS[block])])
    values = factor(matrix.LUsolve(right))
    return B.let(**inputs, **dict(zip(BLOCKS[block], values, strict=True)))


rest = {
    "entry": at_rest("entry", phi="phi_e"),
    "cycle": at_rest("cycle", E_r1="J/(sigma*(mu + delta))"),
    "end": at_rest("end", E_r4="J*P/(mu + delta)"),
    "group": at_rest("group"),
}
rest["entry"] = rest["entry"].let(J="phi_e*S_q")


rest["group"] = rest["group"].let(beta_0="a*c_0*f_0*S_q/H")
below = allowed.where(B("phi_e") < B("varpi"))  # by Lemma 1


def lemma_2() -> Check:
    """Each block has one state of rest, which is positive and carries the flux J."""
    psi = factor(share("phi").xreplace(rest["group"].each(I_0="I_0")) / B("I_q"))
    return all_of(
        identical(
            rest["entry"].matrix("(mu + delta)*E_r1, S_q, S_r"),
            rest["entry"].matrix("J, M_q - J/(eta*P), (varpi - phi)*S_q/(mu + delta)"),
        ),
        identical(rest["cycle"]("(mu + delta)*sigma/p*E_r2"), B("J")),
        identical(rest["end"]("eta*I_q"), B("J")),
        identical(rest["group"]("S_0 + I_0"), B("H_0")),
        identical(psi.subs(B("I_q"), 0), B("eta*R_i/M_q")),
        prove(psi.diff(B("I_q")) < 0, allowed),
        *(prove(B(x) > 0, allowed) for x in ("eta", "M_q", "R_i")),
        *(prove(rest[block](x) > 0, below) for block in BLOCKS for x in BLOCKS[block]),
    )


LOSSES = {  # the terms c Phi(z) that are left in -V': each z, and its c
    "entry": {"1/x": "Gamma", "x": "muhat*S_q", "y": "mu*S_r", "y/x": "delta*S_r"},
    "cycle": {"z_1/z_2": "J", "z_2/z_3": "J"},
    "end": {"z_3/q": "J", "q/r": "varpi*I_q/P", "r/q": "varpi*I_q/P"},
    "group": {
        "x/y": "a*b_0*f_0*(1 - c_0)*S_q",
        "1/s_0": "beta_0*H_0",
        "x*s_0/y": "beta_0*S_0",
        "x*u_0/z_1": "beta_0*I_0",
        "q*s_0/u_0": "beta_0*I_0",
    },
}


def ln(z: sp.Expr) -> sp.Expr:
    """The logarithm of a product of ratios. Each ratio's logarithm is a letter of its own."""
    return sum(power * sp.Symbol(f"ln_{x}") for x, power in z.as_powers_dict().items())


def Phi(text: str) -> sp.Expr:
    return B(text) - 1 - ln(B(text))


def _change(block: str, weights: Mapping[str, str], **ratio: str) -> sp.Expr:
    """What these classes of a block contribute to V'."""
    g = rest[block]
    point = {B(x): g(x) * B(z) for x, z in ratio.items()}
    return sum(
        g(w) * (1 - 1 / B(ratio[x])) * rate(x).xreplace(point)
        for x, w in weights.items()
    )


def _loss(block: str, *only: str) -> sp.Expr:
    return sum(rest[block](LOSSES[block][z]) * Phi(z) for z in only or LOSSES[block])


def _meals(varpi: sp.Expr, phi_e: sp.Expr, phi: sp.Expr) -> sp.Expr:
    """What S_r and E_r1 contribute, over the endemic S_q. It is linear in the three sums, so it splits by group."""
    return B("1 - 1/y") * ((varpi - phi) * B("x") - (varpi - phi_e) * B("y")) + B(
        "1 - 1/z_1"
    ) * (phi * B("x") - phi_e * B("z_1"))


def lemma_4() -> Check:
    """The parts of V' that the text adds up."""
    entry, g = rest["entry"], rest["group"]
    at_entry = {"S_q": "x", "S_r": "y", "E_r1": "z_1"}
    questing = _change("entry", {"S_q": "1"}, **at_entry)
    fed = _change("entry", {"S_r": "1", "E_r1": "1"}, **at_entry)
    cycle = _change(
        "cycle",
        {"E_q1": "sigma/f_r", "E_r2": "sigma/p"},
        E_r1="z_1",
        E_q1="z_2",
        E_r2="z_3",
    )
    end = _change(
        "end", {"I_q": "1/(P*f_r)", "I_r": "1/P"}, E_r4="z_3", I_q="q", I_r="r"
    )
    hosts = _change(
        "group",
        dict.fromkeys(BLOCKS["group"], "beta_0/g_0"),
        S_0="s_0",
        I_0="u_0",
        I_q="q",
    )
    varpi_0, phi_0 = share("varpi"), share("phi").xreplace(g.each(I_0="I_0"))
    meals = B("S_q") * _meals(varpi_0, phi_0, phi_0 * B("u_0"))
    of_hosts = (
        g("beta_0*I_0") * (Phi("q") - Phi("u_0"))
        - g("beta_0*S_0") * Phi("s_0")
        - _loss("group", "1/s_0", "q*s_0/u_0")
    )
    of_group = (
        g("beta_0*I_0") * (Phi("q") - Phi("z_1"))
        + B("S_q") * (varpi_0 * Phi("x") - (varpi_0 - phi_0) * Phi("y"))
        - _loss("group")
    )
    in_sigma = g.each(s_0="(H_0 - I_0*u_0)/S_0")
    return all_of(
        identical(cycle, B("J") * (Phi("z_1") - Phi("z_3")) - _loss("cycle")),
        identical(end, B("J") * (Phi("z_3") - Phi("q")) - _loss("end")),
        identical(hosts.xreplace(in_sigma), of_hosts.xreplace(in_sigma)),
        identical(fed, entry("S_q") * _meals(*B.matrix("varpi, phi_e, phi"))),
        identical((hosts + meals).xreplace(in_sigma), of_group.xreplace(in_sigma)),
        identical(g("beta_0*I_0"), phi_0 * B("S_q")),
        identical(
            questing
            + entry("varpi*S_q") * Phi("x")
            - entry("(varpi - phi_e)*S_q") * Phi("y"),
            -_loss("entry"),
        ),
        *(
            prove(rest[block](c) >= 0 if z == "x/y" else rest[block](c) > 0, below)
            for block, terms in LOSSES.items()
            for z, c in terms.items()
        ),
    )


def phi_is_positive() -> Check:
    z = sp.Symbol("z")
    curve = z - 1 - sp.log(z)
    return cite(
        "the mean value theorem",
        identical([curve.subs(z, 1), curve.diff(z).subs(z, 1)], [0, 0], Region()),
        prove(curve.diff(z, 2) > 0),
    )
