"""The verdict, and what notebooks show."""

import html
import pickle
import re
from copy import copy
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from sklearn import config_context
from sklearn.pipeline import make_pipeline

import rotsparse as rs
from rotsparse._io.report import page as report
from rotsparse._model.summary import summary_html
from tests import models

pytestmark = pytest.mark.filterwarnings("error")


def words(markup):
    return html.unescape(re.sub("<[^>]*>", " ", markup))


def cells(markup):
    return [list(map(html.unescape, re.findall("<t[hd][^>]*>([^<]*)", row))) for row in markup.split("<tr>")[1:]]


@pytest.fixture(scope="module")
def line():
    X = np.random.default_rng(0).standard_normal((30, 4))
    return rs.AutoPCE(inputs="normal", cv=2).fit(X, 3 * X[:, 2] + X[:, 0])


@pytest.mark.parametrize(
    ("error", "said"),
    [(0.01, "is accurate"), (0.2, "good for trends"), (0.4, "are rough"), (0.9, "Do not rely"), (None, "not measured")],
)
def test_the_verdict_follows_the_error(line, error, said):
    text = words(
        summary_html(replace(line._surrogate, error=error and np.array([error])), np.array([[0.1, 0, 0.9, 0]]), [])
    )
    assert said in text and ("add runs" in text) == ((error or 0) > 0.05)
    assert ("'x2' has a part in about 90% of the variance, 'x0' in 10%" in text) == ((error or 0) < 0.8)


def test_a_warning_qualifies_a_good_verdict_and_stays_text(line):
    markup = summary_html(line._surrogate, None, [models.HOSTILE] * 2)
    assert "Read the warning before" in markup and "<img" not in markup and words(markup).count(models.HOSTILE) == 1


def test_the_weakest_output_sets_the_verdict():
    quantity = replace(models.emulator()[0]._surrogate, error=np.array([0.95, 0.01]))
    text = words(summary_html(quantity, np.full((2, 5), 0.2), []))
    assert "weakest output, 'wear': do not rely" in text and "For 'wear'" not in text


@pytest.mark.parametrize("fitted", models.ALL)
def test_a_fitted_regressor_shows_its_verdict_above_the_diagram(fitted):
    model = fitted()[0]
    before, bundle = pickle.dumps(model), model._repr_mimebundle_(include=None, exclude=None)
    opening, diagram = bundle["text/html"].split("</dl>", 1)
    assert "How far to trust it" in opening and "sk-container" in diagram and "<img" not in bundle["text/html"]
    assert model._repr_html_().startswith(opening) and bundle["text/plain"] == repr(model)
    assert pickle.dumps(model) == before


def test_otherwise_scikit_learn_shows_what_it_does(line):
    for model in (rs.Emulator(), make_pipeline(line)):
        assert "sk-container" in model._repr_html_() and "How far" not in words(model._repr_mimebundle_()["text/html"])
    with config_context(display="text"):
        assert not hasattr(line, "_repr_html_") and list(line._repr_mimebundle_()) == ["text/plain"]


def test_a_law_that_the_model_cannot_follow_does_not_spoil_the_display():
    model = copy(models.polynomial()[0])
    inputs = rs.Inputs([stats.norm(), *model.inputs_.marginals[1:]])  # whose first input has no logarithm
    model._surrogate = replace(model._surrogate, inputs=inputs._joint)
    assert "Ask sobol_indices" in model._repr_html_()


@pytest.mark.parametrize(
    "ask",
    [rs.sobol_indices, rs.shapley_effects, rs.moments, lambda m: rs.quantiles(m, [0.1, 0.9])]
    + [lambda m: rs.exceedance_probability(m, 1.0)],
)
def test_a_result_shows_the_table_that_it_prints(line, ask):
    result = ask(line)
    assert words(result._repr_html_()).split() == repr(result).split() and len(cells(result._repr_html_())) > 1


def test_names_in_tables_stay_text(line):
    result = rs.sobol_indices(line, groups={models.HOSTILE: [0]})
    best = rs.Optimum(np.array([1.5, models.HOSTILE], object), 2.0, 0.25, (models.HOSTILE, "metal"))
    assert cells(result._repr_html_())[1][0] == models.HOSTILE and "2 ± 0.25" in best._repr_html_()
    assert cells(best._repr_html_())[1:] == [[models.HOSTILE, "1.5"], ["metal", models.HOSTILE]]


def test_a_study_shows_its_history():
    study = rs.run_study(lambda x: x[0] ** 2, [stats.uniform(-1, 2)], 8, goal="minimum")
    header, *rows = cells(study._repr_html_())
    assert header == ["runs", "failures", "cv_error", "best"] and rows[-1][:2] == ["8", "0"]


def test_the_report_takes_sensitivities_that_are_at_hand(line, monkeypatch):
    monkeypatch.setattr(report, "sensitivity", None)
    monkeypatch.setattr(report, "_picture", lambda draw: "")
    assert "'x2' has a part in about 90%" in words(report.render(line, shares=rs.sobol_indices(line)))
