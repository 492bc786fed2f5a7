"""The diagram, the command line, and how time and memory grow."""

import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.timing import beside, in_turn, python, require, row, wall_time, within
from benchmarks.trajectories import RANGES, UNTIL
from malaria.families import kamgang2019

DIAGRAM = """
import time, malaria, malaria.analysis.bifurcation, malaria.analysis.threshold
model = malaria.load("chitnis2006")
start = time.perf_counter()
fold = model.bifurcation("sigma_v").folds[0]
print(time.perf_counter() - start, fold.r0)
"""
SWEEP = f"""
import resource, sys, time, malaria, malaria.analysis.sweeps, scipy.stats
model = malaria.load("chitnis2006")
start = time.perf_counter()
for chunk in malaria.sweep_chunks(model, {RANGES}, samples=int(sys.argv[1]), until={UNTIL}):
    assert not any(chunk.errors)
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(time.perf_counter() - start, peak / (1e6 if sys.platform == "darwin" else 1e3))
"""


def rows() -> Iterator[str]:
    elapsed, r0 = min(tuple(map(float, python("-c", DIAGRAM).split())) for _ in range(5))
    require(abs(r0 - 0.9897) < 1e-4, "the fold and the paper's")
    yield beside("Chitnis diagram, from the equations", elapsed, "AUTO-07p, hand-tuned (stated, not run)", 0.13, None)
    yield within("Chitnis diagram, from the equations", elapsed, 0.5)
    command = str(Path(sys.executable).with_name("malaria"))
    imports = wall_time([sys.executable, "-c", "import sympy, scipy.integrate"], 5)
    for arguments, most in (("analyse chitnis2006", 3), ("--help", 0.2)):
        ours = wall_time([command, *arguments.split()], 5)
        yield beside(f"`malaria {arguments}`", ours, "importing sympy and scipy.integrate", imports, most)


def scaling() -> Iterator[str]:
    (few, _), (many, memory) = (map(float, python("-c", SWEEP, str(samples)).split()) for samples in (10_000, 100_000))
    yield beside("Sweep of 100,000 sets", many, "ours of 10,000", few, 11)
    yield row("Its peak memory", f"{memory:.0f} MB", "", "", "< 500 MB", "yes" if memory < 500 else "**no**")

    def sweep(cycles: int) -> object:
        return kamgang2019(1, cycles).sweep({"Gamma": (5e3, 2e4)}, samples=1000, until=365)

    small, large = in_turn([partial(sweep, 2), partial(sweep, 51)], 3)
    yield beside("Sweep of Kamgang, 109 states", large, "ours at 11", small, 11)
