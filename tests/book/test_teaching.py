"""That the chapters keep the conventions by which they teach, in the book and in JupyterLab."""

import re
from pathlib import Path

import nbformat
import pytest

from tools.refresh_notebooks import folding

ROOT = Path(__file__).resolve().parents[2]
NOTEBOOKS = sorted((ROOT / "chapters").glob("*.ipynb"))
PAPERS = [path for path in NOTEBOOKS if (ROOT / "data" / f"{path.stem}.yml").exists()]


def each(paths):
    return pytest.mark.parametrize(
        "cells", [nbformat.read(path, 4).cells for path in paths], ids=[p.stem for p in paths]
    )


def markdown(cells):
    shown = (output.get("data", {}).get("text/markdown", "") for cell in cells for output in cell.get("outputs", []))
    return "\n".join([*(cell.source for cell in cells if cell.cell_type == "markdown"), *shown])


@each(NOTEBOOKS)
def test_jupyterlab_shows_no_raw_role_and_folds_what_the_book_folds(cells):
    assert re.findall(r"\{[a-z:]+\}`|^(?:```|:::)\{", markdown(cells), re.M) == []
    assert [cell.id for cell in cells if cell.metadata != folding(cell.metadata.get("tags", []))] == []


@each(PAPERS)
def test_a_papers_chapter_has_five_solved_exercises_and_a_sentence_for_each_fault(cells):
    text = markdown(cells)
    assert text.count('<details class="solution">') >= 5
    assert "### Problems without solutions" in text
    faults = re.findall(r'<div class="claim claim-(?:misprint|gap|false)"', text)
    assert len(re.findall(r"^\*\*(?:Evidence|Counterexample)\.\*\*", text, re.M)) == len(faults)


@each(PAPERS)
def test_a_papers_chapter_ends_with_its_audit(cells):
    lesson, audit = markdown([cell for cell in cells if cell.cell_type == "markdown"]).split("\n## The audit\n")
    assert '<div class="findings">' not in lesson and "\n## " not in audit
    assert '<div class="findings">' in audit and "](errata/" in audit
