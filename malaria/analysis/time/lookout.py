"""Watching the chains of infection from inside the solver, which shows its steps in no other way."""

import math
from collections.abc import Callable, Mapping
from itertools import cycle
from typing import Any

import numpy as np

from malaria.analysis.time.troughs import Chain, Coordinates
from malaria.errors import Undecided
from malaria.numerics.evaluation import Array
from malaria.numerics.lsoda import Field

_EVERY = 16  # evaluations of the rates; a look at each would double the cost of a run


class Restart(Exception):
    """The coordinates must be chosen again, at the time in ``args``."""


class Lookout:
    """For one piece of a run. ``seen`` has, for each chain, times and the logarithm of its total then.

    A chain that sinks below its entry in ``depths``, at a time ``between`` these two, raises Restart.
    ``has_vanished`` tells from the states whether the hosts of a deep chain are gone.
    """

    def __init__(
        self,
        coordinates: Coordinates,
        depths: Mapping[Chain, float],
        between: tuple[float, float],
        has_vanished: Callable[[Array], bool] | None,
    ) -> None:
        self.coordinates, self.depths, self.between, self.has_vanished = coordinates, depths, between, has_vanished
        self.logarithm_of = {chain: k for k, chain in enumerate(coordinates.deep, coordinates.size)}  # places in y
        self.forget()

    def forget(self) -> None:
        self.seen: dict[Chain, list[tuple[float, float]]] = {chain: [] for chain in self.depths}
        self._were_shallow: set[Chain] = set()

    def watching(self, rates: Field, visited: list[float] | None) -> Field:
        """The same rates, which also have the chains looked at, and note their times in ``visited``."""
        turns = cycle(range(_EVERY))

        def watched(y: Array, t: float) -> Any:
            if visited is not None:
                visited.append(t)
            if next(turns) == 0:
                self._look(y.tolist(), t)
            return rates(y, t)

        return watched

    def history(self, times: Array, rows: Array) -> dict[Chain, list[tuple[float, float]]]:
        """What was seen, once the piece has given these rows. The solver may have looked beyond the last."""
        self._were_shallow.clear()  # there is nothing left to restart
        self._look(rows[-1].tolist(), times[-1])
        found = {chain: [entry for entry in seen if entry[0] <= times[-1]] for chain, seen in self.seen.items()}
        every = 1 + len(rows) // 100
        for chain, k in self.logarithm_of.items():  # its steps are long, so the rows help to find the bottom
            found[chain] += zip(times[::every], rows[::every, k], strict=True)
        return found

    def _look(self, y: list[float], t: float) -> None:
        if self.has_vanished and self.has_vanished(self.coordinates.states(np.array([y]))[0]):
            raise Undecided("a whole population has vanished")
        for chain, depth in self.depths.items():
            if chain in self.logarithm_of:
                self.seen[chain].append((t, y[self.logarithm_of[chain]]))
                continue
            total = sum([y[k] for k in chain])
            if total > 0:
                self.seen[chain].append((t, math.log(total)))
            if total > depth:
                self._were_shallow.add(chain)
            elif 0 <= 10 * total < depth and chain in self._were_shallow and self.between[0] < t < self.between[1]:
                raise Restart(t)
