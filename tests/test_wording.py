"""The commands reword a message by its parts, and leave the user's own text alone."""

import warnings

import numpy as np
import pytest
from scipy import stats

import rotsparse as rs
from rotsparse._inputs.distribution import JointDistribution
from rotsparse._model.codec import _decode_caution
from rotsparse._utils.wording import SUGGEST, Message, Rows


def test_a_name_that_reads_like_a_remedy_or_a_row_is_not_reworded():
    name = "suggest_runs in row 1 (counting from 0)"
    message = Message(f"{name!r} fails ", Rows([0, 2]), ". Use ", SUGGEST, ".")
    assert message == f"{name!r} fails in row 0, 2 (counting from 0). Use suggest_runs."
    assert (
        Message.of(ValueError(message)).in_commands([2, 3, 7])
        == f"{name!r} fails on line 2, 7. Use `rotsparse suggest`."
    )


def test_a_warning_of_an_older_file_is_tied_to_its_input():
    inputs = JointDistribution({"load": stats.norm(), "load 2": stats.norm()})
    assert _decode_caution("The new distribution of 'load 2', norm(3, 1), has 90%", inputs).column == "load 2"
    assert _decode_caution("The design gives 'load' 3 values", inputs).column is None


@pytest.mark.parametrize(("action", "expected"), [("default", 2), ("always", 6)])
def test_a_warning_is_shown_once_for_each_model(action, expected):
    X = np.random.default_rng(0).standard_normal((30, 2))
    with warnings.catch_warnings(record=True) as caught:
        warnings.resetwarnings()
        warnings.simplefilter(action)
        first = rs.AutoPCE(inputs="normal").fit(X, np.ones(30))
        rs.moments(first)
        rs.quantiles(first, 0.5)
        second = rs.AutoPCE(inputs="normal").fit(X, np.ones(30))
        rs.moments(second)
        rs.quantiles(second, 0.5)
    assert sum("is constant up to rounding" in str(each.message) for each in caught) == expected
