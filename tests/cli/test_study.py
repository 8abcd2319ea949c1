"""From distributions to decisions: what one command writes, the next reads."""

import io
import json
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import rotsparse as rs
from tests.support import ROOT

UNIFORM = 'distribution = "uniform"\nlow = 1\nhigh = 2\n'
DISTRIBUTIONS = f'["w [mm]"]\n{UNIFORM}[h]\n{UNIFORM}[metal]\ndistribution = "categorical"\nlevels = ["tin", "=zinc"]\n'
FIT = "fit runs.csv -t area,cost --inputs laws.toml -q"


def simulated(plan):
    w, h, is_tin = plan["w [mm]"], plan["h"], plan["metal"] == "tin"
    return plan.assign(area=w * h, cost=w + 2 * h + is_tin)


def table(text):
    return pd.read_csv(io.StringIO(text))


@pytest.fixture(scope="module")
def files():
    """Filled by the first test that needs it."""
    return {}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, cli, files):
    monkeypatch.chdir(tmp_path)
    if not files:
        Path("laws.toml").write_text(DISTRIBUTIONS)
        simulated(table(cli("design laws.toml -n 30").out)).to_csv("runs.csv", index=False)
        cli(f"{FIT} --emulator -o m.json")
        cli("fit runs.csv -t area --ignore cost --polynomial -o polynomial.json -q")
        files.update((path.name, path.read_bytes()) for path in tmp_path.iterdir())
    for name, content in files.items():
        Path(name).write_bytes(content)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="the chapter is for a POSIX shell")
def test_the_study_of_the_guide_finds_the_camels_minimum(cli):
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / "docs/commands.md").read_text("utf-8"), re.DOTALL)
    # The shell hands each command to this process and waits, which saves loading the package nine times.
    script = "".join(['export LC_ALL=C; rotsparse() { echo "rotsparse $*"; read -r _; }\n', *blocks])
    with subprocess.Popen(["sh", "-ec", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as shell:
        for line in shell.stdout:
            if line.startswith("rotsparse "):
                cli(line.removeprefix("rotsparse "))
                print(file=shell.stdin, flush=True)
    runs = pd.read_csv("runs.csv", comment="x", names=["x1", "x2", "f"])
    assert shell.returncode == 0 and len(runs) == 44 and (runs[["x1", "x2"]].abs() <= [3, 2]).all(axis=None)
    assert runs["f"][:20].min() > -1.0316 + 0.2 > runs["f"].min()
    assert float(line.split(",")[-1]) == pytest.approx(-1.0316, abs=0.01)


def test_a_design_is_the_librarys_sample(cli):
    inputs = rs.Inputs([stats.uniform(1, 1), stats.uniform(1, 1), rs.Categorical(["tin", "=zinc"])])
    expected = inputs.sample(8, method="sobol", random_state=3)
    printed = json.loads(cli("design laws.toml -n 8 --method sobol --seed 3 -o plan.csv --json").out)
    assert list(printed) == ["w [mm]", "h", "metal"] and list(printed.values()) == expected.T.tolist()
    written = table(Path("plan.csv").read_text())
    assert_allclose(written.iloc[:, :2], expected[:, :2].astype(float), rtol=1e-14)
    assert set(written["metal"]) == {"tin", "'=zinc"}


def test_a_design_from_wildcards_needs_names(cli):
    Path("wild.toml").write_text(f'correlations = [["x1", "x2", 0.9]]\n["x*"]\n{UNIFORM}["m [N*m]"]\n{UNIFORM}')
    assert "[x*] is a wildcard" in cli("design wild.toml -n 5", 2).err
    plan = table(cli(["design", "wild.toml", "-n", "200", "-f", "x1, x2", "-f", "m [N*m]"]).out)
    assert list(plan) == ["x1", "x2", "m [N*m]"] and plan["x1"].corr(plan["x2"]) > 0.8


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "distribution"),
    [
        ("blades", '"randint"\nlow = 1\nhigh = 21'),  # a shuffled count
        ("id", '"randint"\nlow = 1\nhigh = 21'),
        ("-offset", '"normal"\nmean = 0\nstd = 1'),
        ("% carbon", '"normal"\nmean = 0\nstd = 1'),
        ("# of plies", '"poisson"\nmu = 4'),
        ("gap, left", '"normal"\nmean = 0\nstd = 1'),
        ("label", '"categorical"\nlevels = ["+", "-"]'),
        ("state", '"categorical"\nlevels = ["ok", "failed"]'),
        ("grade", '"categorical"\nlevels = ["01", "1.0"]'),
        ("mode", '"categorical"\nlevels = [1, 2.5]'),
        ("welded", '"categorical"\nlevels = [false, true]'),
        ("bolt", '"categorical"\nlevels = ["5mm", "8mm"]'),
        ("region", '"categorical"\nlevels = ["NA", "EU"]'),
        ("setting", '"categorical"\nlevels = ["min", "max"]'),
        ("wire", '"categorical"\nlevels = ["#8", "bare"]'),
    ],
)
def test_fit_reads_any_input_that_design_writes(cli, name, distribution):
    Path("odd.toml").write_text(f'["{name}"]\ndistribution = {distribution}\n[x]\n{UNIFORM}')
    header, *rows = cli("design odd.toml -n 20").out.splitlines()
    Path("odd.csv").write_text("\n".join([f"{header},y", *(f"{row},{row.split(',')[-1]}" for row in rows)]))
    out, err = cli("fit odd.csv -t y --inputs odd.toml -o odd.json -q --json")
    assert not err and json.loads(out)["runs"] == 20 and json.loads(out)["features"][1:] == ["x"]
    header_again, *more = cli("suggest odd.json -n 2").out.splitlines()
    assert header_again == header and len(more) == 2


