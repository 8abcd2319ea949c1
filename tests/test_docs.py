"""The code in the README, the guide, the docstrings and the examples runs."""

import doctest
import inspect
import re
import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest

import rotsparse
from tests.support import ROOT, code_blocks

PUBLIC = [(module, name) for module in (rotsparse, rotsparse.datasets, rotsparse.plots) for name in module.__all__]
OBJECTS = [getattr(module, name) for module, name in PUBLIC]


@pytest.mark.parametrize("page", ["README.md", "docs/guide.md"])
def test_the_code_of_a_page_runs(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(code_blocks(page)), {})
    plt.close("all")
    assert "Exact for the surrogate" in capsys.readouterr().out


@pytest.mark.parametrize(
    "item", [item for item in OBJECTS if ">>>" in (item.__doc__ or "")], ids=lambda item: item.__name__
)
def test_docstring_examples(item):
    scope = vars(rotsparse) | vars(rotsparse.datasets) | {"np": np}
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(item), scope, item.__name__, None, None)
    assert doctest.DocTestRunner().run(example).failed == 0


def test_the_reference_lists_every_public_name():
    reference = (ROOT / "docs/api.md").read_text("utf-8")
    assert [name for _, name in PUBLIC if not re.search(rf"\b{name}\b", reference)] == []


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        targets = re.findall(r"\]\((?!http|#)([^)#]+\.\w+)", page.read_text("utf-8"))
        assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_airfoil_example(data):
    command = [sys.executable, ROOT / "examples/airfoil.py", data / "naca0012.csv"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert float(re.search(r"median: ([\d.]+)", printed)[1]) <= 0.32
