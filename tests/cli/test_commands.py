import csv
import io
import json
import os
import subprocess
import sys
import tracemalloc
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import rotsparse as rs
from rotsparse._io.columns.dataset import assemble
from rotsparse._tables.table import Dialect, read_table

X = pd.DataFrame(np.random.default_rng(0).uniform(1, 2, (40, 3)), columns=["x1", "x2", "x3"])
RUNS = X.assign(Drag=X["x1"] ** 2 + X["x2"] / 2)
FIT = "fit runs.csv --target Drag -o m.json"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    RUNS.to_csv("runs.csv")


@pytest.mark.slow
def test_the_demo_shows_that_rotation_helps(cli):
    errors = json.loads(cli("demo --json").out)
    assert errors["AutoPCE"] < errors["with rotation"] < errors["without rotation"] < 0.1


def test_fit_says_what_it_used_and_found(cli):
    out, err = cli(FIT.replace("Drag", "DRAG"))
    assert "Inputs (3): x1, x2, x3" in out and "run number" in out and "Cross-validated error" in out
    assert out.index("  x1 ") < out.index("  x2 ") < out.index("  x3 ") and "[Emulator]" not in err
    assert out.startswith("Cross-validated error") and "[Emulator]" in cli(f"{FIT} --verbose").err
    assert type(rs.load("m.json")) is rs.Emulator
    assert "[AutoPCE]" in cli(f"{FIT} --polynomial --verbose").err
    assert_array_equal(rs.load("m.json").predict(X), rs.AutoPCE().fit(X, RUNS["Drag"]).predict(X))


@pytest.mark.parametrize(
    ("name", "numbers"),
    [
        ("Run", np.arange(40) * 1.0),
        ("k", np.arange(40) * 3 + 100),
        ("k", np.random.default_rng(0).permutation(40)),
        ("case_id", np.arange(40) % 20),
    ],
)
def test_a_run_number_is_never_an_input_unnoticed(cli, name, numbers):
    RUNS.assign(**{name: numbers}).to_csv("runs.csv", index=False)
    assert json.loads(cli(f"{FIT} --json").out)["features"] == list(X)
    assert "looks like a run number" in cli(f"{FIT} --features x* --features {name}").err


def test_an_input_with_integer_levels_is_kept(cli):
    RUNS.assign(blades=np.arange(40) % 4 + 2).to_csv("runs.csv", index=False)
    assert "blades" in json.loads(cli(f"{FIT} --json").out)["features"]


def test_another_result_among_the_inputs_is_refused(cli):
    RUNS.assign(Lift=X.sum(axis=1) + X["x1"] ** 2).to_csv("runs.csv")
    assert "'Lift' looks like another result" in cli(FIT, 2).err


def test_failed_runs_are_named_or_dropped(cli):
    RUNS.assign(Drag=RUNS["Drag"].mask(RUNS.index.isin([0, 7]))).to_csv("runs.csv")
    assert "line 2, 9, in column 'Drag'" in cli(FIT, 2).err
    assert "Runs: 38 (dropped 2 failed" in cli(f"{FIT} --drop-failed").out


def test_outputs_in_a_second_file_are_matched_by_run_number(cli):
    X.to_csv("runs.csv")
    pd.DataFrame({"a": 2 * X["x1"], "b": X["x2"] * X["x3"]}).sample(frac=1, random_state=0).to_csv("out.csv")
    errors = json.loads(cli("fit runs.csv --outputs out.csv -o m.json --json").out)["cv_error"]
    assert list(errors) == ["a", "b"] and max(errors.values()) < 1e-9


def test_gradients_and_laws(cli):
    RUNS.assign(g1=2 * X["x1"], g2=0.5, g3=0.0)[:6].to_csv("runs.csv")
    Path("laws.toml").write_text(
        '["x*"]\ndistribution = "uniform"\nlow = 1\nhigh = 2\n'
        '[X2]\ndistribution = "lognormal"\nmean = 1.6\nstd = 0.4\n',
        "utf-8-sig",
    )
    summary = json.loads(cli(f"{FIT} --gradients g* --inputs laws.toml --json").out)
    assert summary["gradients"] == ["g1", "g2", "g3"] and not summary["law_estimated"]
    assert rs.moments(rs.load("m.json")).mean == pytest.approx(7 / 3 + 0.8, rel=1e-4)


def test_declared_correlations_give_shapley_effects(cli):
    Path("laws.toml").write_text(
        'correlations = [["x1", "x3", 0.2]]\n["*"]\ndistribution = "beta"\na = 1\nb = 1\nloc = 1\n'
    )
    assert "Shapley effects" in cli(f"{FIT} --inputs laws.toml").out


def test_predict_matches_names_and_flags_far_rows(cli):
    cli(FIT)
    Path("new.csv").write_text("name;X3; x1 ;x2\nfirst;1,5;1,5;1\nsecond;1,5;9;1\n")
    out, err = cli("predict m.json new.csv --confidence 0.9")
    table = pd.read_csv(io.StringIO(out))
    assert list(table) == ["name", "Drag", "Drag_lower", "Drag_upper", "outside"]
    assert_allclose(table[["Drag", "outside"]], [[2.75, 0], [81.5, 1]])
    assert "line 3: 'x1' reaches 9" in err
    cli("predict m.json new.csv --confidence 0.9 -o out.csv")
    assert Path("out.csv").read_text() == out


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.links, self.words = [], [], []
        self.feed(text)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.words.append(data)


