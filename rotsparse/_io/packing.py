"""Lossless compression of a stored model. Large arrays are compressed and stored once, and derived ones omitted."""

import base64
import math
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._model import codec
from .._utils.types import Array, Record

FEWEST = 500  # an array of fewer numbers stays a readable list
READABLE = ("expansion", "folds", "history")  # keys that are never compressed, since other programs read them
MOST_DIFFERENCES = 4  # the highest order of differences that is tried; those of a smooth curve have many leading zeros
MOST_NUMBERS = 50_000_000  # in all the tables together, so that a small file cannot unpack to more than 400 MB
TABLE = "table"


def packed(model: Record) -> tuple[Record, list[Record]]:
    """The model with `{"table": i}` in place of each large table of floats, and those tables."""
    places: dict[tuple[tuple[int, ...], bytes], int] = {}
    tables: list[Record] = []

    def pack(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: each if key in READABLE else pack(each) for key, each in value.items()}
        if isinstance(value, list | tuple):
            return list(map(pack, value))
        if not (isinstance(value, np.ndarray) and value.dtype == float and value.size >= FEWEST):
            return value
        if not np.isfinite(value).all():
            raise ValueError("The model cannot be saved: it holds numbers that are not finite.")
        place = places.setdefault((value.shape, value.tobytes()), len(tables))
        if place == len(tables):
            tables.append(_compressed(value))
        return {TABLE: place}

    implied = [each for each in _of_one_map(model) if np.array_equal(each["held_out"]["residual"], _residual(each))]
    for record in implied:
        record["held_out"]["residual"] = None
    return pack(model), tables


def unpacked(model: Record, tables: list[Record]) -> Record:
    """The inverse of `packed`."""
    check_count(tables)
    arrays = list(map(_decompressed, tables))
    used = 0

    def unpack(value: Any) -> Any:
        nonlocal used
        if isinstance(value, dict) and list(value) == [TABLE] and isinstance(value[TABLE], int):
            used += arrays[value[TABLE]].size
            if used > 2 * MOST_NUMBERS:
                raise ValueError("it repeats its tables too often")
            return arrays[value[TABLE]].copy()
        if isinstance(value, dict):
            return {key: each if key in READABLE else unpack(each) for key, each in value.items()}
        return list(map(unpack, value)) if isinstance(value, list) else value

    model = unpack(model)
    for record in _of_one_map(model):
        if record["held_out"]["residual"] is None:
            record["held_out"]["residual"] = _residual(record)
    return model


def _of_one_map(record: Record) -> Iterator[Record]:
    """Yield the nested models, innermost first, that are a single map of a source with the same held-out runs."""
    sources = [part["mapped"]["source"] for part in record["parts"] if "mapped" in part]
    for source in sources:
        yield from _of_one_map(source)
    if len(record["parts"]) == len(sources) == 1:
        own, inner = record["held_out"], sources[0]["held_out"]
        if own and inner and len(own["fold"]) == len(inner["fold"]):
            yield record


def _residual(record: Record) -> Array:
    """A mapped model's held-out residuals, computed from its runs and from its source's held-out predictions."""
    mapped = codec.decode(record | {"held_out": None}).parts[0].function
    scores = mapped.source.held_out
    actual = np.asarray(record["held_out"]["actual"], float)
    return actual - mapped.outward(scores.actual - scores.residual)


def _compressed(table: Array) -> Record:
    """Compress an array by zlib, after delta coding and byte shuffling.

    The floats' bits are differenced as integers, which is exact. The first bytes of all numbers then go together, and
    so on. The order of the differences is raised for as long as the result shrinks.
    """
    bits = np.ascontiguousarray(table, "<f8").view("<i8").ravel()
    options = []
    for _ in range(MOST_DIFFERENCES + 1):
        options.append(zlib.compress(bits.view(np.uint8).reshape(-1, 8).T.tobytes()))
        if len(options[-1]) > min(map(len, options)):
            break
        bits = np.diff(bits, prepend=0).astype("<i8")
    best = min(options, key=len)
    return {"shape": table.shape, "differences": options.index(best), "zlib": base64.b64encode(best).decode()}


def _decompressed(table: Record) -> Array:
    size = 8 * math.prod(table["shape"])
    try:
        planes = zlib.decompressobj().decompress(base64.b64decode(table["zlib"]), size + 1)
    except zlib.error as error:
        raise ValueError(str(error)) from None
    if len(planes) != size or table["differences"] not in range(MOST_DIFFERENCES + 1):
        raise ValueError("a table does not match its shape")
    bits = np.frombuffer(planes, np.uint8).reshape(8, -1).T.copy().view("<i8").ravel()
    for _ in range(table["differences"]):
        bits = bits.cumsum().astype("<i8")
    values = bits.view("<f8").astype(float).reshape(table["shape"])
    if not np.isfinite(values).all():
        raise ValueError("a table holds numbers that are not finite")
    return values


def check_count(tables: list[Record]) -> None:
    sizes = [math.prod(map(int, table["shape"])) for table in tables]
    if min(sizes, default=0) < 0 or sum(sizes) > MOST_NUMBERS:
        raise ValueError(f"it is too large: its tables hold {sum(sizes):,} numbers, past {MOST_NUMBERS:,}.")
