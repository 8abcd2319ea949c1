"""`Study`, earlier runs, executors, and the ways in which a study could lose or waste a run."""

import json
import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import chdir

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.spatial.distance import pdist

import rotsparse as rs
from tests.support import SEEDS

UNIT = {"a": stats.uniform(), "b": stats.uniform()}
pytestmark = pytest.mark.filterwarnings("ignore:.* runs failed", "ignore:.* gave no result")


def plane(x):
    return x["a"] + 2 * x["b"]


def wavy(x):
    return np.sin(4 * x["a"]) + np.abs(x["b"] - 0.4)


def results(log):
    return [entry for entry in map(json.loads, log.read_text().splitlines()) if "run" in entry]


@pytest.mark.parametrize("goal", [{}, {"goal": "minimum"}, {"goal": "threshold", "threshold": 1.3}], ids=str)
def test_runs_under_way_are_not_asked_for_again(goal):
    study = rs.Study(UNIT, **goal)
    for x in study.ask(14):
        study.tell(x, wavy(x))
    asked = [list(x.values()) for _ in range(4) for x in study.ask()]
    assert len(study.pending) == 4 and pdist(asked).min() > 1e-4


@pytest.mark.usefixtures("few_candidates")
def test_a_study_goes_on_from_its_log_with_what_was_under_way(tmp_path):
    study = rs.Study(UNIT, log=tmp_path / "log")
    first, second, third = study.ask(3)
    study.tell(
        {name: round(value, 7) for name, value in second.items()}, plane(second)
    )  # as an input file would round it
    study.tell({"b": 0.5, "a": 2.0}, None)
    again = rs.Study(UNIT, log=tmp_path / "log")
    assert again.pending == [first, third] and again.failed.tolist() == [False, True]
    assert again.X[1].tolist() == [2.0, 0.5] and again.ask()[0] not in (first, second, third)
    with pytest.raises(ValueError, match="another study has written"):
        study.tell(first, 2.0)
    again.close()
    assert len(rs.run_study(plane, UNIT, 8, log=tmp_path / "log").X) == 8


@pytest.mark.parametrize(
    ("x", "y", "cause"),
    [({"a": 0.1}, 1, "have the inputs a,"), ([0.1, 0.2], [1, 2], "must stay the same"), ([0.1, 0.2], 1j, "imaginary")]
    + [([0.1, np.nan], 1, "NaN"), ([0.1, 0.2], "high", "a number")],
)
def test_a_wrong_tell_is_refused_and_not_recorded(x, y, cause):
    study = rs.Study(UNIT)
    study.tell([0.5, 0.5], 1.0)
    with pytest.raises(ValueError, match=cause):
        study.tell(x, y)
    assert len(study.y) == 1


@pytest.mark.usefixtures("few_candidates")
def test_earlier_runs_count_for_the_model_and_not_for_the_budget(rng):
    X, made = pd.DataFrame(rng.uniform(-1, 2, (12, 2)), columns=["b", "a"]), []
    y = plane(X).mask(np.arange(12) == 3)
    study = rs.run_study(lambda x: made.append(x) or plane(x), UNIT, 2, runs=(X, y))
    assert len(made) == 2 and len(study.X) == 14 and study.failed.sum() == 1 and study.history[0]["runs"] == 12
    assert all(0 <= value <= 1 for x in made for value in x.values())
    assert rs.moments(study.model).mean == pytest.approx(1.5)


@pytest.mark.usefixtures("few_candidates")
def test_a_free_worker_gets_a_run_while_a_slow_one_is_under_way():
    made, others_done = [], threading.Event()

    def simulator(x):
        made.append(x)
        if len(made) == 14:
            others_done.set()
        if x is made[0]:
            assert others_done.wait(60)
        return plane(x)

    with ThreadPoolExecutor(2) as executor:
        study = rs.run_study(simulator, UNIT, 14, executor=executor)
    assert len(made) == 14 and not study.failed.any()
    assert_allclose(study.y, study.X @ [1, 2])


@pytest.mark.usefixtures("few_candidates")
def test_a_dask_client_serves_as_an_executor():
    from distributed import Client

    with Client(processes=False, n_workers=2, threads_per_worker=1, dashboard_address=None) as client:
        study = rs.run_study(lambda x: x["a"] + 2 * x["b"], UNIT, 12, executor=client)
    assert_allclose(study.y, study.X @ [1, 2])


