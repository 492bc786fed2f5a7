"""The search for a multiplier in Dulac's criterion."""

from collections.abc import Iterator
from typing import Any

from malaria.algebra.sums import ONE
from malaria.proofs.verify.endemic import Endemic


def dulac_arguments(endemic: Endemic) -> Iterator[dict[str, Any]]:
    """The textbooks' guesses: one over a state, over the product of two, or over a term of the infected equations."""
    if len(endemic.coordinates) == 2:
        x, y = endemic.coordinates
        terms = [monomial for carrier in endemic.carriers for monomial in endemic.rates[carrier]]
        products = [carrier * state for carrier in endemic.carriers for state in endemic.states if state != carrier]
        for divisor in dict.fromkeys([ONE, *endemic.states, x * y, *terms, *products]):
            yield {"rule": "dulac", "multiplier": 1 / divisor}
