"""A paper's claims. The author states the verdict that the prose describes; the checks must bear it out."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from malaria.errors import MalariaError, ModelError
from malaria.proof.check import Check, all_of
from malaria.result import Result

VERDICTS = ("holds", "misprint", "gap", "false", "unchecked")


class ClaimFailed(MalariaError):
    """The computation does not give the outcome that the text describes."""


@dataclass(frozen=True, repr=False, eq=False)
class Claim(Result):
    """``fault`` is the refutation of what is printed, and ``support`` the check of what is true."""

    paper: str
    ref: str
    statement: str
    verdict: str
    evidence: str
    anchor: str
    correction: str = ""
    fault: Check | None = None
    support: Check | None = None


class Claims(Result):
    """The claims of one paper. Each method records one and returns it, or raises ClaimFailed.

    ``ref`` is the paper's own label. Statements are Markdown, with formulas between dollar signs.
    With ``show=display``, each claim is shown as it is made and nothing is returned, so one cell can make several.
    """

    def __init__(self, paper: str, *, show: Callable[[Claim], object] | None = None) -> None:
        self.paper, self._show = paper, show
        self._claims: dict[tuple[str, str], Claim] = {}

    def __iter__(self) -> Iterator[Claim]:
        return iter(self._claims.values())

    def __len__(self) -> int:
        return len(self._claims)

    def holds(self, ref: str, statement: str, *checks: Check) -> Claim | None:
        """The derivation agrees with the paper."""
        return self._record(ref, statement, "holds", support=_expect(ref, all_of(*checks), True))

    def misprint(self, ref: str, statement: str, *, printed: Check, corrected: Check, correction: str) -> Claim | None:
        """The ``printed`` form fails, the ``corrected`` one holds, and the conclusion survives."""
        return self._record(
            ref, statement, "misprint", correction, _expect(ref, printed, False), _expect(ref, corrected, True)
        )

    def gap(
        self, ref: str, statement: str, *, argument: Check, repaired: Check | None, correction: str
    ) -> Claim | None:
        """A step of the printed ``argument`` fails. The statement is ``repaired``, or with None left open."""
        support = None if repaired is None else _expect(ref, repaired, True)
        return self._record(ref, statement, "gap", correction, _expect(ref, argument, False), support)

    def false(
        self, ref: str, statement: str, *, counterexample: Check, corrected: Check | None = None, correction: str
    ) -> Claim | None:
        """The statement has a counterexample in exact arithmetic."""
        if _expect(ref, counterexample, False).evidence != "exact":
            raise ClaimFailed(f"{ref}: a counterexample must be exact, but this one is {counterexample.evidence}")
        support = None if corrected is None else _expect(ref, corrected, True)
        return self._record(ref, statement, "false", correction, counterexample, support)

    def unchecked(self, ref: str, statement: str, *, missing: str) -> Claim | None:
        """The text gives too little to check; ``missing`` says what."""
        return self._record(ref, statement, "unchecked", missing)

    def _record(
        self,
        ref: str,
        statement: str,
        verdict: str,
        correction: str = "",
        fault: Check | None = None,
        support: Check | None = None,
    ) -> Claim | None:
        if not ref.strip() or not statement.strip() or (verdict != "holds" and not correction.strip()):
            raise ModelError("a claim needs a label, a statement and, unless it holds, an explanation")
        decisive = fault if verdict == "false" or support is None else support
        key = (ref, statement)  # running a cell again replaces its claim
        if key in self._claims:
            anchor = self._claims[key].anchor
        else:
            stem = "claim-" + re.sub(r"[^a-z0-9]+", "-", ref.lower()).strip("-")
            taken = {claim.anchor for claim in self}
            anchor = next(name for n in range(1, len(taken) + 2) if (name := stem + f"--{n}" * (n > 1)) not in taken)
        evidence = "none" if decisive is None else decisive.evidence
        self._claims[key] = Claim(self.paper, ref, statement, verdict, evidence, anchor, correction, fault, support)
        if self._show is None:
            return self._claims[key]
        self._show(self._claims[key])
        return None


def _expect(ref: str, check: Check, outcome: bool) -> Check:
    if all_of(check).holds is not outcome:
        found = {True: "holds", False: "fails", None: "is undecided"}[check.holds]
        at = f" at {dict(check.witness)}" if check.witness else ""
        raise ClaimFailed(
            f"{ref}: the text says that this {'holds' if outcome else 'fails'}, but it {found} ({check.reason}{at})"
        )
    return check