def test_the_report_is_self_contained_and_names_stay_text(cli):
    markup, formula = "<script>alert(1)</script> {{7*7}} $^$", "=1+2"
    RUNS.rename(columns={"x1": markup, "Drag": formula}).assign(label="@SUM(A1)").to_csv("runs.csv", index=False)
    cli(["fit", "runs.csv", "--target", formula, "-o", "m.json"])
    cli("report m.json")
    page = Page(Path("m.html").read_text("utf-8"))
    assert "<script>alert" not in Path("m.html").read_text("utf-8")
    assert markup in page.words and page.tags.count("img") == 8
    assert all(link.startswith(("data:", "#")) for link in page.links) and "estimated from the runs" in page.words
    header, first, *_ = csv.reader(io.StringIO(cli("predict m.json runs.csv").out))
    assert header[1] == "'=1+2" and first[0] == "'@SUM(A1)"


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("fit absent.csv -t y -o m.json", "absent.csv: No such file"),
        ("fit runs.csv -t Darg -o m.json", "Did you mean 'Drag'"),
        ("fit runs.csv -o m.json", "--target"),
        ("fit runs.csv -t Drag", "--output"),
        ("fit runs.csv -t Drag -o runs.csv", "would replace"),
        ("fit runs.csv -t Drag -o absent/m.json", "folder"),
        (f"{FIT} --gradients x3", "need 2"),
        (f"{FIT} --inputs runs.csv", "runs.csv"),
        (f"{FIT} --inputs laws.toml", "'x1' does not match"),
        (f"{FIT} --outputs short.csv", "40 runs and short.csv has 5"),
        (f"{FIT} --jobs many", "--jobs"),
        ("predict runs.csv runs.csv", "no model"),
        ("predict good.json short.csv", "no column 'x2'"),
        ("frobnicate", "No such command"),
    ],
)
def test_a_mistake_gets_one_line_and_status_2(cli, line, cause):
    Path("laws.toml").write_text('["*"]\ndistribution = "uniform"\nlow = 5\nhigh = 6\n')
    RUNS.drop(columns="x2")[:5].to_csv("short.csv")
    if "good.json" in line:
        cli(FIT.replace("m.json", "good.json"))
    out, err = cli(line, 2)
    assert not out and len(err.splitlines()) == 1 and cause in err
    assert not Path("m.json").exists()


def test_an_oversized_table_is_refused_before_it_is_read(cli):
    os.truncate("runs.csv", 300 * 10**6)
    assert "past the limit" in cli(FIT, 2).err  # this first call imports the package, which would be slow to trace
    tracemalloc.start()
    try:
        cli(FIT, 2)
        assert tracemalloc.get_traced_memory()[1] < 10**7
    finally:
        tracemalloc.stop()


def test_a_missing_extra_says_how_to_install_it():
    script = "import sys; sys.modules['typer'] = None; import rotsparse.__main__ as m; m.main()"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 2 and 'pip install ".[cli]"' in done.stderr


@pytest.mark.parametrize(
    ("inputs", "outputs", "shape"),
    [
        ("naca0012.csv", None, (1756, 18)),
        ("onera_m6.csv", None, (297, 50)),
        ("hiv_inputs.csv", "hiv_outputs.csv", (1000, 27)),
    ],
)
def test_the_public_files_work_as_they_are(data, inputs, outputs, shape):
    runs, second = (name and read_table(data / name, Dialect()) for name in (inputs, outputs))
    found = assemble(runs, second, [] if outputs else ["Drag"], [], [], drop_failed=False)
    assert_array_equal(found.X, np.loadtxt(data / inputs, delimiter=",", skiprows=1)[:, 1 : 1 + shape[1]])
    assert found.y.shape == ((1000, 21) if outputs else shape[:1])


@pytest.mark.slow
def test_an_emulator_goes_through_fit_the_report_and_predict(cli):
    RUNS.assign(Drag=np.maximum(np.abs(X["x1"] - 1.5) * X["x2"] - 0.1, 0)).to_csv("runs.csv")
    cli(f"{FIT} --emulator --bounds 0: --report r.html")
    model, found = rs.load("m.json"), json.loads(cli("predict m.json runs.csv --confidence 0.99 --json").out)
    assert type(model) is rs.Emulator and model.bounds == (0, None) and "An emulator of" in Path("r.html").read_text()
    assert_allclose(found["Drag"], model.predict(X), atol=1e-8)
    assert min(found["Drag_lower"]) == 0
    assert "Leave out --polynomial" in cli(f"{FIT} --polynomial --bounds 0:1", 2).err
    assert "LOW:HIGH" in cli(f"{FIT} --emulator --bounds 1", 2).err
