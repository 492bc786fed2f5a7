import random

import pytest
import sympy as sp
from examples import sir

import malaria
from malaria import Model, ModelError, Undecided
from malaria.families import kamgang2019
from malaria.proof import (
    ClaimFailed,
    Claims,
    Region,
    agrees,
    at_point,
    cite,
    close,
    derivative,
    hurwitz_determinants,
    hurwitz_stable,
    identical,
    invariant,
    irreducible,
    linear_lyapunov,
    lyapunov,
    metzler,
    metzler_stable,
    observed,
    prove,
    volterra,
)

x, y, z = sp.symbols("x y z")
TRUE, FALSE, UNDECIDED = prove(x > 0), prove(x > 1), prove(sp.exp(x) > 1 + x)


@pytest.mark.parametrize(
    ("statement", "region", "expected"),
    [
        (x**2 - x * y + y**2 > 0, None, True),
        ((x - y) ** 2 >= 0, None, True),
        ((x - y) ** 2 > 0, None, False),
        (x > 0, Region(nonnegative=["x"]), False),
        (x + y > 0, Region(nonnegative=["x"]), True),
        (x * y <= 1, Region(x + y <= 1), True),
        (x < 1, Region(x + y <= 1), True),
        (x < 1, Region(x + y <= 1, nonnegative=["y"]), False),
        (sp.sqrt(x / y) < 1, Region(x < y), True),
        (sp.Eq(x, 1 - y), Region(sp.Eq(x + y, 1)), True),
        ((x - 3) ** 2 > sp.Rational(1, 10**4), None, False),
        (sp.log(x) >= 0, None, False),
        (x > 5, Region(x < 1, x > 2), None),
    ],
    ids=str,
)
def test_statements(statement, region, expected):
    check = prove(statement, region)
    assert check.holds is expected
    if expected is False:
        assert statement.subs(check.witness) is sp.false and all(value.is_Rational for value in check.witness.values())


@pytest.mark.parametrize("seed", range(3))
def test_no_random_false_statement_is_proved_and_no_true_one_refuted(seed):
    rng, decided = random.Random(seed), set()
    grid = [
        dict(zip((x, y, z), (rng.choice([0, sp.Rational(1, 3), 1, 2, 5]) for _ in range(3)), strict=True))
        for _ in range(60)
    ]

    def comparison():
        gap = sum(rng.choice([-2, -1, 1, 1, 2]) * rng.choice([1, x, y, z, x * y, y * z, x**2]) for _ in range(3))
        return rng.choice([sp.Ge, sp.Gt])(gap, 0)

    for _ in range(40):
        statement, constraints = comparison(), [comparison(), comparison()]
        check = prove(statement, Region(*constraints, nonnegative=["x", "y", "z"]))
        decided.add(check.holds)
        if check.holds:
            assert all(statement.xreplace(p) for p in grid if all(c.xreplace(p) for c in constraints)), (
                statement,
                constraints,
            )
        elif check.holds is False:
            assert not statement.xreplace(check.witness) and all(c.xreplace(check.witness) for c in constraints)
    assert {True, False} <= decided


def test_identities():
    assert identical(sp.sqrt(x * y**2), y * sp.sqrt(x)).evidence == "proved"
    assert identical(sp.sqrt((x - y) ** 2), x - y).holds is False
    assert identical(x, x + sp.Rational(1, 10**40)).holds is not True
    assert identical(sp.sin(x) ** 2 + sp.cos(x) ** 2, 1).holds is None
    assert identical([x, y], [x]).holds is False


def test_undecided_is_neither_true_nor_false():
    with pytest.raises(Undecided):
        bool(UNDECIDED)
    assert cite("a theorem", TRUE, FALSE).holds is None


def test_floats_and_points_outside_are_refused():
    with pytest.raises(ModelError, match="exact"):
        prove(0.1 * x > 0)
    with pytest.raises(ModelError, match="outside"):
        at_point(x > 0, {"x": 2}, Region(x < 1))


def test_printed_digits():
    assert [agrees(0.98977, text).holds for text in ("0.9898", "0.9897", "0.99", "0.99000", "9.9e-1")] == [
        True,
        False,
        True,
        False,
        True,
    ]
    assert close(float("nan"), 1, rtol=1).holds is None


def test_matrices():
    assert hurwitz_determinants([1, x, y, z]) == [x, x * y - z, x * y * z - z**2]
    companion = [[0, 1, 0], [0, 0, 1], [-z, -y, -x]]
    assert hurwitz_stable(companion, Region(x * y > z)) and not hurwitz_stable(companion)
    loop = sp.Matrix([[-1, x], [y, -1]])
    assert metzler(loop) and not metzler(-loop)
    assert metzler_stable(loop, Region(x * y < 1)) and not metzler_stable(loop)
    assert irreducible(loop) and not irreducible(loop, Region(nonnegative=["x"]))


def test_invariance_names_the_face_that_leaks(ross):
    assert invariant(ross, Region("x <= 1", "y <= 1", model=ross))
    leak = invariant(ross, Region("x <= 1/2", "y <= 1", model=ross))
    assert leak.holds is False and "1/2 - x" in leak.reason
    assert not invariant(Model({"x": "-1"}))


