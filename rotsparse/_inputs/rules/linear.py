"""Text such as "a + 2 * b <= 1" as rows of numbers. It is parsed, and never evaluated."""

import ast
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..._utils.messages import listed
from ..._utils.types import Array

LONGEST = 10_000  # the most characters of a rule
SPELLINGS = {"≤": "<=", "≥": ">=", "−": "-", "×": "*", "·": "*"}


@dataclass(frozen=True, eq=False)
class Relation:
    """The rule `coef @ x + constant == 0` if `is_equality`, and otherwise `>= 0`, or `> 0` if `is_strict`."""

    text: str
    coef: Array
    constant: float
    is_equality: bool
    is_strict: bool


def parse(text: object, names: Sequence[str]) -> list[Relation]:
    """The relations in a rule, one for each comparison sign."""
    try:
        if not isinstance(text, str) or len(text) > LONGEST:
            raise ValueError('it must be a short text, such as "a + b <= 1"')
        tree = ast.parse(_as_python(text, names), mode="eval").body
        if not isinstance(tree, ast.Compare):
            raise ValueError("it needs ==, <= or >= between two sums")
        sides = [_terms(side, len(names)) for side in (tree.left, *tree.comparators)]
        return [_relation(text, sign, *pair) for sign, pair in zip(tree.ops, pairwise(sides))]
    except (SyntaxError, RecursionError, MemoryError, OverflowError):
        cause = "it cannot be read; write products as 2 * a"
    except ValueError as error:
        cause = str(error)
    raise ValueError(
        f"The input constraint {str(text)[:200]!r} is no linear rule: {cause}. The inputs are {listed(names)}."
    )


def _as_python(text: str, names: Sequence[str]) -> str:
    """The rule as a Python expression. Each name, which may hold spaces and signs, becomes its index, as in _3."""
    known = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    token = re.compile(rf"(?<![\w.])(?:({known})(?!\w)|([^\W\d]\w*))")

    def numbered(match: re.Match[str]) -> str:
        if match[2]:
            raise ValueError(f"{match[2]!r} is no input")
        return f"_{names.index(match[1])}"

    text = token.sub(numbered, text.strip())
    for written, meant in SPELLINGS.items():
        text = text.replace(written, meant)
    if "#" in text:
        raise SyntaxError
    return re.sub(r"(?<![<>=!])=(?!=)", "==", text)


def _terms(node: ast.expr, d: int) -> Array:
    """The coefficient of each input, and then the constant."""
    match node:
        case ast.Constant(value=int(number) | float(number)):
            return np.append(np.zeros(d), float(number))
        case ast.Name(id=name):
            return 1.0 * (np.arange(d + 1) == int(name[1:]))
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
            return _terms(operand, d) * (-1 if isinstance(sign, ast.USub) else 1)
        case ast.BinOp(left=left, op=ast.Add() | ast.Sub() as sign, right=right):
            return _terms(left, d) + _terms(right, d) * (-1 if isinstance(sign, ast.Sub) else 1)
        case ast.BinOp(left=left, op=ast.Mult() | ast.Div() as sign, right=right):
            a = _terms(left, d)
            b = _terms(right, d)
            if isinstance(sign, ast.Mult) and not a[:d].any():
                return a[d] * b
            if not b[:d].any() and (b[d] or isinstance(sign, ast.Mult)):
                return a * b[d] if isinstance(sign, ast.Mult) else a / b[d]
    raise ValueError("it may only add inputs that are multiplied or divided by numbers")


def _relation(text: str, sign: ast.cmpop, left: Array, right: Array) -> Relation:
    if not isinstance(sign, ast.Eq | ast.Lt | ast.LtE | ast.Gt | ast.GtE):
        raise ValueError("it needs ==, <= or >= between two sums")
    terms = right - left if isinstance(sign, ast.Lt | ast.LtE) else left - right
    if not (np.isfinite(terms).all() and terms[:-1].any()):
        raise ValueError("each comparison needs an input, and finite numbers")
    return Relation(text, terms[:-1], float(terms[-1]), isinstance(sign, ast.Eq), isinstance(sign, ast.Lt | ast.Gt))
