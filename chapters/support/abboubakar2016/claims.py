"""The paper's smaller claims, in its own order."""

from collections.abc import Sequence
from typing import Any

import malaria
import sympy as sp
from malaria.proof import (
    Check,
    Claims,
    Region,
    all_of,
    characteristic_coefficients,
    derivative,
    factor,
    identical,
    prove,
)

from support.abboubakar2016 import printed

X, pi_h, omega = sp.symbols("X pi_h omega")  # X stands for R0 squared


def bounds(claims: Claims, model: malaria.Model, quadratic: Sequence[sp.Expr]) -> None:
    """``quadratic`` holds the derived a_0, b_0 and c_0."""
    g, (a_0, b_0, c_0) = printed.formulas(model), quadratic
    pi_at = pi_h * X / model.r0() ** 2  # R0 squared is proportional to pi_h
    claims.holds(
        "Eq. (13)",
        r"$b_0 = k_1k_2k_3\eta^2\Lambda_h(R_c^2 - R_0^2)/\mu$, with $R_c$ as in this chapter.",
        identical(
            sp.solve(b_0.subs(pi_h, pi_at), X, simplify=False, check=False), [g("Rc2")]
        ),
        identical(b_0, g("k_1*k_2*k_3*eta^2*Lambda_h/mu*(Rc2 - R0^2)")),
    )
    discriminant = factor((b_0**2 - 4 * a_0 * c_0).subs(pi_h, pi_at))
    a_1, b_1, c_1 = map(factor, sp.Poly(discriminant, X).all_coeffs())
    claims.holds(
        "Eq. (16)",
        r"The discriminant is $a_1R_0^4 + b_1R_0^2 + c_1$. With $Z = k_1k_2\eta\Lambda_h$, its coefficients are "
        r"$a_1 = (Zk_3\eta/\mu)^2$, $b_1 = 2Z^2\eta p(2\psi - k_3\pi_m\omega)/\mu$ and $c_1 = (Z\pi_m\omega p)^2$.",
        identical(a_1, g("k_1^2*k_2^2*k_3^2*eta^4*Lambda_h^2/mu^2")),
        identical(
            b_1, g("2*k_1^2*k_2^2*eta^3*Lambda_h^2*p*(2*psi - k_3*pi_m*omega)/mu")
        ),
        identical(c_1, g("k_1^2*k_2^2*eta^2*Lambda_h^2*pi_m^2*omega^2*p^2")),
    )
    Delta = factor(b_1**2 - 4 * a_1 * c_1)
    negative_psi = Region(g("psi") < 0, nonnegative=["alpha"])
    claims.holds(
        "Eq. (17)",
        r"$\Delta = b_1^2 - 4a_1c_1$ equals $-16Z^4(\eta p/\mu)^2\chi\psi$; "
        r"and $\psi < 0$ gives $\Delta > 0$ and $b_1 < 0$.",
        identical(Delta, g("-16*k_1^4*k_2^4*eta^6*Lambda_h^4*p^2*chi*psi/mu^2")),
        prove(Delta > 0, negative_psi),
        prove(b_1 < 0, negative_psi),
    )
    R_plus, R_minus = g("R_plus"), g("R_minus")
    claims.holds(
        "Eq. (18)",
        r"$R_\pm = \frac{1}{k_3}\sqrt{\frac{\mu p}{\eta}}\,\big|\sqrt{-\psi} \pm \sqrt\chi\big|$.",
        identical(
            [R_plus**2 + R_minus**2, R_plus**2 * R_minus**2], [-b_1 / a_1, c_1 / a_1]
        ),
        prove(g("chi") > 0, negative_psi),  # so both are real, and R_+ is the larger
    )
    g = g.let(
        u="k_1*k_2*Lambda_h*pi_m",
        omega_bar="(u*eta + eta*sqrt(u*(8*k_3*pi_h*Lambda_v*gamma + u)))/(2*k_3*pi_h*pi_m*Lambda_v*gamma)",
        size="sqrt(k_1*k_2*eta*Lambda_h/(pi_h*pi_m*gamma*Lambda_v))/k_3",
    )
    crosses_Rc = all_of(
        identical(b_0.subs(omega, g("omega_bar")), 0),
        prove(b_0.subs(omega, 0) > 0),
        prove(b_0.diff(omega, 2) < 0),  # so b_0 has one positive root
        prove(g("omega_bar") > 0),
    )
    rates = [omega, *(g(f"size*(sqrt(-psi) {sign} sqrt(chi))") for sign in "+-")]
    scaled = identical(
        [rate**2 for rate in rates],
        [(g("omega_star") * each) ** 2 for each in (model.r0(), R_plus, R_minus)],
    )
    claims.holds(
        "Eq. (20)",
        r"$R_0 > R_c$ exactly when $\omega > \bar\omega$, the one positive root of $b_0$ as a quadratic in $\omega$.",
        crosses_Rc,
    )
    claims.holds(
        "Eq. (22)",
        r"The paper's $\omega_\pm$ are $\omega^* R_\pm$, just as $\omega = \omega^* R_0$.",
        scaled,
    )
    claims.holds(
        "Remark 1",
        r"In terms of the biting rate, the condition for two endemic states, Eq. (19), reads "
        r"$\bar\omega < \omega < \min(\omega^*, \omega_-)$ or "
        r"$\max(\bar\omega, \omega_+) < \omega < \omega^*$. Here $\omega_\pm$ themselves depend on $\omega$.",
        crosses_Rc,
        scaled,
        places=["Eq. (21)"],
    )


