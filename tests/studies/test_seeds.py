"""Simulators that take a seed, and what a simulator may do to the process."""

import sys
from functools import partial

import numpy as np
import pytest
from scipy import stats

import rotsparse as rs

pytestmark = pytest.mark.filterwarnings("ignore::rotsparse.SurrogateWarning")

INPUTS = {"a": stats.uniform()}


def test_each_run_has_its_own_seed_and_a_restart_repeats_it(tmp_path):
    seeds = []

    def simulator(x, seed):
        seeds.append(seed)
        if len(seeds) == 4:
            raise KeyboardInterrupt
        return x["a"]

    with pytest.raises(KeyboardInterrupt):
        rs.run_study(simulator, INPUTS, 6, log=tmp_path / "log", random_state=1)
    result = rs.run_study(simulator, INPUTS, 6, log=tmp_path / "log", random_state=2)
    assert seeds[3] == seeds[4] and result.seed.tolist() == list(dict.fromkeys(seeds)) and len(set(seeds)) == 6


def test_a_seed_that_the_user_has_fixed_stays():
    result = rs.run_study(partial(lambda x, seed: x["a"] + seed, seed=3), INPUTS, 5)
    assert result.seed is None and result.y == pytest.approx(result.X[:, 0] + 3)


def test_a_template_gets_the_seed_unless_an_input_has_that_name(case):
    program = case("echo f = {seed} {a}")
    result = rs.run_study(program, INPUTS, 5)
    assert result.y[:, 0].tolist() == result.seed.tolist() and program({"a": 0.5}, seed=7) == {"f": 7}
    result = rs.run_study(program, INPUTS | {"seed": stats.uniform()}, 5)
    assert result.seed is None and result.y[:, 0] == pytest.approx(result.X[:, 1])


@pytest.mark.slow
@pytest.mark.parametrize("simulator", [lambda x, seed: x["a"], lambda x: x["a"]])
def test_the_best_run_is_not_the_luckiest(simulator):
    rng = np.random.default_rng(0)
    a = np.linspace(0, 1, 60)
    y = a + 0.3 * rng.standard_normal(60)
    y[25] = y.min() - 0.01
    study = rs.run_study(simulator, INPUTS, 1, goal="minimum", runs=(a[:, None], y))
    (best,) = study.front
    assert best == study.model.predict(study.X).argmin() and study.X[best, 0] < 0.25
    assert study.history[-1]["best"] == pytest.approx(study.model.predict(study.X).min())


@pytest.mark.usefixtures("few_candidates")
def test_a_simulator_that_exits_has_failed_in_that_run():
    result = rs.run_study(lambda x: sys.exit(1) if x["a"] > 0.8 else x["a"], INPUTS, 10)
    assert len(result.X) == 10 and result.failed.any() and (result.failed == (result.X[:, 0] > 0.8)).all()


def test_pwd_names_the_folder_of_the_run(tmp_path, monkeypatch):
    monkeypatch.setenv("PWD", str(tmp_path))
    code = "import os; print(int(os.path.samefile(os.environ['PWD'], '.')), {a})"
    assert rs.Program([sys.executable, "-c", code], {"y": r"^(\d)"}, folder=tmp_path)({"a": 0}) == {"y": 1}


def test_the_model_of_a_study_remembers_its_rules():
    inputs = dict.fromkeys("ab", stats.uniform())
    study = rs.run_study(lambda x: x["b"] - x["a"], inputs, 8, input_constraints=["a <= b"], batch=8)
    assert study.model._quantity.input_constraints == ("a <= b",)
