"""What Python's documentation says of Windows, imitated."""

import errno
import os
import stat
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

import rotsparse as rs
from rotsparse._cli.app import run
from rotsparse._studies.programs.processes import _is_alive
from rotsparse._utils.disk import write_atomically

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the solvers here are shell scripts")
F = {"f": r"f = (\S+)"}
INPUTS = '["σ"]\ndistribution = "uniform"\nlow = 1\nhigh = 2\n'


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def script(name, text="echo f = $1"):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(f"#!/bin/sh\n{text}\n")
    Path(name).chmod(0o755)
    return name


def denied(*_):
    raise PermissionError(errno.EACCES, "Access is denied")


def test_a_program_is_found_without_the_help_of_cwd_or_env(monkeypatch):
    class Popen(subprocess.Popen):
        def __init__(self, words, **options):
            super().__init__([os.path.abspath(words[0]), *words[1:]], **options)  # noqa: PTH100

    monkeypatch.setattr("subprocess.Popen", Popen)
    copied = rs.Program("job {a}", F, files=[Path(script("case/job")).absolute()])
    on_path = rs.Program("solver {a}", F, environment={"PATH": Path(script("bin/solver")).parent.absolute()})
    assert copied({"a": 1.5}) == on_path({"a": 1.5}) == {"f": 1.5}


def test_a_batch_file_gets_no_text_that_its_shell_would_run():
    program = rs.Program("job.bat {a}", F, files=[script("job.bat")])
    assert program({"a": 2}) == {"f": 2}
    with pytest.raises(ValueError, match="job.bat to its shell, which would act on their '&'"):
        program({"a": "R&D"})


@pytest.mark.slow
def test_a_killed_study_leaves_no_solver_without_process_groups():
    study = (
        "import types, rotsparse as rs, rotsparse._studies.programs.processes as processes\n"
        "processes.sys = types.SimpleNamespace(platform='win32', executable=processes.sys.executable)\n"
        "rs.Program('job {a}', {'f': '(.)'}, files=['job'])({'a': 1})"
    )
    script("job", "sleep 100 & echo $$ $! > ../../new; mv ../../new ../../pids; wait")
    with subprocess.Popen([sys.executable, "-c", study]) as process:
        while not Path("pids").exists() and process.poll() is None:
            time.sleep(0.02)
        solvers = [psutil.Process(int(pid)) for pid in Path("pids").read_text().split()]
        assert os.getpgid(solvers[0].pid) == os.getpgid(0)
        process.kill()
    for _ in range(3000):
        if not any(map(_is_alive, solvers)):
            return
        time.sleep(0.02)
    pytest.fail("A solver still runs.")


def test_read_only_files_go_with_their_run(monkeypatch):
    def unlink(path, *, dir_fd=None, unlink=os.unlink):
        is_writable = os.lstat(path, dir_fd=dir_fd).st_mode & stat.S_IWUSR
        return unlink(path, dir_fd=dir_fd) if is_writable else denied()

    Path(script("job", "echo f = $1; ln -s ../../job link")).chmod(0o555)
    monkeypatch.setattr("os.unlink", unlink)
    assert rs.Program("job {a}", F, files=["job"])({"a": 1}) == {"f": 1}
    assert not list(Path("runs").iterdir()) and stat.S_IMODE(Path("job").stat().st_mode) == 0o555


def test_a_file_that_is_held_open_is_refused_before_the_work(monkeypatch, capsys):
    Path("runs.csv").touch()
    monkeypatch.setattr(Path, "open", denied)
    assert run(["design", "absent.toml", "-n", "3", "-o", "runs.csv"]) == 2
    assert "runs.csv cannot be written" in capsys.readouterr().err


def test_what_cannot_replace_an_open_file_is_saved_beside_it(monkeypatch):
    Path("runs.csv").write_text("old")
    monkeypatch.setattr(Path, "replace", denied)
    with pytest.raises(PermissionError, match="Excel") as refusal:
        write_atomically("runs.csv", b"new")
    (spare,) = Path().glob("runs-*.csv")
    assert spare.name in str(refusal.value) and (spare.read_text(), Path("runs.csv").read_text()) == ("new", "old")


def test_a_redirected_table_is_utf_8_under_any_code_page(monkeypatch):
    Path("inputs.toml").write_text(INPUTS, "utf-8")
    with Path("runs.csv").open("w", encoding="cp1252") as redirected:
        monkeypatch.setattr("sys.stdout", redirected)
        assert run(["design", "inputs.toml", "-n", "3"]) == 0
    assert "σ" in Path("runs.csv").read_text("utf-8")
