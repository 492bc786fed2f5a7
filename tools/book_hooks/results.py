"""The directive ``autoresult``: a result's docstring alone, since its class's name and module are not public."""

from typing import Any

from sphinx.application import Sphinx
from sphinx.ext.autodoc import ClassDocumenter


class ResultDocumenter(ClassDocumenter):
    objtype = "result"
    priority = ClassDocumenter.priority - 1  # automodule keeps to the usual one
    content_indent = ""

    def add_directive_header(self, sig: str) -> None:
        """No signature and no entry in the index."""


def setup(app: Sphinx) -> dict[str, Any]:
    app.add_autodocumenter(ResultDocumenter)
    return {"parallel_read_safe": True}