@pytest.mark.slow
@pytest.mark.usefixtures("few_candidates")
def test_a_run_that_kills_its_worker_is_a_failed_run():
    study = rs.run_study(lambda x: os._exit(139) if x["a"] > 0.85 else x["b"], UNIT, 6, n_jobs=2, batch=6)
    assert study.failed.tolist() == (study.X[:, 0] > 0.85).tolist() and study.failed.any()


@pytest.mark.slow
def test_a_tolerance_stops_a_study_early_and_one_that_is_not_reached_is_reported():
    inputs = [stats.norm()] * 3
    settings = {"goal": "threshold", "threshold": np.sinh(1.5), "batch": 2}
    study = rs.run_study(lambda x: np.sinh(x.sum() / 12**0.5), inputs, 80, tolerance=0.05, **settings)
    assert len(study.X) < 40 and study.history[-1]["probability"] == pytest.approx(stats.norm.sf(3), rel=0.1)
    with pytest.warns(rs.SurrogateWarning, match="not yet known within the tolerance"):
        rs.run_study(wavy, UNIT, 12, tolerance=1e-4, batch=6)


@pytest.mark.slow
def test_a_response_that_steepens_beyond_the_first_runs_is_tried_there():
    def response(x):
        return x.sum() / 2 + 3 * max(x.sum() / 2 - 3.8, 0)

    study = rs.run_study(response, [stats.norm()] * 4, 36, goal="threshold", threshold=6, batch=4)
    assert study.y.max() > 6
    assert rs.exceedance_probability(study.model, 6).probability == pytest.approx(stats.norm.sf(4.35), rel=0.3)


def test_levels_and_counts_reach_the_simulator_as_declared():
    (x,) = rs.Study(
        {"cells": rs.Categorical([2, 4, 8]), "n": stats.randint(1, 5), "a": stats.truncnorm(-1, np.inf)}
    ).ask()
    assert [type(value) for value in x.values()] == [int, int, float]


@pytest.mark.parametrize("value", [np.ma.masked, np.ma.masked_array([1, 9e36], [0, 1]), 3 + 4j, {"a": None}])
def test_a_masked_or_complex_result_is_a_failed_run(value):
    with pytest.raises(ValueError, match="The simulator returned"):
        rs.run_study(lambda x: value, UNIT, 20)


@pytest.mark.usefixtures("few_candidates")
def test_runs_that_all_failed_are_made_again_once_the_simulator_is_mended(tmp_path):
    with pytest.raises(ZeroDivisionError):
        rs.run_study(lambda x: 1 / 0, UNIT, 20, log=tmp_path / "log")
    assert not rs.run_study(plane, UNIT, 12, log=tmp_path / "log").failed.any()


def test_changed_or_misspelt_outputs_cost_one_run(tmp_path):
    log = tmp_path / "log"
    with pytest.raises(ValueError, match="'Stress'"):
        rs.run_study(lambda x: {"stress": plane(x)}, UNIT, 12, goal="minimum", output="Stress", log=log)
    with pytest.raises(ValueError, match="must stay the same"):
        rs.run_study(lambda x: {"stress": plane(x), "t": 1}, UNIT, 12, goal="minimum", output="stress", log=log)
    assert len(results(log)) == 1


def test_the_log_stays_one_file_and_survives_rounding(tmp_path):
    (tmp_path / "elsewhere").mkdir()
    inputs = [stats.binom(20, 0.3), stats.truncnorm(-1, np.inf)]
    with chdir(tmp_path):
        rs.run_study(lambda x: os.chdir(tmp_path / "elsewhere") or x.sum(), inputs, 6, log="log")
    first, rest = (tmp_path / "log").read_text().split("\n", 1)
    header = json.loads(first)
    header["inputs"]["marginals"][0]["parameters"][-1] *= 1 + 1e-15
    (tmp_path / "log").write_text(f"{json.dumps(header)}\n{rest}")
    assert len(rs.Study(inputs, log=tmp_path / "log").y) == 6