def centre_manifold(claims: Claims, model: malaria.Model, centre: Any) -> None:
    """``centre`` holds the derived null vectors, a and b."""
    g = printed.formulas(model).let(
        d="omega*pi_m*p*m", e="phi_I*omega*pi_h", S0="Lambda_h/mu"
    )
    critical = {pi_h: pi_h / model.r0() ** 2}

    def at_one(derived: Sequence[sp.Expr], text: str) -> Check:
        """Whether formulas agree with the printed ones where R0 = 1."""
        sides = sp.Matrix([list(derived)]), g.matrix(text)
        return identical(*(side.subs(critical) for side in sides))

    claims.holds(
        "Eq. (25)",
        r"$R_0 = 1$ at $\omega^* = \sqrt{\frac{k_1k_2\eta^2\Lambda_h}{p\pi_h\pi_m\mu\Lambda_v\gamma}}$.",
        identical(centre.critical, g("omega_star")),
    )
    free, threshold = model.disease_free().formulas, model.threshold()
    cubic = characteristic_coefficients(threshold.F - threshold.V)
    claims.holds(
        "Eq. (26)",
        r"The disease-free Jacobian has eigenvalues $-\mu$, $-\eta$, and the roots of "
        r"$z^3 + A_1z^2 + A_2z + A_3$, with "
        r"$A_1 = k_1 + k_2 + \eta\phi_I$, $A_2 = (k_1 + k_2)\eta\phi_I + k_1k_2$ and "
        r"$A_3 = k_1k_2\eta\phi_I(1 - R_0^2)$. So at $R_0 = 1$ zero is simple, and the others are stable.",
        identical(
            model.jacobian(free),
            g.matrix(
                "-mu, delta, 0, 0, -e",
                "0, -k_1, 0, 0, e",
                "0, -d, -eta, 0, 0",
                "0, d, 0, -k_2, 0",
                "0, 0, 0, gamma, -phi_I*eta",
            ),
        ),
        identical(
            cubic,
            g.matrix(
                "1, eta*phi_I + k_2 + k_1, (k_2 + k_1)*eta*phi_I + k_1*k_2, k_1*k_2*eta*phi_I*(1 - R0^2)"
            ),
        ),
        prove(cubic[1] > 0),
        prove(cubic[2] > 0),
        places=["Eq. (27)"],
    )
    second = [
        derivative(model, row).diff(g(x), g(y)).subs(free)
        for row, x, y in (
            ("I_h", "I_h", "I_v"),
            ("E_v", "S_h", "I_h"),
            ("E_v", "I_h", "I_h"),
            ("E_v", "I_h", "S_v"),
        )
    ]
    claims.holds(
        "Eq. (23)",
        "The printed eigenvectors $w$ and $v$ for the eigenvalue zero, and four second derivatives, are right. "
        "They give the paper's "
        r"$a = -\frac{\pi_h\mu\omega^* p\phi_I^2}{k_1^2k_2\eta^2\Lambda_h^2}v_5w_5^2A_0$, where $v_5$ and $w_5$ "
        "are the entries for $I_v$.",
        at_one(
            centre.w.values(),
            "-e*k_3/(k_1*mu), e/k_1, -d*e/(eta*k_1), phi_I*eta/gamma, 1",
        ),
        at_one(centre.v.values(), "0, eta/(omega*pi_h), 0, gamma/k_2, 1"),
        identical(second, g.matrix("-e*p/S0, -d/S0, -2*d*p/S0, omega*p*pi_m/S0")),
        at_one([centre.a / 2], "a"),
    )
    claims.holds(
        "Remark 2",
        r"The other centre-manifold coefficient is $b = \phi_I\pi_h v_2w_5 + p\pi_m m\,v_4w_2$, which is positive.",
        at_one([centre.b], "phi_I*pi_h*eta/(omega*pi_h) + p*pi_m*m*gamma/k_2*e/k_1"),
        prove(centre.b > 0),
        places=["Eq. (24)"],
    )


def without_deaths(
    claims: Claims, model: malaria.Model, quadratic: Sequence[sp.Expr], centre: Any
) -> None:
    g = printed.formulas(model).let(
        Delta="(Lambda_h*(mu + delta)*gamma + eta*Lambda_h*(mu + delta)*phi_E)/(pi_h*pi_m*mu*p*Lambda_v*gamma)"
    )
    harmless, biased = {g("alpha"): 0}, g("p") >= 1
    pi_at = pi_h * X / model.r0() ** 2  # R0 squared is proportional to pi_h
    a = factor(centre.a.subs(pi_h, pi_at.subs(X, 1)) / 2)
    claims.holds(
        "Section 5",
        r"For $\alpha = 0$ and $p \ge 1$, $A_0$ has the printed form and is positive, so the bifurcation is forward. "
        r"The quadratic then has no positive root if $R_0 < 1$. (Its printed coefficients are those of "
        r"the general quadratic times $p/(k_2\eta\Lambda_h)$, which changes no root.)",
        identical(
            g("A_0").subs(omega, centre.critical).subs(harmless),
            g(
                "(eta^3*pi_h*pi_m^2*mu*p^2*Lambda_v*gamma*Delta^(3/2)"
                " + eta^3*Lambda_h*(mu + delta)*(2*p - 1)*(gamma + eta*phi_E))/p"
            ),
        ),
        prove(a.subs(harmless) < 0, Region(biased)),
        identical(
            (g("p/(k_2*eta*Lambda_h)") * sp.Matrix([list(quadratic)])).subs(harmless),
            g.matrix(
                "(pi_m*omega + eta)*p^3, (mu + delta)*(pi_m*omega*p + eta*(2*p - R0^2))*p, "
                "eta*p*(mu + delta)^2*(1 - R0^2)"
            ).subs(harmless),
        ),
        prove(quadratic[1].subs(pi_h, pi_at).subs(harmless) > 0, Region(biased, X < 1)),
    )
