"""Studies whose runs serve a calibration."""

import numpy as np
import pytest
from scipy import stats

import rotsparse as rs

pytestmark = pytest.mark.filterwarnings("ignore::rotsparse.SurrogateWarning")


def response(rate, load):
    return np.tanh(4 * rate * load) + rate**2


@pytest.mark.slow
def test_runs_go_to_the_posterior_under_the_conditions_and_a_tolerance_stops_them():
    inputs = {"rate": stats.uniform(), "load": stats.uniform(0.5, 1)}
    loads = np.array([0.7, 1.2])
    measured = {"observed": response(0.3, loads), "noise": 0.002, "conditions": {"load": loads}}
    result = rs.run_study(lambda x: response(**x), inputs, 50, goal="calibration", tolerance=0.3, **measured)
    rates = np.linspace(0.28, 0.32, 2001)
    density = np.exp(-np.sum((response(rates[:, None], loads) - measured["observed"]) ** 2, axis=1) / (2 * 0.002**2))
    std = np.average((rates - 0.3) ** 2, weights=density) ** 0.5
    found = rs.calibrate(result.model, **measured)
    assert abs(found.mean[0] - 0.3) < std and found.std[0] == pytest.approx(std, rel=0.4)
    assert len(result.X) < 50 and np.isin(result.X[10:, 1], loads).all()


def test_runs_go_to_the_posterior_of_a_measured_curve():
    def decay(x, t):
        return rs.Curve(t, 1 / (1 + (x[0] * t) ** 2))

    observed = decay([2.0], np.linspace(0.1, 1.9, 7))
    study = rs.Study([stats.uniform(0.5, 5)], goal="calibration", observed=observed, noise=0.005)
    for n in (10, 3):
        runs = study.ask(n)
        study.tell(np.array(runs), [decay(x, np.linspace(0, 2, 40)) for x in runs])
    assert np.abs(study.X[10:] - 2).max() < 0.5


@pytest.mark.parametrize(
    ("settings", "cause", "n_runs"),
    [
        ({"noise": None}, "needs observed and noise", 0),
        ({"goal": "accuracy"}, "Only goal='calibration' takes observed, noise", 0),
        ({"input_constraints": ["a <= 0.5"]}, "takes no constraints", 0),
        ({"observed": {"tpi": 1.0}}, "observed names 'tpi'", 1),
        ({"conditions": {"c": 1.0}}, "conditions names 'c'", 1),
    ],
)
def test_a_mistake_costs_at_most_one_run(settings, cause, n_runs):
    calls = []
    given = {"goal": "calibration", "observed": {"tip": 1.0}, "noise": 0.1} | settings
    with pytest.raises(ValueError, match=cause):
        rs.run_study(lambda x: calls.append(x) or {"tip": x["a"]}, {"a": stats.uniform()}, 20, **given)
    assert len(calls) == n_runs
