"""Cells as papers print them, units, and workbooks."""

import datetime
import re
import sys
import warnings
import zipfile

import pytest
import sympy as sp

import malaria
from malaria import Model, ModelError
from malaria.errors import InputWarning
from malaria.formats import with_table

pytestmark = pytest.mark.filterwarnings("ignore::malaria.errors.InputWarning")

MODEL = Model(
    {"S": "Lambda - a*b*S*I - S/(365*L) - crowding*S^2", "I": "a*b*S*I - gamma*I - I/D - cover/100*nu*I"},
    parameters={
        **dict.fromkeys(["b", "gamma", "D", "L", "a"], 1),
        "Lambda": {"value": 1, "unit": "humans/day"},
        "crowding": {"value": 1, "unit": "1/(human day)"},
        "nu": {"value": 1, "unit": "1/day"},
        "cover": {"value": 50, "unit": "%"},
    },
    initial={"S": 990, "I": 10},
    time_unit="day",
)


@pytest.fixture
def row(tmp_path):
    """The value that a table of one row gives to its parameter."""

    def read(name, value, unit="", model=MODEL, heading="value"):
        (path := tmp_path / "t.tsv").write_text(f"name\t{heading}\tunit\n{name}\t{value}\t{unit}\n", encoding="utf-8")
        return with_table(model, path).parameters[name.removeprefix("1/")].value

    return read


PRINTED = {
    "23/10**6": "2.3 × 10−5|2.3x10-5|2.3·10⁻⁵|2·3×10⁻⁵|2.3 X 10^-5|2.3E−05|$2.3\\times10^{-5}$|(2.3 ± 0.1) × 10^-5"
    "|2.3 (1.0–3.0) × 10^-5|2.3×10–5†|0.000\u2009023",
    "3/10": "0·3|0.3+-0.1|0.3 ± 0.1|0.3 +/- 0.1|0.3 (0.1–0.5)|0.3 [0.1, 0.5]|0.3 (95% CI 0.1 to 0.5) [12]|0.3 (SD 0.05)"
    "|0.3*|0.3ᵃ|0.3^b|0.3 [3–5]|0.3 (assumed)|~0.3|30%|30 per cent|30% (20–40)|300‰|3 in 10|1-0.7"
    "|min(1, (0.5 − 0.2))|0.6 ÷ (2.0)|0.5*(0.9-0.3)",
    "12000": "12\u2009000|12\u202f000|12'000|1.2×10⁴|12 thousand",
    "1/23725": "1/(65*365)|1/(65 × 365)|1/(65x365)|1/(65·365)",
    "1 - exp(-2)": "1-exp(-2)",
    "-1/2": "−0.5|-½",
}
REFUSED = {
    "range": "0.3-0.1|0.004–0.008|0.1 — 0.3|0.1 to 0.3|0.1~0.3|1/7-1/14|1/(7–14)|1-3×10^-5|(1-3)×10^-5|1e-5-3e-5"
    "|1×10−5–3×10−5|10–20%|10%-20%|7-14 days|[0,1]|(0.1, 0.3)|0·10–0·30|10−5",
    "bound": "<0.01|≥ 5|up to 3",
    "superscript": "2.3 × 105",
    "error alone": "2.3 ± 0.1 × 10^-5|40 ± 5%",
    "outside its interval": "2.3 (1–3 × 10^-5)|40 (30%–50%)",
    "date": "3-Jan|2024-01-04",
    "number|finite": "1 1/2|1½|2(3)|40 (25%)|5k|0.3a|2 0.5|0.3?|-|1e400",
}


@pytest.mark.parametrize("value", PRINTED)
def test_a_printed_number_is_read_in_a_table_a_model_and_an_option(row, value):
    for cell in PRINTED[value].split("|"):
        assert row("b", cell) == MODEL.at(b=cell).parameters["b"].value == sp.S(value), cell
    assert MODEL.starting_from(I="2.3 × 10−5").initial["I"] == sp.S("23/10**6")