def test_the_linear_function_works_up_to_the_threshold_and_no_further(ross):
    function = linear_lyapunov(ross)
    assert lyapunov(ross, function, Region(ross.r0() <= 1, model=ross)).check.evidence == "proved"
    assert lyapunov(ross, function).decreasing.holds is False


def test_korobeinikovs_function_and_a_wrong_weight():
    model = Model(
        {"S": "L - b*S*I - mu*S", "E": "b*S*I - (k + mu)*E", "I": "k*E - g*I"},
        parameters=dict.fromkeys(["L", "b", "mu", "k", "g"], 1),
        infected=["E", "I"],
    )
    centre, weight = dict(zip("SEI", sp.symbols("S1 E1 I1"), strict=True)), model.expression("(k + mu)/k")
    assert lyapunov(model, volterra(centre, {"I": weight})).check
    assert lyapunov(model, volterra(centre, {"I": 2 * weight})).decreasing.holds is False


def test_a_conserved_quantity_decreases_but_fails_lasalle():
    model = Model({"x": "x - x*y", "y": "x*y - y"})
    result = lyapunov(model, volterra({"x": 1, "y": 1}))
    assert result.decreasing.holds and result.lasalle.holds is None


def test_a_function_without_a_minimum_is_not_accepted():
    assert lyapunov(sir(), "-I", Region("S >= 1", "b >= g + mu", model=sir())).check.holds is False


def test_the_search_refutes_kamgangs_function_as_a_known_point_does():
    values = {
        "a": 1,
        "delta": 1,
        "mu": "1/4",
        "f_0": 1,
        "k_0": 0,
        "c_0": "1/2",
        "m_0": "1/2",
        "gamma_0": 0.09,
        "nu_0": 0.01,
    }
    toy = kamgang2019(1, 1).at(values, nutilde_0=0, Lambda_0=1, Gamma="2925/64")
    centre = dict(
        zip(
            toy.states,
            map(sp.Rational, ["50", "50", "1125/16", "675/16", "225/16", "45/4", "9", "20", "16"]),
            strict=True,
        )
    )
    model = Model(dict(zip(toy.states, toy.exact(toy.rhs()), strict=True)), initial=centre)
    weights = dict(
        zip(
            toy.states,
            map(sp.Rational, ["1125/16", "1125/16", "1", "1", "1", "5/4", "25/16", "125/64", "25/16"]),
            strict=True,
        )
    )
    function = volterra(centre, weights)
    assert derivative(model, function).subs(centre | {"S_0": 45, "I_0": 55, "I_q": 30}) == sp.Rational(40625, 4224)
    found = lyapunov(model, function, Region("S_0 + I_0 == 100", model=model))
    assert found.derivative.subs(found.decreasing.witness) > 0


@pytest.mark.parametrize(
    "wrong",
    [
        lambda c: c.holds("A", "s", TRUE, FALSE),
        lambda c: c.holds("A", "s", UNDECIDED),
        lambda c: c.misprint("A", "s", printed=TRUE, corrected=TRUE, correction="c"),
        lambda c: c.misprint("A", "s", printed=UNDECIDED, corrected=TRUE, correction="c"),
        lambda c: c.gap("A", "s", argument=FALSE, repaired=FALSE, correction="c"),
        lambda c: c.false("A", "s", counterexample=observed(False, "a sample"), correction="c"),
    ],
)
def test_a_verdict_that_the_checks_do_not_bear_out_raises(wrong):
    with pytest.raises(ClaimFailed):
        wrong(Claims("paper"))


def test_evidence_is_the_weakest_and_a_claim_needs_a_check():
    claims = Claims("paper")
    assert claims.holds("A", "one", TRUE).evidence == "proved"
    assert claims.holds("A", "two", TRUE, observed(True, "a sample")).evidence == "numerical"
    claims.holds("A", "one", TRUE)
    assert [claim.anchor for claim in claims] == ["claim-a", "claim-a--2"]
    for checks in ((), (True,)):
        with pytest.raises(malaria.ModelError):
            claims.holds("B", "s", *checks)


def test_a_region_is_narrowed_by_one_name_or_by_any_iterable():
    region = Region(nonnegative=["I_h", "I"])
    for positive in ("I_h", ["I_h"], iter([sp.Symbol("I_h")])):
        assert region.where(positive=positive).nonnegative == {"I"}


def test_the_volterra_function_of_ross_and_macdonald():
    equations = {"x": "a*y*(1 - x) - r*x", "y": "c*x*(1 - y) - g*y"}
    model = malaria.Model(equations, parameters={"a": 1, "c": 1, "r": 0.1, "g": 0.2})
    square, centre = Region("x <= 1", "y <= 1", model=model), {"x": "xs", "y": "ys"}
    assert lyapunov(model, volterra(centre, {"x": "1/(r*xs)", "y": "1/(g*ys)"}), square).check.holds
    assert not lyapunov(model, volterra(centre), square).check.holds
