import json

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import rotsparse as rs
from benchmarks.decisions.problems import failure_probability, margin
from rotsparse._studies.update import updated
from tests.support import SEEDS

SQUARE = {"a": stats.uniform(-1, 2), "b": stats.uniform(-1, 2)}


def bowl(x):
    return (x["a"] - 0.3) ** 2 + (x["b"] + 0.2) ** 2


@pytest.mark.slow
def test_a_failure_probability_in_four_regions_from_eighty_runs():
    function, distribution = margin("four-branch")
    study = rs.run_study(function, distribution, 80, goal="threshold", threshold=0, batch=4)
    assert rs.exceedance_probability(study.model, 0, below=True).probability == pytest.approx(
        failure_probability("four-branch"), rel=0.05
    )
    assert sum(record["refitted"] for record in study.history) < len(study.history)
    assert rs.plots.progress(study).get_yscale() == "log"
    assert len(rs.plots.failure_boundary(study.model, 0, below=True).collections[-1].get_offsets()) == np.sum(
        study.y < 0
    )
    plt.close("all")


@pytest.mark.slow
def test_named_outputs_constraints_and_batches_in_parallel_with_progress(capsys):
    study = rs.run_study(
        lambda x: {"cost": bowl(x), "sum": x["a"] + x["b"]},
        SQUARE,
        18,
        goal="minimum",
        output="cost",
        constraints={"sum": (0.5, None)},
        batch=2,
        n_jobs=2,
        verbose=1,
    )
    assert "run 18:" in capsys.readouterr().err
    assert_allclose(study.y[:, 1], study.X.sum(axis=1))
    assert study.y.shape == (18, 2) and study.history[-1]["best"] == pytest.approx(0.08, abs=0.01)
    assert_allclose(rs.optimum(study.model, output="cost", constraints={"sum": (0.5, None)}).x, [0.5, 0], atol=1e-3)


@pytest.mark.slow
@pytest.mark.usefixtures("few_candidates")
def test_an_interrupted_study_goes_on_and_repeats_no_finished_run(tmp_path):
    log, calls = tmp_path / "study.jsonl", []

    def simulator(x):
        if len(calls) in (4, 13):
            calls.append(None)
            raise KeyboardInterrupt
        calls.append(tuple(x.values()))
        return bowl(x)

    for finished in (4, 12):
        with pytest.raises(KeyboardInterrupt):
            rs.run_study(simulator, SQUARE, 15, log=log)
        assert sum("y" in json.loads(line) for line in log.read_text().splitlines()) == finished
        log.write_text(log.read_text() + '{"run": 1')  # as a kill in the middle of a line leaves it
    study = rs.run_study(simulator, SQUARE, 15, log=log)
    assert_array_equal(study.X, list(dict.fromkeys(filter(None, calls))))
    assert_array_equal(rs.run_study(simulator, SQUARE, 15, log=log).y, study.y)
    assert len(calls) == 17


@pytest.mark.parametrize(
    ("inputs", "settings", "cause"),
    [(SQUARE | {"b": stats.norm()}, {}, "inputs"), (SQUARE, {"goal": "maximum"}, "goal")],
)
def test_the_log_of_another_study_is_refused_and_left_whole(tmp_path, inputs, settings, cause):
    with rs.Study(SQUARE, log=(log := tmp_path / "log")) as study:
        study.tell(study.ask(2), [1.0, 2.0])
    before = log.read_bytes()
    with pytest.raises(ValueError, match=f"another study.*{cause}"):
        rs.run_study(bowl, inputs, 20, log=log, **settings)
    assert log.read_bytes() == before


def test_a_file_that_is_no_log_is_left_whole(tmp_path):
    (log := tmp_path / "runs.csv").write_text("a,b")
    with pytest.raises(ValueError, match="no log of a study"):
        rs.run_study(bowl, SQUARE, 10, log=log)
    assert log.read_text() == "a,b"


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_it_learns_to_keep_away_from_where_runs_fail(seed):
    """Later runs fail only at the edge of that region, which they must find for the model to be accurate up to it."""

    def simulator(x):
        if x["a"] + x["b"] < -0.6:
            raise RuntimeError("the mesh folded")
        return np.nan if x["a"] > 0.9 else bowl(x) + np.abs(x["b"])

    with pytest.warns(rs.SurrogateWarning, match="runs failed.*the mesh folded"):
        study = rs.run_study(simulator, SQUARE, 34, batch=2, random_state=seed)
    assert_array_equal(study.failed, (study.X.sum(axis=1) < -0.6) | (study.X[:, 0] > 0.9))
    assert np.isnan(study.y[study.failed]).all()
    assert study.X[-12:].sum(axis=1).min() > -1.1  # where the region reaches down to −2
    assert study.failed[-12:].sum() < 6
    X = rs.Inputs(SQUARE).sample(1000)
    a, b = X[(X.sum(axis=1) > -0.6) & (X[:, 0] < 0.9)].T
    truth = bowl({"a": a, "b": b}) + np.abs(b)
    assert np.std(study.model.predict(np.c_[a, b]) - truth) < 0.1 * truth.std()


def test_a_simulator_that_always_fails_stops_it_with_its_own_error():
    calls = []
    with pytest.raises(ZeroDivisionError, match="division"):
        rs.run_study(lambda x: calls.append(x) or 1 / 0, SQUARE, 500)
    assert len(calls) == 10


def test_an_update_learns_new_runs_without_a_new_fit():
    X = rs.Inputs(SQUARE).sample(36)
    y = np.sin(3 * X[:, :1] * X[:, 1:] + X[:, 1:])
    before = rs.Emulator(inputs=SQUARE, cv=2).fit(X[:30], y[:30])._surrogate
    misses = [np.abs(model.values(X[30:]) - y[30:]).max() for model in (before, updated(before, X, y))]
    assert misses[1] < misses[0] / 3
