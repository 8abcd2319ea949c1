"""A solver with input files. These are shell scripts, which start quicker than Python does."""

import os
import pickle
import signal
import threading
import time

import psutil
import pytest
from scipy import stats

import rotsparse as rs
from rotsparse._studies.outputs import read_number
from rotsparse._studies.programs.templates import filled

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the solvers here are shell scripts")
UNIT = {"a": stats.uniform(), "b": stats.uniform()}
# One child stays in the process group and ignores a polite signal, and the other leaves the group and its parent.
HANGS = "(trap '' TERM; exec sleep 300) & echo $! >> {pids}; (setsid sleep 300 & echo $! >> {pids}); echo {a} {b}; wait"


@pytest.fixture
def script(tmp_path):
    def program(text, outputs=None, **settings):
        (tmp_path / "solve.sh").write_text(text.replace("{pids}", str(tmp_path / "pids")))
        settings = {"templates": [tmp_path / "solve.sh"], "folder": tmp_path / "runs"} | settings
        return rs.Program("sh solve.sh", outputs or {"y": r"y = (\S+)"}, **settings)

    return program


def survivors(tmp_path):
    pids = list(map(int, (tmp_path / "pids").read_text().split()))
    assert len(pids) >= 2
    time.sleep(0.1)
    return [pid for pid in pids if psutil.pid_exists(pid) and psutil.Process(pid).status() != psutil.STATUS_ZOMBIE]


def test_only_the_inputs_own_braces_are_filled():
    values = {"a": 0.1 + 0.2, "a b": 3, "kind": "{a}"}
    text = "{a} {a:.2e} {a b:5d} {kind} {other} {{a}} { a } {a: 'x'} {a.real} {}"
    assert (
        filled(text, values)
        == f"{0.1 + 0.2} 3.00e-01     3 {{a}} {{other}} {{{0.1 + 0.2}}} {{ a }} {{a: 'x'}} {{a.real}} {{}}"
    )


@pytest.mark.parametrize(
    ("text", "value"),
    [("1.5D+03", 1500), ("-.25d-2", -0.0025), ("1.0-100", 1e-100), ("7", 7), ("2.Q1", 20)]
    + [(text, None) for text in ("*****", "NaN", "Infinity", "1e999", "1,5", "1-2", "1_0", "")],
)
def test_numbers_are_read_as_fortran_writes_them(text, value):
    assert read_number(text) == value


def test_a_level_is_one_word_and_no_shell_sees_it(tmp_path):
    level = "soft steel; touch x $(touch y) 'z"
    program = rs.Program("printf '%s|%s' {kind} {a}", {"y": r"\|(.+)"}, folder=tmp_path, keep="all")
    assert pickle.loads(pickle.dumps(program))({"kind": level, "a": 1e-7 / 3}) == {"y": 3.33333333333333e-8}
    (folder,) = tmp_path.iterdir()
    assert (folder / "stdout.txt").read_text().startswith(f"{level}|") and len(list(folder.iterdir())) == 2


def test_files_are_copied_and_the_last_match_counts(script, tmp_path):
    (tmp_path / "table.txt").write_text("y = 1\n")
    text = "cat table.txt; echo y = {a}; echo z 2D0 > out.dat; echo spoilt > table.txt"
    program = script(text, {"y": r"y = (\S+)", "z": ("out.dat", r"^z (.+)$")}, files=[tmp_path / "table.txt"])
    assert program({"a": 5.0}) == {"y": 5, "z": 2}
    assert (tmp_path / "table.txt").read_text() == "y = 1\n" and not list((tmp_path / "runs").iterdir())


@pytest.mark.parametrize(
    ("text", "cause"),
    [("echo y = {a}; echo singular >&2; exit 3", "exit status 3.*singular"), ("echo {a}", "matches nothing.*1.0")]
    + [("echo 'y = ****' {a}", r"finds '\*\*\*\*'"), ("echo {a}; kill -9 $$", "signal 9")],
)
def test_a_failed_run_names_its_cause_and_keeps_its_folder(script, tmp_path, text, cause):
    with pytest.raises(RuntimeError, match=cause) as failure:
        script(text)({"a": 1.0})
    (folder,) = (tmp_path / "runs").iterdir()
    assert str(folder) in str(failure.value)


def test_a_timeout_leaves_no_process_behind(script, tmp_path, monkeypatch):
    monkeypatch.setattr("rotsparse._studies.programs.processes.GRACE", 0.2)
    with pytest.raises(RuntimeError, match="timed out after 0.5 s"):
        script(HANGS, timeout=0.5)({"a": 1, "b": 2})
    assert survivors(tmp_path) == []


def test_ctrl_c_ends_the_solvers_and_fails_no_run(script, tmp_path, monkeypatch):
    def interrupt():
        while not (tmp_path / "pids").exists() or len((tmp_path / "pids").read_text().split()) < 4:
            time.sleep(0.05)
        signal.pthread_kill(threading.main_thread().ident, signal.SIGUSR1)

    monkeypatch.setattr("rotsparse._studies.programs.processes.GRACE", 0.2)
    before = signal.signal(signal.SIGUSR1, signal.default_int_handler)
    threading.Thread(target=interrupt, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        rs.run_study(script(HANGS), UNIT, 10, n_jobs=2, log=tmp_path / "log")
    signal.signal(signal.SIGUSR1, before)
    study = rs.Study(UNIT, log=tmp_path / "log")
    assert survivors(tmp_path) == [] and len(study.y) == 0 and len(study.pending) == 2


def test_a_wrong_set_up_stops_a_study_at_once(script, tmp_path):
    with pytest.raises(ValueError, match=r"\{b\} stands neither in a template nor in the command"):
        rs.run_study(script("echo y = {a}"), UNIT, 50)
    with pytest.raises(OSError, match="cannot be started: no-such-solver"):
        rs.run_study(rs.Program("no-such-solver {a} {b}", {"y": "(.)"}, folder=tmp_path / "runs"), UNIT, 50)
    assert not list((tmp_path / "runs").iterdir())
    with pytest.raises(RuntimeError, match="no licence"):
        rs.run_study(script("echo no licence {a} {b}; exit 1"), UNIT, 50)
    assert len(list((tmp_path / "runs").iterdir())) == 5


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"command": "ccx beam > out"}, "No shell"),
        ({"outputs": {"y": r"\S+"}}, "parentheses"),
        ({"keep": "some"}, "keep"),
    ]
    + [({"outputs": {"y": ("../out", "(.)")}}, "own folder"), ({"templates": ["absent.inp"]}, "does not exist")],
)
def test_wrong_arguments_are_named(settings, cause):
    with pytest.raises(ValueError, match=cause):
        rs.Program(**{"command": "ccx beam", "outputs": {"y": "(.)"}} | settings)
