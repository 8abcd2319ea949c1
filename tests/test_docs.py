"""The code in the README, the guide, the docstrings and the examples runs."""

import doctest
import inspect
import re
import runpy
import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest

import rotsparse
from tests.support import ROOT, beam_theory, code_blocks, needs_calculix

PUBLIC = [(module, name) for module in (rotsparse, rotsparse.datasets, rotsparse.plots) for name in module.__all__]
OBJECTS = [getattr(module, name) for module, name in PUBLIC]


@pytest.mark.parametrize("page", ["README.md", "docs/guide.md", "docs/decisions.md", "docs/calibration.md"])
def test_the_code_of_a_page_runs(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(code_blocks(page)), {})
    plt.close("all")
    assert "the surrogate, under" in capsys.readouterr().out


@pytest.mark.parametrize(
    "item", [item for item in OBJECTS if ">>>" in (item.__doc__ or "")], ids=lambda item: item.__name__
)
def test_docstring_examples(item):
    scope = vars(rotsparse) | vars(rotsparse.datasets) | {"np": np}
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(item), scope, item.__name__, None, None)
    assert doctest.DocTestRunner().run(example).failed == 0


def test_the_page_on_the_papers_estimators_runs():
    scope = {}
    exec("\n".join(code_blocks("docs/estimators.md")), scope)
    assert scope["reduced"].score(scope["X_test"], scope["y_test"]) > 0.999


def test_the_reference_lists_every_public_name():
    reference = "\n".join(runpy.run_path(ROOT / "docs/_site/generated.py")["reference"]())
    assert [name for module, name in PUBLIC if not re.search(rf"{module.__name__}\.{name}\b", reference)] == []
    assert [item for item in OBJECTS if not item.__doc__] == []


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        targets = re.findall(r"\]\((?!http|#)([^)#]+\.\w+)", page.read_text("utf-8"))
        assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_airfoil_example(data):
    command = [sys.executable, ROOT / "examples/airfoil.py", data / "naca0012.csv"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert float(re.search(r"median: ([\d.]+)", printed)[1]) <= 0.32


def test_the_active_subspace_example(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["active_subspace.py"])
    runpy.run_path(ROOT / "examples/active_subspace.py")
    plain, rotated, reduced = map(float, re.findall(r"error (\S+)", capsys.readouterr().out))
    assert plain > 0.4 and rotated < 0.01 and reduced < 1e-6


def test_the_reliability_example(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["reliability.py", tmp_path / "study.png"])
    example = runpy.run_path(ROOT / "examples/reliability.py")
    plt.close("all")
    inputs = rotsparse.Inputs(example["INPUTS"])
    x = dict(zip(inputs.names, inputs.sample(2**20, method="sobol").T))
    truth = np.mean(example["INPUTS"]["strength"].cdf(x["strength"] - example["margin"](x)))  # exact in the strength
    assert float(capsys.readouterr().out.splitlines()[1].split()[2]) == pytest.approx(truth, rel=0.15)


@needs_calculix
@pytest.mark.filterwarnings("ignore::rotsparse.SurrogateWarning")
def test_the_design_example(monkeypatch):
    monkeypatch.setattr(sys, "argv", ["reliable_design.py"])
    example = runpy.run_path(ROOT / "examples/reliable_design.py")
    (width, depth), scatter = example["best"].x, example["DESIGN"]["scatter"]
    inputs = rotsparse.Inputs(example["INPUTS"] | scatter)
    x = dict(zip(inputs.names, inputs.sample(2**19, method="sobol").T))
    deflection = beam_theory(x | {"width": width + x["width"], "depth": depth + x["depth"]})
    # The solver's beam is a little stiffer than the theory's, so it fails less often than this.
    assert width == pytest.approx(20, abs=0.1) and 0.7e-3 < np.mean(deflection > 16) < 1.5e-3


def test_the_calibration_example(monkeypatch):
    monkeypatch.setattr(sys, "argv", ["calibration.py"])
    result = runpy.run_path(ROOT / "examples/calibration.py")["result"]
    assert (np.abs(result.mean - [1.5, 4.4, 0.5, 0]) < 3 * result.std).all() and result.narrowing[1] < 0.3


def test_the_fidelity_example(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["fidelity.py"])
    runpy.run_path(ROOT / "examples/fidelity.py")
    alone, helped = map(float, re.findall(r"error ([\d.]+)", capsys.readouterr().out))
    assert helped < 0.4 * alone
