"""A program as plain data, which `program.js` runs in a browser."""

import base64
from importlib.resources import files
from typing import Any

import numpy as np

from .program import Program


def as_json(program: Program) -> list[Any]:
    """The program as lists. Each step's data are float64 in Base64, which is exact and half as long as decimals."""
    return [
        [*step[:3], "" if step.data is None else base64.b64encode(np.asarray(step.data, "<f8").tobytes()).decode()]
        for step in program
    ]


def interpreter() -> str:
    return files(__package__).joinpath("program.js").read_text("utf-8")
