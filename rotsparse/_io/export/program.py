"""A graph as a list of steps, which is what the other languages get."""

from typing import Any, NamedTuple

import numpy as np

from ..._utils.types import Array
from .graph import Node


class Instruction(NamedTuple):
    """A `Node` whose arguments are places in the program."""

    operation: str
    size: int
    arguments: tuple[int, ...]
    data: Any


Program = list[Instruction]  # each step follows its arguments, and the last is the result


def program_of(result: Node) -> Program:
    """What the graph computes twice, as when two base models scale the inputs alike, the program computes once."""
    program: Program = []
    places: dict[int, int] = {}  # by a node's identity
    known: dict[Any, int] = {}  # by what it computes
    pending = [result]
    while pending:  # a loop, since a graph may be deeper than Python lets calls go
        node = pending[-1]
        if missing := [argument for argument in node.arguments if id(argument) not in places]:
            pending.append(missing[0])
            continue
        step = Instruction(node.operation, node.size, tuple(places[id(each)] for each in node.arguments), node.data)
        key = *step[:3], None if node.data is None else node.data.tobytes()
        places[id(pending.pop())] = place = known.setdefault(key, len(program))
        if place == len(program):
            program.append(step)
    return program


def run(program: Program, X: Array) -> Array:
    """In NumPy, which defines the operations. The result has a row for each row of `X`.

    Products are summed backwards, so that they round otherwise than in `predict`, as they will in any other language.
    """
    values: dict[int, Array] = {}
    last_use = {argument: place for place, step in enumerate(program) for argument in step.arguments}
    for place, step in enumerate(program):
        arguments = [values[argument] for argument in step.arguments]
        match step.operation:
            case "input":
                values[place] = X
            case "constant":
                values[place] = step.data
            case "take":
                values[place] = arguments[0][:, step.data]
            case "gather":
                values[place] = np.take_along_axis(arguments[0], np.nan_to_num(arguments[1]).astype(int), axis=1)
            case "matmul":
                values[place] = arguments[0][:, ::-1].copy() @ step.data[::-1].copy()
            case "sort":
                values[place] = np.sort(arguments[0], axis=1)
            case "concatenate":
                values[place] = np.hstack(arguments)
            case name:
                with np.errstate(all="ignore"):
                    values[place] = getattr(np, name)(*arguments).astype(float, copy=False)
        for spent in {argument for argument in step.arguments if last_use[argument] == place}:
            del values[spent]
    return values[len(program) - 1]
