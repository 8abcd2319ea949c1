"""`rotsparse run`, on a shell script and on CalculiX."""

import json
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest

import rotsparse as rs
from rotsparse._cli.app import run
from rotsparse._io.study_file import read_study
from tests.support import ROOT, beam_theory, needs_calculix

STUDY = """
[inputs.a]
distribution = "uniform"
low = 0
high = 1

[inputs.b]
distribution = "gaussian"
mean = 2
cov = 0.1

[inputs.c]
distribution = "constant"
value = 3

[program]
command = "sh solve.sh"
templates = ["solve.sh"]

[outputs.y]
pattern = 'y = (\\S+)'

[study]
runs = 12
jobs = 2
"""
SOLVER = """sleep 0.05; echo {a} >> ../../started; awk 'BEGIN { printf "y = %.17g\\n", {a} + {b} * {c} }'"""


@pytest.fixture
def study(tmp_path):
    (tmp_path / "solve.sh").write_text(SOLVER)
    (tmp_path / "study.toml").write_text(STUDY)
    return tmp_path / "study.toml"


def test_check_makes_one_run_and_shows_it(study, capsys):
    assert run(["run", str(study), "--check"]) == 0
    printed = capsys.readouterr().out
    assert "0.5 + 2.0 * 3.0" in printed and printed.endswith("y  6.5\n") and not study.with_suffix(".jsonl").exists()


def test_an_input_may_be_the_objective(study, capsys):
    study.with_name("solve.sh").write_text(SOLVER.replace("{b} * {c}", "0 * {b} * {c}"))
    study.write_text(STUDY + 'goal = "maximum"\noutput = "a"\n[constraints.y]\nhigh = 0.7')
    assert run(["run", str(study), "--json", "-q"]) == 0
    assert json.loads(capsys.readouterr().out)["optimum"]["value"] == pytest.approx(0.7, abs=1e-3)


def test_earlier_runs_come_from_a_table(study, capsys):
    rows = "".join(f"{a + 3 * b},{b},{a},3\n" for a, b in np.random.default_rng(0).uniform(-1, 3, (8, 2)))
    study.with_name("old.csv").write_text(f"y,b,a,c\n{rows},9,9,3\n")
    study.write_text(STUDY.replace("runs = 12", 'runs = 3\nearlier = "old.csv"'))
    table = study.with_name("runs.csv")
    assert run(["run", str(study), "--table", str(table), "--json"]) == 0
    summary, runs = json.loads(capsys.readouterr().out), pd.read_csv(table).dropna()
    assert (summary["runs"], summary["failed"]) == (12, 1) and summary["cv_error"]["y"] < 1e-9
    assert np.allclose(runs["y"], runs["a"] + 3 * runs["b"])


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("runs = 12", "rums = 12", "Did you mean 'runs'?"),
        ("gaussian", "gausian", "Did you mean 'gaussian'?"),
        ("cov =", "cov\u00a0=", "U+00A0 no-break space"),
        ("[inputs.c]", "[inputs.d]", "{d} stands neither"),
        ("jobs = 2", 'output = "z"', "there is no output 'z'"),
        ("jobs = 2", 'goal = "threshold"', "go together"),
        ("jobs = 2", 'threshold = 0.5\noutput = "a"', "'a'"),
        ("jobs = 2", "jobs = 2.5", "jobs must be an integer"),
        ('["solve.sh"]', '["solver.sh"]', "does not exist"),
        ("(\\S+)", "(\\S+", "regular expression"),
        ("[study]", "[study" + ".a" * 5000 + "]", "more than 50 parts"),
    ],
    ids=lambda text: text[:20],
)
def test_a_mistake_is_named_before_any_run(study, capsys, old, new, cause):
    study.write_text(STUDY.replace(old, new))
    assert run(["run", str(study)]) == 2
    assert cause in capsys.readouterr().err and not study.with_name("started").exists()


