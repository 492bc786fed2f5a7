"""The model file. Every scalar is read as text, so `no` stays a name and 0.1 stays exact."""

import re
import warnings
from collections.abc import Iterator, Mapping
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
import sympy as sp
import yaml

from malaria import limits
from malaria.algebra import pasted
from malaria.algebra.expressions import to_text
from malaria.algebra.spelling import SUBSCRIPTS
from malaria.errors import InputWarning, ModelError, at_key
from malaria.formats import columns
from malaria.formats.conversion import Converter
from malaria.model import fields
from malaria.model.data import KEYS, AnyModel, ModelData
from malaria.model.events import Event
from malaria.model.series import Series

_Loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
# A section whose first line is `name = ...`. YAML would fold its lines into one, so it is marked as a block.
_PASTED_LINES = re.compile(
    r"^((?:equations|definitions|parameters|initial|new_infections) *:) *(?:>[-+]?)?(?: +#.*)?"
    r"(?=(?:\n *(?:[#%].*)?)*\n +(?:\\[A-Za-z\[(]|\$|[^-\s\"'{\[#%?&*!|>](?:[^\n:=<#]*)(?::?=|<-)))",
    re.M,
)
_OF_A_FILE = ("file", "column", "time", "start", "day_first")  # keys of a series
_MOST_NODES = 200_000
# Inside {...} and [...] YAML would end a key at the bracket of S[i], so these marks are hidden from it.
_SUBSCRIPTS = re.compile(rf"(?<=\w)(?:{SUBSCRIPTS})|\bsum\( *\w+ *,")
_HIDDEN = str.maketrans("[]{},", "\ufdd0\ufdd1\ufdd2\ufdd3\ufdd4")
_SHOWN = {hidden: mark for mark, hidden in _HIDDEN.items()}


def read(text: str, default_name: str, kind: type[AnyModel], folder: Path = Path()) -> AnyModel:
    """A file that the model names is sought from ``folder``."""
    reader = _Reader(_PASTED_LINES.sub(r"\1 |1", text))
    try:
        entries = fields.mapping(reader.document(), KEYS)
        if "equations" not in entries and "flows" not in entries:
            raise ModelError("the file has no 'equations:' section, and no 'flows:'")
        entries.setdefault("name", default_name)
        with at_key("series"):
            unit = entries.get("time_unit")
            entries["series"] = fields.each(entries.get("series"), lambda entry: _with_data(entry, folder, unit))
        model = kind(**entries)
    except ModelError as error:
        if error.file:  # it is in a file of data, and has its own place there
            raise
        if len(error.key) > 1 and error.key[:2] not in reader.lines:
            error.line = error.line or pasted.line_of(error.key[1], text, reader.lines.get(error.key[:1], 1))
            stems = ((key, re.split(r"[\[{]", key[-1])[0]) for key in reader.lines if key[:-1] == error.key[:1])
            indexed = (
                key for key, stem in stems if stem != key[-1] and re.match(rf"{re.escape(stem)}[_0-9]", error.key[1])
            )
            error.line = error.line or next(map(reader.lines.get, indexed), None)
        places = (error.key[:length] for length in range(len(error.key), 0, -1))
        error.line = error.line or next((reader.lines[place] for place in places if place in reader.lines), None)
        raise
    for doubt in Converter(model).unconverted():
        warnings.warn(doubt, InputWarning, stacklevel=3)
    return model


def data_files(text: str, folder: Path) -> list[Path]:
    """The files that a model file, which has been read without error, names for its series."""
    entries = fields.each(_Reader(_PASTED_LINES.sub(r"\1 |1", text)).document().get("series"), dict)
    return [folder / fields.text(entry["file"]) for entry in entries.values() if "file" in entry]


