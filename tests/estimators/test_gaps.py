"""Runs that lack some outputs."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import rotsparse as rs

INPUTS = rs.Inputs([stats.uniform(1, 1)] * 2)
X, NEW = INPUTS.sample(40), INPUTS.sample(20, random_state=1)
HAS_LIFE = np.arange(40) % 3 > 0
Y = pd.DataFrame({"life": np.where(HAS_LIFE, np.exp(np.abs(X[:, 0] - X[:, 1])), np.nan), "cost": np.sin(3 * X[:, 0])})


def test_each_output_is_learned_as_if_from_its_own_runs(tmp_path):
    with pytest.warns(rs.SurrogateWarning, match="'life' is missing in 14 runs"):
        model = rs.Emulator(inputs=INPUTS, bounds={"life": (0.5, None)}, cv=3).fit(X, Y)
    life = rs.Emulator(inputs=INPUTS, bounds=(0.5, None), cv=3).fit(X[HAS_LIFE], Y["life"][HAS_LIFE])
    cost = rs.Emulator(inputs=INPUTS, cv=3).fit(X, Y["cost"])
    rs.save(model, tmp_path / "model.json")
    for each in (model, rs.load(tmp_path / "model.json")):
        assert_allclose(each.predict(NEW), np.column_stack([life.predict(NEW), cost.predict(NEW)]), rtol=1e-6)
        assert_allclose(each.predict_interval(NEW)[0][:, 0], life.predict_interval(NEW)[0], rtol=1e-6)
        assert_allclose(each.cv_error_, [life.cv_error_, cost.cv_error_], rtol=1e-6)
    with pytest.warns(rs.SurrogateWarning, match="is missing"):
        lower, upper = rs.exceedance_probability(model.select_output("life"), np.exp(0.5)).interval
    assert lower < 0.25 < upper


def test_what_cannot_be_learned_is_refused():
    with pytest.raises(ValueError, match="'life' is NaN in all but"):
        rs.Emulator().fit(X, Y.assign(life=np.nan))
    with pytest.raises(ValueError, match="y contains NaN"):
        rs.AutoPCE().fit(X, Y)


@pytest.mark.slow
def test_the_command_keeps_a_run_that_has_some_targets(tmp_path, capsys):
    from rotsparse._cli.app import run

    table = pd.DataFrame(X, columns=["a", "b"]).join(Y)
    table.loc[0, "cost"] = np.nan
    table.to_csv(tmp_path / "runs.csv", index=False)
    files = [f"{tmp_path}/runs.csv", "-o", f"{tmp_path}/model.json", "--report", f"{tmp_path}/report.html"]
    assert run(["fit", *files, "-t", "life,cost", "--drop-failed", "-q"]) == 0
    assert "Runs: 39 (dropped 1 failed" in capsys.readouterr().out
