"""A program as one C99 function."""

import json
import re
import textwrap
from collections import defaultdict
from collections.abc import Iterator
from itertools import accumulate
from pathlib import Path
from typing import Any

from ..._model.quantity import Quantity
from .program import Instruction, Program

EXPRESSIONS = {
    "add": "{0} + {1}",
    "subtract": "{0} - {1}",
    "multiply": "{0} * {1}",
    "divide": "{0} / {1}",
    "maximum": "{0} > {1} ? {0} : {1}",
    "minimum": "{0} < {1} ? {0} : {1}",
    "equal": "{0} == {1}",
    "absolute": "fabs({0})",
    "sign": "({0} > 0) - ({0} < 0)",
    "sqrt": "sqrt({0})",
    "exp": "exp({0})",
    "log": "log({0})",
    "floor": "floor({0})",
}
MOST_STACK = 32_768  # bytes; a thread's stack may be little larger, so a model that needs more uses the heap
FILE = """\
/* A surrogate model, written by rotsparse.
 *
{legend}
 *
 * All outputs are NaN if an input is not finite, is the code of no level, or has no logarithm where
 * a polynomial takes one. There is no warning if an input lies beyond the runs.
 * The function keeps no state, and its arrays take {memory}.
 * Link with -lm, and do not compile with -ffast-math.
 */
#include <math.h>
{includes}
#ifdef __cplusplus
extern "C"
#endif
void {name}_predict(const double *x, double *y);

void {name}_predict(const double *x, double *y)
{{
{body}
}}
"""


def as_c(program: Program, quantity: Quantity, stem: str) -> bytes:
    function = _Function(program)
    legend = textwrap.indent("\n".join(_legend(quantity)), " * ")
    body = textwrap.indent("\n".join(function.lines), "    ")
    memory = f"{8 * sum(function.sizes):,} bytes of the {'heap' if function.uses_heap else 'stack'}"
    includes = "#include <stdlib.h>\n" * function.uses_heap
    return FILE.format(legend=legend, memory=memory, includes=includes, name=identifier(stem), body=body).encode(
        "ascii"
    )


def check_name(path: Path) -> None:
    """Refuse a path if another C file in its folder would define the same function, as `a-b.c` and `a_b.c` do."""
    for other in path.parent.glob("*.c"):
        if other.stem != path.stem and identifier(other.stem) == identifier(path.stem):
            raise ValueError(
                f"{path.name} and {other.name} would both define {identifier(path.stem)}_predict. Choose names that "
                "differ in their ASCII letters."
            )


def identifier(stem: str) -> str:
    """A valid name in C, made from a file's stem."""
    name = re.sub(r"\W", "_", stem, flags=re.ASCII)
    return f"model_{name}" if name[0].isdigit() else name


def _legend(quantity: Quantity) -> Iterator[str]:
    categorical = quantity.inputs.flat.categorical
    for i, name in enumerate(quantity.inputs.flat.labels):
        yield f"x[{i}]  {_harmless(name)}"
        if i in categorical:
            yield from (f"    {code} for {_harmless(level)}" for code, level in enumerate(categorical[i].levels))
    yield from (f"y[{j}]  {_harmless(name)}" for j, name in enumerate(quantity.output_names))


def _harmless(name: Any) -> str:
    """The name as an ASCII JSON string, with escapes for characters that could end a comment or begin a trigraph."""
    return json.dumps(name).replace("*", r"\u002a").replace("?", r"\u003f")


