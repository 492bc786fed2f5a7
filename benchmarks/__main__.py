import platform
import sys
from os import cpu_count

from benchmarks import attraction, book, control, fitting, immunity, periodic, refereeing, symbolic, trajectories, whole

JOBS = {
    "trajectories": trajectories.rows,
    "r0": symbolic.rows,
    "analysis": whole.rows,
    "large": whole.large,
    "immunity": immunity.rows,
    "scaling": whole.scaling,
    "attraction": attraction.rows,
    "periodic": periodic.rows,
    "control": control.rows,
    "fit": fitting.rows,
    "coverage": fitting.coverage,
    "check": refereeing.rows,
    "sliders": book.sliders,
    "book": book.builds,
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(JOBS):
        sys.exit(f"unknown job {unknown.pop()!r}; the jobs are {', '.join(JOBS)}")
    print(f"Python {platform.python_version()}, {platform.machine()}, {cpu_count()} cores\n")
    print("| job | ours | beside | ratio | target | met |\n|---|--:|---|--:|---|---|")
    for name in sys.argv[1:] or JOBS:
        for row in JOBS[name]():
            print(row, flush=True)
