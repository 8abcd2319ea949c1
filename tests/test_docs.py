"""The code in the README, the guide, the docstrings and the examples runs."""

import doctest
import inspect
import re
import runpy
import sys
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpydoc.validate import validate

import rotsparse
from tests.support import ROOT, beam_theory, code_blocks, needs_calculix

PUBLIC = [(module, name) for module in (rotsparse, rotsparse.datasets, rotsparse.plots) for name in module.__all__]
OBJECTS = [getattr(module, name) for module, name in PUBLIC]


# Each page, and what must hold of its variables at the end.
PAGES = {
    "README.md": "model.cv_error_ < 0.05 and rotated.score(X_test, y_test) > 0.9999",
    "docs/tutorial.md": "model.cv_error_ < 1e-6",
    "docs/estimators.md": "reduced.score(X_test, y_test) > 0.999",
    "docs/surrogates.md": "max(model.cv_error_, tip.cv_error_, joined.cv_error_) < 0.01",
    "docs/curves.md": (
        "model.history_[0]['cv_error'] < 0.1 and abs(found.mean - [11.5, 2]).max() < 0.1 and 0 < risk.probability < 0.5"
    ),
    "docs/random-fields.md": "model.cv_error_ < 0.05 and worst[0] < worst[-1]",
    "docs/uncertainty.md": "abs(rs.moments(tighter).mean - (100 + 5 * 0.5772) / 20.5) < 0.001",
    "docs/sensitivity.md": "abs(indices.total - [0.5576, 0.4424, 0.2437]).max() < 0.001",
    "docs/reliability.md": "found.interval[1] < 1.2 * found.probability",
    "docs/optimisation.md": "abs(study.history[-1]['best'] / 1095.4 - 1) < 0.01",
    "docs/design.md": "abs(best.x[0] / 10.05 - 1) < 0.005",
    "docs/calibration.md": "abs(result.mean[1] - 10.75) < 0.1",
    "docs/stochastic.md": "abs(model.predict(point)[0] / 4.2 - 1) < 0.25",
    "docs/budgets.md": "result.cost.sum() <= 200 and abs(posterior.mean - [2, 0.2]).max() < 0.05",
    "docs/solvers.md": "abs(rs.moments(result.model).mean - 3.75) < 0.001",
}


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES)
def test_the_code_of_a_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if page == "docs/design.md":  # as that page says
        warnings.filterwarnings("ignore", ".* lies in regions that no run has come near")
    exec("\n".join(code_blocks(page)), scope := {})
    plt.close("all")
    assert eval(PAGES[page], scope)


@pytest.mark.parametrize(
    "term",
    [
        "uncertainty quantification",
        "sensitivity analysis",
        "active subspace",
        "compressive sensing",
        "limit state",
        "Bayesian optimisation",
        "MCMC",
        "R²",
    ],
)
def test_the_fields_terms_lead_to_a_page_whose_code_runs(term):
    rows = [row for row in (ROOT / "README.md").read_text("utf-8").splitlines() if row.startswith("| [")]
    pages = [re.search(r"docs/[\w-]+\.md", row)[0] for row in rows if term.lower() in row.lower()]
    assert set(pages) & set(PAGES)


@pytest.mark.slow
@pytest.mark.parametrize(
    "item", [item for item in OBJECTS if ">>>" in (item.__doc__ or "")], ids=lambda item: item.__name__
)
def test_docstring_examples(item, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scope = {name: getattr(module, name) for module, name in PUBLIC if module is not rotsparse.plots} | {"np": np}
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(item), scope, item.__name__, None, None)
    assert doctest.DocTestRunner().run(example).failed == 0
    plt.close("all")


@pytest.mark.parametrize(
    "name", [f"{module.__name__}.{name}" for module, name in PUBLIC if not inspect.ismodule(getattr(module, name))]
)
def test_numpydoc_accepts_the_docstring(name):
    optional = {"GL01", "ES01"}  # a line break after the opening quotes, and a second paragraph
    assert [error for error in validate(name)["errors"] if error[0] not in optional] == []


def test_the_reference_lists_every_public_name():
    reference = "\n".join(runpy.run_path(ROOT / "docs/_site/generated.py")["reference"]())
    assert [name for module, name in PUBLIC if not re.search(rf"{module.__name__}\.{name}\b", reference)] == []
    assert [item for item in OBJECTS if not item.__doc__] == []


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        targets = re.findall(r"\]\((?!http|#)([^)#]+\.\w+)", page.read_text("utf-8"))
        assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.slow
def test_the_airfoil_example(data, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["airfoil.py", data / "naca0012.csv"])
    runpy.run_path(ROOT / "examples/airfoil.py")
    assert float(re.search(r"median: ([\d.]+)", capsys.readouterr().out)[1]) <= 0.32


def test_the_active_subspace_example(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["active_subspace.py"])
    runpy.run_path(ROOT / "examples/active_subspace.py")
    plain, rotated, reduced = map(float, re.findall(r"error (\S+)", capsys.readouterr().out))
    assert plain > 0.4 and rotated < 0.01 and reduced < 1e-6


@pytest.mark.slow
def test_the_reliability_example(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["reliability.py", tmp_path / "study.png"])
    example = runpy.run_path(ROOT / "examples/reliability.py")
    plt.close("all")
    inputs = rotsparse.Inputs(example["INPUTS"])
    x = dict(zip(inputs.names, inputs.sample(2**20, method="sobol").T))
    truth = np.mean(example["INPUTS"]["strength"].cdf(x["strength"] - example["margin"](x)))  # exact in the strength
    assert float(capsys.readouterr().out.splitlines()[1].split()[2]) == pytest.approx(truth, rel=0.15)


@pytest.mark.slow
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


@pytest.mark.slow
def test_the_calibration_example(monkeypatch):
    monkeypatch.setattr(sys, "argv", ["calibration.py"])
    result = runpy.run_path(ROOT / "examples/calibration.py")["result"]
    assert (np.abs(result.mean - [1.5, 4.4, 0.5, 0]) < 3 * result.std).all() and result.narrowing[1] < 0.3


@pytest.mark.slow
def test_the_fidelity_example(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["fidelity.py"])
    runpy.run_path(ROOT / "examples/fidelity.py")
    alone, helped = map(float, re.findall(r"error ([\d.]+)", capsys.readouterr().out))
    assert helped < 0.4 * alone


def test_the_reference_lists_them_without_a_build_too():
    listed = re.findall(r"^\| `([\w.]+)` \|", (ROOT / "docs/api.md").read_text("utf-8"), re.MULTILINE)
    names = [name for name in rotsparse.__all__ if name not in ("plots", "datasets")]
    names += [f"{module}.{name}" for module in ("plots", "datasets") for name in getattr(rotsparse, module).__all__]
    assert sorted(listed) == sorted(names)
