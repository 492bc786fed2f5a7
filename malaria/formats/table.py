"""A table of names and values, as spreadsheets save it."""

import csv
import io
import re

from malaria import fields
from malaria.errors import ModelError, unknown
from malaria.model import Model

_NAME_HEADERS = ("name", "parameter", "parameter name", "parameters", "symbol", "param", "variable", "id", "key")
_VALUE_HEADERS = ("value", "values", "parameter value", "baseline value", "baseline", "estimate", "val")
_NUMBER = re.compile(r"([-+−]?)([0-9][0-9.,' ’]*|[.,][0-9]+)([eE][-+−]?[0-9]+)?\s*(%?)")
_COULD_BE_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")

Rows = list[tuple[int, list[str]]]


def apply(text: str, model: Model) -> Model:
    """The model with the table's values: parameters, or initial values of states."""
    known = [*model.parameters, *model.states]
    delimiter, rows, (name_column, value_column), width = _layout(text, set(known))
    cells: dict[str, tuple[int, str]] = {}
    for line, row in rows:
        name, value = (row[column] if column < len(row) else "" for column in (name_column, value_column))
        if name.startswith("#") or (not value and name not in known) or value.lower() in _VALUE_HEADERS:
            continue  # a comment, a subheading or a repeated header
        if not name:
            if not re.search(r"[0-9]", value) or not cells and not _NUMBER.fullmatch(value):
                continue  # a row of units
            raise ModelError(f"the value {value} has no name", line=line)
        name = _resolved(name, known, model, line)
        if name in cells:
            raise ModelError(f"duplicate name, first given on line {cells[name][0]}", (name,), line=line)
        following = "".join(row[value_column + 1 : value_column + 2])
        split = delimiter == "," and re.fullmatch(r"-?[0-9]+,[0-9]+([eE][-+]?[0-9]+)?", f"{value},{following}")
        if split and (any(row[width:]) or len(row) > width or (value == "0" and len(row) == 3 == width)):
            raise ModelError(
                f"the comma in '{value},{following}' is ambiguous; write {value}.{following}", (name,), line=line
            )
        cells[name] = line, value
    if not cells:
        raise ModelError("the table has no rows")

    mark = _decimal_mark([value for _, value in cells.values()], delimiter)
    values = {}
    try:
        for name, (_, value) in cells.items():
            try:
                values[name] = fields.number(_with_decimal_point(value, mark))
            except ModelError as error:
                raise ModelError(error.cause, (name,)) from None
        model = model.at({name: value for name, value in values.items() if name in model.parameters})
        return model.starting_from({name: value for name, value in values.items() if name in model.states})
    except ModelError as error:
        error.line = cells.get(error.key[-1], (None,))[0]
        raise


def _resolved(name: str, known: list[str], model: Model, line: int) -> str:
    try:
        if name not in known:
            if name in model.definitions:
                model.parameter_symbol(name)
            raise unknown("parameter", name, known)
    except ModelError as error:
        error.line = line
        raise
    return name


def _layout(text: str, known: set[str]) -> tuple[str, Rows, tuple[int, int], int]:
    """The delimiter, the rows below the header, the columns of names and values, and the header's width."""
    declared = re.match(r'"?sep=(.)"?\n', text)
    candidates = [(delimiter, _rows(text, delimiter)) for delimiter in ([declared[1]] if declared else "\t;,|")]
    for delimiter, rows in candidates:
        for position, (line, row) in enumerate(rows):
            headers = [" ".join(re.sub(r"\(.*\)|[_:#]", " ", cell).lower().split()) for cell in row]
            names = [k for k, header in enumerate(headers) if header in _NAME_HEADERS]
            value = next((header for header in _VALUE_HEADERS if header in headers), None)
            if names and value:
                if headers.count(value) > 1:
                    raise ModelError(f"two columns are headed {value!r}", line=line)
                below = rows[position + 1 :]
                best = max(names, key=lambda k: sum("".join(cells[k : k + 1]) in known for _, cells in below))
                return delimiter, below, (best, headers.index(value)), len(row)
    for delimiter, rows in candidates:  # no header that we know: two columns leave no doubt
        start = next((k for k, (_, row) in enumerate(rows) if len(row) > 1 and re.match(r"[-+−.]?[0-9]", row[1])), None)
        if start is not None and rows[start][1][0].isidentifier() and not any(any(row[2:]) for _, row in rows[start:]):
            first_known = next((k for k, (_, row) in enumerate(rows) if row[0] in known), start)
            return delimiter, rows[min(start, first_known) :], (0, 1), max(len(row) for _, row in rows)
    raise ModelError("no header row was found; head one column 'name' and another 'value'", line=1)


def _rows(text: str, delimiter: str) -> Rows:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise ModelError(f"not a table: {error}", line=reader.line_num) from None
    for line, row in rows:
        if row and row[-1].count("\n") and text.count('"') % 2:
            raise ModelError("a quotation mark is never closed", line=line - row[-1].count("\n"))
    return [(line, row) for line, row in rows if any(row)]


def _decimal_mark(values: list[str], delimiter: str) -> str | None:
    """The mark that the unambiguous values agree on; None if they do not settle it."""
    seen = set()
    for value in values:
        if (number := _NUMBER.fullmatch(value)) and (number[3] or not _COULD_BE_THOUSANDS.fullmatch(number[2].strip())):
            seen.add(_own_mark(number[2]))
    seen -= {None}
    return seen.pop() if len(seen) == 1 else "," if not seen and delimiter == ";" else None


def _own_mark(digits: str) -> str | None:
    marks = re.findall("[.,]", digits)
    if not marks:
        return None
    return marks[-1] if marks.count(marks[-1]) == 1 else {".": ",", ",": "."}[marks[-1]]


def _with_decimal_point(value: str, table_mark: str | None) -> str:
    number = _NUMBER.fullmatch(value)
    if not number:
        if re.fullmatch(r"[0-9]{1,4}([-/])[0-9]{1,2}\1[0-9]{1,4}", value):
            raise ModelError(f"{value} looks like a date; a spreadsheet may have converted the number")
        return re.sub(r"(?<=[0-9]),(?=[0-9])", ".", value) if table_mark == "," and "(" not in value else value
    sign, digits, exponent, percent = number[1], number[2].strip(), number[3] or "", number[4]
    mark = _own_mark(digits) or "."
    if _COULD_BE_THOUSANDS.fullmatch(digits) and not exponent and mark != (table_mark or "."):
        whole, decimal = re.sub("[.,]", "", digits), digits.replace(mark, table_mark or ".")
        raise ModelError(f"{value} is ambiguous; write {whole} or {decimal}")
    whole, _, fraction = digits.partition(mark)
    groups = re.split("[.,' ’]", whole)
    if not (fraction or "0").isdigit() or any(len(group) != 3 for group in groups[1:]):
        raise ModelError(f"{value} is not a number")
    return f"{sign}{''.join(groups)}.{fraction or 0}{exponent}" + "/100" * bool(percent)
