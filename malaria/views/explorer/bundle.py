"""Joins ES modules into one script: a page opened from disk may not import them, and a user's machine has no Node."""

import re
from graphlib import TopologicalSorter
from pathlib import Path

_IMPORT = re.compile(r'^import \{([\w\s,]+)\} from "\./(\w+)\.js";\n', re.M)
_EXPORT = re.compile(r"^export (?=(?:function|class|const) (\w+))", re.M)
_OTHER_FORM = re.compile(r"^(?:import|export)\b.*", re.M)


def bundle(entry: Path) -> str:
    """An expression whose value holds the exports of ``entry``. Each module keeps its own scope.

    Only ``import { a, b } from "./name.js";`` and ``export`` before the declaration of one function, class or
    constant are understood. Any other form raises ValueError, as does a cycle of imports.
    """
    sources: dict[str, str] = {}
    waiting = [entry.stem]
    while waiting:
        if (name := waiting.pop()) not in sources:
            sources[name] = entry.with_stem(name).read_text(encoding="utf-8")
            waiting += [module for _, module in _IMPORT.findall(sources[name])]
    needs = {name: [module for _, module in _IMPORT.findall(source)] for name, source in sources.items()}
    modules = [_wrapped(name, sources) for name in TopologicalSorter(needs).static_order()]
    return "\n".join(['(() => {\n"use strict";', *modules, f"return {entry.stem}_js;\n}})()"])


def _wrapped(name: str, sources: dict[str, str]) -> str:
    def taken(found: re.Match[str]) -> str:
        names, module = re.findall(r"\w[\w ]*\w|\w", found[1]), found[2]
        if missing := set(names) - set(_EXPORT.findall(sources[module])):
            raise ValueError(f"{name}.js imports {min(missing)}, which {module}.js does not export")
        return f"const {{ {', '.join(names)} }} = {module}_js;\n"

    body = _EXPORT.sub("", _IMPORT.sub(taken, sources[name]))
    if other := _OTHER_FORM.search(body):
        raise ValueError(f"{name}.js has a form that cannot be bundled: {other[0]}")
    return f"const {name}_js = (() => {{\n{body}return {{ {', '.join(_EXPORT.findall(sources[name]))} }};\n}})();"
