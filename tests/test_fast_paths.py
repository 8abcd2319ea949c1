"""Each quick way against its plain twin, and the limits of size."""

import os
import subprocess
import sys
from math import factorial

import numpy as np
import pytest
from numpy.polynomial.hermite_e import hermeval
from numpy.testing import assert_allclose

import rotsparse as rs
from rotsparse._auto import auto_pce
from rotsparse._auto.candidates import kernel as kernels
from rotsparse._gp import evidence as process
from rotsparse._gp import packed
from rotsparse._gp import squared_exponential as kernel
from rotsparse._pce.basis.powers import cheapest_powers, truncated_powers
from rotsparse._pce.basis.products import MANY_ROWS, Basis
from rotsparse._pce.bayes import evidence
from rotsparse._pce.rotation.frames import Completion
from rotsparse._pce.standardized import StandardizedData
from rotsparse._utils.linalg import inverse_root, least_squares, thin_qr


@pytest.mark.parametrize("rows", [1, 4, 5, 300, 17_000])
def test_the_basis_is_a_product_of_hermite_polynomials_for_any_number_of_rows(rng, rows):
    z, powers = rng.standard_normal((rows, 3)), truncated_powers(3, 5)
    factors = np.array([hermeval(z, np.eye(6)[n]) / factorial(n) ** 0.5 for n in range(6)])
    plain = np.array([np.prod([factors[n, :, i] for i, n in enumerate(term)], axis=0) for term in powers]).T
    assert_allclose(Basis(powers)(z), plain, atol=1e-11)
    assert_allclose(Basis(powers).of_factors(factors.swapaxes(1, 2)), plain, atol=1e-11)


@pytest.mark.parametrize(("d", "degree", "n_outputs"), [(1, 0, 1), (1, 9, 2), (6, 7, 1), (6, 7, 3), (30, 2, 1)])
def test_a_sum_by_halves_of_the_terms_is_the_plain_sum(rng, d, degree, n_outputs):
    powers = rng.permutation(truncated_powers(d, degree))
    z, coef = rng.standard_normal((MANY_ROWS + 1500, d)), rng.standard_normal((len(powers), n_outputs))
    assert_allclose(Basis(powers).combine(z, coef), Basis(powers)(z) @ coef, atol=1e-10)


@pytest.mark.parametrize(("n", "n_columns"), [(1, 1), (2, 3), (9, 1), (9, 4)])
def test_packed_matrices_act_as_whole_ones(rng, n, n_columns):
    A, B = (each + each.T for each in rng.standard_normal((2, n, n)))
    columns = rng.standard_normal((n, n_columns))
    assert_allclose(np.triu(packed.upper_triangle(packed.pack(A))), np.triu(A))
    assert_allclose(packed.diagonal(packed.pack(A)), A.diagonal())
    assert_allclose(packed.times(packed.pack(A), columns), A @ columns, atol=1e-13)
    assert_allclose(packed.traces(packed.pack(A), [packed.pack(B)]), [np.trace(A @ B)], atol=1e-12)


@pytest.mark.parametrize("q", [1, 0.6])
def test_the_cheapest_terms_are_those_of_the_sorted_whole(rng, q):
    cost = rng.uniform(1, 3, 4)
    assert_allclose(cheapest_powers(cost, 80, 7, q) @ cost, np.sort(truncated_powers(4, 7, q) @ cost)[:80])


@pytest.mark.parametrize("shape", [(9, 4), (4, 9), (200, 150)])
def test_the_bare_routines_agree_with_numpy(rng, shape):
    A, Y = rng.standard_normal(shape), rng.standard_normal((shape[0], 2))
    (Q, R), K = thin_qr(A), A @ A.T + np.eye(len(A))
    assert_allclose(Q @ R, A, atol=1e-12)
    assert_allclose(least_squares(A, Y), np.linalg.pinv(A) @ Y, atol=1e-11)
    root, log_det = inverse_root(A @ A.T, np.ones(len(A)))
    assert_allclose(root, np.linalg.inv(np.linalg.cholesky(K)), atol=1e-9)
    assert log_det == pytest.approx(np.linalg.slogdet(K)[1])


@pytest.mark.parametrize("k", [1, 3, 6])
def test_reflections_act_as_a_whole_frame(rng, k):
    W, z = np.linalg.qr(rng.standard_normal((6, k)))[0], rng.standard_normal((9, 6))
    axes = Completion(W).vectors(np.eye(6))
    assert_allclose(np.hstack([axes.T @ axes, axes[:, :k]]), np.hstack([np.eye(6), W]), atol=1e-14)
    assert_allclose(Completion(W).coordinates(z), z @ axes, atol=1e-14)


