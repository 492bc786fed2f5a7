import os
import re
from importlib import import_module
from pathlib import Path

import pytest

import malaria
from malaria.cli import main

ROOT = Path(__file__).resolve().parent.parent


@pytest.fixture
def ross_text():
    """The example of the reference page, so that the page is tested too."""
    return re.search(r"```yaml\n(.*?)```", (ROOT / "docs/model-file.md").read_text(encoding="utf-8"), re.S)[1]


@pytest.fixture
def ross_file(tmp_path, ross_text):
    path = tmp_path / "ross.yml"
    path.write_text(ross_text)
    return path


@pytest.fixture
def ross(ross_file):
    return malaria.load(ross_file)


@pytest.fixture
def roadrunner():
    """libroadrunner has no wheel for some machines. Only in CI is its absence a failure."""
    return import_module("roadrunner") if os.environ.get("CI") else pytest.importorskip("roadrunner")


@pytest.fixture
def run(capsys):
    """Run the command line; gives its status, output and errors."""

    def call(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return call