def _with_data(entry: Any, folder: Path, time_unit: Any) -> Any:
    """A series with its times and values in place of its file."""
    if not isinstance(entry, Mapping) or not entry.keys() & {"file", "column"}:
        return entry
    rest = fields.mapping(entry, [*_OF_A_FILE, *Series.__annotations__])
    file, column, time, start, order = (fields.text(rest.pop(key, None)) for key in _OF_A_FILE)
    if not file or not column or rest.keys() & {"times", "values"}:
        raise ModelError("give either file and column, or times and values")
    if order.lower() not in ("", "true", "yes", "false", "no"):
        raise ModelError("expected true or false", ("day_first",))
    day_first = order.lower() in ("true", "yes") if order else None
    found = columns.read(
        folder / file, [column], time_unit=fields.text(time_unit), start=start or None, time=time, day_first=day_first
    )
    known = ~np.isnan(found.values[column])
    if not known.all():
        gaps = f"{column} has no value in {(~known).sum():,} of {len(known):,} rows, which are left out"
        warnings.warn(str(ModelError(gaps, (), found.file, int(found.lines[~known].min()))), InputWarning, stacklevel=2)
    return {"times": found.times[known], "values": found.values[column][known], "source": f"{file}, {column}", **rest}


def document(text: str, lines: dict[tuple[str, ...], int] | None = None) -> Any:
    """Any YAML, under the rules and limits of a model file. ``lines`` is filled with the line of each key."""
    reader = _Reader(text)
    found = reader.document()
    if lines is not None:
        lines.update(reader.lines)
    return found


class _Reader:
    """Builds the document from parser events, since PyYAML's own composer has no limits and drops duplicates."""

    def __init__(self, text: str) -> None:
        self.text, self.shown = text, {}
        if re.search(r"""(?:^|[{,]) *["']?indices["']? *:""", text, re.M) and text.translate(_SHOWN) == text:
            text, self.shown = _SUBSCRIPTS.sub(lambda found: found[0].translate(_HIDDEN), text), _SHOWN
        self.events: Iterator[Any] = yaml.parse(text, _Loader)
        self.lines: dict[tuple[str, ...], int] = {}
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.aliases = self.nodes = 0

    def document(self) -> Any:
        documents = []
        try:
            for event in self.events:
                if isinstance(event, yaml.DocumentStartEvent):
                    first = next(self.events)
                    documents.append((self.node(first, ()), first.start_mark.line + 1))
        except yaml.YAMLError as error:
            raise self.explained(error) from None
        documents = [document for document in documents if document[0] is not None]
        if len(documents) > 1:
            raise ModelError("the file holds more than one document; remove the '---'", line=documents[1][1])
        return documents[0][0] if documents else None

    def node(self, event: Any, key: tuple[str, ...]) -> Any:
        line, before = event.start_mark.line + 1, self.nodes
        self.nodes += 1
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise ModelError(f"*{event.anchor} names no earlier anchor", key, line=line)
            value, size = self.anchors[event.anchor]
            self.aliases, self.nodes = self.aliases + 1, self.nodes + size
        elif len(key) > limits.NESTING:
            raise ModelError(f"the file is nested more than {limits.NESTING} deep", key[:2], line=line)
        elif event.tag not in (None, "!", *(f"tag:yaml.org,2002:{t}" for t in ("str", "int", "float", "map", "seq"))):
            raise ModelError(f"the YAML tag {event.tag} is not allowed", key, line=line)
        elif isinstance(event, yaml.ScalarEvent):
            value = None if not event.style and event.value in ("", "~") else event.value.translate(self.shown)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = []
            while not isinstance(item := next(self.events), yaml.SequenceEndEvent):
                value.append(self.node(item, (*key, str(len(value)))))
        else:
            value = self.mapping(key, event.flow_style)
        if self.aliases > limits.YAML_ALIASES or self.nodes > _MOST_NODES:
            raise ModelError(
                f"the file has more than {limits.YAML_ALIASES:,} aliases, or "
                f"{_MOST_NODES:,} entries with them expanded",
                line=line,
            )
        if event.anchor and not isinstance(event, yaml.AliasEvent):
            self.anchors[event.anchor] = value, self.nodes - before
        return value

    def mapping(self, key: tuple[str, ...], in_braces: bool) -> dict[str, Any]:
        entries: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            name, line = self.node(event, (*key, "?")), event.start_mark.line + 1
            if not isinstance(name, str):
                raise ModelError("a key must be a name", key, line=line)
            if key == ("equations",) and (side := pasted.left_side(name))[1] == "derivative":
                name = side[0]
            if name in entries:
                raise ModelError(
                    f"duplicate key, first given on line {self.lines[*key, name]}", (*key, name), line=line
                )
            self.lines[*key, name] = line
            value = self.node(next(self.events), (*key, name))
            if in_braces and value is None and entries:
                self.check_split_at_comma(list(entries.items())[-1], name, key, line)
            if name == "<<":
                for source in value if isinstance(value, list) else [value]:
                    merged = fields.mapping(source) | merged
            else:
                entries[name] = value
        return merged | entries

    def check_split_at_comma(self, previous: tuple[str, Any], rest: str, key: tuple[str, ...], line: int) -> None:
        name, start = previous
        if not isinstance(start, str) or rest in fields.Parameter.__annotations__:
            return
        if start[-1:].isdigit() and rest[0].isdigit() and start.count("(") == start.count(")"):
            both = f"{start}.{rest}" + (f" or {start}{rest}" if len(rest) == 3 else "")
            raise ModelError(f"the comma in '{start},{rest}' is ambiguous; write {both}", (*key, name), line=line)
        if name in ("description", "source", "unit") or "(" in start:
            raise ModelError(
                f'inside braces a comma ends a value; write "{start}, {rest}" in quotes', (*key, name), line=line
            )

    def explained(self, error: yaml.YAMLError) -> ModelError:
        mark = getattr(error, "problem_mark", None)
        if mark is None:
            return ModelError(f"the file has a character that YAML does not allow ({str(error).splitlines()[0]})")
        problem, context = getattr(error, "problem", ""), getattr(error, "context", None) or ""
        lines = self.text.split("\n")
        source = lines[min(mark.line, len(lines) - 1)]
        if "nesting depth" in problem:  # libyaml's own limit, which it meets while looking ahead
            return ModelError(f"the file is nested more than {limits.NESTING} deep", line=mark.line + 1)
        if "flow" in context and (opened := getattr(error, "context_mark", None)):
            return ModelError(f"a bracket opened here is not closed properly ({problem})", line=opened.line + 1)
        if "\t" in source[: len(source) - len(source.lstrip())]:
            problem = "it is indented with a tab; use spaces"
        elif source.startswith("```"):
            problem = "remove the ``` lines around it"
        elif re.search(r":\s+(- |[*\[{&%@])", source) or source.count(": ") > 1:
            problem += "; put the value in quotes"
        return ModelError(f"not valid YAML: {problem}", line=mark.line + 1)