def test_suggestions_are_the_librarys_and_append_to_the_runs(cli):
    cli("suggest m.json -n 3 --goal maximum -t AREA --constraint cost=:5 --seed 1 -o next.csv")
    plan = table(Path("next.csv").read_text())
    aim = {"goal": "maximum", "output": "area", "constraints": {"cost": (None, 5)}}
    assert_allclose(plan["h"], rs.suggest_runs(rs.load("m.json"), 3, random_state=1, **aim)[:, 1].astype(float))
    simulated(plan).to_csv("runs.csv", mode="a", index=False)
    assert json.loads(cli(f"{FIT} -o m.json --json").out)["runs"] == 33


def test_a_threshold_sets_the_goal(cli):
    out, err = cli("suggest m.json -n 2 --threshold 3")
    expected = rs.suggest_runs(rs.load("m.json"), 2, goal="threshold", threshold=3)
    assert_allclose(table(out)["h"], expected[:, 1].astype(float))
    assert "The goal is about 'area'" in err


def test_suggestions_come_from_the_candidates(cli):
    Path("pool.csv").write_text("metal;H;w [mm]\nTin;1,25;1,5\n'=zinc;1,75;1,5\n")
    found = json.loads(cli("suggest m.json -n 2 --candidates pool.csv --json").out)
    assert sorted(zip(*found.values())) == [(1.5, 1.25, "tin"), (1.5, 1.75, "=zinc")]


def test_without_laws_suggestions_keep_to_the_runs_range(cli):
    out, err = cli("suggest polynomial.json -n 10")
    plan, runs = table(out).iloc[:, :2], table(Path("runs.csv").read_text()).iloc[:, :2]
    assert (plan >= runs.min()).all(axis=None) and (plan <= runs.max()).all(axis=None) and "--inputs" in err


