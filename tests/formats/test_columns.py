"""Columns against time, as people keep them."""

import datetime as dt

import numpy as np
import openpyxl
import pytest

from malaria.errors import InputWarning, ModelError
from malaria.formats import columns


@pytest.fixture
def read(tmp_path):
    def reading(text, names=("cases",), **options):
        (tmp_path / "data.csv").write_text(text, encoding="utf-8")
        return columns.read(tmp_path / "data.csv", names, **{"time_unit": "day"} | options)

    return reading


@pytest.mark.parametrize(
    "text",
    [
        "day,cases\n0,1.5\n31,\n60,1200\n",
        "Cases\n\nClinic 7, 2020\nday,cases\n(d),(n)\n60,1200\n0,1.5\n31,NA\nTotal,1201.5\nSource: the register\n",
        "t;Cases (confirmed)\n0;1,5\n31;-\n60;1200\n",
        'time\tcases\tnote\n0\t1.5\n31\t#N/A\tclosed\n# moved\n60\t"1,200.0"\n',
        '"","day","cases"\n"1",0,1.5\n"2",31,NaN\n"3",60,1.2e3\n',
        "cases,district,day\n1.5,north,0\n,north,31\n1200,north,60\n",
    ],
)
def test_layouts(read, text):
    found = read(text)
    assert found.times.tolist() == found.ends.tolist() == [0, 31, 60]
    assert found.values["cases"] == pytest.approx([1.5, np.nan, 1200], nan_ok=True)


@pytest.mark.parametrize(
    ("stamps", "times", "ends"),
    [
        ("2020-01-01|2020-03-01", [0, 60], [1, 61]),
        ("2020-01-01 00:00:00|2020-01-02T12:00", [0, 1.5], [1, 1.5]),
        ("02/01/2020|13/01/2020", [1, 12], [2, 13]),
        ("1/2/2020|1/13/2020", [1, 12], [2, 13]),
        ("01.02.2020|01.03.2020", [31, 60], [32, 61]),
        ("1-Feb-2020|March 1st, 2020", [31, 60], [32, 61]),
        ("2020-02|Mar 2020", [31, 60], [60, 91]),
        ("2020-W02|2020W03", [5, 12], [12, 19]),
    ],
)
def test_dates(read, stamps, times, ends):
    found = read("when;cases\n" + "".join(f"{stamp};1\n" for stamp in stamps.split("|")), start="2020-01-01")
    assert (found.times.tolist(), found.ends.tolist()) == (times, ends)


def test_other_ways_to_tell_the_time(read):
    assert read("month,cases\nJan,1\nMarch,2\n").times.tolist() == [0, 59]
    assert read("year,month,cases\n2020,12,1\n2021,Feb,2\n", start="2020-12").times.tolist() == [0, 62]
    assert read("year,cases\n2020,1\n2022,2\n", start="2019", time_unit="year").times.tolist() == [1, 3]
    assert read("date,cases\n2020-02,1\n2021-03,2\n", start="2020-01", time_unit="months").ends.tolist() == [2, 15]
    assert read("date,cases\n01/02/2020,1\n", start="2020-01-01", day_first=False).times.tolist() == [1]
    assert read("id,visit,cases\n7,3,1\n", time="visit").times.tolist() == [3]
    with pytest.warns(InputWarning, match="multiplied by 7"):
        assert read("Time (weeks),cases\n1,1\n2,2\n").times.tolist() == [7, 14]


START = {"start": "2020-01-01"}


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ("01/01/2020,1\n01/02/2020,2", START, "line 3, t: 01/02/2020 may be 2020-02-01 or 2020-01-02"),
        ("13/01/2020,1\n01/14/2020,2", START, "line 3, .*order of the others"),
        ("2020-01-31,1\n2020-02-30,2", START, "line 3, .*not read as a time"),
        ("1/2/20,1\n1/3/20,2", {}, "line 2, .*not read as a time"),
        ("Jan-20,1\nFeb-20,2", START, "line 2, .*not read as a time"),
        ("2020-01-05,1", {}, "give the start, at which t = 0; the first is 2020-01-05"),
        ("2020-01-05,1", START | {"time_unit": ""}, "needs a time_unit"),
        ("2020-01-05,1", {"start": "01/02/2020"}, "start: .* is ambiguous"),
        ("43831,1", START, "43831 is a number and no date"),
        ("1,1\n2,2\n1.0,3", {}, "line 4, t: the time 1.0 is repeated from line 2"),
        ("1,1\n,2", {}, "line 3: the row has a value but no time"),
        ("1,1\n#N/A,2", {}, "line 3: the row has a value but no time"),
        ("1,1\n#DIV/0!,2", {}, "line 3, t: '#DIV/0!' is not read as a time"),
        ("1,1\n2,many", {}, "line 3, cases: 'many' is not a number"),
        ("1,1\n2,<5", {}, "line 3, cases: <5 is a bound"),
        ("1,1\n2,-9999", {}, "line 3, cases: -9999 looks like a code"),
        ("1,1\n2,2,5", {}, "line 3: the row has more cells"),
        ('1,1\n2,"1,200"', {}, "line 3, cases: 1,200 is ambiguous"),
        ("1,1", {"names": ["case"]}, "did you mean 'cases'"),
    ],
)
def test_what_is_refused(read, rows, options, message):
    with pytest.raises(ModelError, match=message):
        read(f"t,cases\n{rows}\n", **options)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("date,cases\n20200131,1", {}, "no date"),
        ("month,cases\n1,5\n2,7", {}, "month 1 may begin or end"),
        ('date,cases\n31.01.2020,"1,200"', START, "1,200 is ambiguous"),
    ],
)
def test_what_a_heading_puts_in_doubt(read, text, options, message):
    with pytest.raises(ModelError, match=message):
        read(text, **options)


def test_the_limit_on_rows(read, monkeypatch):
    monkeypatch.setattr(columns, "MOST_ROWS", 2)
    with pytest.raises(ModelError, match="line 4: there are 3 rows, and the limit is 2"):
        read("t,cases\n1,1\n2,1\n3,1\n")


def test_a_caller_can_name_the_row(read):
    found = read("t,cases,tests\n5,-1,9\n2,3,8\n", ["cases", "tests"])
    assert found.values["tests"].tolist() == [8, 9]
    assert str(found.error(1, "cases", "it is negative")).endswith("line 2, cases: it is negative")


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About these data"])
    for title, cases in (("north", 1.234), ("south", 7)):
        sheet = book.create_sheet(title)
        for row in (
            ["Register"],
            [],
            [None, "Date", "Cases"],
            [None, dt.date(2020, 2, 1), cases],
            [None, "2020-01-02"],
        ):
            sheet.append(row)
    book.save(path := tmp_path / "book.xlsx")
    with pytest.raises(ModelError, match="several sheets .* as .*#north or .*#south"):
        columns.read(path, ["cases"])
    found = columns.read(f"{path}#north", ["cases"], time_unit="day", **START)
    assert found.times.tolist() == [1, 31] and found.lines.tolist() == [5, 4]
    assert found.values["cases"] == pytest.approx([np.nan, 1.234], nan_ok=True)
