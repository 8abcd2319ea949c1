"""A model's file is small, and has lost no digit."""

import json

import numpy as np
import pytest
from scipy import stats

import rotsparse as rs
from rotsparse._io.packing import packed, unpacked
from rotsparse._model import codec


def as_text(model):
    return json.dumps(codec.encode(model._quantity), default=np.ndarray.tolist)


def test_a_curve_returns_whole_from_a_third_of_its_text(tmp_path):
    inputs, t = rs.Inputs([stats.uniform(1, 1)] * 2), np.linspace(0, 1, 600)
    X = inputs.sample(30)
    model = rs.AutoPCE(inputs=inputs, coordinates=t, cv=2).fit(X, np.exp(-X[:, :1] * t) * np.cos(3 * X[:, 1:] * t))
    rs.save(model, tmp_path / "m.json")
    assert as_text(rs.load(tmp_path / "m.json")) == as_text(model)
    assert (tmp_path / "m.json").stat().st_size < len(as_text(model)) / 3


def test_any_floats_return_bit_for_bit(rng):
    wild = rng.standard_normal((20, 50)) * 10.0 ** rng.integers(-320, 300, (20, 50))
    arrays = [wild, wild.T, wild.copy(), np.sin(np.arange(1000) / 50), np.tile([0.0, -0.0], 500)]
    record, tables = json.loads(json.dumps(packed({"parts": [], "arrays": arrays})))
    assert len(tables) == 4
    for found, given in zip(unpacked(record, tables)["arrays"], arrays, strict=True):
        assert found.shape == given.shape and found.tobytes() == given.tobytes()


@pytest.mark.parametrize(
    ("change", "message"),
    [({"shape": [999]}, "its shape"), ({"shape": [10**9]}, "too large"), ({"zlib": "AAAA"}, "decompressing")],
)
def test_a_damaged_table_is_refused(change, message):
    record, (table,) = packed({"parts": [], "array": np.ones(1000)})
    with pytest.raises(ValueError, match=message):
        unpacked(record, [table | change])
