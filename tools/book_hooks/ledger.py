"""The ledger's pages, written from the records that the chapters' boxes carry."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from malaria.book.boxes import VERDICTS, badge, explanation, tally

Record = dict[str, Any]
_FINDINGS = {
    "misprint": "A *misprint* is a slip, or several in one formula or its proof, and we give the mended text.",
    "gap": "A *gap* is a step that the printed argument does not establish.",
    "false": "*False* means that we have a counterexample, and found no single slip to explain it.",
    "unchecked": "*Unchecked* is no criticism: we lacked something that a check needs.",
}


def entry(record: Record, url: str) -> Record:
    """An entry of claims.json, with every key present."""
    texts = dict.fromkeys(("quote", "mended", "no_slip", "counterexample", "repair_evidence"), "")
    defaults = {"origin": "paper", "places": [], **texts}
    return record | {"url": url} | {key: record.get(key, value) for key, value in defaults.items()}


def of(origin: str, claims: Iterable[Record]) -> list[Record]:
    return [claim for claim in claims if claim["origin"] == origin]


def findings(claims: Sequence[Record]) -> str:
    """A chapter's opening summary, as HTML."""
    theirs = of("paper", claims)
    lines = [f"<strong>What we found.</strong> {tally(claim['verdict'] for claim in theirs)}"] if theirs else []
    groups = {verdict: [c for c in theirs if c["verdict"] == verdict] for verdict in _FINDINGS}
    for kind, group in (groups | {"ours": of("ours", claims)}).items():
        if group:
            first = {claim["ref"]: claim["url"].partition("#")[2] for claim in reversed(group)}
            links = (
                f'<a href="#{first[ref]}">{ref}</a>' + (f" ({count} findings)" if count > 1 and kind != "ours" else "")
                for ref, count in Counter(claim["ref"] for claim in group).items()
            )
            lines.append(f"{badge(kind).markdown} {', '.join(links)}")
    return '<div class="findings">' + "".join(f"<p>{line}</p>" for line in lines) + "</div>"


def counts(papers: Mapping[str, Sequence[Record]]) -> str:
    rows = {label: Counter(claim["verdict"] for claim in claims) for label, claims in papers.items()}
    rows["All"] = sum(rows.values(), Counter())
    lines = [["paper", "claims"], ["---"] * 2]  # a column for each verdict would not fit a phone
    for label, count in rows.items():
        lines.append([label, ", ".join(f"{count[v]}&nbsp;{badge(v).markdown}" for v in VERDICTS if count[v])])
    return _table(lines)


def table(claims: Sequence[Record], up: str) -> str:
    """One chapter's claims, or its results of ours."""
    lines = [["where", "claim", "verdict", "evidence"], ["---"] * 4]
    for claim in claims:
        statement = claim["statement"] + (f" Checked for {claim['case']}." if claim["case"] else "")
        kind = "ours" if claim["origin"] == "ours" else claim["verdict"]
        lines.append([_link(claim, up), statement.replace("|", r"\vert "), badge(kind).markdown, claim["evidence"]])
    theirs = of("paper", claims)
    return (tally(claim["verdict"] for claim in theirs) + "\n\n" if theirs else "") + _table(lines)


def citation(authors: Sequence[str], fields: Mapping[str, str]) -> str:
    """A reference from its BibTeX fields, followed by its note."""
    forms = {
        "title": "“{}”",
        "journal": "*{}*",
        "booktitle": "in *{}*",
        "publisher": "{}",
        "volume": "volume {}",
        "number": "number {}",
        "pages": "pages {}",
        "year": "{}",
        "doi": "doi:{}",
        "eprint": "arXiv:{}",
    }
    parts = [*authors, *(form.format(fields[key]) for key, form in forms.items() if key in fields)]
    return f"{', '.join(parts)}. {fields['note']}.".replace("{", "").replace("}", "").replace("--", "\N{EN DASH}")


def errata(claims: Sequence[Record], reference: str, up: str) -> str:
    """One paper's findings, complete enough to be sent to its authors."""
    count = Counter(claim["verdict"] for claim in claims)
    checked = len(claims) - count["unchecked"]
    paragraphs = [
        reference,
        f"Thank you for this paper, which we worked through for a teaching book. Of the {checked} claims that we "
        f"checked, {count['holds']} hold. We read text extracted from a PDF, so a point below may come from our "
        "copy, or be mended in another version. The checks were written by an AI model and run by computer algebra; "
        "no person has refereed them. We would be glad to be corrected.",
        " ".join(meaning for verdict, meaning in _FINDINGS.items() if count[verdict]),
    ]
    for claim in (claim for verdict in _FINDINGS for claim in claims if claim["verdict"] == verdict):
        notes = explanation(claim)
        if any(c.isdigit() for c in claim["counterexample"]):  # otherwise the values are in the quotation
            notes.insert(1, ("Counterexample.", claim["counterexample"]))
        paragraphs += [
            f'<div class="claim claim-{claim["verdict"]}">',
            f"**{_link(claim, up)}** {badge(claim['verdict']).markdown} {claim['statement']}",
            *(f"**{lead}** {text}" for lead, text in notes),
            *([f"Checked for {claim['case']}."] if claim["case"] else []),
            "</div>",
        ]
    if any(re.search(r"\\mathcal R(?!_)", paragraph) for paragraph in paragraphs):
        paragraphs.insert(3, r"We write $\mathcal R$ for the square of the next-generation matrix's spectral radius.")
    return "\n\n".join(paragraphs)


def _link(claim: Record, up: str) -> str:
    return f'<a href="{up}{claim["url"]}">{claim["ref"]}</a>'


def _table(lines: Iterable[Sequence[str]]) -> str:
    return "\n".join("| " + " | ".join(line) + " |" for line in lines)
