"""The book's Sphinx extension: the claims ledger, and what keeps the site offline."""

import json
import re
from collections import Counter
from html import unescape
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.errors import ExtensionError

from malaria.proof.claims import VERDICTS
from malaria.views.describe import badge, tally

_CLAIM = re.compile(r'id="([^"]+)" data-claim="([^"]+)"')
_MARKER = re.compile(r"^% claims: (\w+)$", re.M)
_KEYS = ("paper", "ref", "statement", "verdict", "evidence", "url", "correction", "case")


def setup(app: Sphinx) -> dict[str, Any]:
    app.connect("env-get-outdated", _pages_with_markers)
    app.connect("env-before-read-docs", _notebooks_first)
    app.setup_extension("malaria.views.sphinx_execution")
    app.connect("source-read", _fill_markers)
    app.connect("doctree-read", _collect)
    app.connect("html-page-context", _drop_thebe, priority=900)
    app.connect("build-finished", _write_claims)
    return {"parallel_read_safe": False}  # the ledger is read after the notebooks that it reports


def _is_notebook(app: Sphinx, name: str) -> bool:
    return str(app.env.doc2path(name)).endswith(".ipynb")


def _pages_with_markers(app: Sphinx, env: Any, *_: Any) -> list[str]:
    return [name for name in env.found_docs if _MARKER.search(Path(env.doc2path(name)).read_text(encoding="utf-8"))]


def _notebooks_first(app: Sphinx, _: Any, names: list[str]) -> None:
    names.sort(key=lambda name: not _is_notebook(app, name))


def _collect(app: Sphinx, doctree: nodes.document) -> None:
    name = app.env.docname
    if not _is_notebook(app, name):
        return
    found = (match for raw in doctree.findall(nodes.raw) for match in _CLAIM.findall(raw.astext()))
    records = {anchor: json.loads(unescape(record)) | {"url": f"{name}.html#{anchor}"} for anchor, record in found}
    own = [record for record in records.values() if record["paper"] == Path(name).name]
    vars(app.env).setdefault("malaria_claims", {})[name] = own
    for raw in list(doctree.findall(nodes.raw)):
        if raw.astext().startswith('<div class="findings">'):
            raw.replace_self(nodes.raw("", _findings(own), format="html"))


def _findings(claims: list[dict[str, str]]) -> str:
    """A chapter's opening summary, which can be written only after the chapter has run."""
    lines = [f"<strong>What we found.</strong> {tally(claim['verdict'] for claim in claims)}"]
    for verdict in ("false", "gap", "misprint", "unchecked"):
        anchors = {c["ref"]: c["url"].partition("#")[2] for c in claims if c["verdict"] == verdict}
        if anchors:
            lines.append(
                f"{badge(verdict).markdown} " + ", ".join(f'<a href="#{a}">{ref}</a>' for ref, a in anchors.items())
            )
    return '<div class="findings">' + "".join(f"<p>{line}</p>" for line in lines) + "</div>"


def _by_chapter(app: Sphinx) -> dict[str, list[dict[str, str]]]:
    stored = getattr(app.env, "malaria_claims", {})
    order = re.findall(r"file: (\S+)", Path(app.srcdir, "_toc.yml").read_text(encoding="utf-8"))
    return {name: stored[name] for name in order if stored.get(name)}


def _fill_markers(app: Sphinx, page: str, source: list[str]) -> None:
    """Replace the comments `% claims: counts`, `errata` and `all` by Markdown from the executed notebooks."""
    chapters, up = _by_chapter(app), "../" * page.count("/")

    def title(name: str) -> str:
        return str(app.env.titles[name].astext().split(":")[0])

    def link(claim: dict[str, str]) -> str:
        return f'<a href="{up}{claim["url"]}">{claim["ref"]}</a>'

    def statement(claim: dict[str, str]) -> str:
        return claim["statement"] + (f" Checked for {claim['case']}." if claim["case"] else "")

    def counts() -> list[str]:
        rows = [
            (f"[{title(name)}](/{name})", Counter(c["verdict"] for c in claims)) for name, claims in chapters.items()
        ]
        rows.append(("All", sum((count for _, count in rows), Counter())))
        lines = [["paper", *(badge(verdict).markdown for verdict in VERDICTS)], ["---", *["--:"] * len(VERDICTS)]]
        lines += [[label, *(str(count[verdict]) for verdict in VERDICTS)] for label, count in rows]
        return ["| " + " | ".join(line) + " |" for line in lines]

    def errata(claims: list[dict[str, str]]) -> list[str]:
        faults = [c for c in claims if c["verdict"] in ("misprint", "gap", "false")]
        return [
            f"- {link(c)} {badge(c['verdict']).markdown} {c['statement']} **Correction.** {c['correction']}"
            for c in faults
        ]

    def everything(claims: list[dict[str, str]]) -> list[str]:
        rows = [
            (link(c), statement(c).replace("|", r"\vert "), badge(c["verdict"]).markdown, c["evidence"]) for c in claims
        ]
        header = [
            tally(c["verdict"] for c in claims),
            "",
            "| where | claim | verdict | evidence |",
            "|---|---|---|---|",
        ]
        return header + ["| " + " | ".join(row) + " |" for row in rows]

    def fill(marker: re.Match[str]) -> str:
        if not chapters or marker[1] not in ("counts", "errata", "all"):
            raise ExtensionError(f"{page}: nothing to put in place of {marker[0]!r}")
        if marker[1] == "counts":
            return "\n".join(counts())
        section = errata if marker[1] == "errata" else everything
        sections = {title(name): section(claims) for name, claims in chapters.items()}
        return "\n\n".join("\n".join([f"### {heading}", "", *lines]) for heading, lines in sections.items() if lines)

    source[0] = _MARKER.sub(fill, source[0])


def _drop_thebe(app: Sphinx, page: str, template: str, context: dict[str, Any], doctree: Any) -> None:
    """Thebe would fetch its code from the network."""

    def wanted(asset: Any) -> bool:
        return "thebe" not in f"{asset.filename} {asset.attributes.get('body', '')}".lower()

    for key in ("script_files", "css_files"):
        context[key][:] = filter(wanted, context[key])


def _write_claims(app: Sphinx, error: Exception | None) -> None:
    if error is None and app.builder.format == "html":
        claims = [{key: claim[key] for key in _KEYS} for claims in _by_chapter(app).values() for claim in claims]
        Path(app.outdir, "claims.json").write_text(json.dumps(claims, indent=1, ensure_ascii=False), encoding="utf-8")
