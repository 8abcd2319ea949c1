import numpy as np
import pytest
from numpy.polynomial.hermite_e import hermevander
from scipy import stats
from scipy.optimize import minimize_scalar
from scipy.special import factorial

from benchmarks import functions
from rotsparse import AutoPCE, Inputs, SurrogateWarning, datasets
from rotsparse._pce.rotation.refine import refine
from rotsparse._pce.rotation.sinusoid import sinusoid_direction
from rotsparse._pce.standardized import StandardizedData
from tests.support import error, winner


@pytest.mark.parametrize(("problem", "n", "bound"), [(datasets.ridge(), 40, 1e-8), (datasets.highdim(), 600, 1e-6)])
def test_a_ridge_is_recovered_from_few_runs(problem, n, bound):
    model = AutoPCE().fit(*problem.sample(n, random_state=0))
    assert error(model, *problem.sample(500, random_state=1)) < bound
    assert winner(model)["status"] == "exact" and len(model.coef_) <= 6


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_wave_is_followed_beyond_the_runs(seed):
    rng = np.random.default_rng(seed)

    def response(X):
        return X @ frame[:, 0] + 0.5 * np.cos(1.3 * X @ frame[:, 1] + 1)

    frame, inputs = np.linalg.qr(rng.standard_normal((8, 2)))[0], Inputs([stats.norm()] * 8)
    model = AutoPCE(inputs=inputs, cv=3).fit(X := inputs.sample(80, random_state=seed), response(X))
    beyond = np.outer([-4, 4], frame[:, 1])
    assert np.abs(X @ frame[:, 1]).max() < 3.6
    assert model.predict(beyond) == pytest.approx(response(beyond), abs=0.02)


def test_a_penalty_turns_the_frame_as_a_general_optimiser_does(rng):
    z, powers, penalty = rng.standard_normal((12, 2)), np.arange(15)[:, None], 0.05 * 2.0 ** np.arange(15)
    y = np.sin(z @ [0.6, 0.8]) + 0.1 * rng.standard_normal(12)

    def loss(angle):
        terms = hermevander(z @ [np.cos(angle), np.sin(angle)], 14) / np.sqrt(factorial(np.arange(15))) / penalty
        return y @ np.linalg.solve(np.eye(12) + terms @ terms.T, y)

    best = minimize_scalar(loss, bounds=(0.5, 1.3))
    start = np.array([[0.8], [0.6]])
    fit, rss, _ = refine(StandardizedData(z, y[:, None], np.ones(12)), powers, start, enough=1e-10, penalty=penalty)
    assert rss == pytest.approx(best.fun, rel=1e-6)
    assert fit.frame[:, 0] == pytest.approx([np.cos(best.x), np.sin(best.x)], abs=1e-3)


def test_no_wave_is_found_in_noise(rng):
    for d, n in [(6, 40), (20, 100), (50, 300)]:
        z = rng.standard_normal((n, d))
        assert (
            sinusoid_direction(StandardizedData(z, rng.standard_normal((n, 1)), np.ones(n)), np.c_[np.ones(n), z])
            is None
        )


@pytest.mark.slow
@pytest.mark.parametrize(("n", "seed"), [(59, 0), (60, 1), (60, 2), (61, 3)])
def test_the_beam_is_fitted_for_every_design(n, seed):
    inputs = Inputs(functions.DISTRIBUTIONS[functions.beam])
    X, X_test = inputs.sample(n, random_state=seed), inputs.sample(2000, random_state=99)
    assert error(AutoPCE(inputs=inputs).fit(X, functions.beam(X)), X_test, functions.beam(X_test)) < 0.03


def test_it_notices_which_inputs_are_better_in_logs(rng):
    X = rng.uniform(1, 30, (60, 3))
    model = AutoPCE().fit(X, np.log(X[:, 0]) * X[:, 1] + X[:, 2] ** 2 / 10)
    assert winner(model)["logged"] == ["x0"] and model.cv_error_ < 1e-8


def test_a_polynomial_in_lognormal_inputs_is_not_bent_by_logs():
    inputs = Inputs([stats.lognorm(0.5)] * 3)
    X = inputs.sample(50)
    assert AutoPCE(inputs=inputs).fit(X, X[:, 0] * X[:, 1] + X[:, 2]).cv_error_ < 1e-8


def test_high_degrees_on_offer_do_no_harm(rng):
    X = rng.standard_normal((2250, 12))
    y = X @ np.linspace(1, 2, 12) + X[:, 0] * X[:, 1]
    model = AutoPCE(cv=3).fit(X[:250], y[:250] + 0.1 * y.std() * rng.standard_normal(250))
    assert error(model, X[250:], y[250:]) < 0.1 * np.sqrt(91 / 250)  # least squares at degree 2 does no better


