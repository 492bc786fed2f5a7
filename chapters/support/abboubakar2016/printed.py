"""The paper's formulas, as printed. They are only ever compared with what the equations give."""

from functools import cache

import malaria
from malaria import notebook as nb

# The numbers of section 6: each one's formula, and its printed value.
NUMBERS = {
    "R_0": ("R0", "0.9452627"),
    "R_c": ("sqrt(Rc2)", "0.8193476"),
    r"\psi": ("psi", "-5.1714e-5"),
    "R_+": ("R_plus", "0.9444190"),
    "R_-": ("R_minus", "0.0020"),
    "a_0": ("a_0", "0.0533"),
    "b_0": ("b_0", "-0.0000977"),
    "c_0": ("c_0", "4.342e-8"),
    "b_0^2 - 4a_0c_0": ("b_0^2 - 4*a_0*c_0", "2.750e-10"),
    "A_0": ("A_0", "-0.0000020"),
    "a": ("a", "0.00000020"),
}


@cache
def formulas(model: malaria.Model) -> nb.Formulas:
    """A reader that knows the paper's names. Its R0 is the one derived from the model."""
    return nb.Formulas(model, free="lambda X").let(
        R0=model.r0(),
        k_1="mu + alpha + delta",
        k_2="phi_E*eta + gamma",
        k_3="mu + alpha",
        m="Lambda_v*mu/(eta*Lambda_h)",
        a_0="(pi_m*omega + eta)*k_2*eta*Lambda_h*p^2",
        b_0="(pi_m*omega + 2*eta)*k_1*k_2*eta*Lambda_h*p - k_3*pi_h*pi_m*omega^2*p*Lambda_v*gamma",
        c_0="k_1^2*k_2*eta^2*Lambda_h*(1 - R0^2)",
        Rc2="mu*p*(pi_m*omega + 2*eta)/(k_3*eta)",
        psi="pi_m*mu*omega*p + eta*mu*p - k_3*eta",
        chi="-(mu*p - k_3)*(pi_m*omega + eta)",
        R_plus="sqrt(mu*p/(eta*k_3^2))*(sqrt(chi) + sqrt(-psi))",
        R_minus="sqrt(mu*p/(eta*k_3^2))*(sqrt(chi) - sqrt(-psi))",
        omega_star="sqrt(k_1*k_2*eta^2*Lambda_h/(p*pi_h*pi_m*mu*Lambda_v*gamma))",
        A_0="pi_h*pi_m^2*mu*omega^3*p*Lambda_v*gamma + eta*pi_h*pi_m*mu*omega^2*p*Lambda_v*gamma"
        " - k_3*eta*pi_h*pi_m*omega^2*Lambda_v*gamma + k_1*k_2*eta^3*Lambda_h",
        a="-pi_h*mu*omega*p*phi_I^2/(k_1^2*k_2*eta^2*Lambda_h^2)*A_0",
    )
