"""A log knows what made its runs, and drops none."""

import errno
import os
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import rotsparse as rs

pytestmark = [
    pytest.mark.skipif(os.name != "posix", reason="the solvers here are shell scripts"),
    pytest.mark.usefixtures("few_candidates"),
]
PAIR = {"a": stats.uniform(1, 1), "b": stats.uniform(1, 1)}
SCRIPT = "echo f = {a}; echo g = {b}"


def plane(x):
    return x["a"] + 2 * x["b"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        ({"script": f"{SCRIPT} "}, "the file 'job.sh'"),
        ({"texts": {"mesh/nodes": "2"}}, "the file 'mesh/nodes'"),
        ({"outputs": {"f": r"f =\s(\S+)"}}, "the pattern of 'f'"),
    ],
)
def test_an_edited_solver_is_refused_unless_its_runs_are_kept(case, edit, cause):
    settings = {"script": SCRIPT, "texts": {"mesh/nodes": "1"}, "files": ["mesh"]}
    rs.run_study(case(**settings), PAIR, 6, log="log")
    edited, before = case(**settings | edit), Path("log").read_bytes()
    with pytest.raises(ValueError, match=f"{cause} changed.*keep_runs"):
        rs.run_study(edited, PAIR, 7, log="log")
    assert Path("log").read_bytes() == before
    assert len(rs.run_study(edited, PAIR, 7, log="log", keep_runs=True).X) == 7
    if "script" in edit:  # whatever the edit was, the log now belongs to the edited solver
        assert len(rs.run_study(edited, PAIR, 8, log="log").X) == 8


def test_an_edited_command_is_refused(case):
    rs.run_study(rs.Program("echo {a} {b}", {"f": r"^(\S+)"}), PAIR, 6, log="log")
    with pytest.raises(ValueError, match="the command changed"):
        rs.run_study(rs.Program("echo {b} {a}", {"f": r"^(\S+)"}), PAIR, 7, log="log")


def test_kept_runs_lack_an_output_that_was_added(case):
    rs.run_study(case(SCRIPT), PAIR, 6, log="log")
    both = case(SCRIPT, {"f": r"f = (\S+)", "g": r"g = (\S+)"})
    with pytest.warns(rs.SurrogateWarning):
        study = rs.run_study(both, PAIR, 12, log="log", keep_runs=True)
    assert np.isnan(study.y).sum(axis=0).tolist() == [0, 6]
    assert_allclose(study.model.predict(study.X), study.X, atol=1e-6)


def test_kept_runs_serve_another_goal_and_range(tmp_path):
    log, wider, made = tmp_path / "log", PAIR | {"a": stats.uniform(-1, 1)}, []
    rs.run_study(plane, PAIR, 8, log=log)
    with rs.Study(PAIR, log=log) as study:
        study.ask(2)
    study = rs.run_study(lambda x: made.append(x) or plane(x), wider, 10, goal="minimum", log=log, keep_runs=True)
    assert len(study.X) == 10 and len(made) == 2 and all(x["a"] <= 0 for x in made)
    assert len(rs.Study(wider, goal="minimum", log=log).X) == 10
    with pytest.raises(ValueError, match="names, number or order"):
        rs.Study(dict(reversed(PAIR.items())), log=log, keep_runs=True)


def test_a_whole_last_line_needs_no_newline(tmp_path):
    rs.run_study(plane, PAIR, 6, log=(log := tmp_path / "log"))
    log.write_bytes(log.read_bytes().rstrip())
    rs.Study(PAIR, log=log).tell([1, 1], 3)
    assert len(rs.Study(PAIR, log=log).y) == 7


def test_a_full_disk_tells_the_result_and_leaves_the_log_whole(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    study = rs.Study(PAIR, log=tmp_path / "log")
    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space.*gave 3.25"):
        patch.setattr(os, "fsync", full)
        study.tell([1, 1], 3.25)
    study.tell([1, 1], 3.25)
    assert rs.Study(PAIR, log=tmp_path / "log").y.tolist() == [3.25]


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS])
def test_a_file_system_without_locks_serves_whatever_another_machine_left(code, tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(code, "No locks available")

    monkeypatch.setattr("fcntl.flock", refuse)
    (tmp_path / ".log.lock").write_text("1\nanother machine\n")
    assert len(rs.run_study(plane, PAIR, 6, log=tmp_path / "log").y) == 6


def test_a_refused_tell_leaves_no_trace():
    study = rs.Study(PAIR, goal="minimum", output="mass")
    runs = study.ask(2)
    for results in ([{"Mass": 1}, {"Mass": 2}], [{"mass": 1}, {"mass": 2, "t": 1}], [{"mass": 1}]):
        with pytest.raises(ValueError):
            study.tell(runs, results)
    study.tell(runs, [{"mass": 1}, None])
    assert study.failed.tolist() == [False, True] and not study.pending


def test_outputs_keep_their_places():
    study = rs.Study(PAIR, runs=([[1, 1]], {"mass": [1], "stress": [100]}))
    study.tell([1, 2], [2, 200])
    study.tell([2, 1], {"stress": 300, "mass": 3})
    assert study.y.tolist() == [[1, 100], [2, 200], [3, 300]]


def test_earlier_runs_take_their_names_from_the_simulator():
    X = rs.Inputs(PAIR).sample(12)
    study = rs.run_study(lambda x: dict(x), PAIR, 3, runs=(X, X), goal="minimum", output="b")
    assert rs.optimum(study.model, output="b").value == pytest.approx(1, abs=1e-3)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Output .* is missing")
@pytest.mark.parametrize("way", ["NaN", "no key", "program"])
def test_a_run_that_lacks_an_output_teaches_the_others(case, way):
    def function(x):
        life = {"life": x["b"]} if x["a"] < 1.6 else {"life": np.nan} if way == "NaN" else {}
        return {"cost": (x["a"] - 1.8) ** 2 + x["b"]} | life

    script = """awk 'BEGIN {printf "cost %.15g\\n", ({a} - 1.8)^2 + {b}; if ({a} < 1.6) print "life {b}"}'"""
    simulator = case(script, {"cost": "cost (.+)", "life": "life (.+)"}) if way == "program" else function
    study = rs.run_study(
        simulator, PAIR, 14, goal="minimum", output="cost", runs=([[1, 1]], [function({"a": 1, "b": 1})])
    )
    assert not study.failed.any() and np.isnan(study.y[:, 1]).tolist() == (study.X[:, 0] >= 1.6).tolist()
    assert rs.optimum(study.model, output="cost").x == pytest.approx([1.8, 1], abs=1e-3)


def test_a_study_says_how_to_keep_it():
    with pytest.raises(TypeError, match="log="):
        pickle.dumps(rs.Study(PAIR))
