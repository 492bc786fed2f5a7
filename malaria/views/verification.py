"""The outcome of checking a certificate."""

from typing import Any

from malaria import result as shown
from malaria.proofs.verification import Verification
from malaria.views.attraction import describe_stability, stability_dict
from malaria.views.document import Document, Heading


@shown.describe.register(Verification)
def _describe(found: Verification) -> Document:
    if found.global_stability is None:
        return Document(found.reason, "That says nothing about whether the theorem is true.")
    opening = Document("The certificate is verified.", Heading("Global stability"))
    return opening + describe_stability(found.global_stability)


@shown.as_dict.register(Verification)
def _as_dict(found: Verification) -> dict[str, Any]:
    stability = None if found.global_stability is None else stability_dict(found.global_stability)
    return {"holds": found.holds, "reason": found.reason, "global_stability": stability}
