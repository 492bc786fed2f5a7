"""What must never be proved, and what each proof says that it assumes."""

import json

import pytest
import sympy as sp

import malaria
from malaria.algebra.signs import Signs
from malaria.proof import invariant, lyapunov
from tests.proofs.families import (
    CYCLING,
    DELAYED,
    FAMILIES,
    LEAKY,
    MASS,
    REINFECTION,
    STRAINS,
    TREATMENT,
    at_r0,
    build,
    seir,
    sir,
)


@pytest.mark.parametrize(
    ("text", "values", "words"),
    [
        (TREATMENT, {"beta": 0.4, "a": 2}, "beside a stable disease-free"),
        (REINFECTION, {"beta": 0.2, "a": 3, "k": 0.005}, "beside a stable disease-free"),
        (LEAKY, {"beta": 2, "p": 0.1, "k": 1, "gamma": 8}, "beside a stable disease-free"),
        (sir("beta*S*I^2"), {}, "beside a stable disease-free"),
        (CYCLING, {"a": 1}, "unstable"),
        (DELAYED, {"beta": 0.3, "gamma": 10, "omega": 0.1}, "unstable"),
    ],
)
def test_bistable_and_oscillating_models_are_refuted_by_a_witness(text, values, words):
    model = build(text, **values)
    result = model.global_stability()
    assert result.holds is False
    assert words in result.reason
    assert (result.state, result.condition, result.function) == (None, None, None)
    assert any(point.infection for point in result.witnesses)
    assert not result


def test_a_stronger_bound_where_r0_below_one_is_not_enough():
    result = build(TREATMENT, beta=0.05).global_stability()
    assert (result.holds, result.scope) == (True, "all parameters")
    bound = build(TREATMENT).expression(result.condition.removesuffix(" <= 1").replace("R0", "beta/(mu + k)"))
    assert sp.simplify(bound.subs("beta", sp.Symbol("mu")) - 1) == 0
    # Whoever is vaccinated, the incidence is at most beta times the population's limit, 20.
    assert build(LEAKY, beta=0.029).global_stability().holds
    assert malaria.load("tilahun2017").global_stability().condition == "R0*sqrt((alpha_h + rho_h)/alpha_h) <= 1"


@pytest.mark.parametrize(
    ("text", "values", "words"),
    [
        (STRAINS, {"b": 1, "k": 0.5}, "No proof"),  # equal strains, with a line of equilibria
        ("S: -beta*S*I; I: beta*S*I - gamma*I; R: gamma*I", {"beta": 0.01}, "No proof"),  # any S is at rest
        (sir("beta*S*I*(1 + sin(t)/2)"), {}, "depend on time"),
        (sir("beta*S*(1 - exp(-I))"), {}, "ratios of polynomials"),
        (sir(MASS) + "; P: Q*I; Q: -P*I", {}, "P may not settle"),  # these two circle for ever
        ("S: k*S*(1 - S/N) - beta*S*I; I: beta*S*I - gamma*I", {}, "No proof"),  # from S = 0 all die out
    ],
)
def test_undecided_with_the_reason(text, values, words):
    result = build(text, **values).global_stability()
    assert result.holds is None
    assert words in result.reason
    with pytest.raises(malaria.Undecided):
        bool(result)


def test_events_and_large_models_are_declined():
    model = build(sir(MASS)).replace(events={"cull": {"at": 5, "set": {"S": "S/2"}}})
    assert "events" in model.global_stability().reason
    for check in (invariant, lambda model: lyapunov(model, "I")):
        with pytest.raises(malaria.NotApplicable, match="events"):
            check(model)
    chain = "; ".join(f"P{k + 1}: P{k} - P{k + 1}" for k in range(50))
    assert "more than 40 states" in build(f"{sir(MASS)}; P0: I - P0; {chain}").global_stability().reason
    with pytest.raises(malaria.ModelError, match="time limit"):
        model.global_stability(seconds=0)


def test_vaccination_with_waning_immunity():
    text = "S: Lambda - beta*S*I - (mu + k)*S + a*P + omega*R; P: k*S - (mu + a)*P; I: beta*S*I - (mu + gamma)*I; "
    model = at_r0(build(text + "R: gamma*I - (mu + omega)*R"), 0.97)
    assert model.global_stability().state == "disease_free"


def test_two_strains_both_die_out():
    result = build(STRAINS, beta=0.01, b=0.01).global_stability()
    assert (result.holds, result.condition) == (True, "R0 <= 1")


