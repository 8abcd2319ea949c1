"""An interruption is no failure, and every way of running works."""

import json
import multiprocessing
import os
import signal
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import joblib
import numpy as np
import psutil
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

import rotsparse as rs

pytestmark = [
    pytest.mark.skipif(os.name != "posix", reason="the solvers here are shell scripts"),
    pytest.mark.filterwarnings("ignore:.* runs failed"),
    pytest.mark.usefixtures("few_candidates"),
]
UNIT = {"a": stats.uniform()}
LOCAL = {"threads_per_worker": 1, "dashboard_address": None, "processes": False}
STUDY = """
import signal, rotsparse as rs, scipy.stats
signal.signal(signal.SIGINT, signal.default_int_handler)
program = rs.Program("sh job.sh", {"f": r"f = (\\S+)"}, templates=["job.sh"])
rs.run_study(program, {"a": scipy.stats.uniform()}, 40, n_jobs=3, log="log")
"""
# It stands for Slurm. The job is a local process group, to which `timeout` hands on a request to end.
SBATCH = """#!/bin/sh
cp "$1" job-$$.sh
timeout 120 sh job-$$.sh >/dev/null 2>&1 &
echo $! | tee -a jobs
"""


class Diverged(Exception):
    def __init__(self, step, residual):
        super().__init__(f"diverged at step {step}: {residual}")


def diverging(x):
    if x["a"] > 0.75:
        raise Diverged(7, 1e9)
    return x["a"]


def logged(log="log"):
    lines = Path(log).read_text().splitlines(keepends=True) if Path(log).exists() else []
    return [entry for entry in (json.loads(line) for line in lines if line.endswith("\n")) if "run" in entry]


def numbers_in(name):
    return list(map(int, Path(name).read_text().split())) if Path(name).exists() else []


def wait_until(is_so, seconds=60):
    deadline = time.monotonic() + seconds
    while not is_so():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def have_ended(pids):
    return not any(p.pid in pids and p.info["status"] != psutil.STATUS_ZOMBIE for p in psutil.process_iter(["status"]))


@pytest.mark.slow
def test_a_study_that_is_killed_at_random_moments_loses_and_mixes_up_nothing(case, rng):
    program = case("sleep 300 & echo $$ $! >> ../../pids; sleep 0.2; echo f = {a}")
    context = multiprocessing.get_context("forkserver")  # so that the package is imported only once
    context.set_forkserver_preload(["rotsparse._studies.loop"])
    for how in rng.permutation([signal.SIGKILL, signal.SIGTERM, signal.SIGINT] * 2):
        before, started = logged(), len(numbers_in("pids"))
        study = context.Process(target=exec, args=[STUDY, {}])
        study.start()
        wait_until(lambda: len(numbers_in("pids")) > started)  # noqa: B023
        time.sleep(rng.uniform(0, 0.45))
        os.kill(study.pid, how)
        study.join()
        assert study.exitcode and logged()[: len(before)] == before
        wait_until(lambda: have_ended(numbers_in("pids")), 10)
    assert len(logged()) > 0
    rs.run_study(program, UNIT, 40, n_jobs=3, log="log")
    assert sorted(entry["run"] for entry in logged()) == list(range(40))
    assert all(entry["y"]["f"] == entry["x"][0] for entry in logged())


def test_a_signal_that_a_library_swallows_still_stops_a_study_and_plans_nothing(tmp_path, monkeypatch):
    class Swallowing(stats.qmc.LatinHypercube):
        def random(self, *arguments, **options):
            with suppress(KeyboardInterrupt):
                signal.raise_signal(signal.SIGTERM)
            return super().random(*arguments, **options)

    monkeypatch.setattr(stats.qmc, "LatinHypercube", Swallowing)
    with pytest.raises(KeyboardInterrupt):
        rs.run_study(lambda x: x["a"], UNIT, 40, log=tmp_path / "log")
    assert "planned" not in (tmp_path / "log").read_text()
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


