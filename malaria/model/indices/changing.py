"""Changes to an indexed model, folded back into the form in which it was written."""

import copy
import re
import warnings
from collections.abc import Mapping, Set
from itertools import product
from typing import Any

from malaria.errors import InputWarning, ModelError, at_key
from malaria.model import fields, flows
from malaria.model.indices.expanding import BY_NAME, DECLARING, KEY, Expander, stem_of
from malaria.model.indices.labels import as_list, copied, read_indices, resized_index


class Indexed(Expander):
    """``base`` has what the written arguments expanded to."""

    base: dict[str, Any]

    def family(self, key: str) -> str:
        """The stem, if the key stands for all its entries."""
        with at_key(key):
            stem, subscripts = self._pattern(key)
        is_all = any(dict(subscripts)) and self.count(subscripts) == len(self.families.get(stem, ()))
        return stem if is_all or (key in self.families and key not in self.names) else ""

    def restated(self, written: Mapping[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
        """``written`` with the values that are given for all entries of a name, so that they outlast a resizing."""
        written = copied(written)
        for key, value in copied(values).items():
            if (stem := self.family(key)) and not self._is_under("definitions", stem):
                is_parameter = self._is_under("parameters", stem)
                section = written["parameters" if is_parameter else "initial"]
                for other in [other for other in section if self._group(other) == f"{stem}["]:
                    if is_parameter and other in self.whole[stem]:
                        notes = section[other] if isinstance(section[other], dict) else {}
                        section[other] = notes | {"value": value, "source": ""}
                    else:
                        del section[other]
                section |= {} if is_parameter else {key: value}
        return written

    def resized(self, written: Mapping[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
        """``written`` with the sizes among ``values``, and with those that are for all entries of a name."""
        written = self.restated(written, values)
        declared = written["indices"]
        for given in self.indices.keys() & values.keys():
            index = given
            while str(declared[index]) in declared:
                index = declared[index]
            with at_key(given):
                declared[index] = resized_index(declared[index], self.indices[index], values[given])
        now = read_indices(declared)
        for index, twin in product(self.indices.keys() & values.keys(), self.indices):
            if now[twin] == self.indices[twin] == self.indices[index] != now[index] and twin not in values:
                warnings.warn(f"{twin} keeps its labels; to follow {index}, declare '{twin}: {index}'", InputWarning, 4)
        for index, old in self.indices.items():
            if any(label in old and old.index(label) != place for place, label in enumerate(now[index])):
                self._check_no_lists(index, written, {self.family(key) for key in values if key not in now})
        return written

    def _check_no_lists(self, index: str, written: Mapping[str, Any], restated: Set[str]) -> None:
        """A list goes by position, so it would give its values to other labels."""
        for section in ("parameters", "initial", "disease_free"):
            for key, entry in fields.mapping(written[section]).items():
                stem, subscripts = self._pattern(next(iter(self.whole.get(key, [key]))))
                is_list = isinstance(as_list(entry.get("value") if isinstance(entry, dict) else entry), list)
                if is_list and index in dict(subscripts) and stem not in restated:
                    raise ModelError(f"its labels change places, so give the list of {stem} again", (index,))

    def after(self, values: Mapping[str, Any], section: str) -> "Indexed":
        """The indexed form once ``values`` are given to parameters or initial values."""
        if not any(map(self.family, values)):
            return self
        other = copy.copy(self)
        other.written = self.restated(self.written, values)
        entries = other.parameters() if section == "parameters" else other.formulas(other.written[section])
        other.base = self.base | {section: entries}
        return other

    def _group(self, key: str) -> str:
        return f"{key}[" if key in self.families and key not in self.names else stem_of(self.spelled.get(key, key))

    def folded(self, arguments: Mapping[str, Any]) -> dict[str, Any]:
        """Arguments in plain names, with whatever is unchanged in the form in which it was written."""
        result = {"indices": self.written["indices"], **arguments}
        for section, now in arguments.items():
            written, base = self.written[section], self.base.get(section, {})
            if section in BY_NAME and isinstance(now, Mapping):
                result[section] = self._folded(section, fields.mapping(now))
            elif section == "events" and isinstance(now, Mapping) and [*now.items()][: len(base)] == [*base.items()]:
                result[section] = fields.mapping(written) | {k: v for k, v in now.items() if k not in base}
            elif section in ("scenarios", "events") and isinstance(now, Mapping):
                written = fields.mapping(written)
                kept = {k for k, v in now.items() if base.get(k) == v and any((written.get(k) or {}).values())}
                result[section] = {k: written[k] if k in kept else v for k, v in now.items()}
            elif _same(tuple(now) if isinstance(now, list) else now, base):
                result[section] = written
            elif section == "flows":
                result[section] = {
                    flows.arrow(*(self.spelled.get(end, end) for end in flows.ends(key))): rate
                    for key, rate in flows.entries(now).items()
                }
            elif section == "infected" and isinstance(now, list | tuple):
                stems = [self.spelled.get(str(name), str(name)) for name in now]
                short = list(dict.fromkeys(re.split(r"[\[{]", key)[0] for key in stems))
                result[section] = short if self.listed(short) == list(now) else now
        return result

    def _folded(self, section: str, now: dict[str, Any]) -> dict[str, Any]:
        written, declaring = fields.mapping(self.written[section]), section in DECLARING[:3]
        origins = self.entries(written, declaring=declaring)
        gone = {self._group(name) for name in origins if name not in now}
        kept = {key: value for key, value in written.items() if self._group(key) not in gone}
        first: dict[str, int] = {}
        for position, (name, value) in enumerate(now.items()):
            keys = [self.spelled.get(name, name)]
            if name in origins and self._group(name) not in gone:
                place, entry = origins[name]
                if _same(value, self.base[section].get(name)):
                    keys = [place.key, entry.key, ""]
                else:
                    keys = [place.key, *(keys if entry.breadth else [entry.key])]
            first |= {key: position for key in keys if key not in first}
            kept |= {keys[-1]: value} if keys[-1] else {}
        kept = dict(sorted(kept.items(), key=lambda item: first.get(item[0], len(now))))
        is_ordered = section in DECLARING[:2] and not any(map(KEY.fullmatch, now))
        if is_ordered and list(self.entries(kept, declaring=True)) != list(now):  # the indices cannot give this order
            return {self.spelled.get(name, name): value for name, value in now.items()}
        return kept


def _same(first: Any, second: Any) -> bool:
    return type(first) is type(second) and bool(first == second)
