"""R0 of the Chitnis model with seasonal mosquito births, and the cost of tables and series."""

import math
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import malaria
from benchmarks.timing import beside, python, require, within

# A fresh process, so that the time includes reading the period, splitting F and V, and compiling.
PROGRAM = """
import time, malaria
constant = malaria.load("chitnis2006")
births = "psi_v*(1 + eps*cos(2*pi*t/365))*N_v - lambda_v*S_v - f_v*S_v"
equations, parameters = {**constant.equations, "S_v": births}, {**constant.parameters, "eps": 0.6}
model = constant.replace(equations=equations, parameters=parameters)
start = time.perf_counter()
model.r0_value()
print(time.perf_counter() - start, model.at(eps=0).r0_value(), constant.r0_value())
"""


def rows() -> Iterator[str]:
    elapsed, without_seasons, constant = min(tuple(map(float, python("-c", PROGRAM).split())) for _ in range(5))
    require(math.isclose(without_seasons, constant, rel_tol=1e-8), "R0 at zero amplitude and with constant rates")
    yield within("Periodic R0 of the seasonal Chitnis model, from the equations", elapsed, 1)
    for count in (12, 366):
        yield within(f"One year and R0, with a piecewise table of {count} values", _cpu_time(_table(count)), 1)
    three, thirty = (_cpu_time(_daily_rain(years)) for years in (3, 30))
    yield beside("A run on 30 years of daily rainfall", thirty, "3 years", three, 15)


def _cpu_time(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def _ross(**keys: Any) -> malaria.Model:
    equations = {"x": "0.3*a*y*(1 - x) - 0.02*x", "y": "0.3*a*x*(1 - y) - 0.1*y"}
    return malaria.Model(equations, infected=["x", "y"], initial={"x": 0.01, "y": 0}, **keys)


def _table(count: int) -> Callable[[], object]:
    model = _ross(
        indices={"k": count},
        parameters={"deg[k]": np.round(22 + 12 * np.sin(2 * np.pi * np.arange(count) / count), 1).tolist()},
        definitions={
            "T": "sum(k, piecewise(deg[k], floor(size(k)*mod(t, 366)/366) == k - 1, 0))",
            "a": "piecewise(0.015*(T - 12), T > 12, 0)",
        },
    )
    return lambda: (model.simulate(366), model.r0_value())


def _daily_rain(years: int) -> Callable[[], object]:
    days = np.arange(365 * years + 1)
    rain = {"times": days, "values": np.random.default_rng(0).gamma(1, 8, len(days)), "between": "step"}
    model = _ross(series={"rain": rain}, definitions={"a": "0.1 + rain/50"})
    return lambda: model.simulate(365 * years)
