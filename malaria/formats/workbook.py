"""An .xlsx workbook as rows of text, so that it is read by the rules of any table."""

import datetime
import io
import re
import warnings
import zipfile
from decimal import Decimal
from pathlib import Path
from typing import Any

from malaria.algebra.spelling import DASHES, RAISED
from malaria.errors import InputWarning, ModelError, unknown
from malaria.formats import files, table
from malaria.model.data import ModelData

_MOST_BYTES = 20_000_000
_MOST_CELLS = 1_000_000
_SCALED_BY_COMMAS = {1: ("thousand", "[kK]"), 2: ("million", "[mM](?:n|io)?"), 3: ("billion", "[bB]n?")}
_RAISE = str.maketrans("0123456789-+" + DASHES, RAISED + "⁻" * len(DASHES), " ")


def with_sheet(path: Path) -> tuple[Path, str | None]:
    """The file and the sheet of ``book.xlsx#Sheet``."""
    if not files.exists(path) and (chosen := re.fullmatch(r"(.*\.xls[xm])#(.+)", str(path), re.I)):
        return Path(chosen[1]), chosen[2]
    return path, None


def cells(data: bytes, model: ModelData, file: str, chosen: str | None) -> dict[str, table.Cell]:
    """The values on the chosen sheet, or on all visible sheets that name a parameter or state of the model."""
    all_rows = sheets(data, chosen)
    found: dict[str, table.Cell] = {}
    skipped = []
    for title, rows in all_rows.items():
        try:
            layout = table.layout({"": rows}, model)
            if layout is None or (len(all_rows) > 1 and not table.gives_values(layout, model)):
                skipped += [title] if rows else []
                continue
            for name, cell in table.cells(layout, model, f"#{title}").items():
                if name in found:
                    both = f"{file}{found[name].sheet} or {file}#{title}"
                    raise ModelError(f"two sheets give a value; choose one, as {both}", (name,), line=cell.line)
                if cell.value.startswith("="):
                    cause = f"the formula {cell.value} has no stored result; open the workbook and save it again"
                    raise ModelError(cause, (name,), line=cell.line)
                found[name] = cell
        except ModelError as error:
            error.file = f"{file}#{title}"
            raise
    if not found:
        raise ModelError("no sheet has this model's values; head one column 'name' and another 'value'")
    if skipped:
        message = f"{file}: not read, having no table of this model's values: {', '.join(skipped)}"
        warnings.warn(message, InputWarning, stacklevel=4)
    return found


