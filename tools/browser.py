"""Finding and starting the machine's own Chromium, for the tests and the benchmark."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from playwright.sync_api import sync_playwright

MISSING = "no browser: install Chromium (apt install chromium), or put the path of Chrome in MALARIA_BROWSER"


def find() -> str | None:
    names = (
        [os.environ["MALARIA_BROWSER"]]
        if "MALARIA_BROWSER" in os.environ
        else ["chromium", "google-chrome", "chromium-browser"]
    )
    return next(filter(None, map(shutil.which, names)), None)


@contextmanager
def launched() -> Iterator[Any]:
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=find())
