"""Tables as they come from real studies: appended to, commented, oversized, and with runs that failed."""

import json
import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import rotsparse as rs
from rotsparse._tables import sources

RUNS = pd.DataFrame(np.random.default_rng(0).uniform(0, 1, (30, 2)), columns=["a", "b"]).eval("y = a + 2 * b")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def assert_fits_all_runs(cli, name):
    assert json.loads(cli(f"fit {name} -t y -o m.json --json").out)["runs"] == len(RUNS)
    assert_allclose(rs.load("m.json").predict(RUNS[["a", "b"]]), RUNS["y"])


def test_rows_under_a_second_header_in_another_order_are_not_misread(cli):
    Path("runs.csv").write_text(RUNS[:20].to_csv(index=False) + RUNS[20:][["b", "y", "a"]].to_csv(index=False))
    assert "line 22" in cli("fit runs.csv -t y -o m.json --drop-failed", 2).err


@pytest.mark.parametrize(("names", "separator"), [("# a b y", ","), ("# a, b, y", " "), ("% a;b;y", "\t")])
def test_names_in_a_comment_may_have_their_own_separator(cli, names, separator):
    Path("runs.txt").write_text(f"{names}\n" + RUNS.to_csv(index=False, header=False, sep=separator))
    assert_fits_all_runs(cli, "runs.txt")


@pytest.mark.parametrize("cell", ["A1000000", "XFD3"])
def test_an_empty_cell_far_from_the_runs_changes_nothing(cli, cell):
    RUNS.to_excel("runs.xlsx", index=False)
    book = openpyxl.load_workbook("runs.xlsx")
    book.active[cell].number_format = "0.00"
    book.save("runs.xlsx")
    assert_fits_all_runs(cli, "runs.xlsx")


def test_lines_may_end_with_a_carriage_return_and_the_limits_still_hold(cli):
    Path("runs.csv").write_bytes(RUNS.to_csv(index=False, lineterminator="\r").encode())
    assert_fits_all_runs(cli, "runs.csv")
    Path("wide.csv").write_bytes((b"1," * 1000 + b"1\r") * 10 + b"1\r" * 30_000 + b"1," * sources.MAX_LINE)
    assert "limit" in cli("fit wide.csv -t 1 -o m.json", 2).err


def test_suggestions_keep_away_from_the_failed_runs_of_a_table(cli):
    runs = pd.DataFrame(np.random.default_rng(1).uniform(0, 1, (50, 2)), columns=["a", "b"])
    runs.eval("y = sin(3 * b) - 2 * a").assign(y=lambda t: t["y"].where(t["a"] < 0.7)).to_csv("runs.csv", index=False)
    Path("inputs.toml").write_text('["*"]\ndistribution = "uniform"\nlow = 0\nhigh = 1\n')
    cli("fit runs.csv -t y -f a,b --inputs inputs.toml --emulator --drop-failed -o m.json")
    cli("suggest m.json -n 4 --goal minimum -o next.csv")
    assert pd.read_csv("next.csv")["a"].max() < 0.78
    assert 0.55 < json.loads(cli("optimum m.json --json").out)["x"]["a"] < 0.75


@pytest.mark.skipif(not Path("/dev/stdout").exists(), reason="this system has no /dev/stdout")
def test_a_model_can_go_into_a_pipe(cli):
    RUNS.to_csv("runs.csv", index=False)
    (reading, writing), standard_output = os.pipe(), os.dup(1)
    with os.fdopen(reading, "rb") as pipe, ThreadPoolExecutor(1) as pool:
        content = pool.submit(pipe.read)
        os.dup2(writing, 1)
        try:
            out, err = cli("fit runs.csv -t y -o /dev/stdout")
        finally:
            os.dup2(standard_output, 1)
            os.close(standard_output)
            os.close(writing)
    assert not out and "Saved the model" in err
    Path("m.json").write_bytes(content.result())
    assert_allclose(rs.load("m.json").predict(RUNS[["a", "b"]]), RUNS["y"])


@pytest.mark.slow
def test_a_fit_of_the_airfoil_says_it_all_in_fifteen_lines(cli, data):
    pd.read_csv(data / "naca0012.csv")[:100].to_csv("runs.csv", index=False)
    out, err = cli("fit runs.csv -t Drag -o m.json")
    assert len((out + err).splitlines()) <= 15 and "R²" in out.splitlines()[0]


def test_a_sweep_is_fitted_or_else_refused_by_its_line(cli):
    def write(heading):
        blocks = (heading.format(a, b) + "".join(f"{t},{a + b * t}\n" for t in range(3)) for a, b, _ in RUNS.to_numpy())
        Path("sweep.csv").write_text("t,v\n" + "".join(blocks))

    write("Step: a={} b={}\n")
    cli("fit sweep.csv -t v --along t --polynomial -o m.json")
    assert_allclose(rs.load("m.json").predict(RUNS[["a", "b"]])[:, 2], RUNS["y"])
    write("# a is {} and b is {}\n")
    assert "line 7" in cli("fit sweep.csv -t v --along t -o m.json", 2).err