def sheets(data: bytes, chosen: str | None) -> dict[str, table.Rows]:
    if not data.startswith(b"PK"):
        raise ModelError("this is an old .xls workbook, or one with a password; save it as .xlsx or CSV")
    if b"opendocument" in data[:200]:
        raise ModelError("this is an OpenDocument file; save it as .xlsx or CSV")
    try:
        import openpyxl
    except ImportError:
        raise ModelError("a workbook needs an extra package: pip install openpyxl; or save it as CSV") from None
    try:
        _check_size(data)
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            settings = b"".join(archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml"))
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which hold no values
            stored, written = (
                openpyxl.load_workbook(io.BytesIO(data), data_only=only, rich_text=True, keep_links=False)
                for only in (True, False)
            )
    except ModelError:
        raise
    except Exception as error:  # openpyxl passes on whatever zipfile, zlib and its XML parser raise
        raise ModelError("this is not an .xlsx workbook, or it is damaged; save it again as .xlsx or CSV") from error
    titles = [sheet.title for sheet in stored.worksheets if chosen or sheet.sheet_state == "visible"]
    if chosen and chosen not in titles:
        raise unknown("sheet", chosen, titles)
    uncalculated = bool(re.search(rb"fullCalcOnLoad=.(?:1|true)", settings))
    return {title: _rows(stored[title], written[title], uncalculated) for title in ([chosen] if chosen else titles)}


def _check_size(data: bytes) -> None:
    """Before openpyxl unpacks everything, and makes an object for each cell of a merged range."""
    from openpyxl.utils import range_boundaries

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > _MOST_BYTES:
            raise ModelError(f"unpacked, the workbook is larger than {_MOST_BYTES // 1_000_000} MB")
        area = 0
        for name in archive.namelist():
            for span in re.findall(rb"(?:mergeCell|hyperlink) [^>]*?ref=.(\w+:\w+)", archive.read(name)):
                left, top, right, bottom = range_boundaries(span.decode())
                area += (right - left + 1) * (bottom - top + 1)
    if area > _MOST_CELLS:
        raise ModelError(f"the workbook has more than {_MOST_CELLS:,} merged or linked cells")


def _rows(stored: Any, written: Any, uncalculated: bool) -> table.Rows:
    # iter_rows would make every empty cell up to the furthest one that has a format.
    texts = {place: _text(stored.cell(*place), cell, uncalculated) for place, cell in written._cells.items()}
    texts = {place: text for place, text in texts.items() if text}
    for span in written.merged_cells.ranges:  # a unit or value merged down several rows holds for each
        if merged := texts.get((span.min_row, span.min_col)):
            texts |= {(row, span.min_col): merged for row in range(span.min_row, span.max_row + 1)}
    lines, columns = (sorted({place[k] for place in texts}) for k in (0, 1))
    if len(lines) * len(columns) > _MOST_CELLS:
        raise ModelError(f"the sheet {written.title!r} has more than {_MOST_CELLS:,} cells")
    return [(line, [texts.get((line, column), "") for column in columns]) for line in lines]


def _text(stored: Any, written: Any, uncalculated: bool) -> str:
    value = stored.value
    formula = (getattr(written.value, "text", written.value) or "=") if written.data_type == "f" else ""
    if formula and not value:  # programs that cannot calculate store nothing, or 0
        if re.fullmatch(r"=[-0-9.eE+*/() ]+", formula):  # not ^, which Excel groups in its own way
            power, suffix = _format(stored.number_format)
            return f"{Decimal(1).scaleb(power):f}*({formula[1:]}){suffix}"
        if (value is None and stored.data_type not in ("s", "str")) or (value == 0 and uncalculated):
            return formula
    if value is None:
        return ""
    if isinstance(value, datetime.date):
        return f"{value:%Y-%m-%d}"
    if isinstance(value, list):
        return "".join(map(_run, value)).strip()
    if isinstance(value, bool) or not isinstance(value, int | float):
        return " ".join(str(value).split())
    power, suffix = _format(stored.number_format)
    shown = Decimal(repr(value)).scaleb(power)
    digits = f"{shown:f}" if 1e-9 < abs(shown) < 1e15 else f"{shown:e}" if shown else "0"
    if re.search(r"\.[0-9]{3}$", digits):
        digits += "0"  # so that 1.234 cannot be taken for thousands
    return digits + suffix


def _format(number_format: str) -> tuple[int, str]:
    """The power of ten by which a format multiplies what it shows, and the words that then say what is meant."""
    first = number_format.split(";")[0]
    literal = "".join("".join(parts) for parts in re.findall(r'"([^"]*)"|\\(.)|(‰)', first)).strip()
    literal = literal if re.search("[%‰A-Za-z0-9]", literal) else ""
    codes = re.sub(r'"[^"]*"|\\.|\[[^]]*\]', "", first)
    if "%" in codes:
        return 2, f"% {literal}".rstrip()
    commas = re.search(r"[0#?](,{1,3})(?![,0#?])", codes)
    if not commas:
        return 0, f" {literal}".rstrip()
    word, abbreviation = _SCALED_BY_COMMAS[len(commas[1])]
    if not re.search("(?i)thousand|illion", literal):
        literal = f"{word} {re.sub(rf'^(?:{abbreviation})(?![A-Za-z])', '', literal)}"
    return -3 * len(commas[1]), f" {literal}".rstrip()


def _run(run: Any) -> str:
    """A piece of rich text, with superscripts and subscripts as plain text shows them."""
    text, position = str(run), getattr(getattr(run, "font", None), "vertAlign", None)
    if position == "superscript" and text.strip():
        return (
            text.translate(_RAISE)
            if re.fullmatch(rf"[-+0-9 {DASHES}]+", text)
            else f"^{text.strip()}".replace("^*", "*")
        )
    return f"_{text}" if position == "subscript" else text
