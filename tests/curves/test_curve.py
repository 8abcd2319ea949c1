"""One run's curve."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rotsparse import Curve

T = np.linspace(0, 40, 8001)
ZETA = 0.3
OMEGA = np.sqrt(1 - ZETA**2)
STEP = Curve(T, 1 - np.exp(-ZETA * T) * (np.cos(OMEGA * T) + ZETA / OMEGA * np.sin(OMEGA * T)))
LAG = Curve(T, 1 - np.exp(-T))
WAVE = Curve(np.pi * T / 20, np.sin(np.pi * T / 20))


@pytest.mark.parametrize(
    ("curve", "what", "level", "expected"),
    [
        (STEP, "overshoot", None, np.exp(-np.pi * ZETA / OMEGA)),
        (STEP, "time of max", None, np.pi / OMEGA),
        (LAG, "rise time", None, np.log(9)),
        (LAG, "settling time", None, np.log(50)),
        (LAG, "integral", None, 39),
        (LAG, "mean", None, 39 / 40),
        (LAG, "final", None, 1),
        (WAVE, "rms", None, 0.5**0.5),
        (WAVE, "peak to peak", None, 2),
        (WAVE, "time of min", None, 1.5 * np.pi),
        (WAVE, "first crossing", 0.5, np.pi / 6),
        (WAVE, "last crossing", 0.5, 5 * np.pi / 6),
        (WAVE, "time above", 0.5, 2 * np.pi / 3),
        (WAVE, "first crossing", 2, np.nan),
    ],
)
def test_what_is_taken_has_its_closed_form(curve, what, level, expected):
    assert_allclose(curve.take(what, level), expected, rtol=1e-4)


def test_a_falling_grid_is_reversed_and_a_missing_end_is_cut():
    curve = pickle.loads(pickle.dumps(Curve([3, 2, 1, 0], [np.nan, 4, 1, 0])))
    assert_array_equal([curve.at, curve.values], [[0, 1, 2], [0, 1, 4]])


def test_two_points_at_one_time_are_a_jump():
    assert Curve([0, 1, 1, 2], [0, 0, 1, 1]).take("integral") == pytest.approx(1)


@pytest.mark.parametrize(
    ("at", "values", "cause"),
    [
        ([0, 1, 2, 1.5], [0] * 4, "turns back, from 2 to 1.5"),
        ([0, 1, 2], [0, np.nan, 1], "long gap, between 0 and 2"),
        ([0, 1, 2], [0, 1], "each of its 3 points"),
        ([0, 1], [1j, 1], "magnitude and the phase"),
        (np.array([0, 1], "datetime64[s]"), [0, 1], "time since a start"),
    ],
)
def test_a_bad_curve_is_refused(at, values, cause):
    with pytest.raises(ValueError, match=cause):
        Curve(at, values)
