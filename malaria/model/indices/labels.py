"""The labels of an index, and the lists of values that go with them."""

import json
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import sympy as sp

from malaria import limits
from malaria.algebra.expressions import is_name
from malaria.algebra.templates import Labels
from malaria.errors import ModelError, at_key
from malaria.model import fields
from malaria.model.events import Event

_MOST_INDICES = 50
_FLAGS, _FIXED = ("together", "fixed"), {"fixed": True}


def copied(given: Any) -> Any:
    if isinstance(given, fields.Parameter | fields.Scenario | Event):
        given = vars(given)
    if isinstance(given, Mapping):
        return {str(key): copied(value) for key, value in given.items()}
    if isinstance(given, np.ndarray | np.generic | sp.MatrixBase):
        return given.tolist()
    return [copied(each) for each in given] if isinstance(given, Iterable) and not isinstance(given, str) else given


def as_list(given: Any) -> Any:
    """Text such as ``[1, 2]`` is a list, as it would be in the file."""
    if isinstance(given, str) and re.fullmatch(r"\s*\[[^()]{0,50000},.*\]\s*", given) and given.count("[") < 900:
        try:
            return json.loads(re.sub(r"[^\[\],\s][^\[\],]*", lambda item: json.dumps(item[0].strip()), given))
        except ValueError:
            return given
    return copied(given)


def spread(given: Any, sizes: dict[str, int]) -> list[Any]:
    level = [as_list(given)]
    if not isinstance(level[0], list):
        return level * int(np.prod(list(sizes.values())))
    shape = " rows of ".join(map(str, sizes.values()))
    wrong = (
        f"expected one value for all, or a list of {shape} (for {' and '.join(sizes)})"
        if sizes
        else "expected one value"
    )
    for size in sizes.values():
        for row in level:
            if not isinstance(row, list) or len(row) != size:
                raise ModelError(f"{wrong}; found {f'a list of {len(row)}' if isinstance(row, list) else 'no rows'}")
        level = [item for row in level for item in row]
    if any(isinstance(item, list) for item in level):
        raise ModelError(f"{wrong}; found a list where a value belongs")
    return level


def is_set(entry: Any, flag: str) -> bool:
    return isinstance(entry, dict) and str(entry.get(flag)).lower() in ("true", "yes")


def fixed_indices(declared: Mapping[str, Any]) -> dict[str, Any]:
    """The same indices, for a model whose formulas hold only for their present labels."""
    return {
        index: entry if str(entry) in declared else (entry if isinstance(entry, dict) else {"labels": entry}) | _FIXED
        for index, entry in declared.items()
    }


def read_indices(declared: dict[str, Any]) -> dict[str, Labels]:
    if len(declared) > _MOST_INDICES:
        raise ModelError(f"the model is past the limits: it has more than {_MOST_INDICES} indices")
    found: dict[str, Labels] = {}
    for index, entry in declared.items():
        with at_key(index):
            if not is_name(index):
                raise ModelError(f"{index!r} is not a name: use letters, digits and underscores")
            if isinstance(entry, dict):
                for flag in _FLAGS:
                    if str(entry.get(flag, "no")).lower() not in ("true", "yes", "false", "no"):
                        raise ModelError("expected true or false", (flag,))
                entry = fields.mapping(entry, ("labels", *_FLAGS)).get("labels")
            found[index] = found[entry] if isinstance(entry, str) and entry in found else _labels(as_list(entry))
    return found


def _labels(given: Any) -> Labels:
    if match := re.fullmatch(r"\s*(?:([0-9]{1,30})\s*\.\.\s*)?([0-9]{1,30})(?:\.0)?\s*", str(given)):
        first, last = int(match[1] or 1), int(match[2])
        if not 0 <= last - first < limits.NAMES:
            raise ModelError(f"an index needs 1 to {limits.NAMES:,} labels, not {max(last - first + 1, 0):,}")
        given = list(range(first, last + 1))
    if not isinstance(given, list) or not given:
        raise ModelError("expected a count, a range such as 0..2, labels such as [child, adult], or an earlier index")
    labels, seen = tuple(map(fields.text, given)), set()
    for label in labels:
        if label in seen or not is_name(f"x{label}") or not 1 <= len(label) <= 100:
            raise ModelError(f"the label {label[:60]!r} must be letters, digits and underscores, and be given once")
        seen.add(label)
    return labels


def resized_index(declared: Any, labels: Labels, given: Any) -> Any:
    """An index's entry in the file, for another count or other labels. A count keeps the first number."""
    new = _labels(given := as_list(given))
    if is_set(declared, "fixed"):
        raise ModelError("its labels are fixed; for the model after events, resize first and then take long_run()")
    if not isinstance(given, list) and ".." not in str(given):
        if labels != _labels(f"{labels[0]}..{labels[-1]}" if (labels[0] + labels[-1]).isdecimal() else 1):
            raise ModelError(f"its labels are not a count; give them all, as in [{', '.join(labels[:2])}]")
        given = len(new) if labels[0] == "1" else f"{labels[0]}..{int(labels[0]) + len(new) - 1}"
    return declared | {"labels": given} if isinstance(declared, dict) else given
