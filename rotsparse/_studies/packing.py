"""Curves in a log: their numbers in base 64, and each grid only once."""

import base64
import hashlib
import zlib
from typing import Any

import numpy as np

from .._curves.curve import Curve
from .._utils.types import Array, Record

MOST_BYTES = 200_000_000  # the largest array that is unpacked


class Packing:
    """Converts curves to and from JSON, and remembers the grids that a log holds so far."""

    def __init__(self) -> None:
        self._grids: dict[str, Array] = {}

    def packed(self, value: Any) -> Any:
        """The JSON form of a curve or an array. It serves as the `default` of `json.dumps`."""
        if not isinstance(value, Curve):
            return value.tolist()
        name = hashlib.sha256(value.at.tobytes()).hexdigest()[:16]
        grid = {} if name in self._grids else {"at": _as_text(value.at), "shape": value.at.shape}
        return {"grid": name, **grid, "values": _as_text(value.values)}

    def unpacked(self, record: Record) -> Any:
        """The curve that a JSON object holds, or else the object. It serves as the `object_hook` of `json.loads`."""
        if not (isinstance(record.get("grid"), str) and isinstance(record.get("values"), str)):
            return record
        try:
            if "at" in record:
                self._grids[record["grid"]] = _as_array(record["at"]).reshape(record["shape"])
            return Curve(self._grids[record["grid"]], _as_array(record["values"]))
        except (KeyError, zlib.error) as error:
            raise ValueError(error) from None


def _as_text(values: Array) -> str:
    return base64.b64encode(zlib.compress(values.astype("<f8").tobytes())).decode()


def _as_array(text: str) -> Array:
    return np.frombuffer(zlib.decompressobj().decompress(base64.b64decode(text), MOST_BYTES), "<f8")