def test_the_threshold_is_decided_exactly():
    for beta, state in (("3/80", "disease_free"), ("3/80 + 1/10^30", "endemic")):
        assert build(sir(MASS), beta=beta).global_stability().state == state


def test_assumptions_are_stated():
    vectors = malaria.load("inaba2003").at(gamma=0, alpha=0.01).global_stability()
    assert vectors.condition == "R0 > 1 and gamma = 0"  # with deaths the bifurcation can be backward
    assert "I + S > 0" in vectors.reason
    assert "p < 1" in build(FAMILIES["fast and slow"]).global_stability().reason
    assert build(FAMILIES["fast and slow"], p=0).global_stability().condition == "R0 > 1 and p = 0"
    assert "I + R + S = 101/10" in build(FAMILIES["SIRS, closed"]).global_stability().reason
    assert "X0 ≤ 1" in build(FAMILIES["Ross-Macdonald"], beta=2).global_stability().reason


def test_infected_states_that_do_not_transmit_and_counters():
    result = build(sir(MASS) + "; W: gamma*I - k*W; C: beta*S*I").global_stability()
    assert result.holds
    assert "starts with I > 0" in result.reason
    assert "Nothing is claimed of C" in repr(result)


@pytest.mark.parametrize(
    "text",
    [
        "S: mu*(N - S) - I*S*beta/N; E: -E*mu + beta*I*S/N - k*E; I: k*(E - I) + (k - mu - gamma)*I",
        "I: k*E - mu*I - gamma*I; R: gamma*I - mu*R; E: (beta*S*I - N*(mu + k)*E)/N; S: mu*N - S*(mu + beta*I/N)",
        "E: beta*I - beta*I*E - beta*I^2 - beta*I*R - (mu + k)*E; I: k*E - (mu + gamma)*I; R: gamma*I - mu*R",
        "H: Lambda - mu*H; S: Lambda - beta*S*I/H - mu*S; E: beta*S*I/H - (mu + k)*E; I: k*E - (mu + gamma)*I",
        "H: Lambda - mu*H - alpha*I; I: beta*I*(H - I - R) - (mu + gamma + alpha)*I; R: gamma*I - (mu + omega)*R",
        "S: k*(S + E + I) - beta*S*I - a*S*(S + E + I); E: beta*S*I - gamma*E - a*E*(S + E + I); "
        "I: gamma*E - a*I*(S + E + I)",
        seir(MASS).replace("I: k*E", "I: exp(-mu*a)*k*E"),
    ],
)
def test_other_spellings(text):
    for r0, state in ((0.7, "disease_free"), (2.5, "endemic")):
        result = at_r0(build(text, k=0.8), r0).global_stability()
        assert (result.holds, result.state) == (True, state), result.reason


def test_signs_are_never_guessed():
    p, q, x = sp.symbols("p q x")
    plain = Signs(frozenset([x]), {p: sp.Rational(1, 3), q: sp.Integer(2)})
    signs = plain.assuming(1 - p)
    assert not plain.nonnegative(1 - p)
    assert signs.positive(q * (1 - p**2) * x, [x]).assumptions == (1 - p,)
    assert signs.nonnegative(q * x).assumptions == ()
    assert not signs.positive(q * x)
    assert not signs.nonnegative(1 - 2 * p)
    assert not signs.nonnegative(1 - x, assume=True)
    assert signs.nonnegative((q - p) * x, assume=True).assumptions == (q - p,)
    assert not signs.nonnegative((q - p) * x)  # asking changed nothing
    assert signs.nonnegative(sp.Max(p, q) - q)
    assert not signs.positive(sp.Max(p, q) - q)
    assert not signs.nonnegative(sp.Min(p, q) - q)
    assert plain.assuming(sp.sqrt(p) - p * q).substitutions[0].symbol == q  # p is also under the root


def test_the_analysis_carries_the_proof(tmp_path):
    analysis = malaria.analyse(build(seir(MASS)))
    found = json.loads(json.dumps(analysis.to_dict()))["global_stability"]
    assert [found[key] for key in ("holds", "state", "scope", "condition")] == [
        True,
        "endemic",
        "all parameters",
        "R0 > 1",
    ]
    assert found["where"]["S_star"] == pytest.approx(0.5 * 0.75 / 0.4)
    assert "log(S/S_star)" in found["function"]
    assert "LaSalle" in repr(analysis)
    assert r"h{\left(\frac{S}{S^{*}} \right)}" in analysis.global_stability.latex()


def test_a_weighted_denominator_is_kept_from_zero_by_the_plain_total():
    found = malaria.load("abboubakar2016").at(omega=0.01).global_stability()
    assert found.holds and found.scope == "all parameters"
