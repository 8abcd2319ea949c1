"""The parts of the benchmarks on which published figures depend."""

import warnings
from argparse import Namespace

import numpy as np
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks import cases, harness, pooled
from benchmarks.paper import quadrature
from benchmarks.speed import baseline
from rotsparse import RotatedSparsePCE, datasets


def test_the_three_measures_of_error_agree():
    problem = datasets.compressible(5)
    fit = RotatedSparsePCE().fit(*problem.sample(30, random_state=0)).expansion_
    exact = quadrature.exact_error(fit, problem.exact)
    for (nodes, weights), tolerance in ((quadrature.smolyak(5, 4), 1e-9), (quadrature.quasi_random(5), 0.02)):
        assert quadrature.rule_error(fit, nodes, weights, problem(nodes)) == pytest.approx(exact, rel=tolerance)


@pytest.mark.slow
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


def test_ratios_are_pooled_with_a_floor():
    own = [{"error": error, "seconds": 1.0} for error in (1e-9, 0.02, 0.5)]
    other = [{"error": error, "seconds": 2.0} for error in (1e-4, 0.01, 0.125)]
    error, worst, *_, seconds, _, _, _ = pooled.summary(own, other)
    assert (error, seconds) == pytest.approx((2, 0.5)) and 2 < worst < 4


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::rotsparse.SurrogateWarning")
@pytest.mark.parametrize(("regressor", "most"), [("Emulator", 0.25), ("AutoPCE", 0.75)])
def test_pooled_over_formulas_it_is_well_ahead_of_plain_kriging_and_its_intervals_hold(regressor, most):
    """A quick part of the pooled benchmark, with scikit-learn's Gaussian process as the other side."""
    own = [pooled.measure(regressor, name, seed) for seed, name in enumerate(pooled.QUICK)]
    other = []
    for case in (cases.draw(name, seed) for seed, name in enumerate(pooled.QUICK)):
        kernel = ConstantKernel() * Matern(np.full(case.X.shape[1], 3.0), nu=2.5) + WhiteKernel(1e-4, (1e-10, 1))
        kriging = make_pipeline(StandardScaler(), GaussianProcessRegressor(kernel, normalize_y=True))
        with warnings.catch_warnings(action="ignore"):
            other.append({"error": case.error(kriging.fit(case.X, case.y).predict(case.X_test))})
    ratios = pooled.ratios(own, other, "error")
    assert harness.geometric_mean(ratios) < most and ratios.max() < 3
    assert 0.83 < harness.column(own, "coverage").mean() < 0.98
