"""Fits on a real local Dask cluster of two worker processes."""

import os

import joblib
import numpy as np
import pytest
from distributed import Client, WorkerPlugin, get_task_stream
from numpy.testing import assert_allclose

from rotsparse import AutoPCE, RotatedSparsePCE, datasets

X, Y = datasets.elliptic(5).sample(50, random_state=0)


@pytest.fixture(scope="module")
def client():
    with Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as client:
        yield client


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "y"),
    [(AutoPCE, Y), (RotatedSparsePCE, Y), (AutoPCE, np.column_stack([Y, np.sin(X[:, 4])]))],
    ids=["candidates", "folds", "outputs"],
)
def test_tasks_reach_both_workers_and_the_model_is_the_same(client, kind, y):
    with joblib.parallel_config("dask"), get_task_stream(client) as stream:
        spread = kind(n_jobs=-1).fit(X, y)
    assert len({task["worker"] for task in stream.data}) == 2
    assert_allclose(spread.predict(X), kind().fit(X, y).predict(X), rtol=1e-12)


@pytest.mark.slow
def test_a_fit_survives_the_loss_of_a_worker(client, tmp_path):
    marker = tmp_path / "died"

    class DiesOnce(WorkerPlugin):
        started = 0

        def transition(self, key, start, finish, **_):
            self.started += finish == "executing"
            if self.started == 3 and not marker.exists():
                marker.touch()
                os._exit(1)

    client.register_plugin(DiesOnce())
    with joblib.parallel_config("dask"):
        survived = AutoPCE(n_jobs=-1).fit(X, Y)
    assert marker.exists()
    assert_allclose(survived.predict(X), AutoPCE().fit(X, Y).predict(X), rtol=1e-12)
