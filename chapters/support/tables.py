"""Tables that more than one chapter shows."""

from collections.abc import Mapping
from typing import Any

from malaria import notebook as nb


def searches(results: Mapping[str, Any]) -> None:
    """A table of what the search for a global proof found in each case."""
    answers = {True: "proved", False: "none can", None: "undecided"}
    states = {"disease_free": "disease-free: ", "endemic": "endemic: "}
    rows = [
        [label, (states[x.state] if x.holds else "") + answers[x.holds]]
        for label, x in results.items()
    ]
    nb.table(["values", "which state attracts every outbreak?"], rows)
