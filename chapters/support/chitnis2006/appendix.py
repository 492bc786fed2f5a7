"""The objects of the paper's appendices, derived from the equations, and the checks that claims share."""

from dataclasses import dataclass
from functools import cached_property

import malaria
import sympy as sp
from malaria import notebook as nb
from malaria.proof import (
    Check,
    Region,
    all_of,
    characteristic_coefficients,
    cite,
    factor,
    hurwitz_determinants,
    identical,
    invariant,
    prove,
)

NAMES = " ".join(malaria.load("chitnis2006").parameters)
# N is the number of people without disease, as a symbol. Nh is its printed formula.
f = nb.Formulas(free=f"{NAMES} e_h i_h r_h N_h e_v i_v N_v zeta theta N z").let(
    out="psi_h + Lambda_h/N_h",
    s_h="1 - e_h - i_h - r_h",
    s_v="1 - e_v - i_v",
    root="sqrt((psi_h - mu_1h)^2 + 4*mu_2h*Lambda_h)",
    Nh="(psi_h - mu_1h + root)/(2*mu_2h)",
    Nv="(psi_v - mu_1v)/mu_2v",
)
e_h, i_h, N_h, e_v, N_v, zeta, theta = sp.symbols("e_h i_h N_h e_v N_v zeta theta")
biting = f.each(sigma_v="zeta*(Nv + theta*N)/theta", sigma_h="zeta*(Nv + theta*N)")
harmless = {f("delta_h"): 0, N_h: f("N")}
viable = Region(f("psi_v") > f("mu_1v"))
allowed = Region(f("psi_v") > f("mu_1v"), nonnegative=["delta_h"])

# The infected block of the Jacobian, in the names of Appendix A.1.
B = nb.Formulas(free=" ".join(f"B_{k}" for k in range(1, 12))).let(
    ill="B_6*B_7*B_8*B_9",
    recovered="B_6*B_7*B_9*B_10*B_11",
    R2="(B_3*ill + recovered)/(B_1*B_2*B_3*B_4*B_5)",
)
pattern = B.matrix(
    "-B_1, 0, 0, 0, B_6",
    "B_7, -B_2, 0, 0, 0",
    "0, B_10, -B_3, 0, 0",
    "0, B_8, B_11, -B_4, 0",
    "0, 0, 0, B_9, -B_5",
)

# The two equations of Appendix A.2, in which A and B may be any positive numbers.
plane = nb.Formulas(free="A B C D h_1 h_2 zeta_1 x y epsilon zeta e_h e_v").let(
    xi="1/(sqrt(A)*sqrt(B))"
)
L, v, w, h = (
    plane.matrix("0, A", "B, 0"),
    plane.matrix("sqrt(A)", "sqrt(B)"),
    plane.matrix("sqrt(B), sqrt(A)"),
    plane.matrix("h_1", "h_2"),
)


