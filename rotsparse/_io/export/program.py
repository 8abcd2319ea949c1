"""A graph as a list of steps in the order of their evaluation, from which each export format is written."""

from typing import Any, NamedTuple

import numpy as np

from ..._utils.types import Array
from .graph import Node


class Instruction(NamedTuple):
    """One step of a program. It is a `Node` whose arguments are the indices of earlier steps."""

    operation: str
    size: int
    arguments: tuple[int, ...]
    data: Any


Program = list[Instruction]  # each step follows its arguments, and the last is the result


def program_of(result: Node) -> Program:
    """Sort a graph topologically. Common subexpressions, such as two base models' equal input scaling, are merged."""
    program: Program = []
    places: dict[int, int] = {}  # each node's index in the program, by the node's id
    known: dict[Any, int] = {}  # each step's index, by what it computes
    pending = [result]
    while pending:  # not recursive, since a graph may be deeper than Python's recursion limit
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
    """Run a program on each row of `X`. This is the reference implementation of the operations.

    Matrix products are summed in reverse order, so that their rounding differs from that of `predict`, as it will in
    any other language.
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