def write(model: ModelData) -> str:
    return yaml.dump(_plain(model.written_arguments()), Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=110)


class _Dumper(yaml.SafeDumper):
    def represent_sequence(self, tag: str, sequence: Any, flow_style: bool | None = None) -> Any:
        return super().represent_sequence(tag, sequence, flow_style=True)


def as_entries(model: ModelData) -> dict[str, Any]:
    """The model as the plain text, numbers, lists and dictionaries of its file, with any indices written out."""
    return _plain(model.plain_arguments())


def _plain(value: Any) -> Any:
    if isinstance(value, Series):
        return _plain({key: getattr(value, key) for key in Series.__annotations__})
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return int(value)
    if isinstance(value, fields.Parameter | fields.Scenario | Event):
        entries = _plain(vars(value))
        return entries["value"] if entries.keys() == {"value"} else entries
    if isinstance(value, Mapping):
        named = {key: _plain(entry) for key, entry in value.items()}
        return {
            key: entry
            for key, entry in named.items()
            if isinstance(value[key], fields.Scenario) or entry not in ("", [], {}, None)
        }
    if isinstance(value, tuple | list):
        return [_plain(entry) for entry in value]
    if isinstance(value, str) and re.fullmatch(r"[0-9]{1,15}(\.[0-9]+)?", value):
        number = float(value) if "." in value else int(value)
        return number if str(number) == value else value  # so that it needs no quotes
    if isinstance(value, Fraction | Decimal):
        return str(value)
    if not isinstance(value, sp.Expr):
        return value
    if value.is_Integer:
        return int(value)
    if value.is_Rational and Decimal(repr(float(value))).as_integer_ratio() == (value.p, value.q):
        return float(value)  # only where its shortest spelling is the exact value
    return to_text(value)
