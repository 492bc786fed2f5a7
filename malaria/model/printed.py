"""A number as a paper prints it. Each spelling is read rightly or refused: a range is never a subtraction."""

import re
import unicodedata
from dataclasses import dataclass, field

import sympy as sp

from malaria.algebra import spelling
from malaria.algebra.expressions import FUNCTION_NAMES, as_expression
from malaria.algebra.spelling import DASHES, NUMBER, RAISED
from malaria.errors import ModelError
from malaria.numerics.evaluation import evaluate

_DIGITS = r"[0-9]+(?:(?:[.,'’]| (?=[0-9]))[0-9]+)*\.?|[.,][0-9]+"
_COULD_BE_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_MINUS = rf"[-{DASHES}]"
_UNTIL = rf"(?<=[0-9)%.{RAISED}])\s*(?:{_MINUS}+|to|~|\.\.\.?|…)\s*(?=[-+−]?[0-9.(]|ln|log)"
_FOOTNOTE = r"(?:\s*[*∗†‡§¶#]|\s*,?[ᵃ-ᵛʰ-ʸᶜᶠᶻªⁱⁿ]|\s*\^\(?[a-z](?:,[a-z])*\)?)"
_CITATION = rf"[0-9]+(?:\s*(?:,|{_MINUS})\s*[0-9]+)*"
_REMARK = (
    r"[a-z]|assum\w+|fit\w*|estimated?|fixed|calibrated|baseline|mean|median|refs?\.? .*|\D+ (?:19|20)[0-9]{2}[a-z]?"
)
_SPREAD = r"(?:[0-9.]+\s*%\s*)?(?:CI|CrI|UI|PI|HPD|IQR|range|S\.?D\.?|S\.?E\.?M?)\s*[:=,]?\s*"


@dataclass
class Reading:
    """The number, the unit that was printed after it, and what was assumed or left aside."""

    value: sp.Expr = sp.S.Zero
    unit: str = ""
    notes: list[str] = field(default_factory=list)


def read(text: str, decimal_mark: str | None = None, *, typed: bool = False) -> Reading:
    """A table's cell, or with ``typed`` a value in a model file or an option, where arithmetic is more usual."""
    if len(text) > 300 or not re.search(r"\d|[¼-¾⅐-⅞]", text):
        return Reading(_exact(text, text))
    reading, shown = Reading(), text.strip()
    text = _tidied(shown, reading)
    text, intervals = _without_asides(text, reading)
    if re.match(r"[<>≤≥⩽⩾≦≧]|(?:up to|at least|at most|less than|more than|over|under)\b", text, re.I):
        raise ModelError(f"{shown} is a bound, not a value; give one number")
    if re.search(r"\b(?:between|from)\b|^[(\[][^()\[\]]*[,;][^()\[\]]*[)\]]$|^[0-9.]+(?:, |;)", text, re.I):
        raise ModelError(f"{shown} is a range, not a value; give one number")
    if (
        re.fullmatch(r"[0-9]{1,4}([-/])[0-9]{1,2}\1[0-9]{1,4}", text)
        and not (typed and "/" in text)
        or re.fullmatch(
            r"(?i)([0-9]+[-. ]+)?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*([-. ]+[0-9]+)?", text
        )
    ):
        raise ModelError(f"{shown} looks like a date; a spreadsheet may have converted the number")
    text, reading.unit = _split_at_unit(text, shown)
    if not typed and (power := re.fullmatch(rf"(?!10\D)([0-9.,]+)([{RAISED[:10]}]+)", text)):
        exponent = power[2].translate(spelling.LOWERED)
        raise ModelError(f"{shown} may be a power or have a footnote; write {power[1]} or {power[1]}^{exponent}")
    text = _with_decimal_points(text, decimal_mark, typed)
    _check_not_a_range(text, shown, reading, typed)
    reading.value = _exact(text, shown)
    for interval in intervals:
        ends = [read(end, decimal_mark, typed=typed) for end in interval]
        low, high = sorted(evaluate(end.value, {}) for end in ends)
        if not low <= evaluate(reading.value, {}) <= high or ends[1].unit not in ("", reading.unit):
            raise ModelError(f"in {shown} the value is outside its interval or in another unit; give the value alone")
    return reading