@pytest.mark.parametrize("cause", REFUSED)
def test_what_is_not_one_number_is_refused_by_row(row, cause):
    for cell in REFUSED[cause].split("|"):
        with pytest.raises(ModelError, match=f"line 2, b: .*({cause})"):
            row("b", cell)
        with pytest.raises(ModelError, match=cause):
            MODEL.at(b=cell)
        with pytest.raises(ModelError):
            MODEL.starting_from(I=cell)


def test_typed_arithmetic_is_read_where_a_cell_would_be_in_doubt(row):
    for text, value in (("0.3 - 0.1", "1/5"), ("0.5²", "1/4"), ("1/4-1/2+1", "3/4")):
        assert MODEL.at(b=text).parameters["b"].value == sp.S(value)
        with pytest.raises(ModelError):
            row("b", text)


@pytest.mark.parametrize(
    ("name", "cell", "units", "value"),
    [
        ("b", "40", "%|per cent|Percent|% (0-100)|% of the time", "2/5"),
        ("b", "40%", "%|proportion|", "2/5"),
        ("b", "40", "per 1000|per 1,000 people|‰|×10^-3|10−3", "1/25"),
        (
            "b",
            "0.5",
            "dimensionless|bites per mosquito|-|1|n/a|[0,1]|probability|mosquitoes/km2|USD 2019|[12]|2|38 ℃",
            "1/2",
        ),
        ("gamma", "7", "1/week|per week|/wk|weeks^-1|week−1|wk⁻¹|weekly|times a week|per 7 days|1/Woche", "1"),
        ("gamma", "73", "1/year|per annum|yr-1|annual|p.a.|per person-year", "1/5"),
        ("gamma", "73", "% per year|per 100 person-years", "1/500"),
        ("gamma", "73", "1/month|mo^-1", "12/5"),
        ("gamma", "2", "1/h|per hour|hr⁻¹", "48"),
        (
            "gamma",
            "2",
            "1/day|d-1|Time−1|per unit time|daily|per infectious contact|dimensionless|bites per mosquito",
            "2",
        ),
        ("gamma", "7 per week", "|1/week", "1"),
        ("gamma", "7/week", "", "1"),
        ("gamma", "70%", "per week", "1/10"),
        ("1/gamma", "2", "weeks", "1/14"),
        ("D", "2", "weeks|wk", "14"),
        ("D", "36 (24–48) hours", "", "3/2"),
        ("L", "65", "years", "65"),
        ("Lambda", "14", "humans/week|Humans × week^-1|people per week", "2"),
        ("crowding", "14", "week^-1 human^-1|(human·week)⁻¹|per human per week", "2"),
        ("cover", "40", "%|per cent|", "40"),
        ("cover", "0.4", "proportion", "40"),
    ],
)
def test_units_are_converted(row, name, cell, units, value):
    for unit in units.split("|"):
        assert row(name, cell, unit) == sp.S(value), unit


@pytest.mark.parametrize(
    ("name", "cell", "unit", "message"),
    [
        ("gamma", "7", "days", "is a rate.*name the row 1/gamma"),
        ("nu", "7 days", "", "is a rate"),
        ("a", "3", "days", "multiplies like a rate"),
        ("D", "0.1", "1/day", "is a duration"),
        ("L", "780", "months", "may be a conversion"),
        ("gamma", "7", "per moon", "no unit of time that is known"),
        ("b", "7", "per second dose given", "not understood"),
        ("gamma", "7", "biweekly", "no unit of time that is known"),
        ("b", "0.5", "probability per week", "in proportion"),
        ("gamma", "7/day", "1/week", "disagree"),
        ("gamma", "7", "days/week", "two units"),
        ("Lambda", "20", "per 1000 per year", "is a share"),
        ("I", "5", "%", "states are counts"),
        ("1/gamma", "0", "days", "cannot be 0"),
    ],
)
def test_a_unit_that_does_not_fit_is_refused_by_row(row, name, cell, unit, message):
    with pytest.raises(ModelError, match=f"line 2, {name.removeprefix('1/')}: .*{message}"):
        row(name, cell, unit)


