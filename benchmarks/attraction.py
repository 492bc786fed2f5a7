"""The search for a proof of global stability, on each classical family of the tests."""

import time
from collections.abc import Iterator

import sympy as sp

from benchmarks.timing import require, within
from malaria.algebra.sums import tidy
from tests.proofs.families import FAMILIES, at_r0, build


def rows() -> Iterator[str]:
    for state, r0 in (("disease_free", 0.7), ("endemic", 2.5)):
        times = {}
        for name, text in FAMILIES.items():
            model = at_r0(build(text), r0).replace()
            sp.core.cache.clear_cache()
            tidy.cache_clear()
            start = time.process_time()
            result = model.global_stability(seconds=120)
            times[f"{name}, {len(model.states)} states"] = time.process_time() - start
            require(result.holds and result.state == state, name)
        slowest, largest = max(times, key=times.__getitem__), "Ross-Macdonald in five patches, 10 states"
        what = f"Global stability, {state.replace('_', '-')}"
        yield within(f"{what}: median of {len(times)} models", sorted(times.values())[len(times) // 2], 2)
        for name in dict.fromkeys([largest, slowest]):
            yield within(f"{what}: {'slowest, ' * (name == slowest)}{name}", times[name], 2)


if __name__ == "__main__":
    print(*rows(), sep="\n")