@pytest.mark.slow
def test_a_killed_study_loses_no_finished_run_and_repeats_none(study):
    log = study.with_suffix(".jsonl")

    def finished():
        lines = log.read_text().splitlines(keepends=True) if log.exists() else []
        return [entry["x"][0] for entry in (json.loads(line) for line in lines if line.endswith("\n")) if "y" in entry]

    with subprocess.Popen([sys.executable, "-m", "rotsparse", "run", study, "-q"]) as process:
        while len(finished()) < 5 and process.poll() is None:
            time.sleep(0.01)
        process.send_signal(signal.SIGKILL)
    before = finished()
    assert run(["run", str(study), "-q"]) == 0 and 5 <= len(before) < 12
    started = list(map(float, study.with_name("started").read_text().split()))
    assert len(set(finished())) == 12 and [started.count(a) for a in before] == [1] * len(before)


@pytest.mark.slow
@needs_calculix
def test_the_failure_probability_of_a_calculix_beam(tmp_path, capsys):
    study = (
        shutil.copytree(ROOT / "examples/calculix", tmp_path / "beam", ignore=shutil.ignore_patterns("*.jsonl"))
        / "study.toml"
    )
    assert run(["run", str(study), "--json", "-q", "-o", str(tmp_path / "model.json")]) == 0
    found, plan = json.loads(capsys.readouterr().out), read_study(study)
    # The reference is beam theory, scaled by its ratio to the solver near the limit, which is all but constant.
    points = pd.DataFrame(rs.Inputs._of(plan.inputs).sample(2**20, method="sobol"), columns=plan.inputs.names)
    theory = beam_theory(points)
    near = (theory - 16).abs().nsmallest(8).index
    ratios = [plan.program(points.loc[i])["deflection"] / theory[i] for i in near]
    assert np.std(ratios) < 2e-3 and found["runs"] <= 60
    assert found["probability"] == pytest.approx(np.mean(theory * np.mean(ratios) > 16), rel=0.1)
    assert rs.load(tmp_path / "model.json").cv_error_ < 0.01


def test_a_budget_is_spent_from_a_file_and_its_table_serves_as_earlier_runs(study, capsys):
    study.with_name("solve.sh").write_text(SOLVER.replace("{b} * {c}", "{b} * {c} + {fidelity} + 0 * {seed}"))
    study.write_text(STUDY.replace("runs = 12", 'costs = { "0.5" = 1, 0 = 10 }\nbudget = 66'))
    assert run(["run", str(study), "--check"]) == 0 and "3.0 + 0.5 + 0 * 1" in capsys.readouterr().out
    table = study.with_name("runs.csv")
    assert run(["run", str(study), "--table", str(table), "--json"]) == 0
    summary, runs = json.loads(capsys.readouterr().out), pd.read_csv(table)
    assert [(level["fidelity"], level["cost"]) for level in summary["levels"]] == [(0.5, 6), (0, 60)]
    assert np.allclose(runs["y"], runs["a"] + 3 * runs["b"] + runs["fidelity"]) and runs["seed"].is_unique
    study.write_text(study.read_text() + 'earlier = "runs.csv"')
    assert read_study(study).earlier_runs()[2] == runs["fidelity"].tolist()


@pytest.mark.slow
def test_a_calibration_from_a_file(study, capsys):
    study.with_name("measured.csv").write_text("a,y\n0.2,6.5\n0.8,7.1\n")
    study.write_text(STUDY + 'observed = "measured.csv"\nnoise = 0.01')
    assert run(["run", str(study), "--json"]) == 0
    b = json.loads(capsys.readouterr().out)["posterior"]["inputs"]["b"]
    assert b["mean"] == pytest.approx(2.1, abs=0.001) and b["std"] == pytest.approx(0.01 / 3 / 2**0.5, rel=0.2)
    study.write_text(STUDY + "observed = { y = [6.5, 7.1] }\nnoise = 0.01\nconditions = { d = [0.2, 0.8] }")
    with pytest.raises(ValueError, match="conditions names 'd'"):
        read_study(study)
