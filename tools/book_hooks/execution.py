"""Runs the book's notebooks side by side, where myst-nb would take them in turn, and again when the code changes."""

import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import nbclient
import nbformat
from sphinx.application import Sphinx
from sphinx.util import logging

from .downloads import supporting_modules


def setup(app: Sphinx) -> dict[str, Any]:
    executed: dict[str, str] = {}

    def run_all(app: Sphinx, env: Any, names: list[str]) -> None:
        paths = {name: path for name in names if (path := Path(env.doc2path(name))).suffix == ".ipynb"}
        order = sorted(paths, key=lambda name: -paths[name].stat().st_size)  # the long ones start first
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            executed.update(zip(order, pool.map(lambda name: _run(app, paths[name]), order), strict=True))

    def use_outputs(app: Sphinx, name: str, source: list[str]) -> None:
        if name in executed:
            source[0] = executed.pop(name)
            package = Path(app.srcdir, "malaria")
            for path in (
                *package.rglob("*.py"),
                *package.glob("views/explorer/*.*"),
                *Path(app.srcdir).glob("data/*.yml"),
                *supporting_modules(Path(app.env.doc2path(name))),
            ):
                app.env.note_dependency(str(path))

    app.connect("env-before-read-docs", run_all)
    app.connect("source-read", use_outputs)
    return {"parallel_read_safe": False}


def _run(app: Sphinx, path: Path) -> str:
    logging.getLogger(__name__).info("running %s", path.name)
    notebook = nbformat.read(path, as_version=4)
    nbclient.execute(notebook, cwd=str(path.parent), timeout=app.config.nb_execution_timeout, store_widget_state=False)
    notebook.metadata["mystnb"] = {"execution_mode": "off"}  # it has just run
    return str(nbformat.writes(notebook))
