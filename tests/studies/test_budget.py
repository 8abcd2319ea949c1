"""Studies with several fidelities."""

import json
import shutil
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import rotsparse as rs

pytestmark = pytest.mark.filterwarnings("ignore::rotsparse.SurrogateWarning")

INPUTS = {"a": stats.uniform(), "b": stats.uniform()}
COSTS = {2: 1, 8: 10}
NEW = rs.Inputs(INPUTS).sample(200, random_state=1)


def waves(a, b):
    return np.sin(5 * a) * np.cos(4 * b)


def meshed(x, cells):
    return waves(**x) if cells == 8 else 0.7 * waves(**x) + 0.3 * x["a"]


def plane(x, cells):
    return x["a"] + 2 * x["b"] + 1 / cells


def to_the_end(study, simulator, n=4):
    while runs := study.ask(n):
        for x, fidelity in runs:
            study.tell(x, simulator(x, fidelity), fidelity)
    return study


@pytest.mark.slow
def test_coarse_runs_make_the_model_of_the_finest_level_accurate():
    result = rs.run_study(meshed, INPUTS, costs=COSTS, budget=130)
    assert np.std(result.model.predict(NEW) - waves(*NEW.T)) < 0.1 * waves(*NEW.T).std()
    assert result.y.tolist() == [meshed({"a": a, "b": b}, cells) for (a, b), cells in zip(result.X, result.fidelity)]
    assert result.cost.tolist() == [COSTS[each] for each in result.fidelity] and 120 < result.cost.sum() <= 130
    assert [(each["fidelity"], each["helps"]) for each in result.levels] == [(2, True), (8, True)]
    assert [each["cost"] for each in result.levels] == [result.cost[result.fidelity == n].sum() for n in COSTS]
    assert result.levels[0]["cv_error"] < result.levels[1]["cv_error"] and "Fidelity 2:" in repr(result)


@pytest.mark.slow
@pytest.mark.parametrize("coarse", [lambda x: np.sin(1e4 * x["a"]), lambda x: 1.0, lambda x: None])
def test_little_is_spent_on_a_level_that_is_noise_or_constant_or_fails(coarse):
    study = rs.Study(INPUTS, costs=COSTS, budget=200)
    to_the_end(study, lambda x, cells: plane(x, 8) ** 2 if cells == 8 else coarse(x))
    assert study.cost[study.fidelity == 2].sum() <= 20 and 190 < study.cost.sum() <= 200


def test_a_level_that_costs_nearly_as_much_as_the_finest_is_not_tried():
    assert [fidelity for _, fidelity in rs.Study(INPUTS, costs={2: 6, 8: 10}, budget=200).ask(4)] == [8] * 4


def test_no_run_is_repeated_once_discrete_inputs_have_no_point_left():
    study = rs.Study({"a": stats.randint(0, 3), "b": stats.randint(0, 2)}, costs=COSTS, budget=500)
    assert len(to_the_end(study, plane).X) == 12


@pytest.mark.slow
def test_the_best_run_is_one_of_the_finest_level():
    def bowl(x, step):
        return {"f": (x["a"] - 0.3 - step) ** 2 + (x["b"] - 0.6) ** 2 - 10 * step, "g": x["a"] + step}

    aim = {"goal": "minimum", "output": "f", "constraints": {"g": (0.5, None)}}
    result = rs.run_study(bowl, INPUTS, costs={0.0: 10, 0.1: 1}, budget=130, **aim, batch=4)
    (best,) = result.front
    assert result.fidelity[best] == 0 and result.history[-1]["best"] == result.y[best, 0]
    assert result.y[best, 1] >= 0.5 and result.y[best, 0] == pytest.approx(0.04, abs=0.02)