def ends(text: str) -> list[str]:
    """The parts of an interval such as 0.1–0.3, 1 to 5 or 0.1, 0.3."""
    for separator in (r"\s*;\s*|,\s+", rf"(?<![×x*] 10)(?<![×x*]10){_UNTIL}", ","):
        if len(parts := re.split(separator, text.strip())) == 2:
            return parts
    return [text]


def decimal_mark(cells: list[str]) -> set[str]:
    """The decimal marks that these cells show beyond doubt."""
    numbers = [re.fullmatch(rf"[-+−]?({_DIGITS})([eE][-+−]?[0-9]+)?(\s*%?|[\s×±].*)", cell[:300]) for cell in cells]
    clear = [number for number in numbers if number and (number[2] or not _COULD_BE_THOUSANDS.fullmatch(number[1]))]
    plain = [number for number in clear if number[3].strip() in ("", "%")]
    marks = [{mark for number in group if (mark := _own_mark(number[1]))} for group in (plain, clear)]
    return marks[0] or marks[1]


def _exact(text: str, shown: str) -> sp.Expr:
    try:
        return as_expression(text, {})
    except ModelError as error:
        if error.cause.startswith(("unknown name", "unexpected", "no operator", "LaTeX", "the formula ends")):
            raise ModelError(f"{shown[:60]!r} is not a number") from None
        raise


def _tidied(text: str, reading: Reading) -> str:
    """With plain digits and spaces, raised decimal points lowered, and powers of ten written out."""
    shown = text
    if re.search(r"[\\${]", text):
        text = spelling.without_latex(text.replace("{,}", ","))
    text = "".join(unicodedata.normalize("NFKC", c) if "！" <= c <= "～" else c for c in text)
    text = re.sub("[¼-¾⅐-⅞]", lambda vulgar: f"({unicodedata.normalize('NFKC', vulgar[0])})", text)
    text = " ".join(re.sub("[\u200b\u2060\ufeff\u00ad]", "", text).split()).removeprefix("'").removeprefix("=")
    if about := re.match(r"(?:[~∼≈≃]|ca?\.|approx\w*\.?|about)\s*", text, re.I):
        text = text[about.end() :]
        reading.notes.append(f"{about[0].strip()} was left aside")
    text = re.sub(r"(?<=[0-9)\]])\s*[xX✕⨯×]\s*(?=[0-9(])", "×", text)
    # Between digits a raised dot is a decimal point, unless ten to a power follows or it multiplies out a year.
    is_product = rf"365(?![0-9])|10(?:\^|\*\*|[{RAISED}]|{_MINUS}[0-9]+(?![0-9·.]))"
    if re.fullmatch(r"[1-9][0-9]*[·⋅∙•](?!365)[0-9]+", text):
        reading.notes.append("the raised dot was taken as a decimal point")
    text = re.sub(rf"(?<![0-9.])(0|[0-9]+(?![·⋅∙•](?:{is_product})))[·⋅∙•](?=[0-9])", _lowered_point, text)
    text = re.sub(rf"(?<=[0-9]) ?[eE] ?({_MINUS}|\+) ?(?=[0-9])", lambda m: "e+" if m[1] == "+" else "e-", text)
    text = re.sub(rf"(\^\(?) ?{_MINUS} ?", r"\1-", text)
    if lost := re.search(r"[×·⋅∙] ?10 ?([1-9][0-9]?)(?![0-9.,])", text):
        raise ModelError(f"{shown} may have lost a superscript; write *10^{lost[1]}, or *10{lost[1]}")
    if lost := re.match(rf"10 ?{_MINUS} ?([1-9])(?![0-9.,/])", text):
        raise ModelError(f"{shown} may be a range or have lost a superscript; for a power write 1e-{lost[1]}")
    text, count = re.subn(
        rf"(?<=[0-9)\] ])(?!\* ?10 -)([×·⋅∙*] ?10) ?{_MINUS} ?([0-9]{{1,3}})(?![0-9]|[.,][0-9]|[eE][-+0-9])",
        r"\1^-\2",
        text,
    )
    if count:
        reading.notes.append("the number after 10 was taken as its exponent")
    return text