NUMBERED = (
    "per two days|per 2,5 days|per half day|per ½ day|per 1/2 day|k/day|M/day|per ten thousand per year|twice weekly"
    "|per lakh per year|every other day|per 2-3 days|per 1,00,000 per year|per 2 500 per day|per 105 per year"
    "|per twenty-one days|pro zwei Tage|semi-annual|per day x 3|dozen/day|per day and a half"
)


def test_a_number_in_a_unit_is_understood_or_refused(row):
    for unit in NUMBERED.split("|"):
        with pytest.raises(ModelError, match="a number in the unit"):
            row("gamma", "1", unit)
        with pytest.raises(ModelError):
            row("gamma", f"1 {unit}")
    understood = {"E-2/day": "1/50", "per 2.5 days": "4/5", "per hundred thousand per day": "1/50000"}
    harmless = "1/day (Smith 2012)|per km2 per day|per one day|per child under 5 per day|per mosquito day"
    for unit, value in (understood | dict.fromkeys(harmless.split("|"), "2")).items():
        assert row("gamma", "2", unit) == sp.S(value), unit


def decay(rate, time_unit, **others):
    return Model({"x": f"-({rate})*x"}, parameters={"r": 1, "b": 0.5, "p": 80}, time_unit=time_unit, **others)


@pytest.mark.parametrize(
    ("model", "name", "cell"),
    [
        (decay("12*r", "year"), "r", "12 per year"),
        (decay("12*r", ""), "r", "12 per year"),
        (decay("r/7", "day"), "r", "2 per month"),
        (decay("3*r/365", "day"), "r", "2 per year"),
        (decay("r/n", "day", definitions={"n": 7}), "r", "2 per week"),
        (decay("k/7", "day", definitions={"k": "r*b"}), "r", "2 per week"),
        (decay("b*p/100", "day"), "b", "40%"),
        (decay("p/100", "day"), "p", "0.4 proportion"),
    ],
)
def test_a_number_that_may_be_a_conversion_asks_for_a_unit(row, model, name, cell):
    with pytest.raises(ModelError, match=f"give {name} its unit"):
        row(name, *cell.split(" ", 1), model=model)


def test_other_numbers_in_the_equations_are_no_obstacle(row):
    assert row("r", "7", "per week", decay("3*r", "day")) == row("r", "1", "per day", decay("7*r", "day")) == 1
    assert row("r", "2", "per week", decay("r/7", "")) == row("r", "2", "per week", decay("r/7", "day")) == 2
    assert row("p", "40", "%", decay("b*p/100", "day")) == 40
    assert row("b", "0.4", "probability", decay("b*p/100", "day")) == sp.Rational(2, 5)


def test_an_event_may_do_the_converting(row):
    model = decay("b", "day", events={"round": {"at": 0, "every": "30*r", "set": {"x": "x*(1 - p/100)"}}})
    assert (row("r", "3", "months", model), row("p", "70", "%", model)) == (3, 70)


def test_the_parameters_own_unit_comes_before_the_models(row):
    model = Model({"x": "-x/(D*c)"}, parameters={"D": {"value": 1, "unit": "year"}, "c": 365}, time_unit="days")
    assert row("D", "18", "months", model) == sp.Rational(3, 2)
    assert row("gamma", "1", "1/day", MODEL.replace(time_unit="Weeks")) == 7


def test_a_unit_in_the_heading(row):
    assert row("gamma", "7", heading="Value (per week)") == 1
    assert row("b", "40", heading="Value (%)") == sp.Rational(2, 5)
    assert row("b", "40", heading="Value (95% CI)") == row("b", "40", heading="Value (year 2019)") == 40
    with pytest.raises(ModelError, match="may not be meant for this row"):
        row("b", "0.5", heading="Value (per week)")


