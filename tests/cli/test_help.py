"""Help, progress and wording, which all commands share."""

import re
import shlex
import subprocess
import sys
import threading

import pytest
import typer

from rotsparse._cli import console
from rotsparse._cli.app import app
from rotsparse._optimize.goal import goal_term
from rotsparse._utils.wording import ESTIMATE_INPUTS, SUGGEST, Message

COMMANDS = typer.main.get_command(app).commands


def test_help_loads_no_numerical_library():
    script = (
        "import sys; from rotsparse.__main__ import main\n"
        f"for line in {[['--version'], ['--help'], *([name, '--help'] for name in COMMANDS)]}:\n"
        "    sys.argv[1:] = line\n"
        "    try: main()\n"
        "    except SystemExit as exit: assert exit.code == 0\n"
        "print(*sys.modules, file=sys.stderr)"
    )
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stderr.split()
    assert "typer" in loaded and not {"numpy", "scipy", "sklearn", "pandas", "matplotlib", "jinja2"} & set(loaded)


@pytest.mark.parametrize("name", COMMANDS)
def test_help_has_an_example_that_parses(cli, name):
    example = re.search(rf"Example:\n +rotsparse {name}(.*)", cli(f"{name} --help").out)[1]
    assert COMMANDS[name].make_context(name, shlex.split(example)).params


def test_long_work_tells_of_itself_off_a_terminal(monkeypatch, capsys):
    told = threading.Event()
    monkeypatch.setattr(console, "FIRST_PROGRESS", 0)
    monkeypatch.setattr(console, "print", lambda *line, **how: (print(*line, **how), told.set()), raising=False)
    with console.working("Hushed", quiet=True):
        pass
    with console.working("Sampling"):
        told.wait(60)
    out, err = capsys.readouterr()
    assert not out and re.fullmatch(r"Sampling: \d+ s so far\n", err)


def test_the_librarys_remedies_name_commands(capsys):
    remedy = Message("Add runs with ", SUGGEST, " with ", goal_term("minimum"), ", or ", ESTIMATE_INPUTS, ".")
    console.complain("warning", remedy)
    assert "`rotsparse suggest` with --goal minimum, or leave out --inputs." in capsys.readouterr().err