def _lowered_point(dot: re.Match[str]) -> str:
    in_divisor = re.search(r"/ ?\($", dot.string[: dot.start()]) and dot[1] != "0"
    if in_divisor:
        raise ModelError(f"the dot in {dot.string} is ambiguous; write . for a decimal point, or * for a product")
    return f"{dot[1]}."


def _without_asides(text: str, reading: Reading) -> tuple[str, list[list[str]]]:
    """Without footnote marks, citations, errors and intervals; and the intervals, which must hold the value."""
    shown, intervals, asides = text, [], []

    def aside(found: re.Match[str]) -> str:
        asides.append(found[0].strip())
        return " "

    def bracket(found: re.Match[str]) -> str:
        inside, before = found[2].strip(), found.string[: found.start()].rstrip()
        word = re.search(r"[A-Za-z]\w*$", before)
        is_operand = re.search(rf"[-+*/^×·⋅÷,(\[{DASHES}]$", before)
        if is_operand or not re.search("[0-9]", before) or (word and word[0] in {*FUNCTION_NAMES, "per"}):
            return found[0]
        label = re.match(_SPREAD, inside, re.I)
        rest = inside[label.end() :] if label else inside
        is_error = (label or rest.startswith("±") or (found[1] and "." in rest)) and re.fullmatch(
            rf"±? ?{NUMBER}", rest
        )
        is_citation = found[0].endswith("]") and re.fullmatch(_CITATION, inside)
        if is_error or is_citation or re.fullmatch(_REMARK, inside, re.I) and inside not in "dhwy":
            return aside(found)
        if re.match("[-−.0-9]", rest) and len(parts := ends(rest)) == 2:
            # In 2.3 (1.0–3.0) × 10^-5 and 40 (30–50)% the rest of the cell belongs to all three numbers.
            power = re.match(rf" ?[×*] ?10(\^\(?-?[0-9]+\)?|[{RAISED}]+)", found.string[found.end() :])
            intervals.append([part + (power[0] if power else "") for part in parts])
            return aside(found)
        return found[0]

    text = re.sub(r"\+ ?/ ?[-−–]|\+[-−–]|∓", "±", text) if not re.match(r"\+", text) else text
    text = re.sub(rf"(?<=[\w)\]%]){_FOOTNOTE}+$|(?<=[\w)\]%])(?![ *]*\*){_FOOTNOTE}(?= ?[(\[±])", aside, text)
    text = re.sub(rf"(?<=[\w)\]%{RAISED}. ])( ?)[(\[]([^()\[\]]*)[)\]]", bracket, text)
    if error := re.search(rf"(?<=[\w%)]) ?± ?(?:{_DIGITS})(?:e[-+]?[0-9]+)?( ?%)?", text):
        before, after = text[: error.start()], text[error.end() :]
        scaled = re.match(rf" ?[×*·] ?10(\^\(?-?[0-9]+\)?|[{RAISED}]+)", after)
        if ((scaled or "e" in error[0]) and not re.search("[×*·] ?10|[0-9]e", before)) or (
            error[1] and "%" not in before
        ):
            raise ModelError(f"in {shown} the power or % may belong to the error alone; give the value alone")
        asides.append(error[0].strip() + (scaled[0] if scaled else ""))
        text = before + after[scaled.end() if scaled else 0 :]
    if asides:
        reading.notes.append(f"{' and '.join(asides)} was left aside")
    return " ".join(text.split()), intervals


def _split_at_unit(text: str, shown: str) -> tuple[str, str]:
    words = re.finditer(rf"{NUMBER}|(?P<word>[%‰]|(?:np\.|math\.)?[^\W\d{RAISED}][^\W{RAISED}]*)", text)
    first = next((w for w in words if w["word"] and w[0].split(".")[-1] not in {*FUNCTION_NAMES - {"min"}, "pi", "π"}
                  and not text[w.start() :].startswith("min(")), None)  # fmt: skip
    if first is None:
        return text, ""
    number, unit = text[: first.start()], text[first.start() :]
    if re.search(rf"(?:{_MINUS}|~|\b(?:to|or|and)\b) ?[0-9.]*[0-9](?<![a-z ]{_MINUS}1)(?<!\^-[0-9])", unit):
        raise ModelError(f"{shown} is a range or a list, not a value; give one number")
    if joint := re.search(r"(?:(?<=[0-9)] )1 ?)?/ ?\(?$|(?:\((?:1 ?/ ?)?|\[(?:1 ?/ ?)?)$", number):
        number, unit = number[: joint.start()], number[joint.start() :] + unit
    if not number.strip() or number.count("(") != number.count(")") or re.search(rf"[-+*^×{DASHES}] ?$", number):
        raise ModelError(f"{shown[:60]!r} is not a number")
    return number.strip(), unit.strip()