def test_stats_agree_with_closed_forms(cli):
    found = json.loads(cli("stats m.json --above 3.5 --below 3.5 --quantile 0.5 --json -q").out)["targets"]
    area, cost = found["area"], found["cost"]
    assert_allclose(
        [area["mean"], cost["mean"], cost["std"], cost["quantiles"][0]["value"]], [2.25, 5, 1.5**-0.5, 5], 2e-3
    )
    assert area["above"][0]["probability"] == pytest.approx(0.5 - 3.5 * np.log(8 / 7), abs=1e-3)
    assert cost["below"][0]["interval"] == pytest.approx([1 / 32, 1 / 32], abs=2e-3)
    assert [row["input"] for row in cost["sensitivity"]] == ["h", "metal", "w [mm]"]
    assert_allclose([row["total"] for row in cost["sensitivity"]], [0.5, 0.375, 0.125], atol=5e-3)


def test_stats_of_one_target_as_text(cli):
    out = cli("stats m.json -t cost --above 6 -q").out
    assert re.search(r"P\(cost > 6\) +0\.12", out) and "area" not in out and "the declared distribution" in out


def test_a_confidence_gives_every_figure_an_interval(cli):
    area = json.loads(cli("stats polynomial.json --confidence 0.8 --quantile 0.9 --json -q").out)["targets"]["area"]
    model = rs.load("polynomial.json")
    assert_allclose(area["mean_interval"], rs.moments(model, confidence=0.8).mean_interval)
    assert_allclose(area["quantiles"][0]["interval"], rs.quantiles(model, 0.9, confidence=0.8).interval)


def test_a_first_name_keeps_a_comment_mark_that_is_asked_for(cli):
    Path("odd.csv").write_text("% carbon,y\n" + "".join(f"{x / 7},{x / 3}\n" for x in range(12)))
    assert "Inputs (1): % carbon" in cli(["fit", "odd.csv", "-t", "y", "-f", "% carbon", "-o", "odd.json"]).out


def test_a_model_without_intervals_has_nulls(cli):
    X = np.random.default_rng(0).uniform(-4, 4, (7, 2))  # too few for folds
    rs.save(rs.RotatedSparsePCE(degree=1, inputs=[stats.uniform(-4, 8)] * 2).fit(X, X[:, 0]), "p.json")
    assert json.loads(cli("stats p.json --above 0 --json").out)["targets"]["y"]["above"][0]["interval"] is None
    assert json.loads(cli("optimum p.json --json").out)["std"] is None
    assert "±" not in cli("optimum p.json").out and len(table(cli("suggest p.json -n 2").out)) == 2


def test_an_optimum_keeps_to_its_constraints_and_can_be_predicted(cli):
    line = "optimum m.json -t cost --constraint area=2: --constraint area=:3 -o best.csv --json"
    best = json.loads(cli(line).out)
    assert best["value"] == pytest.approx(4, abs=1e-3)
    assert best["x"] == pytest.approx({"w [mm]": 2, "h": 1, "metal": "=zinc"}, abs=1e-2)
    assert json.loads(cli("predict m.json best.csv --json").out)["cost"] == pytest.approx([best["value"]])


def test_an_optimum_over_some_inputs_averages_the_rest(cli):
    title, *rows = cli("optimum m.json -t cost --maximize --over metal,w").out.splitlines()
    assert re.search("maximum of cost, averaged over the other inputs, is 6[ ,]", title)  # its std may round to zero
    assert [row.split() for row in rows] == [["metal", "tin"], ["w", "[mm]", "2"]]


def test_a_model_keeps_to_the_rules_of_its_study_until_they_are_replaced_or_lifted(cli):
    def least_height(line):
        cli(f"{line} -o found.csv")
        return pd.read_csv("found.csv")["h"].min()

    model = rs.load("m.json")
    rs.save(model._with_quantity(replace(model._quantity, input_constraints=("h >= 1.5",))), "m.json")
    assert least_height("optimum m.json -t cost") == pytest.approx(1.5)
    assert least_height("optimum m.json -t cost --input-constraint h>=1.25") == pytest.approx(1.25)
    Path("pool.csv").write_text("w [mm],h,metal\n1.5,1.1,tin\n")
    for line in (
        "optimum m.json -t cost",
        "front m.json --minimize cost --maximize area",
        "suggest m.json -n 1 --candidates pool.csv",
    ):
        assert least_height(f"{line} --no-input-constraints") < 1.2


