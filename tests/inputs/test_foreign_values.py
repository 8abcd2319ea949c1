"""Values in the types of other libraries."""

import enum

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import rotsparse as rs

INPUTS = rs.Inputs([stats.norm()])


def test_a_count_may_be_numpys():
    assert_array_equal(INPUTS.sample(np.int64(8), method="sobol"), INPUTS.sample(8, method="sobol"))


def test_a_generator_may_have_no_seed_sequence():
    first, again, other = (
        INPUTS.sample(8, random_state=np.random.Generator(np.random.Philox(key=k))) for k in (1, 1, 2)
    )
    assert (first == again).all() and (first != other).all()


def test_durations_of_arrow_are_refused():
    with pytest.raises(ValueError, match="durations"):
        rs.AutoPCE().fit(INPUTS.sample(9), pa.array(np.arange(9).astype("timedelta64[us]")))


def test_the_members_of_an_enumeration_are_levels():
    brass, steel = enum.Enum("Metal", "brass steel")
    X = pd.DataFrame({"a": INPUTS.sample(20)[:, 0], "metal": [brass, steel] * 10})
    y = X["a"] + [0, 5] * 10
    model = rs.AutoPCE(cv=2).fit(X, y)
    assert list(model.inputs_._joint.categorical) == [1]
    assert_allclose(model.predict(X), y)