@pytest.mark.filterwarnings("ignore:.*use of fork")
def test_a_worker_that_is_forked_during_a_study_ends_however_soon_it_is_told_to():
    def simulator(x):
        worker = multiprocessing.get_context("fork").Process(target=time.sleep, args=[2])
        worker.start()
        worker.terminate()
        worker.join()
        statuses.append(worker.exitcode)
        return x["a"]

    statuses = []
    rs.run_study(simulator, UNIT, 6, batch=6)
    assert statuses == [-signal.SIGTERM] * 6
    assert not signal.pthread_sigmask(signal.SIG_BLOCK, [])


@pytest.mark.slow
def test_a_solver_that_is_told_to_end_is_run_again_but_not_for_ever(case):
    once = case("mkdir ../../seen-{a} 2>/dev/null && kill -TERM $$; echo f = {a}")
    assert not rs.run_study(once, UNIT, 6).failed.any()
    study = rs.run_study(case("case {a} in 0.9*|0.8*) kill -TERM $$;; esac; echo f = {a}"), UNIT, 10)
    assert study.failed.any() and study.failed.tolist() == (study.X[:, 0] >= 0.8).tolist()


@pytest.mark.slow
@pytest.mark.parametrize("n_before", [6, 17], ids=["midway", "near the end"])
@pytest.mark.parametrize("has_executor", [False, True])
def test_an_outage_stops_a_study_and_costs_no_run(tmp_path, n_before, has_executor):
    made = []

    def simulator(x):
        if len(made) >= n_before:
            raise RuntimeError("no licence")
        return made.append(x) or x["a"]

    with ThreadPoolExecutor(1) as executor, pytest.raises(RuntimeError, match="no licence"):
        rs.run_study(simulator, UNIT, 20, log=tmp_path / "log", executor=executor if has_executor else None)
    study = rs.run_study(lambda x: made.append(x) or x["a"], UNIT, 20, log=tmp_path / "log")
    assert len(made) == 20 and not study.failed.any()


@pytest.mark.slow
@pytest.mark.parametrize("down", [range(3, 5), range(3, 8), range(13, 15)], ids=str)
def test_runs_are_made_again_after_an_outage_that_ends_by_itself(down):
    calls = []
    study = rs.run_study(lambda x: calls.append(x) or (np.nan if len(calls) in down else x["a"]), UNIT, 14)
    assert len(study.y) == 14 and not study.failed.any() and len(calls) <= 15 + len(down)


def test_failures_in_a_row_are_believed_if_they_repeat_and_a_control_run_works(tmp_path):
    with rs.Study(UNIT, log=tmp_path / "log") as planned:
        doomed = planned.ask(12)[2:8]
    assert rs.run_study(lambda x: np.nan if x in doomed else x["a"], UNIT, 12, log=tmp_path / "log").failed.sum() == 6


def test_ctrl_c_keeps_the_runs_that_an_executor_goes_on_to_finish(tmp_path):
    finished, is_interrupted = [], threading.Event()

    def interrupt(*_):
        is_interrupted.set()
        raise KeyboardInterrupt

    def simulator(x):
        time.sleep(0.2)
        signal.pthread_kill(threading.main_thread().ident, signal.SIGUSR1)
        is_interrupted.wait(60)
        time.sleep(0.2)
        return finished.append(x) or x["a"]

    before = signal.signal(signal.SIGUSR1, interrupt)
    with pytest.raises(KeyboardInterrupt), ThreadPoolExecutor(1) as executor:
        rs.run_study(simulator, UNIT, 12, executor=executor, log=tmp_path / "log")
    signal.signal(signal.SIGUSR1, before)
    assert len(logged(tmp_path / "log")) == len(finished) == 1


