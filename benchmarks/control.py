"""Optimal control of nets, treatment and spraying, beside CasADi with IPOPT. The times are processor times."""

import importlib
import json
import math
import os
import sys
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.timing import beside, python, require

BOUNDS = {"u1": (0, 0.6), "u2": (0, 1), "u3": (0, 1)}
RUNNING = "I_h + 150*u1**2 + 100*u2**2 + 200*u3**2"
DEFINITIONS = {"N_h": "S_h + E_h + I_h", "lam_h": "a*b*I_v/N_h", "lam_v": "a*c*I_h/N_h"}
EQUATIONS = {
    "S_h": "Lambda_h - (1 - u1)*lam_h*S_h + (gamma + tau*u2)*I_h - mu_h*S_h",
    "E_h": "(1 - u1)*lam_h*S_h - (nu + mu_h)*E_h",
    "I_h": "nu*E_h - (gamma + tau*u2 + delta + mu_h)*I_h",
    "S_v": "Lambda_v - (1 - u1)*lam_v*S_v - (mu_v + k*u3)*S_v",
    "I_v": "(1 - u1)*lam_v*S_v - (mu_v + k*u3)*I_v",
}
VALUES = {"Lambda_h": 0.05, "mu_h": 5e-5, "gamma": 0.01, "tau": 0.05, "nu": 0.08, "delta": 3e-4}
VALUES |= {"Lambda_v": 300, "mu_v": 0.1, "k": 0.1, "a": 0.3, "b": 0.1, "c": 0.3}
START = {"S_h": 700, "E_h": 50, "I_h": 250, "S_v": 2500, "I_v": 500}
LIMIT = 28785.33  # of the cost as the steps shrink, by extrapolation from 200 and 400 of them


def ours(until: float, steps: int) -> tuple[float, float]:
    """From the equations: the derivation, four starts, the checks and the look beyond the horizon."""
    from malaria import Model

    importlib.import_module("tqdm.auto")
    begin = time.process_time()
    parameters, infected = VALUES | dict.fromkeys(BOUNDS, 0), ["E_h", "I_h", "I_v"]
    model = Model(EQUATIONS, definitions=DEFINITIONS, parameters=parameters, initial=START, infected=infected)
    cost = model.optimise(BOUNDS, f"integral({RUNNING})", until, steps=steps or None).cost
    return time.process_time() - begin, cost


def theirs(until: float, steps: int) -> tuple[float, float]:
    """Multiple shooting with one Runge-Kutta step on each interval, from one start, with IPOPT's own settings."""
    ca: Any = importlib.import_module("casadi")
    ca.load_nlpsol("ipopt")
    begin = time.process_time()
    x, u, h = ca.SX.sym("x", len(START)), ca.SX.sym("u", len(BOUNDS)), until / steps
    names = VALUES | dict(zip([*START, *BOUNDS], [*ca.vertsplit(x), *ca.vertsplit(u)], strict=True))
    for name, formula in DEFINITIONS.items():
        names[name] = eval(formula, names)
    f = ca.Function("f", [x, u], [ca.vertcat(*(eval(e, names) for e in EQUATIONS.values())), eval(RUNNING, names)])
    k1, q1 = f(x, u)
    k2, q2 = f(x + h / 2 * k1, u)
    k3, q3 = f(x + h / 2 * k2, u)
    k4, q4 = f(x + h * k3, u)
    step = ca.Function("step", [x, u], [x + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4), h / 6 * (q1 + 2 * q2 + 2 * q3 + q4)])
    states, controls = ca.MX.sym("X", len(START), steps), ca.MX.sym("U", len(BOUNDS), steps)
    start, (low, high) = list(START.values()), np.array(list(BOUNDS.values())).T
    ends, costs = step.map(steps)(ca.horzcat(ca.DM(start), states[:, :-1]), controls)
    problem = {"x": ca.veccat(states, controls), "f": ca.sum2(costs), "g": ca.vec(ends - states)}
    solver = ca.nlpsol("solver", "ipopt", problem, {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes"}})
    found = solver(
        x0=np.append(np.tile(start, steps), np.tile((low + high) / 2, steps)),
        lbx=np.append(np.zeros(states.numel()), np.tile(low, steps)),
        ubx=np.append(np.full(states.numel(), np.inf), np.tile(high, steps)),
        lbg=0,
        ubg=0,
    )
    require(solver.stats()["success"], "IPOPT did not converge")
    return time.process_time() - begin, float(found["f"])


def fresh(solver: str, until: float, steps: int = 0) -> tuple[float, float]:
    """The best of three fresh processes, so that nothing is compiled beforehand. Imports are left out for both."""
    os.environ["OMP_NUM_THREADS"] = "1"
    return min(tuple(json.loads(python("-m", __name__, solver, str(until), str(steps)))) for _ in range(3))


def rows() -> Iterator[str]:
    (own, cost), (peer, other) = fresh("ours", 365), fresh("theirs", 365, 400)
    require(math.isclose(cost, other, rel_tol=1e-6), f"the least cost, {cost} and {other}")
    errors = [f"error {abs(value / LIMIT - 1):.0e}" for value in (cost, other)]
    yield beside(f"`optimise`, three controls, checked ({errors[0]})", own, f"CasADi, IPOPT ({errors[1]})", peer, 1)
    base = fresh("ours", 365, 200)[0]
    yield beside("`optimise`, 2,000 steps", fresh("ours", 365, 2000)[0], "ours with 200", base, 11)
    yield beside("`optimise`, ten years on 2,000 steps", fresh("ours", 3650, 2000)[0], "one year on 200", base, 11)
    yield beside("`optimise`, ten years, its own steps", fresh("ours", 3650)[0], "one year", own, 11)


if __name__ == "__main__":
    print(json.dumps({"ours": ours, "theirs": theirs}[sys.argv[1]](float(sys.argv[2]), int(sys.argv[3]))))