def test_calibration_finds_what_was_not_set(cli):
    Path("seen.csv").write_text("Run;H;Cost;area;operator\n1;1,2;4,9;1,8;Ann\n2;1,8;6,1;;Bo\n3;1,5;;2,25;Cy\n")
    out, err = cli("calibrate m.json seen.csv --noise area=0.02 --noise 0.05 -o samples.csv --json -q")
    found = json.loads(out)
    assert found["conditions"] == ["h"] and found["noise"] == pytest.approx({"area": 0.02, "cost": 0.05})
    width, metal = found["inputs"].values()
    information = 2 / 0.05**2 + (1.2**2 + 1.5**2) / 0.02**2
    assert width["mean"] == pytest.approx(1.5, abs=2e-3) and width["std"] == pytest.approx(information**-0.5, rel=0.1)
    assert metal["levels"][0] == {"level": "tin", "probability": 1} and metal["mean"] is None
    assert len(err.splitlines()) == 1 and "Left out 'operator'" in err
    again = json.loads(cli("predict m.json samples.csv --json -q").out)
    assert np.mean(again["cost"]) == pytest.approx(5.5, abs=0.01)


def test_calibration_can_estimate_the_noise(cli):
    Path("seen.csv").write_text("h,area\n" + "".join(f"1.5,{2.25 + 0.1 * (-1) ** i}\n" for i in range(20)))
    out = cli("calibrate polynomial.json seen.csv --noise auto -q").out
    assert re.search(r"w \[mm\] +1\.(49|5)", out) and re.search(r"estimated as: area 0\.1", out)


@pytest.mark.parametrize(
    ("text", "noise", "cause"),
    [
        ("mass\n2\n", "1", "no value of the model's targets"),
        ("area,cost\n2,5\n", "area=1", "none for 'cost'"),
        ("area\n2\n", "some", "--noise takes"),
        ("area\n2\n", "-1", "positive"),
        ("area,w [m]\n2,1.5\n", "1", "Convert it to mm"),
        ("area,h\n2,1.5\n2,\n", "1", "line 3, column 2"),
        ("area,h\n2,1.5\ninf,1.5\n", "1", "line 3, column 1"),
        ("area,area\n2,2.1\n", "1", "no one column for 'area'"),
        ("2.5,5.5,1.5\n", "1", "needs a header"),
    ],
)
def test_a_fault_in_the_experiments_is_named(cli, text, noise, cause):
    Path("seen.csv").write_text(text)
    assert cause in cli(f"calibrate m.json seen.csv --noise {noise}", 2).err


def test_a_model_without_its_runs_answers_what_it_can(cli, monkeypatch):
    monkeypatch.setattr("rotsparse._io.report.page._picture", lambda draw: "")  # test_page.py draws these plots
    cli("fit runs.csv -t area --ignore cost --inputs laws.toml --without-runs -o bare.json --report r.html -q")
    assert "but no run" in Path("r.html").read_text("utf-8")
    assert json.loads(Path("bare.json").read_text())["model"]["held_out"] is None
    assert json.loads(cli("stats bare.json --above 3 --json").out)["targets"]["area"]["mean"] == pytest.approx(2.25)
    assert json.loads(cli("optimum bare.json --json").out)["value"] == pytest.approx(1)
    for line in ("suggest bare.json -n 1", "predict bare.json runs.csv --confidence 0.9"):
        assert "without its runs" in cli(line, 2).err


