"""That the modules in chapters/support are used, linked, downloaded with their notebook, and keep to docs/api.md."""

import ast
import importlib
import re
from pathlib import Path

import nbclient
import nbformat
import pytest

import malaria
from tools.book_hooks.downloads import standalone, supporting_modules

ROOT = Path(__file__).resolve().parents[2]
CHAPTERS = ROOT / "chapters"
NOTEBOOKS = sorted(CHAPTERS.glob("*.ipynb"))
MODULES = sorted(CHAPTERS.rglob("*.py"))
DOCUMENTED = set(
    re.findall(r"\w+", "".join((ROOT / "docs" / n).read_text("utf-8") for n in ("api.md", "model-file.md")))
)
UNDOCUMENTED = set(dir(malaria.Model)) - DOCUMENTED
PUBLIC = {
    f"{module}.{name}"
    for module in ("malaria", "malaria.notebook", "malaria.proof", "malaria.families")
    for name in importlib.import_module(module).__all__
} | {"malaria", "malaria.notebook", "malaria.proof", "malaria.families", "malaria.errors.TroughWarning"}


def beyond_the_interface(source):
    """Names that are taken from inside the package, and attributes that are private or not documented."""
    nodes = list(ast.walk(ast.parse(source)))
    imported = {}
    for node in nodes:
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            imported |= {alias.asname or alias.name: prefix + alias.name for alias in node.names}
    found = {name for name in imported.values() if name.split(".")[0] == "malaria" and name not in PUBLIC}
    for node in nodes:
        if not isinstance(node, ast.Attribute) or (owner := ast.unparse(node.value)) == "self":
            continue
        if imported.get(owner) in ("malaria", "malaria.notebook", "malaria.proof", "malaria.families"):
            found |= {f"{imported[owner]}.{node.attr}"} - PUBLIC - {"malaria.errors"}
        elif re.match("_[a-z]", node.attr) or (node.attr in UNDOCUMENTED and owner.split(".")[0] not in imported):
            found.add(node.attr)
    return {name for name in found if not name.startswith("__")}


@pytest.mark.parametrize("path", MODULES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_module_uses_the_public_interface_alone(path):
    assert beyond_the_interface(path.read_text(encoding="utf-8")) == set()


@pytest.mark.parametrize(
    ("source", "name"),
    [
        ("from malaria.views import describe", "malaria.views.describe"),
        ("import malaria.model.data", "malaria.model.data"),
        ("from malaria import notebook as nb\nnb.Document()", "malaria.notebook.Document"),
        ("model._written()", "_written"),
    ],
)
def test_a_use_of_the_inside_is_noticed(source, name):
    assert beyond_the_interface(source) == {name}


def test_every_module_is_in_support_and_is_used():
    assert {module for path in NOTEBOOKS for module in supporting_modules(path)} == set(MODULES)
    assert all(path.is_relative_to(CHAPTERS / "support") for path in MODULES)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_page_links_to_its_modules(path):
    text = "\n".join(cell.source for cell in nbformat.read(path, 4).cells if cell.cell_type == "markdown")
    linked = {CHAPTERS / target for target in re.findall(r"\]\((support/[\w/]+\.py)\)", text)}
    assert linked == set(supporting_modules(path))


def test_a_download_brings_modules_that_import_one_another(tmp_path):
    notebook = standalone(CHAPTERS / "kamgang2019.ipynb")
    imports = next(k for k, cell in enumerate(notebook.cells) if cell.source.startswith("import malaria"))
    del notebook.cells[imports + 1 :]
    nbclient.execute(notebook, cwd=str(tmp_path), timeout=120)
    assert (tmp_path / "support/kamgang2019/figures.py").is_file()
