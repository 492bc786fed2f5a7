"""What the views of the commands' results share."""

from collections.abc import Iterable

from malaria.views.document import Document, Heading


def notes(texts: Iterable[str]) -> Document:
    listed = list(texts)
    return Document(Heading("Notes"), *listed) if listed else Document()