def test_export_says_what_the_file_takes(cli):
    found = json.loads(cli("export m.json -t cost -o beam.c --json").out)
    assert found["features"] == ["w [mm]", "h", "metal"] and found["categorical"] == {"metal": ["tin", "=zinc"]}
    Path("copy").mkdir()
    rs.export(rs.load("m.json").select_output("cost"), "copy/beam.c")
    assert Path("beam.c").read_bytes() == Path("copy/beam.c").read_bytes()


def test_onnx_without_its_extra_says_how_to_install_it(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "onnx", None)
    assert "rotsparse[onnx]" in cli("export m.json -o m.onnx", 2).err


def test_the_fidelity_is_no_input_and_predictions_are_for_the_highest(cli):
    x, mesh = np.random.default_rng(0).uniform(0, 1, 30), np.repeat([1, 2], [22, 8])
    pd.DataFrame({"x": x, "mesh": mesh, "y": mesh * x**2 + mesh}).to_csv("two.csv", index=False)
    summary = json.loads(cli("fit two.csv -t y --emulator --fidelity mesh -o m.json -q --json").out)
    assert summary["features"] == ["x"] and summary["fidelity"] == "mesh"
    assert_allclose(json.loads(cli("predict m.json two.csv --json").out)["y"], 2 * x**2 + 2, atol=1e-3)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("design laws.toml -n 0 -o kept", "--runs"),
        ("design laws.toml -n 100000000 -o kept", "limit"),
        ("design runs.csv -n 5 -o kept", "runs.csv"),
        ("design laws.toml -n 5 -o laws.toml", "cannot be written as .toml"),
        ("design laws.toml -n 5 -f h -o kept", "matches no input"),
        ("fit runs.csv -t area --inputs laws.toml -o kept", "'cost' looks like another result"),
        (f"{FIT} --fidelity h --polynomial -o kept", "Leave out --polynomial"),
        (f"{FIT} --fidelity metal --emulator -o kept", "line 2, column 3 ('metal')"),
        (f"{FIT} --without-runs --emulator -o kept", "Leave out --emulator"),
        ("suggest polynomial.json -n 2 --goal minimum -o kept", "again without --polynomial"),
        ("suggest m.json -n 2 --goal threshold -o kept", "--threshold"),
        ("suggest m.json -n 2 --goal minimum --threshold 1 -o kept", "--threshold"),
        ("suggest m.json -n 2 --goal best -o kept", "--goal"),
        ("suggest m.json -n 2 -t cost -o kept", "needs a --goal"),
        ("suggest m.json -n 2 --constraint cost -o kept", "NAME=LOW:HIGH"),
        ("suggest m.json -n 40 --candidates runs.csv -o kept", "30 distinct"),
        ("stats m.json -t mass", "no 'mass' for --target"),
        ("stats m.json --quantile 95", "--quantile"),
        ("stats m.json --above nan", "--above"),
        ("optimum m.json -t * -o kept", "takes one target"),
        ("optimum m.json --over depth -o kept", "no 'depth' for --over"),
        ("optimum m.json --constraint cost=:1 -o kept", "`rotsparse suggest`"),
        ("optimum m.json --constraint cost=5:4 -o kept", "low below high"),
        ("optimum m.json --input-constraint h>=1 --no-input-constraints -o kept", "Leave out --no-input-constraints"),
        ("export m.json -o kept", ".onnx, .c or .fmu"),
    ],
)
def test_a_mistake_gets_one_line_and_leaves_files_whole(cli, line, cause):
    Path("kept").write_text("earlier")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    out, err = cli(line, 2)
    assert not out and len(err.splitlines()) == 1 and cause in err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_fit_whose_report_fails_keeps_the_earlier_model(cli, monkeypatch, files):
    def render(*_):
        raise MemoryError

    monkeypatch.setattr("rotsparse._io.report.page.render", render)
    assert "memory" in cli(f"{FIT} -o m.json --report r.html", 2).err
    assert Path("m.json").read_bytes() == files["m.json"] and not Path("r.html").exists()