def _check_not_a_range(text: str, shown: str, reading: Reading, typed: bool) -> None:
    """Refuse a difference of two numbers, unless it is a complement such as 1 - 0.3 or is plainly arithmetic."""
    has_function = bool(re.search(r"[a-z]\(|pi|π|\*\*\(", text))
    if has_function and typed:
        return
    whole = re.sub(r"^[(\[]([^()\[\]]*)[)\]]$", r"\1", text)
    for part in dict.fromkeys([whole, *re.findall(r"[(\[]([^()\[\]]*)[)\]]", whole)]):
        dashes = [d for d in re.finditer(_UNTIL, part) if part.count("(", 0, d.end()) == part.count(")", 0, d.end())]
        is_longer_sum = len(dashes) > 1 or re.search(r"[0-9).] ?\+", part)
        if not dashes or (typed and is_longer_sum and all(d[0].strip() in ("-", "−") for d in dashes)):
            continue
        dash = dashes[0]
        is_minus = dash[0].strip() in ("-", "−")
        left, right = (evaluate(_exact(side, shown), {}) for side in (part[: dash.start()], part[dash.end() :]))
        # 1-3×10^-5 and 1-2/7 are printed ranges too: one to three, one to two.
        is_share = re.match(r"0?\.[0-9]+$|1\D" + (r"|[0-9.]+/" if typed else ""), part[dash.end() :])
        is_complement = part[: dash.start()] == "1" and 0 < right < 1 and is_share and (is_minus or typed)
        is_set_apart = part != whole or has_function or (typed and dash[0].startswith(" "))
        is_arithmetic = left > right and is_minus and is_set_apart
        if not (is_complement or is_arithmetic):
            raise ModelError(f"{shown} is a range, not a value; give one number (for a difference, its result)")
        if part == whole and not (typed and is_complement):
            reading.notes.append("it was taken as a difference, not a range")


def _own_mark(digits: str) -> str | None:
    marks = re.findall("[.,]", digits)
    if not marks:
        return None
    return marks[-1] if marks.count(marks[-1]) == 1 else {".": ",", ",": "."}[marks[-1]]


def _with_decimal_points(text: str, table_mark: str | None, typed: bool) -> str:
    def plain(number: re.Match[str]) -> str:
        digits, exponent = number[1], number[2] or ""
        mark = _own_mark(digits) or "."
        if typed and mark == "," and "." not in digits:
            return number[0]  # the parser shows both readings
        if _COULD_BE_THOUSANDS.fullmatch(digits) and not exponent and mark != (table_mark or "."):
            whole, decimal = re.sub("[.,]", "", digits), digits.replace(mark, table_mark or ".")
            raise ModelError(f"{digits} is ambiguous; write {whole} or {decimal}")
        whole, _, fraction = digits.partition(mark)
        groups, decimals = re.split("[.,' ’]", whole), fraction.split(" ")
        grouped = all(len(group) == 3 for group in [*groups[1:], *decimals[:-1]]) and (
            len(groups) == 1 or groups[0] != "0"
        )
        if not grouped or not "".join(["0", *decimals]).isdigit():
            raise ModelError(f"{text[:60]!r} is not a number")
        return "".join(groups) + (f".{''.join(decimals)}" if fraction else "") + exponent

    if re.search(r"(?:min|max|pow\w*|piecewise|where)\w* ?\(", text) or ".." in text:
        return text
    return re.sub(rf"(?<![\w.])({_DIGITS})([eE][-+]?[0-9]+)?", plain, text)
