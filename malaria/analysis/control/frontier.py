"""Which options are worth their cost. Less outcome is better."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Standing:
    """An option is ``dominated``, or on the frontier, where all but one have an ``icer`` ``against`` another."""

    dominated: str | None = None
    icer: float | None = None
    against: int | None = None


def standings(outcomes: Sequence[float], costs: Sequence[float], error: float) -> list[Standing]:
    """Two numbers within a relative ``error`` are a tie, so that the solver's error decides nothing."""

    def below(a: float, b: float) -> bool:
        return a < b - error * max(abs(a), abs(b))

    def beats(i: int, j: int) -> bool:
        no_worse = not below(outcomes[j], outcomes[i]) and not below(costs[j], costs[i])
        return no_worse and (below(outcomes[i], outcomes[j]) or below(costs[i], costs[j]))

    def ratio(before: int, after: int) -> float:
        return (costs[after] - costs[before]) / (outcomes[before] - outcomes[after])

    options = sorted(range(len(costs)), key=lambda k: costs[k])
    found = {k: Standing("strictly") for k in options if any(beats(other, k) for other in options)}
    frontier: list[int] = []
    twins: dict[int, int] = {}
    for k in (k for k in options if k not in found):
        if frontier and not below(outcomes[k], outcomes[frontier[-1]]):
            twins[k] = frontier[-1]
            continue
        # A mixture of its neighbours does better than an option whose ratio exceeds that of the next.
        while len(frontier) > 1 and below(ratio(frontier[-1], k), ratio(frontier[-2], frontier[-1])):
            found[frontier.pop()] = Standing("by extension")
        frontier.append(k)
    for before, k in zip([None, *frontier], frontier, strict=False):
        found[k] = Standing() if before is None else Standing(None, ratio(before, k), before)
    return [found[twins.get(k, k)] for k in range(len(costs))]