@pytest.mark.slow
def test_a_second_study_on_the_same_log_is_refused(tmp_path):
    log, refusals = tmp_path / "log", []
    script = f"from rotsparse._studies.log import Log; Log({str(log)!r}, {{}})"

    def simulator(x):
        if not refusals:
            refusals.append(subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr)
            with pytest.raises(ValueError) as refusal:
                rs.Study(UNIT, log=log)
            refusals.append(str(refusal.value))
        return plane(x)

    assert not rs.run_study(simulator, UNIT, 6, log=log).failed.any()
    assert ["Another study is running" in each for each in refusals] == [True, True]


def test_an_old_log_that_two_studies_wrote_to_keeps_each_result_with_its_inputs(tmp_path):
    logs = [tmp_path / "one", tmp_path / "two"]
    for seed, log in enumerate(logs):
        rs.run_study(plane, UNIT, 5, log=log, random_state=seed)
    one, two = (log.read_text().splitlines(keepends=True) for log in logs)
    logs[0].write_text("".join(one[:3] + two[1:] + one[3:]))
    study = rs.Study(UNIT, log=logs[0])
    assert len(study.y) == 10 and not study.pending
    assert_allclose(study.y, study.X @ [1, 2])


def test_no_point_of_a_small_space_is_run_twice():
    inputs = {"ribs": stats.randint(1, 6), "plies": stats.randint(1, 5)}
    study = rs.run_study(lambda x: (x["ribs"] - 3.2) ** 2 + x["plies"], inputs, 16, goal="minimum", batch=2)
    assert len(np.unique(study.X, axis=0)) == 16


@pytest.mark.filterwarnings("ignore::rotsparse.SurrogateWarning")
def test_while_every_result_is_the_same_the_runs_fill_the_gaps():
    study = rs.run_study(lambda x: 0.0, UNIT, 24, goal="minimum", batch=2)
    grid = np.stack(np.meshgrid(*[np.linspace(0, 1, 30)] * 2), axis=-1).reshape(-1, 1, 2)
    assert np.linalg.norm(grid - study.X, axis=2).min(axis=1).max() < 0.2


def test_a_model_keeps_away_from_where_runs_failed(tmp_path):
    study = rs.Study(UNIT)
    for x in study.ask(50):
        study.tell(x, None if x["a"] + x["b"] > 1.2 else (x["a"] - 0.9) ** 2 + (x["b"] - 0.8) ** 2)
    rs.save(study.model, tmp_path / "model.json")
    model = rs.load(tmp_path / "model.json")
    with pytest.warns(rs.SurrogateWarning, match="edge of the region where .* runs failed"):
        assert 1.05 < rs.optimum(model).x.sum() < 1.25
    assert rs.suggest_runs(model, 3, goal="minimum").sum(axis=1).max() < 1.35
    with pytest.warns(rs.SurrogateWarning, match="gave no result"):
        rs.moments(model)


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_a_failure_region_that_no_run_hints_at_is_found(seed):
    def load(x):
        return max(x[0], 4.5 - 20 * (x[1] + 3.7))  # the second input does nothing unless it is far below its mean

    study = rs.run_study(load, [stats.norm()] * 2, 40, goal="threshold", threshold=4.5, random_state=seed)
    truth = 1 - stats.norm.cdf(4.5) * stats.norm.cdf(3.7)
    assert rs.exceedance_probability(study.model, 4.5).probability == pytest.approx(truth, rel=0.2)


def test_a_run_that_lacks_an_output_is_logged_as_partial_and_read_back(tmp_path):
    with rs.Study(UNIT, log=tmp_path / "log") as study:
        first, second = study.ask(2)
        study.tell(first, {"u": 1.0, "v": 2.0})
        study.tell(second, {"u": 3.0, "v": np.nan})
    whole, partial = map(json.loads, (tmp_path / "log").read_text().splitlines()[-2:])
    assert whole["y"] == {"u": 1, "v": 2} and partial["partial"] == {"u": 3, "v": None} and "y" not in partial
    with rs.Study(UNIT, log=tmp_path / "log") as study:
        np.testing.assert_array_equal(study.y, [[1, 2], [3, np.nan]])


def test_a_warning_calls_an_output_by_its_name():
    X = rs.Inputs(UNIT).sample(20)
    noise = np.random.default_rng(0).standard_normal(20)
    with pytest.warns(rs.SurrogateWarning, match="'drag'") as caught:
        assert rs.Study(UNIT, runs=(X, {"drag": noise, "lift": X[:, 0]})).model
    assert not any("y0" in str(each.message) for each in caught)