@dataclass
class Appendix:
    """``model`` is the system (2.1) in numbers, and ``scaled`` the same in fractions."""

    model: malaria.Model
    scaled: malaria.Model

    @cached_property
    def rates(self) -> dict[str, sp.Expr]:
        return dict(zip(self.scaled.states, self.scaled.rhs(), strict=True))

    @cached_property
    def domain(self) -> Region:
        return Region(
            "e_h + i_h + r_h <= 1",
            "e_v + i_v <= 1",
            model=self.scaled,
            nonnegative=["delta_h"],
            positive=["N_h", "N_v"],
        )

    @cached_property
    def bounded(self) -> Check:
        """Solutions stay in D. Each total falls when it is large and rises when it is small."""
        people, mosquitoes = self.rates["N_h"], self.rates["N_v"]
        most, least = (people.subs(i_h, share) for share in (0, 1))
        bounds = [(N_h, most, least), (N_v, mosquitoes, mosquitoes / N_v)]
        return all_of(
            invariant(self.scaled, self.domain),
            prove(people <= most, self.domain),
            prove(people >= least, self.domain),
            *(prove(sp.limit(high / n**2, n, sp.oo) < 0) for n, high, _ in bounds),
            *(prove(factor(low).subs(n, 0) > 0, viable) for n, _, low in bounds),
        )

    @cached_property
    def well_posed(self) -> Check:
        smooth = [prove(sp.denom(x) ** 2 > 0, self.domain) for x in self.rates.values()]
        return cite("the theorems of Picard and Nagumo", *smooth, self.bounded)

    @cached_property
    def without_roots(self) -> dict[sp.Expr, sp.Expr]:
        """Makes N a parameter, and mu_1h whatever gives that many people."""
        (mu_at,) = sp.solve(self.rates["N_h"].subs({i_h: 0, N_h: f("N")}), f("mu_1h"))
        return {f("mu_1h"): mu_at}

    @cached_property
    def jacobian(self) -> sp.Matrix:
        rest = dict.fromkeys(map(f, self.scaled.infected), 0)
        rest |= {N_h: f("N"), N_v: self.model.disease_free().formulas["S_v"]}
        return factor(self.scaled.jacobian().subs(rest).subs(self.without_roots))

    @cached_property
    def infected(self) -> list[int]:
        return [self.scaled.states.index(name) for name in self.scaled.infected]

    @cached_property
    def meaning(self) -> dict[sp.Symbol, sp.Expr]:
        """Each B_k, read from the Jacobian."""
        block = self.jacobian.extract(self.infected, self.infected)
        return {
            (name if name.is_Symbol else -name): (entry if name.is_Symbol else -entry)
            for name, entry in zip(pattern, block, strict=True)
            if name != 0
        }

    @cached_property
    def has_pattern(self) -> Check:
        rows, totals = self.infected, [3, 6]
        return all_of(
            identical(self.jacobian.extract(rows, rows), pattern.subs(self.meaning)),
            identical(self.jacobian.extract(rows, totals), sp.zeros(5, 2), Region()),
        )

    @cached_property
    def entries_positive(self) -> Check:
        return all_of(*(prove(entry > 0, allowed) for entry in self.meaning.values()))

    @cached_property
    def totals_decay(self) -> Check:
        eigenvalues = f.matrix("-root, -(psi_v - mu_1v)")
        return all_of(*(prove(factor(value) < 0, viable) for value in eigenvalues))

    @cached_property
    def r0_squared(self) -> sp.Expr:
        return factor(B("R2").subs(self.meaning))

    @cached_property
    def simple_zero(self) -> Check:
        """At R0 = 1 the quintic is z times a quartic, whose roots all lie to the left."""
        *upper, constant = characteristic_coefficients(pattern)
        critical = {B("B_6"): factor(B("B_6/R2"))}
        quartic = [factor(value.subs(critical)) for value in upper]
        return all_of(
            identical(constant.subs(critical), 0, Region()),
            *(prove(x > 0) for x in (*quartic[1:], hurwitz_determinants(quartic)[2])),
            self.totals_decay,
        )

    @cached_property
    def field(self) -> dict[str, sp.Expr]:
        """The equations in zeta and theta, with the mosquitoes at their steady number."""
        return {
            name: factor(rate.subs(biting).subs(N_v, f("Nv")).subs(self.without_roots))
            for name, rate in self.rates.items()
        }

    @cached_property
    def linear_part(self) -> tuple[sp.Matrix, sp.Matrix]:
        """How the other variables follow e_h and e_v, and the Jacobian that is left for those two."""
        part = factor(self.jacobian.subs(biting)).extract
        kept, solved = [0, 4], [1, 2, 3, 5, 6]
        response = factor(-part(solved, solved).LUsolve(part(solved, kept)))
        return response, factor(part(kept, kept) + part(kept, solved) * response)

    @cached_property
    def entries_of_L(self) -> tuple[sp.Expr, sp.Expr]:
        _, J = self.linear_part
        return factor(-J[0, 1] / J[0, 0] / zeta), factor(-J[1, 0] / J[1, 1] / zeta)

    @cached_property
    def r0_is_linear(self) -> Check:
        product = zeta**2 * sp.prod(self.entries_of_L)
        return identical(self.r0_squared.subs(biting), product)

    @cached_property
    def zeta_1(self) -> sp.Expr:
        """The first coefficient of zeta along the branch, from the series (A.22)."""
        eps = plane("epsilon")
        series = eps * v + eps**2 * plane.matrix("x", "y")
        residual = series - plane("xi + epsilon*zeta_1") * L * series - eps**2 * h
        (slope,) = sp.solve((w * residual)[0].expand().coeff(eps, 2), plane("zeta_1"))
        return slope

    @cached_property
    def one_negative_product(self) -> Check:
        """Without deaths, the nonlinear part of each equation is a negative multiple of e_h e_v."""
        field = {name: rate.subs(harmless) for name, rate in self.field.items()}
        followers = ("i_h", "r_h", "i_v")
        linear = sp.solve([field[name] for name in followers], list(map(f, followers)))
        reduced = self.linear_part[1].subs(harmless)
        two = [
            factor(field[name].subs(linear) / -reduced[k, k])
            for k, name in enumerate(("e_h", "e_v"))
        ]
        C, D = (factor(rate.diff(e_h, e_v) / zeta) for rate in two)
        A, B = (entry.subs(harmless) for entry in self.entries_of_L)
        printed = [zeta * (A + C * e_h) * e_v - e_h, zeta * (B + D * e_v) * e_h - e_v]
        return all_of(
            identical(two, printed), prove(C < 0, viable), prove(D < 0, viable)
        )

    @cached_property
    def harmless_branch(self) -> sp.Expr:
        """Without deaths, e_h along the whole branch. C and D stand for their absolute values."""
        equation = plane("zeta*(A - C*e_h)*zeta*B*e_h/(1 + zeta*D*e_h) - e_h")
        (crossing,) = [root for root in sp.solve(equation, e_h) if root != 0]
        return crossing

    @cached_property
    def steady_mosquitoes(self) -> dict[sp.Symbol, sp.Expr]:
        return sp.solve([self.field["e_v"], self.field["i_v"]], [e_v, f("i_v")])

    @cached_property
    def curve(self) -> Check:
        """The quadratic in zeta has one positive root, from the branch point to infinity."""
        along = sp.solve([self.field["i_h"], self.field["r_h"]], [e_h, f("r_h")])
        last = sp.numer(factor(self.field["e_h"].subs(self.steady_mosquitoes)))
        square, middle, constant = map(factor, sp.Poly(last, zeta).all_coeffs())
        ratio, at_rest = factor(square / constant), {i_h: 0, N_h: f("N")}
        # At an equilibrium this is nu_h plus the death rate, and so positive.
        leaving = f("nu_h + out - delta_h*i_h")
        return cite(
            "the intermediate value theorem",
            prove(factor(ratio * leaving / f("s_h")) < 0, allowed),
            identical(leaving, f("nu_h + mu_1h + mu_2h*N_h") + self.rates["N_h"] / N_h),
            identical(
                factor(ratio.subs(along)).subs(at_rest), -sp.prod(self.entries_of_L)
            ),
            identical(
                factor((middle / constant).subs(along)).subs(at_rest), 0, Region()
            ),
            # The susceptible run out before i_h = 1. Only the leading coefficient vanishes there.
            prove(f("(gamma_h + delta_h + mu_1h + mu_2h*N_h)*i_h/nu_h") > 0, allowed),
            prove(middle / constant > 0, allowed),
        )

    @cached_property
    def positive(self) -> Check:
        """A positive i_h makes all the other fractions positive."""
        exposed = f("(gamma_h + delta_h + mu_1h + mu_2h*N_h)*i_h/nu_h")
        recovered = f("gamma_h*i_h/(rho_h + mu_1h + mu_2h*N_h)")
        region = Region(i_h < 1, nonnegative=["delta_h"])
        return all_of(
            *(prove(value > 0, region) for value in (exposed, recovered)),
            identical(
                self.rates["r_h"].subs(f("r_h"), recovered),
                -recovered * self.rates["N_h"] / N_h,
            ),
            *(prove(value > 0, viable) for value in self.steady_mosquitoes.values()),
            prove(sum(self.steady_mosquitoes.values()) < 1, viable),
        )

    @cached_property
    def in_zeta(self) -> malaria.Model:
        """The model with zeta and theta as parameters, in place of sigma_v and sigma_h."""
        model, free = self.model, self.model.disease_free().formulas
        crowd, ratio = free["S_v"] + theta * free["S_h"], model.exact("sigma_h/sigma_v")
        value = float(model.exact(f("sigma_h") / crowd).subs(theta, ratio))
        others = {k: x for k, x in model.parameters.items() if "sigma" not in k}
        return model.replace(
            parameters=others
            | {"theta": ratio, "zeta": {"value": value, "unit": "1/(mosquito day)"}},
            definitions={
                **model.definitions,
                "b": zeta * crowd * N_v * N_h / (N_v + theta * N_h),  # as in (A.9)
            },
            scenarios={},
        )

    def in_zeta_at(self, case: malaria.Model) -> malaria.Model:
        """A case of the model, ready for zeta to be varied."""
        shared = [name for name in self.in_zeta.parameters if name in case.parameters]
        values = {name: case.exact(name) for name in shared}
        return self.in_zeta.at(values, theta=case.exact("sigma_h/sigma_v"))

    def is_centre_coefficient(self, slope: sp.Expr) -> Check:
        """Whether ``slope`` is a positive multiple of the a of the centre manifold, derived without the branch."""
        field = {name: rate for name, rate in self.field.items() if name != "N_v"}
        parameters = {k: x for k, x in self.in_zeta.parameters.items() if k != "mu_1h"}
        symbolic = malaria.Model(
            field,
            parameters=parameters | {"N": self.model.disease_free().state["S_h"]},
            infected=self.scaled.infected,
            new_infections={
                name: field[name] - field[name].subs(zeta, 0) for name in ("e_h", "e_v")
            },
            disease_free={"N_h": "N"},
        )
        centre = symbolic.centre_manifold("zeta").formulas(unit="i_h")
        r0_squared = zeta**2 * sp.prod(self.entries_of_L)
        critical = {f("beta_hv"): factor(f("beta_hv") / r0_squared)}
        slope = slope.subs(biting).subs({N_h: f("N"), N_v: f("Nv")})
        slope = slope.subs(self.without_roots).subs(critical)
        return all_of(
            identical((centre.a / centre.b).subs(critical), zeta * slope),
            prove(centre.b.subs(critical) > 0, allowed),
        )
