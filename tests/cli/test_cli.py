import csv
import io
import json
import subprocess
import sys
import time

import pytest
from examples import closed_sir, fractional_sir, sir

import malaria
from malaria import Model


def test_help_imports_nothing_heavy():
    code = "import sys, malaria.cli; malaria.cli.build_parser(); print({'sympy', 'numpy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_models(run):
    assert [line.split()[0] for line in run("models")[1].splitlines()] == malaria.bundled()


def test_json_has_the_agreed_keys(run):
    result = json.loads(run("analyze", "chitnis2006", "--json", "--vary", "beta_hv=0.01:0.03")[1])
    assert result["r0"]["value"] == pytest.approx(0.9898, abs=5e-5) and r"\beta_{hv}" in result["r0"]["latex"]
    assert float(malaria.load("chitnis2006").exact(result["r0"]["expression"])) == pytest.approx(result["r0"]["value"])
    assert [result["disease_free"]["stable"], *(point["stable"] for point in result["endemic"])] == [True, False, True]
    assert result["endemic_complete"] is True
    agreed = "parameter critical_value a b direction folds hopf branch_points condition"
    assert result["bifurcation"].keys() == set(agreed.split())
    assert result["bifurcation"]["folds"][0].keys() == {"value", "r0", "state"}
    assert result["sensitivity"]["r0"]["beta_hv"] == pytest.approx(0.5)
    assert [indices["I_h"]["beta_hv"] > 0 for indices in result["sensitivity"]["endemic"]] == [False, True]


def test_it_says_when_r0_below_one_does_not_suffice(run, ross_file):
    said = " ".join(run("analyse", "inaba2003")[1].split())
    assert "does not suffice" in said and "below R0 = 0.70711" in said
    assert "does not suffice" not in run("analyse", ross_file)[1]


@pytest.mark.parametrize(
    ("b", "sentence"),
    [(0.02, "found these; there may be others."), (0.001, "found none; there may be some.")],
)
def test_it_says_that_a_numerical_search_may_miss_states(b, sentence):
    assert sentence in str(malaria.analyse(sir("b*S*(1 - exp(-I))", b=b)))


def test_changes_apply_in_order(run, ross_file, tmp_path):
    (table := tmp_path / "t.csv").write_text("name,value\nm,8\nb,0.1\n")
    out = run("analyse", ross_file, "--json", "--set", "b=1/2", "--parameters", table, "--scenario", "nets")[1]
    assert json.loads(out)["r0"]["value"] == pytest.approx(20**0.5)


def test_simulate(run, ross_file):
    rows = list(
        csv.reader(io.StringIO(run("simulate", ross_file, "--until", 2000, "--points", 3, "--set", "x=0.2")[1]))
    )
    assert rows[:2] == [["t", "x", "y"], ["0.0", "0.2", "0.0"]]
    assert [float(cell) for cell in rows[3]] == pytest.approx([2000, 0.946237, 0.586667], abs=1e-6)


def test_sweep_marks_a_failed_row_and_ignores_the_number_of_jobs(run, ross_file):
    command = ["sweep", ross_file, "--range", "r=-0.01:0.03", "m=1:2", "--samples", 8, "--until", 50]
    status, out, err = run(*command)
    rows = list(csv.DictReader(io.StringIO(out)))
    assert status == 0 and list(rows[0]) == ["r", "m", "R0", "x", "y"] and "2 of 8 sets failed" in err
    assert [row["R0"] == "NaN" for row in rows] == [float(row["r"]) < 0 for row in rows]
    assert run(*command, "--jobs", 2)[1] == out
    assert run(*command, "--method", "grid")[1].count("\n") == 65


def test_export_never_overwrites_its_input(run, ross_file, ross, ross_text, tmp_path):
    assert run("export", ross_file, "-o", tmp_path / "m.xml")[0] == 0 and malaria.load(tmp_path / "m.xml") == ross
    assert run("export", ross_file, "-o", ross_file)[0] == 2 and ross_file.read_text() == ross_text


def test_a_report_never_overwrites_the_data_of_a_series(run, tmp_path):
    model, data, report = (tmp_path / name for name in ("wet.yml", "rain.csv", "report.html"))
    model.write_text("equations: {x: rain - x}\nseries: {rain: {file: rain.csv, column: mm, period: 2}}")
    data.write_text("t,mm\n0,1\n1,3\n")
    status, _, error = run("analyse", model, "-o", data)
    assert status == 2 and "input file" in error and data.read_text() == "t,mm\n0,1\n1,3\n"
    report.write_text("old")
    assert run("analyse", model, "-o", report)[0] == 0 and report.read_text() != "old"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("analyse chitnis", "did you mean 'chitnis2006'"),
        ("analyse missing.yml", "cannot be read"),
        ("analyse inaba2003 --set alpah=1", "did you mean 'alpha'"),
        ("analyse inaba2003 --set alpha", "NAME=VALUE"),
        ("analyse inaba2003 --vary S", "not a parameter"),
        ("analyse inaba2003 --vary alpha=1", "LOW:HIGH"),
        ("analyse inaba2003 --infected I,X", "unknown state"),
        ("analyse inaba2003 --scenario none", "unknown scenario"),
        ("analyse inaba2003 -o no/such/folder.html", "folder does not exist"),
        ("simulate inaba2003 --until nan", "positive"),
        ("simulate inaba2003 --until 1 --points 1", "points"),
        ("sweep inaba2003 --range alpha=0:1 --samples 0 --until 1", "samples"),
        ("sweep inaba2003 --range alpha=0:1 --samples 2 --until 1 --jobs 0", "--jobs"),
        ("export inaba2003 -o m.txt", ".yml"),
    ],
)
def test_bad_options(run, arguments, message):
    status, out, err = run(*arguments.split())
    assert (status, out, err.count("\n")) == (2, "", 1) and message in err


SEASONAL = Model({"I": "(2 + sin(t))*I*(1 - I) - I"}, infected=["I"], initial={"I": 0.1})


@pytest.mark.parametrize(
    ("model", "missing"), [(closed_sir(), []), (fractional_sir(), ["r0"]), (SEASONAL, ["endemic", "bifurcation"])]
)
def test_parts_that_do_not_apply_are_null_and_the_report_is_still_written(model, missing, tmp_path):
    analysis = malaria.analyse(model)
    result = json.loads(json.dumps(analysis.to_dict(), allow_nan=False))
    assert all(result[key] is None for key in missing) and result["notes"]
    analysis.write_report(tmp_path / "r.html")
    assert "malaria-explorer" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_a_part_that_runs_out_of_time_is_reported_and_the_others_still_come(ross, monkeypatch):
    def endless(*_):
        while True:
            time.sleep(0.01)

    monkeypatch.setattr(Model, "bifurcation", endless)
    result = malaria.analyse(ross, seconds=2).to_dict()
    assert any("within 2 s" in note for note in result["notes"])
    assert result["r0"] and result["endemic"] and result["bifurcation"]["folds"] is None
