"""The parts of the benchmarks on which published figures depend."""

from argparse import Namespace

import numpy as np
import pytest

from benchmarks import harness
from benchmarks.paper import quadrature
from benchmarks.speed import baseline
from rotsparse import RotatedSparsePCE, datasets


def test_the_three_measures_of_error_agree():
    problem = datasets.compressible(5)
    fit = RotatedSparsePCE().fit(*problem.sample(30, random_state=0)).expansion_
    exact = quadrature.exact_error(fit, problem.exact)
    for (nodes, weights), tolerance in ((quadrature.smolyak(5, 4), 1e-9), (quadrature.quasi_random(5), 0.02)):
        assert quadrature.rule_error(fit, nodes, weights, problem(nodes)) == pytest.approx(exact, rel=tolerance)


def test_the_baseline_is_a_fair_one():
    """Its error changes tenfold with the rounding of the machine, so the typical one counts."""
    X_test, y_test = datasets.ridge(6).sample(500, random_state=500)
    fits = [baseline.fit(*datasets.ridge(6).sample(80, random_state=seed), 3, baseline.l1) for seed in range(80, 85)]
    assert np.median([np.std(fit(X_test) - y_test) for fit in fits]) < 0.02 * y_test.std()


def test_an_interrupted_benchmark_resumes(tmp_path):
    arguments, calls = Namespace(out=tmp_path, jobs=1, dask=None), []

    def square(n):
        calls.append(n)
        return {"square": n**2}

    harness.run(square, [{"n": 1}, {"n": 2}], arguments, "squares")
    (tmp_path / "squares.jsonl").write_text((tmp_path / "squares.jsonl").read_text()[:-5])
    for _ in range(2):
        records = harness.run(square, [{"n": n} for n in (1, 2, 3)], arguments, "squares")
    assert calls == [1, 2, 2, 3] and [record["square"] for record in records] == [1, 4, 9]
