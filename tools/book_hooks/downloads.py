"""Makes each downloaded notebook whole, by putting the modules that it imports from `support/` into its first cells."""

import ast
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import nbformat
from sphinx.application import Sphinx

_NOTE = (
    "This notebook needs the book's package: download `malaria-book.zip` from the book's front page, and run "
    "`pip install malaria-book.zip`. Any folded cells below write the modules for its figures and records."
)


def setup(app: Sphinx) -> dict[str, Any]:
    app.connect("build-finished", _write_downloads)
    return {}


def imported_names(source: str) -> Iterator[str]:
    """The dotted name of everything that a piece of Python imports: `from a import b` gives `a` and `a.b`."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module:
            yield node.module
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def supporting_modules(path: Path) -> list[Path]:
    """The modules under a notebook's folder that it imports, itself or through one another."""
    cells = nbformat.read(path, as_version=4).cells
    sources = [cell.source for cell in cells if cell.cell_type == "code" and "support" in cell.source]
    found: list[Path] = []
    while sources:
        for name in imported_names(sources.pop()):
            module = path.parent.joinpath(*name.split(".")).with_suffix(".py")
            if module.is_file() and module not in found:
                found.append(module)
                sources.append(module.read_text(encoding="utf-8"))
    return sorted(found)


def standalone(path: Path, note: str = _NOTE) -> Any:
    """The notebook, with cells after its title that write its supporting modules into the working folder."""
    notebook = nbformat.read(path, as_version=4)
    modules = [module.relative_to(path.parent) for module in supporting_modules(path)]
    folders = sorted({module.parent.as_posix() for module in modules})
    making = "import os\n\n" + "\n".join(f'os.makedirs("{folder}", exist_ok=True)' for folder in folders)
    cells = [nbformat.v4.new_markdown_cell(note, id="download")]
    if modules:
        cells.append(_folded(making, "download-folders"))
    for module in modules:
        text = (path.parent / module).read_text(encoding="utf-8")
        cells.append(_folded(f"%%writefile {module.as_posix()}\n{text}", "-".join(module.with_suffix("").parts)))
    notebook.cells[1:1] = cells
    return notebook


def _folded(source: str, name: str) -> Any:
    return nbformat.v4.new_code_cell(source, id=name, metadata={"jupyter": {"source_hidden": True}})


def _write_downloads(app: Sphinx, error: Exception | None) -> None:
    if error is not None or app.builder.format != "html":
        return
    for name in app.env.found_docs:
        download = Path(app.outdir, "_sources", f"{name}.ipynb")
        if download.is_file():
            nbformat.write(standalone(Path(app.env.doc2path(name))), download)