def test_the_lean_kernel_fit_is_that_of_the_evidence(rng):
    z, y, weight, theta = (
        rng.normal(size=(300, 2)),
        rng.normal(size=(300, 2)),
        rng.uniform(1, 2, 300),
        rng.normal(size=7),
    )
    whole = kernel.KernelEvidence(z, y, weight)
    whole.loss(theta)
    assert_allclose(kernel.kernel_coef(z, y, weight, theta), whole.coef(), atol=1e-9)


def noisy_runs(rng, n=50):
    X = rng.standard_normal((n, 3))
    return X, np.tanh(X[:, 0] + X[:, 1]) + 0.3 * X[:, 2] ** 2 + 0.05 * rng.standard_normal(n)


@pytest.mark.parametrize("module", [evidence, kernel, process], ids=["polynomial", "kernel", "Matérn"])
def test_slopes_in_single_precision_are_those_in_double(module, rng, monkeypatch):
    X, y = noisy_runs(rng)
    y = y[:, None]
    if module is process:
        prior = process.KernelPrior(lengths=1, warps=1, n_directions=1, turns=0.1)
        subject = process.MaternEvidence(StandardizedData(X, y, np.ones(50)), prior, np.diag([3.0, 2, 1]))
        theta = subject.hyperprior()[0]
    elif module is kernel:
        subject, theta = kernel.KernelEvidence(X, y, np.ones(50)), np.array([-4, 0, -1, 0.7, -2, 0, 0, 0])
    else:
        system = evidence.evidence_system([(0, rng.standard_normal((50, 80)), y)], 1)
        subject, theta = evidence.LinearEvidence(system, rng.standard_normal((80, 2))), np.array([-1, -3, -0.4])
    slopes = []
    for kind in (np.float32, np.float64):
        monkeypatch.setattr(module, "precision_for", lambda _, kind=kind: kind)
        subject.loss(theta)
        slopes.append(subject.gradient_and_information())
    for single, double in zip(*slopes):
        assert np.abs(single - double).max() < 1e-3 * np.abs(double).max()


def test_a_selection_on_one_fold_is_as_accurate_as_the_whole_one(rng, monkeypatch):
    (X, y), test = noisy_runs(rng, 240), noisy_runs(rng, 200)
    whole = rs.AutoPCE(cv=3).fit(X, y)
    monkeypatch.setattr(auto_pce, "ENOUGH_HELD_OUT", 50)
    quick = rs.AutoPCE(cv=3).fit(X, y)
    folds = [sum(record["folds"] for record in model.history_) for model in (quick, whole)]
    assert folds[0] < folds[1] and 1 - quick.score(*test) < 1.2 * (1 - whole.score(*test))


def test_a_long_table_gains_from_the_runs_that_a_first_fit_left_out(rng, monkeypatch):
    monkeypatch.setattr(kernels, "MOST_RUNS", 60)
    X, y = rs.datasets.elliptic(4).sample(1500, random_state=0)
    runs, test = (
        StandardizedData(X[rows], (y[rows, None] - y.mean()) / y.std(), np.ones(750))
        for rows in np.split(np.arange(1500), 2)
    )
    first = kernels._expand(runs, None, np.ones(4), 60)
    assert test.misfit(kernels.on_more_runs(runs, first)) < 0.3 * test.misfit(first)


def test_plain_rows_are_checked_as_others_are(rng):
    X = rng.standard_normal((20, 2))
    model = rs.AutoPCE(cv=2).fit(X, X[:, 0] * X[:, 1])
    assert_allclose(model.predict(X[:1]), model.predict(X.tolist())[:1])
    for bad, message in ((X[:1] * np.nan, "NaN"), (X[:, :1], "features"), (X[:0], "0 sample"), (X[0], "2D")):
        with pytest.raises(ValueError, match=message):
            model.predict(bad)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a cap on memory")
def test_a_table_past_the_limits_is_refused_under_a_cap_on_memory():
    code = """
import resource, numpy as np, rotsparse as rs
resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))
for kind in (rs.Emulator, rs.AutoPCE, rs.RotatedSparsePCE):
    for runs, inputs, outputs in ((10**8, 10, 1), (1000, 10, 10**7), (50, 20_000, 1)):
        try:
            kind().fit(np.broadcast_to(1.0, (runs, inputs)), np.broadcast_to(1.0, (runs, outputs)))
        except ValueError as error:
            print(error)
"""
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, env=environment).stdout
    assert printed.count("past the limit") == 9