class _Function:
    """The body of the C function, as `lines`.

    Loops are fused: a step that only one loop reads is a scalar inside that loop, so the terms of a polynomial are
    never stored. Every other step gets a work array, which is reused after its last reader.
    """

    def __init__(self, program: Program) -> None:
        self.program = program
        self.sizes: list[int] = []  # the length of each work array
        self._arrays: dict[int, int] = {}  # the work array of each stored step, by the step's index
        self._inside, self._last_read = _loops(program)
        statements = list(self._statements())
        tables = [line for place, step in enumerate(program) for line in _table(place, step)]
        self.uses_heap = 8 * sum(self.sizes) > MOST_STACK
        self.lines = [*tables, *self._declarations(), "", *statements, *["free(heap);"] * self.uses_heap]

    def _declarations(self) -> Iterator[str]:
        if not self.uses_heap:
            yield from (f"double w{n}[{size}];" for n, size in enumerate(self.sizes))
            return
        *starts, total = accumulate(self.sizes, initial=0)
        yield f"double *heap = (double *)malloc({total} * sizeof(double));"
        yield from (
            "if (!heap) {",
            f"    for (int i = 0; i < {self.program[-1].size}; i++) y[i] = NAN;",
            "    return;",
            "}",
        )
        yield from (f"double *const w{n} = heap + {start};" for n, start in enumerate(starts))

    def _statements(self) -> Iterator[str]:
        free: dict[int, list[int]] = defaultdict(list)  # the work arrays that can be reused, by their size
        spent: dict[int, list[int]] = defaultdict(list)  # the work arrays in use, by the step that last reads them
        for place, step in enumerate(self.program):
            if place not in self._last_read:
                continue
            if not free[step.size]:
                free[step.size].append(len(self.sizes))
                self.sizes.append(step.size)
            self._arrays[place] = free[step.size].pop()
            yield from self._filled(f"w{self._arrays[place]}", place, step)
            spent[self._last_read[place]].append(self._arrays[place])
            for array in spent[place]:
                free[self.sizes[array]].append(array)
        yield f"for (int i = 0; i < {step.size}; i++) y[i] = {self._entry(place)};"

    def _filled(self, array: str, place: int, step: Instruction) -> Iterator[str]:
        if step.operation == "matmul":
            each = f"for (int j = 0; j < {step.size}; j++) {array}[j]"
            factor = self._entry(step.arguments[0])
            yield f"{each} = 0;"
            yield from self._loop(place, 0, len(step.data), f"{each} += {factor} * c{place}[{step.size} * i + j];")
        elif step.operation == "concatenate":
            start = 0
            for n, argument in enumerate(step.arguments):
                size = self.program[argument].size
                yield from self._loop(place, n, size, f"{array}[{start} + i] = {self._entry(argument)};")
                start += size
        else:
            yield from self._loop(place, 0, step.size, f"{array}[i] = {self._expression(place)};")

    def _loop(self, place: int, n: int, size: int, statement: str) -> Iterator[str]:
        yield f"for (int i = 0; i < {size}; i++) {{"
        yield from (f"    const double t{each} = {self._expression(each)};" for each in self._inside[place, n][::-1])
        yield from (f"    {statement}", "}")

    def _expression(self, place: int) -> str:
        step = self.program[place]
        if step.operation == "take":
            return f"{self._array(step.arguments[0])}[c{place}[i]]"
        if step.operation == "gather":
            index = self._entry(step.arguments[1])
            return f"{self._array(step.arguments[0])}[{index} > 0 ? (int){index} : 0]"
        return EXPRESSIONS[step.operation].format(*map(self._entry, step.arguments))

    def _entry(self, place: int) -> str:
        step = self.program[place]
        if _is_number(step):
            return _literal(step.data[0].item())
        if step.arguments and place not in self._arrays:
            return f"t{place}"
        return f"{self._array(place)}[{'i' if step.size > 1 else 0}]"

    def _array(self, place: int) -> str:
        if place in self._arrays:
            return f"w{self._arrays[place]}"
        return "x" if self.program[place].operation == "input" else f"c{place}"


def _loops(program: Program) -> tuple[dict[tuple[int, int], list[int]], dict[int, int]]:
    """Decide which steps are fused into which loops.

    Return the scalar steps inside each loop, in reverse order, and the last reader of each step that is stored. A loop
    is identified by the step that it fills, and by the number of the piece if that step is a concatenation.
    """
    inside = defaultdict(list)
    last_read = {}
    readers: dict[int, set[tuple[int, int]]] = defaultdict(set, {len(program) - 1: {(len(program), 0)}})
    stored = {len(program) - 1}
    for place, step in reversed(list(enumerate(program))):
        if not step.arguments:
            continue
        if place in stored or len(readers[place]) > 1 or step.operation in ("matmul", "concatenate"):
            loop = (place, 0)
            last_read[place] = max(readers[place])[0]
        else:
            loop = readers[place].pop()
            inside[loop].append(place)
        for n, argument in enumerate(step.arguments):
            readers[argument].add((place, n) if step.operation == "concatenate" else loop)
            is_broadcast = step.operation in EXPRESSIONS and program[argument].size < step.size
            if is_broadcast or step.operation == "take" or (step.operation == "gather" and n == 0):
                stored.add(argument)
    return inside, last_read


def _is_number(step: Instruction) -> bool:
    return step.operation == "constant" and bool((step.data == step.data[0]).all())


def _table(place: int, step: Instruction) -> Iterator[str]:
    if step.data is not None and not _is_number(step):
        kind = "int" if step.operation == "take" else "double"
        entries = list(map(_literal, step.data.ravel().tolist()))
        yield f"static const {kind} c{place}[{len(entries)}] = {{"
        per_line = 16 if kind == "int" else 4
        yield from (f"    {', '.join(entries[i : i + per_line])}," for i in range(0, len(entries), per_line))
        yield "};"


def _literal(number: float) -> str:
    """The number as an exact C literal: `repr` gives the shortest decimal that reads back as the same float."""
    return repr(number).replace("inf", "INFINITY").replace("nan", "NAN")