@pytest.mark.slow
def test_a_probability_is_that_of_the_finest_level():
    def load(x, mesh):
        return np.tanh((x[0] + x[1]) / 4) + 0.2 * (mesh == "coarse")

    aim = {"goal": "threshold", "threshold": np.tanh(1), "costs": {"fine": 10, "coarse": 1}, "budget": 120}
    result = rs.run_study(load, [stats.norm()] * 2, **aim, batch=4)
    assert result.history[-1]["probability"] == pytest.approx(stats.norm.sf(4 / 2**0.5), rel=0.3)


@pytest.mark.slow
@pytest.mark.usefixtures("few_candidates")
def test_parallel_workers_and_the_trials_of_failures_keep_to_the_budget():
    paid = []

    def fragile(x, cells):
        paid.append(COSTS[cells])
        time.sleep(0.001 * COSTS[cells])
        return None if cells == 8 and x["a"] > 0.6 else plane(x, cells)

    with ThreadPoolExecutor(5) as executor:
        result = rs.run_study(fragile, INPUTS, costs=COSTS, budget=175, executor=executor)
    assert result.cost.sum() <= sum(paid) <= 175 and sum(paid) > 165


@pytest.mark.usefixtures("few_candidates")
def test_measured_costs_are_the_seconds_of_each_run(monkeypatch):
    clock = threading.local()

    def slow(x, cells):
        clock.now = time.perf_counter() + COSTS[cells] * (1 + 0.1 * x["a"])
        return plane(x, cells)

    monkeypatch.setattr(time, "perf_counter", lambda: getattr(clock, "now", 0.0))
    result = rs.run_study(slow, INPUTS, costs=[2, 8], budget=100)
    assert result.cost == pytest.approx(np.where(result.fidelity == 8, 10, 1) * (1 + 0.1 * result.X[:, 0]))
    assert 85 < result.cost.sum() <= 100


@pytest.mark.parametrize("fidelities", [[2, 8, 32], [0.4, 0.1, 0.025], ["coarse", "medium", "fine"]], ids=str)
@pytest.mark.parametrize("budget", [200, 1000, 3000])
def test_levels_are_timed_from_the_cheapest_up_and_none_passes_the_budget(fidelities, budget):
    costs = dict(zip(fidelities, [1, 16, 300]))
    study = rs.Study(INPUTS, costs=fidelities, budget=budget)
    while len(study.X) < 12 and (runs := study.ask(12 - len(study.X))):
        for x, fidelity in runs:
            study.tell(x, plane(x, 1), fidelity, cost=costs[fidelity])
    assert study.fidelity[:2].tolist() == fidelities[:2] and not np.ptp(study.X[:2], axis=0).any()
    assert study.cost.sum() <= budget and (fidelities[-1] in study.fidelity) == (budget > 5 * 300)


def test_a_run_that_fails_early_does_not_time_its_level():
    study = rs.Study(INPUTS, costs=[8], budget=100)
    ((x, _),) = study.ask(9)
    study.tell(x, None, 8, cost=0.01)
    assert len(study.ask(9)) == 1


@pytest.mark.usefixtures("few_candidates")
def test_a_limit_on_the_runs_holds_beside_the_budget():
    result = rs.run_study(plane, INPUTS, 15, costs=COSTS, budget=1e6)
    assert len(result.X) == 15 and np.sum(result.fidelity == 8) >= 7


@pytest.mark.usefixtures("few_candidates")
def test_a_restart_counts_what_was_spent_and_what_is_under_way(tmp_path):
    settings = {"costs": COSTS, "log": tmp_path / "log"}
    with rs.Study(INPUTS, budget=60, **settings) as study:
        first, *others = study.ask(100)
        study.tell(first[0], plane(*first), first[1])
    with rs.Study(INPUTS, budget=60, **settings) as study:
        assert study.pending == others and study.ask() == []
    assert sum(COSTS[fidelity] for _, fidelity in [first, *others]) <= 60
    calls = []
    result = rs.run_study(lambda *run: calls.append(run) or plane(*run), INPUTS, budget=90, **settings)
    assert calls[: len(others)] == others and first not in calls and 80 < result.cost.sum() <= 90
    with pytest.raises(ValueError, match="differs in its costs"):
        rs.Study(INPUTS, budget=90, costs={2: 1, 8: 5}, log=settings["log"])
    with pytest.raises(ValueError, match="has runs of the fidelity 2"):
        rs.Study(INPUTS, budget=90, costs={4: 1, 8: 10}, log=settings["log"], keep_runs=True)


