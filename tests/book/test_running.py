"""That someone who has only the site can run the book."""

import re
import subprocess
import sys
import zipfile
from pathlib import Path

import nbformat
import pytest

from tools.book_hooks.running import source_files

ROOT = Path(__file__).resolve().parents[2]


def test_without_git_the_source_is_all_that_is_not_ignored(tmp_path):
    for name in ("Makefile", "malaria/a.py", "malaria/__pycache__/a.pyc", ".venv/bin/python", "_build/html/index.html"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    (tmp_path / ".gitignore").write_text((ROOT / ".gitignore").read_text())
    assert [path.name for path in source_files(tmp_path)] == [".gitignore", "Makefile", "a.py"]


@pytest.fixture
def small_book(tmp_path):
    """The book's own settings around one notebook without code."""
    for name in (".gitignore", "chapters/references.bib", "_config.yml"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        text = (ROOT / name).read_text(encoding="utf-8").replace("book_hooks: tools", f"book_hooks: {ROOT / 'tools'}")
        text = re.sub("repository_url: .*", "repository_url: https://github.com/owner/name.git", text)
        (tmp_path / name).write_text(text, encoding="utf-8")
    notebook = nbformat.read(ROOT / "chapters/primer.ipynb", 4)
    notebook.cells = [nbformat.v4.new_markdown_cell("# One")]
    nbformat.write(notebook, tmp_path / "chapters/one.ipynb")
    (tmp_path / "_toc.yml").write_text("format: jb-book\nroot: chapters/one\n")
    command = [sys.executable, "-c", "from jupyter_book.cli.main import main; main()", "build", "-W", tmp_path]
    subprocess.run(command, check=True)
    return tmp_path / "_build/html"


def test_one_setting_turns_on_binder_and_colab(small_book):
    page = (small_book / "chapters/one.html").read_text(encoding="utf-8")
    assert "https://mybinder.org/v2/gh/owner/name/main?urlpath=lab/tree/chapters/one.ipynb" in page
    assert "https://colab.research.google.com/github/owner/name/blob/colab/chapters/one.ipynb" in page
    cells = nbformat.read(small_book / "colab/chapters/one.ipynb", 4).cells
    first = next(cell.source for cell in cells if cell.cell_type == "code")
    assert first.startswith("%pip install") and "git+https://github.com/owner/name" in first
    assert 'href="../malaria-book.zip"' in page
    assert "malaria-book/chapters/one.ipynb" in zipfile.ZipFile(small_book / "malaria-book.zip").namelist()
