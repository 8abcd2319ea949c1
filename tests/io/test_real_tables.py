"""Tables as other tools leave them: each gives the clean table's numbers, or a refusal that names the cause."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import rotsparse as rs
from rotsparse._cli.app import run
from rotsparse._tables.table import Dialect, read_table

RUNS = pd.DataFrame(np.random.default_rng(0).uniform(-2, 2, (24, 3)).round(5), columns=["u", "v", "w"])
RUNS["y"] = (RUNS["u"] * RUNS["v"] + RUNS["w"]).round(10)
LINES = RUNS.to_csv(index=False, float_format="%.10f").splitlines(keepends=True)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def workbook(path, rows, hidden=None):
    book = openpyxl.Workbook()
    if hidden:
        book.active.sheet_state = "hidden"
        for row in hidden:
            book.active.append(row)
    sheet = book.create_sheet("runs") if hidden else book.active
    for row in rows:
        sheet.append(row)
    book.active = sheet
    book.save(path)


ROWS = [list(RUNS), *RUNS.to_numpy().tolist()]
SAME = {
    "totals": "".join(LINES) + ",".join(map(repr, RUNS.sum().tolist())) + "\n",
    "vectors": "# u v w y\n" + "".join(f"({u} {v} {w}) {y}\n" for u, v, w, y in ROWS[1:]),
    "brackets": "u,v,w,y\n" + "".join(f"[{u}],{v},{w},{y}\n" for u, v, w, y in ROWS[1:]),
    "fields that touch": "u v w y\n" + "".join("".join(f"{x:17.10E}" for x in row) + "\n" for row in ROWS[1:]),
}


@pytest.mark.parametrize("kind", [*SAME, "hidden sheet"])
def test_an_export_gives_the_clean_numbers(kind, tmp_path):
    path = tmp_path / ("runs.txt" if kind in SAME else "runs.xlsx")
    path.write_text(SAME[kind]) if kind in SAME else workbook(path, ROWS, hidden=ROWS[:9])
    assert_allclose(read_table(path, Dialect(), ["y"]).values, RUNS)


def test_what_is_cut_off_or_not_worked_out_is_refused(tmp_path):
    (tmp_path / "cut.csv").write_text("".join(LINES)[:-8])
    workbook(tmp_path / "formulas.xlsx", [ROWS[0], *(["=1+1", *row[1:]] for row in ROWS[1:])])
    workbook(tmp_path / "beside.xlsx", [*ROWS[:3], [*ROWS[3], None, None, 9.81], *ROWS[4:]])
    for name, cause in {
        "cut.csv": "line 25 .* cut off",
        "formulas.xlsx": "A2 holds a formula",
        "beside.xlsx": "G4",
    }.items():
        with pytest.raises(ValueError, match=cause):
            read_table(tmp_path / name, Dialect(), ["y"])


def test_results_are_joined_by_their_runs_names_wherever_those_stand():
    named = RUNS.assign(job=[f"job{7 * i}" for i in range(24)])
    named[["u", "v", "job", "w"]].to_csv("inputs.csv", index=False)
    named[["y", "job"]].sample(frac=1, random_state=0).to_csv("results.csv", index=False)
    assert run(["fit", "inputs.csv", "--outputs", "results.csv", "-t", "y", "--polynomial", "-o", "m.json"]) == 0
    assert_allclose(rs.load("m.json").predict(RUNS[["u", "v", "w"]]), RUNS["y"], atol=1e-8)


def test_a_row_of_other_units_is_refused_and_a_suffix_says_the_format(tmp_path, capsys):
    for name, unit in {"runs.csv": "mm", "inches.csv": "in"}.items():
        (tmp_path / name).write_text("".join([LINES[0], f"[{unit}],[s],[kg],[N]\n", *LINES[1:]]))
    assert run(["fit", "runs.csv", "-t", "y", "--polynomial", "-o", "m.json"]) == 0
    assert run(["predict", "m.json", "inches.csv"]) == 2 and "Convert it to mm" in capsys.readouterr().err
    assert run(["predict", "m.json", "runs.csv", "-o", "out.xlsx"]) == 0
    assert_allclose(pd.read_excel("out.xlsx")["y"], RUNS["y"], atol=1e-8)
    assert run(["predict", "m.json", "runs.csv", "-o", "out.parquet"]) == 2 and not (tmp_path / "out.parquet").exists()


def test_a_frames_types_are_respected():
    grades = RUNS[["u"]].assign(grade=["304", "316"] * 12)
    assert rs.AutoPCE(cv=2).fit(grades, RUNS["u"]).inputs_.marginals[1].levels == ("304", "316")
    with pytest.raises(ValueError, match="'t' holds dates or durations"):
        rs.AutoPCE().fit(grades.assign(t=pd.to_timedelta(range(24), "s")), RUNS["u"])
    model = rs.AutoPCE(cv=2).fit(table := pytest.importorskip("pyarrow").table(grades), RUNS["u"])
    with pytest.raises(ValueError, match="NaN"):
        model.predict(table.set_column(1, "grade", pytest.importorskip("pyarrow").array([None, "316"] * 12)))
