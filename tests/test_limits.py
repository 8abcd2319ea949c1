"""What is too large is refused before its memory is asked for, and what is merely large is used in full."""

import json
import tracemalloc

import numpy as np
import pytest
from scipy import stats
from sklearn.model_selection import ShuffleSplit

import rotsparse as rs
from rotsparse._io import storage

X = np.random.default_rng(0).uniform(-1, 1, (30, 2))


def peak_of_refusal(cause, function, *arguments):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=cause):
            function(*arguments)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_a_file_whose_rotation_is_very_wide(tmp_path):
    rs.save(rs.RotatedSparsePCE(degree=1).fit(X, X.sum(axis=1)), path := tmp_path / "model.json")
    content = json.loads(path.read_text())
    expansion = content["model"]["parts"][0]["expansion"]
    expansion |= {"rotation": [[0] * 30_000] * 2, "powers": [[0] * 30_000], "coef": [[1]]}
    content["sha256"] = storage._digest({k: v for k, v in content.items() if k not in ("kind", "format", "sha256")})
    path.write_text(json.dumps(content))
    assert peak_of_refusal("30,000 columns, past the limit", rs.load, path) < 5e7


def test_draws_at_very_many_rows():
    model = rs.Emulator(cv=2).fit(X, np.abs(X).sum(axis=1))
    assert peak_of_refusal("n_samples must be .* to", model.sample_y, np.zeros((200_000, 2)), 5000) < 1e8
    assert peak_of_refusal("n_samples must be .* to", model.sample_y, X[:1], 10**7) < 1e8


def test_a_count_without_end_is_sampled_if_its_tail_is_light():
    runs = rs.Inputs([stats.zipf(4)]).sample(1000)
    assert np.mean(runs == 1) == pytest.approx(stats.zipf(4).pmf(1), abs=0.002)


def test_a_count_without_end_is_refused_if_its_tail_is_heavy():
    with pytest.raises(ValueError, match="tail falls only as a power.*zipfian"):
        rs.Inputs([stats.zipf(1.5)])


@pytest.mark.slow
def test_the_interval_of_a_mean_goes_on_narrowing_with_the_runs(rng):
    def width(n):
        x = rng.standard_normal((n, 1))
        model = rs.AutoPCE(inputs="normal", cv=5).fit(x, x[:, 0] + rng.standard_normal(n))
        return np.ptp(rs.moments(model, confidence=0.9).mean_interval)

    assert width(12_000) < 0.65 * width(2000)


def test_a_single_split_gives_the_better_base_models_the_weight():
    runs = np.random.default_rng(1).uniform(-1, 1, (100, 2))
    y = np.abs(runs[:, 0] - 0.2) + runs[:, 1] ** 2
    history = rs.Emulator(cv=ShuffleSplit(1, test_size=0.3, random_state=0)).fit(runs, y).history_
    errors, weights = np.array([[record["cv_error"], record["weight"]] for record in history]).T
    assert weights.sum() == pytest.approx(1) and weights.argmax() == errors.argmin() and weights[errors.argmax()] < 0.1
