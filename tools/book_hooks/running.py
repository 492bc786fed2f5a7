"""What lets a reader run the book: its source as a download and, once it has a repository, Binder and Colab."""

import re
import subprocess
import zipfile
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

import nbformat
from sphinx.application import Sphinx
from sphinx.errors import ExtensionError

from .downloads import standalone

_ARCHIVE = "malaria-book"
# Colab opens one notebook from GitHub, without the files around it. The workflow puts whole notebooks on this branch.
_COLAB_BRANCH = "colab"


def setup(app: Sphinx) -> dict[str, Any]:
    app.connect("config-inited", _turn_on_launch_buttons)
    app.connect("html-page-context", _adapt_buttons, priority=600)  # after the theme has made them
    app.connect("build-finished", _write_archive)
    app.connect("build-finished", _write_colab_notebooks)
    return {}


def _repository(app: Sphinx) -> str:
    return str(app.config.html_theme_options.get("repository_url") or "")


def _turn_on_launch_buttons(app: Sphinx, config: Any) -> None:
    if not _repository(app):
        return
    address = _repository(app).removesuffix("/").removesuffix(".git")
    if not re.fullmatch(r"https://github\.com/[\w.-]+/[\w.-]+", address):
        raise ExtensionError(f"repository_url must have the form https://github.com/OWNER/NAME, not {address}")
    config.html_theme_options |= {
        "repository_url": address,
        "repository_branch": "main",  # the one that the workflow publishes
        "use_repository_button": True,
        "launch_buttons": {
            "binderhub_url": "https://mybinder.org",
            "colab_url": "https://colab.research.google.com",
            "notebook_interface": "jupyterlab",
        },
    }


def _adapt_buttons(app: Sphinx, page: str, template: str, context: dict[str, Any], doctree: Any) -> None:
    for group in context.get("header_buttons", []):
        if group.get("label") == "download-buttons":
            link = {"type": "link", "url": context["pathto"](f"{_ARCHIVE}.zip", 1), "icon": "fas fa-file-zipper"}
            group["buttons"].append(link | {"text": ".zip", "tooltip": "Download the whole book's source"})
        for button in group.get("buttons", []):
            if button["text"] == "Colab":
                button["url"] = f"{button['url'].partition('/blob/')[0]}/blob/{_COLAB_BRANCH}/{page}.ipynb"


def source_files(root: Path) -> list[Path]:
    """What git tracks, so that no stray file is published. Without git, all that .gitignore does not name."""
    if (root / ".git").exists():
        listed = subprocess.run(["git", "ls-files", "-z"], cwd=root, capture_output=True, check=True).stdout.decode()
        return [root / name for name in listed.split("\0") if (root / name).is_file()]
    ignored = [line.strip("/") for line in (root / ".gitignore").read_text(encoding="utf-8").split()]

    def within(folder: Path) -> list[Path]:
        kept = (path for path in sorted(folder.iterdir()) if not any(fnmatch(path.name, name) for name in ignored))
        return [file for path in kept for file in (within(path) if path.is_dir() else [path])]

    return within(root)


def _write_archive(app: Sphinx, error: Exception | None) -> None:
    if error is not None or app.builder.format != "html":
        return
    root = Path(app.srcdir)
    target = Path(app.outdir, f"{_ARCHIVE}.zip")
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        for path in source_files(root):
            archive.write(path, _ARCHIVE / path.relative_to(root))


def _write_colab_notebooks(app: Sphinx, error: Exception | None) -> None:
    if error is not None or app.builder.format != "html" or not _repository(app):
        return
    install = f'%pip install --quiet "malaria-book[sbml,xlsx] @ git+{_repository(app)}"'
    for page in app.env.found_docs:
        if (path := Path(app.env.doc2path(page))).suffix == ".ipynb":
            notebook = standalone(
                path, note="The next cells install the book's package, and write this page's modules."
            )
            notebook.cells.insert(2, nbformat.v4.new_code_cell(install, id="install"))
            target = Path(app.outdir, "colab", f"{page}.ipynb")
            target.parent.mkdir(parents=True, exist_ok=True)
            nbformat.write(notebook, target)