def test_on_noise_it_stays_near_the_mean(rng):
    X, y = rng.standard_normal((2100, 6)), rng.standard_normal(2100)
    with pytest.warns(SurrogateWarning, match="explains little"):
        model = AutoPCE().fit(X[:100], y[:100])
    assert error(model, X[100:], y[100:]) < 1.1 and model.cv_error_ > 0.9


@pytest.mark.parametrize("jitter", [0, 0.01], ids=["copies", "replicates"])
def test_repeated_runs_do_not_flatter_the_error(rng, jitter):
    X = rng.standard_normal((40, 4))
    y = (X[:, 0] + 0.5 * rng.standard_normal(40)).repeat(3) + jitter * rng.standard_normal(120)
    assert AutoPCE().fit(X.repeat(3, axis=0), y).cv_error_ > 0.3


def test_as_many_terms_as_runs_give_an_honest_error(rng):
    X = rng.standard_normal((1021, 5))
    y = (X @ rng.standard_normal((5, 5)) * X).sum(axis=1) / 5 + X.sum(axis=1) + 0.3 * rng.standard_normal(1021)
    model = AutoPCE().fit(X[:21], y[:21])
    assert 0.5 < error(model, X[21:], y[21:]) / model.cv_error_ < 2


def test_history_names_what_was_tried_and_pruning_keeps_the_accuracy():
    model = AutoPCE().fit(*datasets.elliptic(6).sample(80, random_state=0))
    assert {"mean", "sparse", "ridge", "Bayesian", "kernel"} < {record["candidate"] for record in model.history_}
    assert winner(model)["n_terms"] == len(model.coef_) < 300
    assert model.cv_error_ == pytest.approx(winner(model)["cv_error"], rel=0.1)


@pytest.mark.slow
def test_intervals_cover_new_runs(rng):
    X = rng.uniform(-1, 1, (3150, 3))
    y, covered = np.abs(X[:, 0] + X[:, 1]) + 0.1 * rng.standard_normal(3150), []
    for rows in np.split(np.arange(450), 3):
        lower, upper = AutoPCE().fit(X[rows], y[rows]).predict_interval(X[450:])
        covered.append(np.mean((lower <= y[450:]) & (y[450:] <= upper)))
    assert 0.87 < np.mean(covered) < 0.96


def test_a_confidence_beyond_the_runs_gives_infinite_intervals():
    X, y = datasets.ridge(2).sample(20, random_state=0)
    model = AutoPCE().fit(X, y)
    with pytest.warns(SurrogateWarning, match="0.952 at most"):
        assert np.isinf(model.predict_interval(X, 0.99)).all()
    with pytest.raises(ValueError, match="confidence"):
        model.predict_interval(X, 90)


def test_a_lone_interaction_is_found_among_many_inputs(rng):
    X = rng.standard_normal((200, 120))
    assert AutoPCE().fit(X, X[:, 77] * X[:, 101] + X[:, 5]).cv_error_ < 1e-8


def test_the_order_of_many_columns_does_not_matter(rng):
    (X, y), order = datasets.elliptic().sample(60, random_state=0), rng.permutation(15)
    new = rng.standard_normal((20, 15))
    shuffled = AutoPCE(cv=2).fit(X[:, order], y).predict(new[:, order])
    np.testing.assert_allclose(shuffled, AutoPCE(cv=2).fit(X, y).predict(new))


def test_the_error_of_a_series_that_all_but_matches_the_runs_counts_its_tails():
    ratios, (X_test, y_test) = [], datasets.kdv().sample(5000, random_state=99)
    for seed in range(5):
        model = AutoPCE().fit(*datasets.kdv().sample(120, random_state=seed))
        ratios.append(np.std(model.expansion_.predict(X_test) - y_test) / y_test.std() / model.cv_error_)
    assert 0.05 < np.median(ratios) < 2  # the held-out runs alone give over 10


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("d", "n", "effect", "bound"), [(100, 300, np.square, 1e-6), (20, 200, lambda x: np.tanh(x - 0.5), 0.1)]
)
def test_many_inputs_that_each_bend_a_little_are_followed(d, n, effect, bound, seed):
    """Products of pairs outnumber the runs, and no input stands out. A line leaves 1 and 0.3."""
    X, new = np.split(np.random.default_rng(seed).standard_normal((n + 500, d)), [n])
    model = AutoPCE(inputs="normal", cv=3).fit(X, effect(X).sum(axis=1) + X[:, 0])
    assert error(model, new, effect(new).sum(axis=1) + new[:, 0]) < bound
