"""Results go to other processes, and into caches, as pickles."""

import pickle
import re

import pytest

import malaria
from malaria import Model
from malaria.proof import Region, linear_lyapunov, lyapunov

SIRS = Model(
    {"S": "mu*(1 - S) - b*S*I", "I": "b*S*I - mu*I - cure*I/(1 + k*I)"},
    parameters={"b": 1, "mu": 0.1, "cure": 1, "k": 30},
    infected=["I"],
    initial={"S": 0.9, "I": 0.1},
    scenarios={"nets": {"parameters": {"b": 0.5}}},
)
SIS = Model({"I": "b*I*(1 - I) - g*I"}, parameters={"b": 3, "g": 1}, infected=["I"], initial={"I": 0.1})
SEASONAL = Model(
    {"x": "b*x*(1 - x) - x"},
    definitions={"b": f"piecewise({''.join(f'{k}, mod(t, 6) < {k}, ' for k in range(1, 6))}0)"},
    infected=["x"],
    initial={"x": 0.1},
    events={"cure": {"at": 1, "every": 6, "set": {"x": "x/2"}}},
)
RESULTS = {
    "analysis": lambda: malaria.analyse(SIRS, "b"),
    "seasonal analysis": lambda: malaria.analyse(SEASONAL),
    "disease-free state": SIRS.disease_free,
    "centre formulas": lambda: SIRS.centre_manifold("b").formulas(),
    "fold curve": lambda: SIRS.fold_curve("b", "k"),
    "run": lambda: SEASONAL.simulate(7, show=["integral(b*x)"]),
    "sweep": lambda: SIRS.sweep({"b": (1, 2)}, samples=4, until=1),
    "influence": lambda: SIRS.sweep({"b": (1, 2), "mu": (0.1, 0.2)}, samples=8).prcc(),
    "comparison": lambda: SIRS.compare(5, "integral(I)"),
    "solutions": lambda: SIRS.solve("b", "R0 = 1"),
    "optimum": lambda: SIRS.optimise({"cure": (0, 1)}, "integral(I + cure^2)", 2),
    "review": lambda: SIS.check({"right": {"r0": "b/g"}, "misprint": {"r0": "b*g"}, "wrong": {"r0": "b^3 + 7"}}),
    "verification": lambda: SIS.verify(SIS.global_stability().certificate),
    "fit": lambda: SIS.fit({"t": [1, 2, 3], "ill": [38, 60, 66]}, {"b": (1, 5)}, {"ill": "100*I"}, "poisson"),
    "region": lambda: Region(SIRS.r0() <= 1, model=SIRS),
    "Lyapunov": lambda: lyapunov(SIRS, linear_lyapunov(SIRS)),
}


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_that_has_been_used_can_be_pickled(name):
    result = RESULTS[name]()
    before, after = str(result), str(pickle.loads(pickle.dumps(result)))
    assert sorted(re.findall(r"[\w.]+", after)) == sorted(re.findall(r"[\w.]+", before))  # sympy may regroup a product


def test_a_pickled_result_still_computes():
    constant, seasonal, run = pickle.loads(pickle.dumps([SIRS.threshold(), SEASONAL.threshold(), SEASONAL.simulate(3)]))
    assert constant.r0 == SIRS.r0()
    assert seasonal.averaged == pytest.approx(2.5 / (1 + 0.5 / 6))
    assert run["integral(b)"][-1] == pytest.approx(6)
