"""A model of the kind that the field now writes: ages, biting groups, and three immunities that shift its shares.

Its form follows Griffin and others (2010). The values are assumed, and stages stand in for delays.
"""

import json
import resource
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.timing import beside, python, require

AGES, GROUPS = [1 / 500, 1 / 1300, 1 / 3650, 0], {0.7: 0.4, 0.3: 2.4}  # rates of ageing; share: relative biting
EXPOSURE = [0.3, 0.55, 0.9, 1.3]
MODEL = f"""
indices: {{a: 4, g: 2, b: a, h: g}}
equations:
  S[a,g]: piecewise(mu*share[g], a == 1, older[a-1]*S[a-1,g]) + P[a,g]/20 + U[a,g]/100 - (force[a,g] + exit[a])*S[a,g]
  T[a,g]: piecewise(0, a == 1, older[a-1]*T[a-1,g]) + care*ill[a,g]*bitten[a,g] - (cure + exit[a])*T[a,g]
  D[a,g]: piecewise(0, a == 1, older[a-1]*D[a-1,g]) + (1 - care)*ill[a,g]*bitten[a,g] - (mend + exit[a])*D[a,g]
  A[a,g]: >
    piecewise(0, a == 1, older[a-1]*A[a-1,g]) + (1 - ill[a,g])*bitten[a,g] + mend*D[a,g]
    - (force[a,g] + fade + exit[a])*A[a,g]
  U[a,g]: piecewise(0, a == 1, older[a-1]*U[a-1,g]) + fade*A[a,g] - (force[a,g] + 1/100 + exit[a])*U[a,g]
  P[a,g]: piecewise(0, a == 1, older[a-1]*P[a-1,g]) + cure*T[a,g] - (1/20 + exit[a])*P[a,g]
  B[a,g]: bites[a,g]/(1 + gap*bites[a,g]) - B[a,g]/tB - exit[a]*(B[a,g] - piecewise(0, a == 1, B[a-1,g]))
  C[a,g]: force[a,g]/(1 + gap*force[a,g]) - C[a,g]/tC - exit[a]*(C[a,g] - piecewise(0, a == 1, C[a-1,g]))
  Q[a,g]: force[a,g]/(1 + gapQ*force[a,g]) - Q[a,g]/tQ - exit[a]*(Q[a,g] - piecewise(0, a == 1, Q[a-1,g]))
  X: death*density - (caught + death)*X
  Y: caught*X - (ripen + death)*Y
  Z: ripen*Y - death*Z
definitions:
  exit[a]: mu + older[a]
  bites[a,g]: rate*lure[g]*exposure[a]*Z
  force[a,g]: bites[a,g]*take*(least + (1 - least)/(1 + (B[a,g]/B0)^kB))
  bitten[a,g]: force[a,g]*(S[a,g] + A[a,g] + U[a,g])
  ill[a,g]: most*(rare + (1 - rare)/(1 + (C[a,g]/C0)^kC))
  seen[a,g]: faint + (1 - faint)/(1 + grown[a]*(Q[a,g]/Q0)^kQ)
  caught: >
    rate*sum(b, sum(h, lure[h]*exposure[b]*(cT*T[b,h] + cD*D[b,h] + (cU + (cD - cU)*seen[b,h]^bend)*A[b,h]
    + cU*U[b,h])))
parameters: {{
  "older[a]": [1/500, 1/1300, 1/3650, 0], "exposure[a]": {EXPOSURE}, "grown[a]": [0.02, 0.03, 0.1, 0.8],
  "share[g]": {list(GROUPS)}, "lure[g]": {list(GROUPS.values())},
  mu: 1/8000, care: 0.5, cure: 0.25, mend: 0.15, fade: 1/180, gap: 7, gapQ: 9, tB: 3650, tC: 10000, tQ: 3650,
  take: 0.6, least: 0.5, B0: 40, kB: 2.2, most: 0.8, rare: 0.001, C0: 20, kC: 2.4, faint: 0.15, Q0: 1.5, kQ: 0.5,
  bend: 1.8, cT: 0.02, cD: 0.07, cU: 0.006, rate: 0.3, death: 0.125, ripen: 0.1, density: 6}}
initial: {{
  "S[a,g]": "0.24*share[g]", "A[a,g]": "0.01*share[g]", T: 0, D: 0, U: 0, P: 0, B: 0, C: 0, Q: 0,
  X: density, Y: 0, Z: 0}}
"""


def r0_by_hand() -> float:
    """Without immunity: the mosquitoes that one case infects over its life, and the cases that one of those causes."""
    older, identity = np.array(AGES), np.eye(len(AGES))
    ageing = np.diag(older + 1 / 8000) - np.diag(older[:-1], -1)
    people = np.linalg.solve(ageing, identity[0] / 8000)
    cases = 0.3 * 0.6 * np.array(EXPOSURE) * people
    treated = np.linalg.solve(ageing + 0.25 * identity, 0.4 * cases)
    diseased = np.linalg.solve(ageing + 0.15 * identity, 0.4 * cases)
    patent = np.linalg.solve(ageing + identity / 180, 0.2 * cases + 0.15 * diseased)
    hidden = np.linalg.solve(ageing + identity / 100, patent / 180)
    infectivity = np.array(EXPOSURE) @ (0.02 * treated + 0.07 * (diseased + patent) + 0.006 * hidden)
    mixing = sum(share * lure**2 for share, lure in GROUPS.items())
    return float(np.sqrt(0.3 * 6 * infectivity * mixing * 0.1 / (0.225 * 0.125)))


def _analyse(model: str) -> tuple[float, str]:
    """The processor time of the whole command, which a busy machine disturbs less than the clock; and its output."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    output = python("-m", "malaria", "analyse", model, "--json")
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, output


def rows() -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "immunity.yml")
        path.write_text(MODEL)
        ours, usual = map(min, zip(*((_analyse(str(path)), _analyse("chitnis2006")) for _ in range(3)), strict=True))
    found = json.loads(ours[1])
    require(abs(found["r0"]["value"] / r0_by_hand() - 1) < 1e-9, "R0 with immunity, and that by hand")
    parts = found["endemic"], found["bifurcation"]["critical_value"], *found["sensitivity"].values()
    require(all(parts) and all(found["sensitivity"]["endemic"]), "the endemic state, the diagram and the indices")
    job = "`malaria analyse`, ages and immunity, 75 states (processor time)"
    yield beside(job, ours[0], "`malaria analyse chitnis2006`", usual[0], 4)
