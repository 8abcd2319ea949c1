"""Tables as simulation tools and spreadsheets write them."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from rotsparse import SurrogateWarning
from rotsparse._tables.choice import select
from rotsparse._tables.table import Dialect, read_table

RUNS = pd.DataFrame(np.random.default_rng(1).uniform(1, 9, (12, 3)).round(3), columns=["gap", "speed", "lift"])
PLAIN, SQUARE, ROUND = list(RUNS), ["gap [mm]", "speed [m/s]", "lift [N]"], ["gap (mm)", "speed (m/s)", "lift (N)"]


def body(form="{} {} {}", rows=RUNS):
    return "".join(form.format(*row, i=i) + "\n" for i, row in enumerate(rows.to_numpy(), start=1))


CSV = "gap,speed,lift\n" + body("{},{},{}")
NAMED = "case,gap,speed,lift\n" + body("run {i},{},{},{}")
LEGEND = "# 3/4/2025 09:10:11\n# P1 - gap [mm], P2 - speed [m/s],\n# P7 - lift [N]\n#\nName,P1,P2,P7\n"
ZONE = 'ZONE T="a b"\n I=6, J=1, ZONETYPE=Ordered\n DATAPACKING=POINT\n DT=(DOUBLE DOUBLE DOUBLE )\n'
WORLD = '"Results (6.4)"\n"wing.nlogo"\n"min-x","max-x","min-y","max-y"\n"-8","8","-8","8"\n'
EXPORTS = {
    "units after single spaces": ("gap [mm] speed [m/s] lift [N]\n" + body(), SQUARE),
    "a comment in columns": ("% Nodes:   12\n% gap (mm)    speed (m/s)    lift (N)\n" + body("{}   {}  {}"), ROUND),
    "a name that fills its column": ("% air gap (mm) speed   lift\n" + body(), ["air gap (mm)", "speed", "lift"]),
    "commas above spaces": ("# gap, speed, lift\n" + body(), PLAIN),
    "spaces above commas": ("# gap   speed   lift\n" + body("{},{},{}"), PLAIN),
    "single spaces above commas": ("# gap speed lift\n" + body("{},{},{}"), PLAIN),
    "declared names": ('TITLE = "t"\nVARIABLES = "gap", "speed", "lift"\nZONE I= 12 F=POINT\n' + body(), PLAIN),
    "declared without quotes": ("variables=gap speed lift\n" + body(), PLAIN),
    "declared above commas": (
        'VARIABLES = "gap","speed","lift"\nZONE T="a", I=12, F=POINT\n' + body("{},{},{}"),
        PLAIN,
    ),
    "a name on each line, and zones": (
        'VARIABLES = "gap"\n"speed"\n"lift"\n' + ZONE + body(rows=RUNS[:6]) + ZONE + body(rows=RUNS[6:]),
        PLAIN,
    ),
    "a list of names": ('"report"\n("gap" "speed" "lift")\n' + body(), PLAIN),
    "a mark before the names": ("%eval_id interface gap speed lift\n" + body("{i} NO_ID {} {} {}"), PLAIN),
    "a mark as a name": ("# gap speed lift\n" + body("{i} {} {} {}"), PLAIN),
    "marks before run numbers": ("# notes\nno,gap,speed,lift\n" + body("#{i},{},{},{}"), PLAIN),
    "runs struck out": (CSV + "#1,2,3\n" * 20, PLAIN),
    "a legend": (LEGEND + body("DP {i},{},{},{}", RUNS[:5]) + LEGEND + body("DP {i},{},{},{}", RUNS[5:]), SQUARE),
    "another table above": (WORLD + '"[run number]","gap","speed","lift"\n' + body('"{i}","{}","{}","{}"'), PLAIN),
    "spaces within cells": ("case   gap   speed   lift\n" + body("DP {i}   {} mm   {} m/s   {} N"), SQUARE),
    "ruled lines": ("gap speed lift\n--- ----- ----\n" + body() + "==============\n", PLAIN),
    "a unit in each cell": ("gap,speed,lift\n" + body("{}mm,{} m/s,{}[N]"), SQUARE),
    "percent and money": (
        "gap;speed;lift\n" + body("{} %;${};{}").replace(".", ","),
        ["gap [%]", "speed [$]", "lift"],
    ),
    "statistics below": (NAMED + RUNS.describe().round(2).to_csv(header=False), PLAIN),
    "statistics above": (NAMED.replace("lift\n", "lift\n" + RUNS.agg(["min", "max"]).to_csv(header=False)), PLAIN),
    "a label in place of a number": (CSV + f"Average:,,{RUNS['lift'].mean():.3f}\n", PLAIN),
    "a mean with no label": (CSV + "\n" + body("{},{},{}", RUNS.agg(["mean"])), PLAIN),
}


@pytest.fixture
def read(tmp_path):
    def read(text, wanted=("lift",)):
        (tmp_path / "runs.txt").write_text(text, "utf-8")
        return read_table(tmp_path / "runs.txt", Dialect(), wanted)

    return read


@pytest.mark.parametrize(("text", "names"), EXPORTS.values(), ids=EXPORTS)
def test_an_export_gives_its_names_and_just_its_runs(read, text, names):
    table = read(text)
    assert table.names[-3:] == names
    assert_array_equal(table.numbers([-3, -2, -1]), RUNS)


def test_codes_stay_unless_their_meanings_are_asked_for(read):
    assert read(LEGEND + body("DP {i},{},{},{}"), ["P7"]).names == ["Name", "P1", "P2", "P7"]


def test_a_header_may_be_made_of_measures(read):
    assert read("5mm,10mm,95%\n" + body("{},{},{}"), []).names == ["5mm", "10mm", "95%"]


def test_skipped_statistics_are_named(read):
    assert "line 14, 15" in read(NAMED + RUNS.agg(["mean", "std"]).to_csv(header=False)).notes[0]


def test_runs_that_resemble_statistics_are_kept(read):
    with pytest.warns(SurrogateWarning, match="line 14 is labelled as a statistic"):
        assert len(read(NAMED + "max,9,9,4.5\n").lines) == 13
    assert len(read("pool,gap,lift\n" + "min,1,2\nmean,2,3\nmax,3,4\n" * 3).lines) == 9
    assert len(read("gap,speed,lift\n" + "1,1,2\n1,3,4\n3,1,4\n3,3,6\n" * 2 + "\n2,2,4\n").lines) == 9


@pytest.mark.parametrize("other", ["0.2m", "7", "2 Mm"])
def test_mixed_units_are_an_error(read, other):
    with pytest.raises(ValueError, match=f"line 2.*'{other}' on line 14.*one unit"):
        read("gap,speed,lift\n" + body("{}mm,{},{}") + f"{other},1,2\n").numbers([0])


def test_values_listed_by_column_are_refused(read):
    with pytest.raises(ValueError, match="line 2.*by column"):
        read('VARIABLES = "gap" "speed" "lift"\nZONE I=12, DATAPACKING=BLOCK\n' + body())


@pytest.mark.parametrize("error", ["#REF!", "#NAME?", "#BEZUG!", "#N/A"])
@pytest.mark.parametrize("line", [2, 5])
def test_a_row_of_spreadsheet_errors_keeps_its_place(read, error, line):
    lines = CSV.splitlines()
    lines.insert(line - 1, ",".join([error] * 3))
    table = read("\n".join(lines))
    assert table.lines[np.isnan(table.values).all(axis=1)].tolist() == [line]


@pytest.mark.parametrize("decimal", [",", None])
def test_a_decimal_mark_is_for_a_workbooks_text_alone(tmp_path, decimal):
    book = openpyxl.Workbook()
    for row in (["a", "b"], [1.125, "2,5"], [0.5, 7.25], [3, 1.5]):
        book.active.append(row)
    book.save(tmp_path / "runs.xlsx")
    table = read_table(tmp_path / "runs.xlsx", Dialect(decimal=decimal))
    assert_array_equal(table.numbers([0, 1]), [[1.125, 2.5], [0.5, 7.25], [3, 1.5]])


SWEEPS = {
    "LTspice": ("t\tv\n", "Step Information: R={R} C={C}  (Run: 1/4)\n", "\t"),
    "comments": ("# made by=me\n# t v\n", "\n# R = {R}, C = {C}\n", " "),
    "a header for each": ("", "Case 3: R={R}; C={C}\nt,v\n", ","),
    "a line for each": ("t,v\n", "R={R},\nC={C},\n", ","),
    "braces": ("", '#Parameters = {{R={R}; C={C}; n=3}}\n#"t"\t"v"\n#-----\n', "\t"),
    "a remark": ("t v\n", "Sweep (R={R}, C={C})\n", " "),
    "zones": ('VARIABLES = "t", "v"\n', 'ZONE T="R={R}, C={C}"\nI={R}, F=POINT\n', " "),
}


@pytest.mark.parametrize(("top", "heading", "mark"), SWEEPS.values(), ids=SWEEPS)
def test_the_settings_above_each_block_are_columns(read, top, heading, mark):
    rows = [[t, R * t + C, R, C] for R in (1.5, 3) for C in (10, 20) for t in (0.0, 0.5, 1.0)]
    lines = (heading.format(R=R, C=C) * (t == 0) + f"{t}{mark}{v}\n" for t, v, R, C in rows)
    table = read(top + "".join(lines), ["t", "v"])
    assert table.names == ["t", "v", "R", "C"]
    assert_array_equal(table.numbers(range(4)), rows)


@pytest.mark.parametrize(
    ("headings", "columns"),
    [
        (["R=470 C=100n", "R=1.5K C=220n", "R=1Meg C=100n"], {"R": [470, 1500, 1e6], "C [n]": [100, 220, 100]}),
        (["T=300 K p=2 bar", "T=350 K p=3 bar"], {"T [K]": [300, 350], "p [bar]": [2, 3]}),
        (["inlet T=1, wall T=2", "inlet T=3, wall T=4"], {"inlet T": [1, 3], "wall T": [2, 4]}),
        (["a [m]=1\nb=1", "b=2", "a [m]=2\nb=1"], {"a [m]": [1, 1, 2], "b": [1, 2, 1]}),
    ],
)
def test_settings_may_have_scale_factors_units_spaces_and_nested_loops(read, headings, columns):
    table = read("t\tv\n" + "".join(f"{heading}\n0\t1.5\n1\t2.5\n" for heading in headings), ["v"])
    assert dict(zip(table.names[2:], table.values[::2, 2:].T.tolist())) == columns


def test_a_label_with_an_equals_sign_is_a_run(read):
    assert len(read("case,gap,lift\nk=1,2,3\nk=2,nan,nan\nk=3,4,5\nk=4,5,6\n").lines) == 4


def test_a_header_that_does_not_fit_the_runs_is_named(read):
    table = read("% Nodes,12\n% x,T @ k=1, q=1,T @ k=2, q=1\n" + body("{},{},{}"), ["x"])
    with pytest.raises(ValueError, match="line 2 has 5 cells, and the runs have 3"):
        select(table, ["x"], "--features")
