import numpy as np
import pytest
from scipy import stats

from rotsparse import AutoPCE, Emulator, Inputs, RotatedSparsePCE, suggest_runs

INPUTS = Inputs([stats.uniform(0, 2), stats.lognorm(0.3), stats.uniform(-1, 2)])


def simulator(X):
    return np.sin(2 * X[:, 0]) * X[:, 1] + X[:, 2] ** 2


@pytest.fixture(scope="module", params=[AutoPCE, Emulator, RotatedSparsePCE])
def lopsided(request):
    """A model whose runs leave out the top quarter of the first input."""
    X = INPUTS.sample(40)
    X[:, 0] *= 0.75
    return request.param(inputs=INPUTS).fit(X, simulator(X))


@pytest.mark.slow
def test_suggestions_are_distinct_possible_and_fill_the_gap(lopsided):
    X = suggest_runs(lopsided, 10)
    assert len(np.unique(X, axis=0)) == 10
    assert (X >= [0, 0, -1]).all() and ([2, np.inf, 1] >= X).all()
    assert np.sum(X[:, 0] > 1.5) >= 4


def test_candidates_are_picked_whole_and_once(lopsided):
    candidates = INPUTS.sample(12, random_state=5).repeat(2, axis=0)
    assert set(map(tuple, suggest_runs(lopsided, 12, candidates))) == set(map(tuple, candidates))
    with pytest.raises(ValueError, match="12 distinct candidates"):
        suggest_runs(lopsided, 13, candidates)


def test_a_run_already_made_is_not_picked_again():
    X = INPUTS.sample(45)
    model = AutoPCE(inputs=INPUTS).fit(X[:40], np.column_stack([simulator(X[:40]), np.exp(X[:40].sum(axis=1))]))
    assert set(map(tuple, suggest_runs(model, 5, X))) == set(map(tuple, X[40:]))