@pytest.mark.parametrize(
    "text",
    [
        "name,value,\ngamma,7,1/week\nD,3,",
        "name,value,Units/Dimension\ngamma,7,1/week\nD,3,",
        "name,value per week\ngamma,7\nD,3 days",
        "name,value\nRates (per week),\ngamma,7\nOthers,\nD,3",
        "name,value\ngamma (1/week),7\nD,3",
    ],
)
def test_other_places_for_a_unit(tmp_path, text):
    (path := tmp_path / "t.csv").write_text(text)
    assert with_table(MODEL.at(gamma=5), path) == MODEL.at(D=3)


def test_without_a_time_unit_the_table_must_keep_to_one(tmp_path):
    model = Model({"x": "a - b*x"}, parameters={"a": 1, "b": 1})
    (path := tmp_path / "t.csv").write_text("name,value,unit\na,2,1/week\nb,3,1/week")
    assert dict(with_table(model, path).values) == {"a": 2, "b": 3}
    path.write_text("name,value,unit\na,2,1/week\nb,3,1/day")
    with pytest.raises(ModelError, match="line 3, b: .*time_unit"):
        with_table(model, path)


def test_conversions_are_said_and_plain_rows_are_not(row):
    with pytest.warns(InputWarning, match=r"line 2, gamma: 7 1/week was read as 1: converted .*× 1/7"):
        row("gamma", "7", "1/week")
    with warnings.catch_warnings(action="error"):
        row("gamma", "7", "1/day")


def test_a_model_file_does_not_convert_but_says_so(tmp_path, run):
    (path := tmp_path / "m.yml").write_text(
        "time_unit: day\nequations: {x: -k*x}\nparameters: {k: {value: 7, unit: 1/week, range: 1–9}}\ninitial: {x: 1}"
    )
    with pytest.warns(InputWarning, match="used as it stands"):
        assert malaria.load(path).parameters["k"].range == (1, 9)
    for value, cause in (("7/week", "unit of time"), ("0.3-0.1", "range")):
        status, _, error = run("simulate", path, "--until", 1, "--set", f"k={value}")
        assert status == 2 and cause in error


@pytest.fixture
def book(tmp_path):
    """Writes a workbook; ``change`` is given its first sheet."""
    openpyxl = pytest.importorskip("openpyxl")

    def write(change=None, **sheets):
        workbook = openpyxl.Workbook()
        workbook.remove(workbook.active)
        for title, rows in sheets.items():
            sheet = workbook.create_sheet(title)
            for cells in rows:
                sheet.append(cells)
        if change:
            change(workbook.worksheets[0])
        workbook.save(tmp_path / "t.xlsx")
        return tmp_path / "t.xlsx"

    return write


def edit_sheet(path, old, new):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in parts.items():
            archive.writestr(name, re.sub(old, new, data) if "sheet1" in name else data)


def test_a_workbook_is_read_as_it_is_shown(book):
    from openpyxl.cell.rich_text import CellRichText, TextBlock
    from openpyxl.cell.text import InlineFont

    def change(sheet):
        sheet.merge_cells("A1:C1")
        sheet.merge_cells("C6:C7")
        sheet["B4"].number_format = sheet["B5"].number_format = "0.0%"
        sheet["XFD1048576"].number_format = "0.0"

    raised = CellRichText("2.3 × 10", TextBlock(InlineFont(vertAlign="superscript"), "5"))
    rows = [["Table 1"], [], ["Symbol", "Value", "Unit"], ["b", 0.4, "%"], ["cover", 0.25], ["γ", 7, "1/week"]]
    rows += [["nu", "=14/2"], ["Lambda", raised], ["D", 1.234], ["a", "0,5"], ["L", "=B6*10"]]
    path = book(change, Values=rows, Notes=[["From a paper"]], Start=[["name", "value"], ["I(0)", 3]])
    with pytest.raises(ModelError, match="#Values, line 11, L: .*no stored result"):
        with_table(MODEL, path)
    edit_sheet(path, rb"(<f>B6\*10</f>)<v ?(/>|></v>)", rb"\1<v>70</v>")
    model = with_table(MODEL, path)
    expected = {"b": 0.4, "cover": 25, "gamma": 1, "nu": 1, "Lambda": 2.3e5, "D": 1.234, "a": 0.5, "L": 70}
    assert dict(model.values) == expected | {"crowding": 1} and model.initial["I"] == 3


