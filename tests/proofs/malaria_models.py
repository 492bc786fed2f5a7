"""Models of the kinds that papers on malaria publish, with rates per day. The biting rate ``a`` sets R0."""

import re

import malaria

VALUES = {
    **{"Lh": 0.1, "mh": 0.0001, "nh": 0.1, "g": 0.01, "w": 0.003, "d": 0.0003, "bh": 0.1, "a": 0.3},
    **{"Lv": 200, "mv": 0.1, "nv": 0.09, "bv": 0.3, "K": 3000, "phi": 5, "s": 0.08, "ma": 0.2},
    **{"p": 0.4, "q": 0.3, "tau": 0.02, "gt": 0.05, "v": 0.002, "th": 0.001, "e": 0.5, "u": 0.4, "c": 0.002},
    **{"rv": 0.2, "rh": 0.0008, "Kh": 1000, "sh": 19},
}


def hosts(stages, deaths):
    """Humans such as "SEIRS", with the force of infection f."""
    death, latent, immune = " - d*Ih" if deaths else "", "E" in stages, "R" in stages
    back = "" if not stages.endswith("S") else " + w*Rh" if immune else " + g*Ih"
    lines = [f"Sh: Lh - f*Sh - mh*Sh{back}"]
    lines += ["Eh: f*Sh - (nh + mh)*Eh"] if latent else []
    lines += [f"Ih: {'nh*Eh' if latent else 'f*Sh'} - (g + mh)*Ih{death}"]
    lines += [f"Rh: g*Ih - mh*Rh{' - w*Rh' if back else ''}"] if immune else []
    return "; ".join(lines)


SI = "Sv: Lv - h*Sv - mv*Sv; Iv: h*Sv - mv*Iv"
SEI = "Sv: Lv - h*Sv - mv*Sv; Ev: h*Sv - (nv + mv)*Ev; Iv: nv*Ev - mv*Iv"
LOGISTIC = "Sv: rv*(Sv + Iv) - h*Sv - (mv + mv*(Sv + Iv)/K)*Sv; Iv: h*Sv - (mv + mv*(Sv + Iv)/K)*Iv"
AQUATIC = "A: phi*(1 - A/K)*(Sv + Iv) - (s + ma)*A; Sv: s*A - h*Sv - mv*Sv; Iv: h*Sv - mv*Iv"


def coupled(humans, vectors=SI, infectious="Ih", f="a*bh*Iv/N", h="a*bv*({})/N"):
    total = " + ".join(re.findall(r"(\w+):", humans))
    text = re.sub(r"\bh\b", f"({h.format(infectious)})", re.sub(r"\bf\b", f"({f})", f"{humans}; {vectors}"))
    return re.sub(r"\bN\b", f"({total})", text)


MASS = {"f": "a*bh*Iv/Kh", "h": "a*bv*({})/Kh"}
SATURATING = {"f": "a*bh*Iv/Kh/(1 + c*Iv)", "h": "a*bv*Ih/Kh/(1 + c*Ih)"}
TREATED = "Sh: Lh - f*Sh - mh*Sh + g*Ih + gt*Th; Ih: f*Sh - (g + tau + mh + d)*Ih; Th: tau*Ih - (gt + mh)*Th"
ASYMPTOMATIC = "Sh: Lh - f*Sh - mh*Sh + g*Ih + w*Ya; Ih: p*f*Sh - (g + mh + d)*Ih; Ya: (1 - p)*f*Sh - (w + mh)*Ya"
LEAKY = (
    "Sh: Lh - f*Sh + g*Ih + th*Ph - (v + mh)*Sh; Ph: v*Sh - (1 - e)*f*Ph - (th + mh)*Ph; "
    "Ih: f*Sh + (1 - e)*f*Ph - (g + mh)*Ih"
)
CROWDED = (
    "Sh: rh*(Sh + Ih) - f*Sh + g*Ih - (mh + (rh - mh)*(Sh + Ih)/Kh)*Sh; "
    "Ih: f*Sh - (g + d + mh + (rh - mh)*(Sh + Ih)/Kh)*Ih"
)
TWO_STRAINS = (
    "Sh: Lh - a*bh*(Iv1 + u*Iv2)*Sh/N - mh*Sh + g*(Ih1 + Ih2); Ih1: a*bh*Iv1*Sh/N - (g + mh)*Ih1; "
    "Ih2: a*bh*u*Iv2*Sh/N - (g + mh)*Ih2; Sv: Lv - a*bv*(Ih1 + Ih2)*Sv/N - mv*Sv; "
    "Iv1: a*bv*Ih1*Sv/N - mv*Iv1; Iv2: a*bv*Ih2*Sv/N - mv*Iv2"
).replace("/N", "/(Sh + Ih1 + Ih2)")

MODELS = {
    **{
        f"{stages}-{name}{' with deaths' if deaths else ''}": coupled(hosts(stages, deaths), vectors)
        for stages, name, vectors in [
            ("SIS", "SI", SI),
            ("SIR", "SI", SI),
            ("SIRS", "SI", SI),
            ("SEIS", "SEI", SEI),
            ("SEIR", "SEI", SEI),
            ("SEIRS", "SEI", SEI),
        ]
        for deaths in (False, True)
    },
    "SEIRS, direct": coupled(hosts("SEIRS", False), "", f="a*bh*Ih/N").removesuffix("; "),
    "SIRS-SI, mass action": coupled(hosts("SIRS", True), **MASS),
    "SEIR-SEI, mass action": coupled(hosts("SEIR", True), SEI, **MASS),
    "SIR-SI, saturating": coupled(hosts("SIR", True), **SATURATING),
    "SIRS-SI, saturating": coupled(hosts("SIRS", True), **SATURATING),
    "treatment": coupled(TREATED),
    "asymptomatic": coupled(ASYMPTOMATIC, infectious="Ih + q*Ya"),
    "infectious immune": coupled(hosts("SIRS", True).replace("Rh", "Yh"), infectious="Ih + q*Yh"),
    "nets": coupled(
        hosts("SIS", True), SI.replace("mv", "(mv + u*tau)"), f="(1 - u)*a*bh*Iv/N", h="(1 - u)*a*bv*({})/N"
    ),
    "leaky vaccine": coupled(LEAKY),
    "aquatic stage": coupled(hosts("SIS", False), AQUATIC),
    "aquatic stage with deaths": coupled(hosts("SIR", True), AQUATIC),
    "logistic mosquitoes": coupled(hosts("SIS", True), LOGISTIC),
    "logistic humans": coupled(CROWDED),
    "proportions with deaths": "Ih: 2*a*bh*Iv*(1 - Ih) - (g + mh)*Ih - d*Ih*(1 - Ih); Iv: a*bv*Ih*(1 - Iv) - mv*Iv",
    "two strains": TWO_STRAINS,
}


def at_r0(name, target):
    """The model with a short decimal for the biting rate, at which R0 is near the target."""
    text = MODELS[name]
    equations = dict(map(str.strip, line.split(":")) for line in text.split(";"))
    infected = [x for x in equations if x[0] in "EIY"]
    words = set(re.findall(r"\w+", text))
    model = malaria.Model(
        equations,
        parameters={key: value for key, value in VALUES.items() if key in words},
        infected=infected,
        initial={x: 0.1 if x in infected else 100 for x in equations},
    )
    return model.at(a=f"{model.values['a'] * target / model.r0_value():.2g}")