def test_an_exception_that_cannot_be_unpickled_is_a_failed_run_with_its_cause(tmp_path):
    with ProcessPoolExecutor(2) as pool:
        study = rs.run_study(diverging, UNIT, 8, executor=pool, log=tmp_path / "log")
    causes = [entry["error"] for entry in logged(tmp_path / "log") if "error" in entry]
    assert len(causes) == np.sum(study.X > 0.75) > 0 and all("diverged at step 7" in cause for cause in causes)


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["threading", "multiprocessing", "loky"])
def test_every_backend_of_joblib_serves(backend):
    with joblib.parallel_config(backend):
        study = rs.run_study(np.sum, [stats.uniform()] * 2, 6, batch=6, n_jobs=2)
    assert_array_equal(study.y, study.X.sum(axis=1))


def test_a_workers_own_number_of_threads_stands(case, monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    with ProcessPoolExecutor(2, initializer=os.environ.update, initargs=[{"OMP_NUM_THREADS": "37"}]) as pool:
        study = rs.run_study(case("echo f = ${OMP_NUM_THREADS}$(echo {a} | cut -c2-)"), UNIT, 5, executor=pool)
    assert np.floor(study.y).tolist() == [[37]] * 5


@pytest.mark.slow
@pytest.mark.parametrize("as_executor", [False, True])
def test_workers_that_come_late_all_get_runs(case, capsys, as_executor):
    from distributed import Client, LocalCluster

    # No run ends before three are under way.
    program = case(
        "echo 1 >> ../../n; until [ $(wc -l < ../../n) -ge 3 ]; do sleep 0.05; done; echo f = {a}", timeout=30
    )
    with LocalCluster(n_workers=0, **LOCAL) as cluster, Client(cluster) as client:
        threading.Timer(0.5, cluster.scale, [3]).start()
        study = rs.run_study(program, UNIT, 6, executor=client.get_executor() if as_executor else client)
    assert not study.failed.any() and "waits for one" in capsys.readouterr().err


@pytest.mark.slow
def test_ctrl_c_ends_the_solvers_on_dasks_workers(case):
    from distributed import Client

    def interrupt():
        wait_until(lambda: numbers_in("pids"))
        signal.pthread_kill(threading.main_thread().ident, signal.SIGUSR1)

    program = case("echo $$ >> ../../pids; exec sleep 300 # {a}")
    before = signal.signal(signal.SIGUSR1, signal.default_int_handler)
    with Client(n_workers=1, **LOCAL | {"processes": True}) as client:
        threading.Thread(target=interrupt, daemon=True).start()
        with pytest.raises(KeyboardInterrupt):
            rs.run_study(program, UNIT, 6, executor=client, log="log")
        signal.signal(signal.SIGUSR1, before)
        wait_until(lambda: have_ended(numbers_in("pids")), 10)
    assert not logged()


@pytest.mark.slow
def test_the_slurm_recipe_outlasts_its_jobs_walltime(case, tmp_path, monkeypatch):
    from dask_jobqueue import SLURMCluster
    from distributed import Client

    for name, text in {"sbatch": SBATCH, "scancel": "#!/bin/sh\nkill $1 || true\n"}.items():
        Path(name).write_text(text)
        Path(name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    # The job reaches its walltime during the third run, so only a second job can make that.
    third = "echo 1 >> ../../n; [ $(wc -l < ../../n) -eq 3 ]"
    program = case(third + " && kill $(cat ../../jobs) && sleep 300; echo f = {a}")
    local = {"scheduler_options": {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}, "death_timeout": 5}
    with SLURMCluster(cores=1, memory="2GB", worker_extra_args=["--host", "127.0.0.1"], **local) as cluster:
        cluster.adapt(minimum_jobs=1, maximum_jobs=1)
        with Client(cluster) as client:
            study = rs.run_study(program, UNIT, 6, executor=client, log="log")
    assert len(numbers_in("jobs")) >= 2 and not study.failed.any()
    assert_array_equal(study.y, study.X)