@pytest.mark.usefixtures("few_candidates")
def test_earlier_runs_cost_nothing_and_count_for_the_first_ones():
    fidelity = [8] * 6 + [2] * 6
    y = [plane({"a": a, "b": b}, cells) for (a, b), cells in zip(NEW, fidelity)]
    study = to_the_end(rs.Study(INPUTS, costs=COSTS, budget=25, runs=(NEW[:12], y, fidelity)), plane)
    assert study.fidelity[:12].tolist() == fidelity and not study.cost[:12].any() and 15 < study.cost.sum() <= 25
    assert study.model.predict(NEW) == pytest.approx(NEW @ [1, 2] + 1 / 8)


@pytest.mark.usefixtures("few_candidates")
def test_a_log_of_format_3_goes_on(tmp_path):
    log = shutil.copy(Path(__file__).parents[1] / "fixtures/log3.jsonl", tmp_path)
    last = json.loads(Path(log).read_text().splitlines()[-1])
    calls = []

    def seeded(x, cells, seed):
        calls.append((list(x.values()), cells, seed))
        return plane(x, cells)

    result = rs.run_study(seeded, INPUTS, costs=COSTS, budget=66, log=log, random_state=5)
    assert calls[0] == (last["planned"][0], last["fidelities"][0], last["seeds"][0])
    assert len(calls) == 7 and result.cost.sum() == 66 and len(set(result.seed)) == 12


def test_a_program_gets_the_fidelity(case):
    with pytest.raises(ValueError, match=r"\{fidelity\} stands neither"):
        rs.run_study(case("echo f = {a} {b}"), INPUTS, costs=COSTS, budget=60)
    program = case("echo f = {a} {b}; echo n = {fidelity:03d}", {"f": r"f = (\S+)", "n": r"n = (\S+)"})
    result = rs.run_study(program, INPUTS, costs=COSTS, budget=66, n_jobs=2)
    assert result.y[:, 1].tolist() == result.fidelity.tolist() and program({"a": 1.0, "b": 1.0}, 5)["n"] == 5


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"costs": None}, "go together"),
        ({"budget": None}, "needs an end"),
        ({"budget": 49}, "at least 50"),
        ({"costs": {2: 1, 8: 1}}, "must differ"),
        ({"costs": {2: 0, 8: 1}}, "cost of fidelity 2"),
        ({"costs": [2, 2]}, "twice"),
        ({"costs": 3}, "costs must give"),
        ({"goal": {0: "minimum", 1: "maximum"}}, "serve the goals"),
        ({"runs": (NEW[:2], [1, 2], [2, 3])}, "one of 2, 8, got 3"),
        ({"simulator": lambda x: 1}, r"simulator\(x, fidelity\)"),
    ],
)
def test_a_mistake_is_named_before_any_run(settings, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        rs.run_study(**{"simulator": pytest.fail, "inputs": INPUTS, "costs": COSTS, "budget": 100} | settings)


def test_tell_needs_the_fidelity_and_a_cost_that_it_cannot_know():
    study = rs.Study(INPUTS, costs=[2, 8], budget=100)
    with pytest.raises(ValueError, match="tell needs"):
        study.tell(NEW[0], 1.0)
    with pytest.raises(ValueError, match="its cost in seconds"):
        study.tell(NEW[0], 1.0, 8)
    study.tell(NEW[:2], [1.0, 2.0], [8, 2], cost=[90, 1])
    assert study.cost.tolist() == [90, 1] and all(fidelity == 2 for _, fidelity in study.ask(9))