@pytest.mark.parametrize(
    ("number_format", "unit"),
    [('0.0,," million"', ""), ("0.0,,", "millions"), ("0.0,,", ""), ('#,##0,"k"', ""), ("0.0,,\\M", ""), ("#,##0", "")],
)
def test_a_format_that_scales(book, number_format, unit):
    def change(sheet):
        sheet["B2"].number_format = number_format

    path = book(change, One=[["name", "value", "unit"], ["b", 2_500_000, unit]])
    assert with_table(MODEL, path).values["b"] == 2.5e6


def test_a_stored_zero_may_be_a_placeholder(book):
    empty, zero = rb"</f><v ?(/>|></v>)", b"</f><v>0</v>"
    edit_sheet(path := book(One=[["name", "value"], ["b", "=1/14"]]), empty, zero)
    assert with_table(MODEL, path).parameters["b"].value == sp.Rational(1, 14)
    rows = [["name", "value"], ["a", 2], ["b", "=B2-2"]]
    edit_sheet(path := book(One=rows), empty, zero)
    with pytest.raises(ModelError, match="no stored result"):
        with_table(MODEL, path)

    def as_calculated(sheet):
        sheet.parent.calculation.fullCalcOnLoad = False

    edit_sheet(path := book(as_calculated, One=rows), empty, zero)
    assert with_table(MODEL, path).values["b"] == 0


def test_sheets_that_disagree_must_be_chosen_between(book):
    path = book(Low=[["b", 1e-12]], High=[["b", 3]])
    with pytest.raises(ModelError, match="two sheets.*#Low or .*#High"):
        with_table(MODEL, path)
    assert with_table(MODEL, f"{path}#Low").values["b"] == 1e-12
    with pytest.raises(ModelError, match="unknown sheet"):
        with_table(MODEL, f"{path}#Mid")


@pytest.mark.parametrize(
    ("cell", "message"),
    [(datetime.date(2024, 1, 7), "date"), (datetime.time(1, 30), ""), ("#DIV/0!", ""), (True, ""), (None, "missing")],
)
def test_a_workbook_cell_that_is_no_number(book, cell, message):
    with pytest.raises(ModelError, match=f"line 2, b: .*{message}"):
        with_table(MODEL, book(One=[["name", "value"], ["b", cell]]))


@pytest.mark.parametrize(
    ("new", "message"),
    [
        (b"<", "damaged"),
        (b"</sheetData>" + b" " * 20_000_001, "20 MB"),
        (b'</sheetData><mergeCells><mergeCell ref="D1:XFD1048576"/></mergeCells>', "merged"),
    ],
    ids=["damaged", "large", "merged"],
)
def test_a_damaged_or_huge_workbook(book, new, message):
    edit_sheet(path := book(One=[["b", 1]]), b"</sheetData>", new)
    with pytest.raises(ModelError, match=f"t.xlsx: .*{message}"):
        with_table(MODEL, path)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"\xd0\xcf\x11\xe0" + bytes(99), "old .xls"),
        (b"PK\x03\x04mimetypeapplication/vnd.oasis.opendocument.spreadsheet", "OpenDocument"),
        (b"PK\x03\x04", "pip install openpyxl"),
    ],
)
def test_other_workbooks_and_a_missing_extra(tmp_path, monkeypatch, data, message):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    (path := tmp_path / "t.xlsx").write_bytes(data)
    with pytest.raises(ModelError, match=message):
        with_table(MODEL, path)
