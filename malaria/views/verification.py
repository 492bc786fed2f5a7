"""The outcome of checking a certificate."""

from typing import Any

from matplotlib.axes import Axes

from malaria.errors import NotApplicable
from malaria.proofs.verification import Verification
from malaria.views.answers import View
from malaria.views.attraction import describe_stability, stability_dict
from malaria.views.document import Document, Heading


def _describe(found: Verification) -> Document:
    if found.global_stability is None:
        return Document(found.reason, "That says nothing about whether the theorem is true.")
    opening = Document("The certificate is verified.", Heading("Global stability"))
    return opening + describe_stability(found.global_stability)


def _as_dict(found: Verification) -> dict[str, Any]:
    stability = None if found.global_stability is None else stability_dict(found.global_stability)
    return {"holds": found.holds, "reason": found.reason, "global_stability": stability}


def _plot(found: Verification, **options: Any) -> Axes:
    raise NotApplicable("a verification has nothing to draw")


VERIFICATION = View(_describe, _as_dict, _plot, lambda _: ())
