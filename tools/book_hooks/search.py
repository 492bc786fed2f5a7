"""The search's index: the prose of each section, from which _static/search.js ranks and quotes.

Sphinx's own search fetches its excerpts, which a page opened from disk may not do, and it indexes TeX as words.
"""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx

# How much a match counts, by the first prefix that fits the page. What teaches a term comes before what uses it.
_WEIGHTS = {
    "chapters/primer": 1.0,
    "chapters/glossary": 1.0,
    "chapters/ledger": 0.1,
    "chapters/errata/": 0.25,
    "chapters/bibliography": 0.4,
    "chapters/": 0.6,
    "": 0.3,
}
_BLOCKS = (nodes.paragraph, nodes.row, nodes.caption, nodes.term, nodes.literal_block)


def setup(app: Sphinx) -> dict[str, Any]:
    app.config.templates_path.append(str(Path(__file__).with_name("templates")))
    app.connect("doctree-resolved", _collect)
    app.connect("build-finished", _write_index)
    return {}


def _pieces(node: nodes.Node) -> list[str]:
    """A node's text, as prose and TeX by turns."""
    pieces = [""]

    def add(part: nodes.Node) -> None:
        if isinstance(part, nodes.math):
            pieces.extend([part.astext(), ""])
        elif isinstance(part, nodes.Text):
            pieces[-1] += re.sub(r"\s+", " ", part.astext())
        elif not isinstance(part, nodes.raw | nodes.math_block):
            for child in part.children:
                add(child)
            if isinstance(part, nodes.entry):
                pieces[-1] += " · "

    add(node)
    pieces[-1] = pieces[-1].removesuffix(" · ")
    return pieces


def _paragraphs(node: nodes.Element) -> Iterator[list[str]]:
    """Those of a section or of a documented object, without those of its subsections, and without notebook code."""
    for child in node.children:
        if not isinstance(child, nodes.Element) or isinstance(child, nodes.section | addnodes.desc):
            continue
        if isinstance(child, _BLOCKS):
            yield _pieces(child)
        elif not {"cell_input", "toctree-wrapper"} & set(child["classes"]):
            yield from _paragraphs(child)


def _collect(app: Sphinx, doctree: nodes.document, page: str) -> None:
    """Each page's entries are kept in a file, since a later build resolves only the pages that have changed."""
    weight = next(weight for prefix, weight in _WEIGHTS.items() if page.startswith(prefix))
    sections = []
    for section in doctree.findall(nodes.section):
        anchor = f"#{section['ids'][0]}" if isinstance(section.parent, nodes.section) else ""
        sections.append({"anchor": anchor, "title": _pieces(section[0]), "text": list(_paragraphs(section))})
    for described in doctree.findall(addnodes.desc):
        for name in described[0]["ids"][:1]:
            sections.append({"anchor": f"#{name}", "title": [name], "text": list(_paragraphs(described[-1]))})
    entry = {"url": f"{page}.html", "title": _pieces(app.env.titles[page]), "weight": weight, "sections": sections}
    _kept(app, page).parent.mkdir(parents=True, exist_ok=True)
    _kept(app, page).write_text(json.dumps(entry, ensure_ascii=False), encoding="utf-8")


def _kept(app: Sphinx, page: str) -> Path:
    return Path(app.doctreedir, "search", f"{page}.json")


def _write_index(app: Sphinx, error: Exception | None) -> None:
    if error is None and app.builder.format == "html":
        pages = ",\n".join(_kept(app, page).read_text(encoding="utf-8") for page in sorted(app.env.found_docs))
        Path(app.outdir, "sections.js").write_text(f"window.BOOK_PAGES = [{pages}];\n", encoding="utf-8")
