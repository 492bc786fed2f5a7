"""The examples in the docstrings are run, and everything public has one."""

import doctest
import importlib
import inspect
import re
from pathlib import Path

import matplotlib as mpl
import matplotlib.pyplot as plt
import pytest
import sympy

import malaria
import malaria.families
from malaria import notebook, proof

ROOT = Path(malaria.__file__).parent.parent
WITH_EXAMPLES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted((ROOT / "malaria").rglob("*.py"))
    if ">>>" in path.read_text(encoding="utf-8")
]
PUBLIC = {name: getattr(module, name) for module in (malaria, proof, notebook) for name in module.__all__}


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_examples(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    module = importlib.import_module(name)
    with mpl.rc_context():
        failed, tried = doctest.testmod(module, globs=PUBLIC | vars(module) | {"malaria": malaria, "sympy": sympy})
    plt.close("all")
    assert tried and not failed


def test_everything_public_has_an_example():
    (listed,) = re.findall(r"malaria.Model\n +:members: (.*)", (ROOT / "docs/api.md").read_text(encoding="utf-8"))
    methods = {name: getattr(malaria.Model, name) for name in listed.split(", ")}
    documented = {name: each for name, each in (PUBLIC | methods).items() if callable(each)}
    errors = {name for name, each in documented.items() if inspect.isclass(each) and issubclass(each, BaseException)}
    assert [name for name, each in documented.items() if name not in errors and ">>>" not in (each.__doc__ or "")] == []
