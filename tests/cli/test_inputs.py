"""Levels and units, from `fit` through the report to `predict`."""

import json
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import rotsparse as rs

RNG = np.random.default_rng(3)
ODD = "=<b>$^$"
RUNS = pd.DataFrame({"x": RNG.uniform(1, 2, 40), "wood": RNG.choice(["oak", ODD], 40), "dry": RNG.random(40) < 0.5})
RUNS["y"] = RUNS["x"] ** 2 + 3 * (RUNS["wood"] == "oak") + RUNS["dry"]
FIT = "fit runs.csv -t y -o m.json -q"
DISTRIBUTIONS = (
    '[x]\ndistribution = "uniform"\nlow = 1\nhigh = 2\n[dry]\ndistribution = "categorical"\nlevels = [false, true]\n'
)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    RUNS.to_csv("runs.csv", index=False)


@pytest.mark.slow
def test_levels_go_through_fit_the_report_and_predict(cli):
    assert "'dry' is categorical, with the levels False, True" in cli(f"{FIT} --report r.html").out
    page = Path("r.html").read_text("utf-8")
    assert "=&lt;b&gt;$^$" in page and "<b>" not in page
    Path("new.csv").write_text(f"dry,wood,x\nTRUE,Oak,1.5\n0,{ODD},1.2\n")
    found = json.loads(cli("predict m.json new.csv --json").out)
    assert_allclose(found["y"], [6.25, 1.44], atol=1e-4)
    assert not any(found["outside"])
    Path("new.csv").write_text("dry,wood,x\ntrue,oak,1.5\ntrue,elm,1.5\n")
    assert "line 3, column 2 ('wood'): 'elm' is none of" in cli("predict m.json new.csv", 2).err


def test_a_level_of_one_run_is_pointed_out(cli):
    assert "one run only" not in cli(FIT).err
    RUNS.assign(wood=RUNS["wood"].mask(RUNS.index == 3, "oka"), status="ｏｋ").to_csv("runs.csv", index=False)
    assert "'oka' in one run only, on line 5." in cli(FIT).err


def test_a_table_of_levels_alone_can_be_predicted(cli):
    RUNS.assign(y=RUNS["y"] - RUNS["x"] ** 2).drop(columns="x").to_csv("runs.csv", index=False)
    cli(FIT)
    Path("new.csv").write_text("wood,dry\noak,true\n")
    assert_allclose(json.loads(cli("predict m.json new.csv --json").out)["y"], [4], atol=1e-6)


def test_categorical_and_discrete_laws(cli):
    count = RNG.binomial(4, 0.5, 40)
    RUNS.assign(n=count, y=RUNS["y"] + count).to_csv("runs.csv", index=False)
    Path("laws.toml").write_text(
        f'{DISTRIBUTIONS}[wood]\ndistribution = "categorical"\nlevels = ["oak", "{ODD}"]\nprobabilities = [0.9, 0.1]\n'
        '[n]\ndistribution = "binom"\nn = 4\np = 0.5\n'
    )
    cli(f"{FIT} --inputs laws.toml")
    assert rs.moments(rs.load("m.json")).mean == pytest.approx(7 / 3 + 2.7 + 0.5 + 2, rel=1e-3)


@pytest.mark.parametrize(
    ("distribution", "cause"),
    [
        ('"categorical"', "takes levels"),
        ('"categorical"\nlevels = ["oak", "elm"]\nprobabilities = [1]', "[wood]: probabilities"),
        ('"categorical"\nlevels = ["oak", "elm"]', ODD),
        ('"poisson"\nrate = 2', "takes mu and loc"),
        ('"poisson"\nmu = 2', "'wood' must hold numbers"),
    ],
)
def test_a_wrong_law_of_levels_is_named(cli, distribution, cause):
    Path("laws.toml").write_text(f"{DISTRIBUTIONS}[wood]\ndistribution = {distribution}\n")
    assert cause in cli(f"{FIT} --inputs laws.toml", 2).err


def test_only_numbers_have_gradients(cli):
    RUNS.assign(slope=2 * RUNS["x"]).to_csv("runs.csv", index=False)
    assert json.loads(cli(f"{FIT} --gradients slope --json").out)["cv_error"]["y"] < 1e-6


def test_groups_are_held_out_together_and_are_no_input(cli):
    frame = RUNS.assign(batch=np.arange(40) // 5, y=RUNS["y"] + RNG.normal(0, 0.1, 40))
    frame.to_csv("runs.csv", index=False)
    summary = json.loads(cli(f"{FIT} --groups batch --polynomial --json").out)
    model = rs.AutoPCE(random_state=0).fit(frame[["x", "wood", "dry"]], frame["y"], groups=frame["batch"])
    assert summary["features"] == ["x", "wood", "dry"] and summary["cv_error"]["y"] == pytest.approx(model.cv_error_)


def test_the_librarys_rows_become_the_tables_lines(cli):
    RUNS.assign(y=RUNS["y"].mask(RUNS.index == 2).mask(RUNS.index == 17, -9999)).to_csv("runs.csv", index=False)
    assert "on line 19," in cli(f"{FIT} --drop-failed").err
    assert "on line 19," in cli(f"{FIT} --drop-failed --emulator --bounds 0:", 2).err


def test_predict_holds_a_table_to_the_models_units(cli):
    RUNS.assign(x=RUNS["x"].astype(str) + "mm").to_csv("runs.csv", index=False)
    cli(FIT)
    for cell, status, said in [("1.5 mm", 0, ""), ("1.5", 0, "units are the same"), ("1.5m", 2, "Convert it to mm")]:
        Path("new.csv").write_text(f"x,wood,dry\n{cell},oak,true\n")
        err = cli("predict m.json new.csv", status).err
        assert said in err and bool(err) == bool(said)


def test_predict_names_a_cell_that_holds_a_spreadsheet_error(cli):
    cli(FIT)
    book = openpyxl.Workbook()
    for row in (["x", "wood", "dry"], [1.5, "oak", True], ["#REF!"] * 3, [1.25, "oak", False]):
        book.active.append(row)
    book.save("new.xlsx")
    assert "line 3, column 1 ('x'): '#REF!'" in cli("predict m.json new.xlsx", 2).err
