"""A polynomial model as text, in the user's own inputs."""

import keyword
import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
from numpy.polynomial import HermiteE, Polynomial
from scipy.special import factorial

from .._data.transform import NO_BOUND
from .._estimators.unwrap import quantity_of
from .._inputs.discrete import Categorical
from .._inputs.transform import ASINH, LINEAR, LOG
from .._model.mapped import Mapped
from .._model.quantity import Quantity
from .._pce.expansion import Expansion, coef_columns
from .._surrogate.stack import Stack
from .._utils.types import Array

MOST_TERMS, MOST_NUMBERS = 60, 400  # the most terms, and the most nonzero entries of the directions, that are readable
# The significant digits of a coefficient, and the size, in standard deviations of the output, of a negligible term.
DIGITS, NEGLIGIBLE = 12, 1e-11
CANCELLING = 1e3  # if the terms sum to more standard deviations of the output, the inputs are centred first
FUNCTIONS = {LINEAR: "{}", LOG: "log({})", ASINH: "arcsinh({})"}

Monomials = dict[tuple[int, ...], float]  # each monomial's coefficient, by its exponents


def formula(model: Any, output: int | str | None = None) -> str:
    """Write a polynomial model as lines of Python that reproduce `predict`.

    The lines need `clip`, `log` and `arcsinh` from NumPy at most. A comment gives each unit, and any name that was
    changed.

    Parameters
    ----------
    model : fitted regressor, or a search around one
        An `AutoPCE` or a `RotatedSparsePCE`; or an `Emulator` that has found an exact polynomial.
    output : int or str, optional
        The index or name of the output. It is required if the model has several.

    Returns
    -------
    str
        The lines, of which the last assigns the output.

    Raises
    ------
    ValueError
        If the model is not a polynomial, has more than 60 terms, or has rotated directions with more than 400 nonzero
        entries in all.

    See Also
    --------
    export : Files for any model.

    Examples
    --------
    >>> X = np.random.default_rng(0).uniform(1, 2, (30, 2))
    >>> print(formula(AutoPCE().fit(X, 3 + X[:, 0] * X[:, 1])))
    y = 3 + x0*x1
    """
    quantity = quantity_of(model)
    if output is None and len(quantity.output_names) > 1:
        raise ValueError(f"The model has {len(quantity.output_names)} outputs: choose one with output=.")
    return "\n".join(_Formula(quantity.only(output or 0)).lines())


class _Formula:
    """The text of the polynomial of a `Quantity` that has one output."""

    def __init__(self, one: Quantity) -> None:
        self.one = one
        self.expansion = _polynomial_of(one)
        expansion = self.expansion
        scaling = self.expansion.scaling
        is_used = expansion.powers.any(axis=0)
        self.powers = expansion.powers[:, is_used]
        mixing = expansion.rotation if scaling.whitening is None else scaling.whitening @ expansion.rotation
        mixing = mixing[:, is_used] * (np.abs(mixing[:, is_used]) > NEGLIGIBLE) * scaling.gain[:, None]
        self.used = np.flatnonzero(mixing.any(axis=1))
        # The directions are `slopes @ (v - centres)`, where v holds x, log(x) or arcsinh(x) as the formula writes them.
        is_log = scaling.warp == LOG
        is_plain = scaling.warp == LINEAR
        self.slopes = (mixing / np.where(is_plain, scaling.width, 1)[:, None])[self.used].T
        self.centres = np.where(is_plain, scaling.origin + scaling.center * scaling.width, scaling.center)
        self.centres = (self.centres + is_log * np.log(scaling.width))[self.used]
        for count, most, what in (
            (len(self.powers), MOST_TERMS, "terms"),
            (np.count_nonzero(self.slopes), MOST_NUMBERS, "coefficients in its rotated directions"),
        ):
            if count > most:
                raise ValueError(
                    f"The polynomial is too long to read as a formula: it has {count} {what}, past the limit of "
                    f"{most}. Use export, or its expansion_."
                )
        self.taken = {"clip", "log", "arcsinh"}
        self.labels = [
            *(one.inputs.labels[i] for i in dict.fromkeys(one.indicators.source[self.used])),
            one.output_names[0],
        ]
        self.names = [self._unused_name(one.name_and_unit(label)[0]) for label in self.labels]

    def lines(self) -> Iterator[str]:
        for label, name in zip(self.labels, self.names):
            bare, unit = self.one.name_and_unit(label)
            if unit or name != bare:
                yield f"# {name} is {bare!r}" + f", in {unit!r}" * bool(unit)
        variables = []
        for i in self.used.tolist():
            line, variable = self._variable(i)
            yield from line
            variables.append(variable)
        monomials = self._in_the_inputs()
        if monomials is None:
            centred = [f"({each} {_signed(-centre, 17)})" for each, centre in zip(variables, self.centres)]
            variables = [self._unused_name(f"z{k + 1}") for k in range(len(self.slopes))]
            for name, slopes in zip(variables, self.slopes):
                yield f"{name} = {_sum([(slope, each) for slope, each in zip(slopes, centred) if slope])}"
            monomials = self._expanded([Polynomial([0, 1])] * len(variables), np.full(len(variables), 3.0))
        terms = [(coef, _product(variables, powers)) for powers, coef in monomials.items()]
        yield f"{self.names[-1]} = {_clipped(_sum(terms), self.expansion.limits.outputs[:, 0])}"

    def _variable(self, i: int) -> tuple[list[str], str]:
        """The line that clips input i to the model's limits, if one is needed, and the expression for its variable."""
        indicators = self.one.indicators
        scaling = self.expansion.scaling
        name = self.names[self.labels.index(self.one.inputs.labels[indicators.source[i]])]
        marginal = self.one.inputs.marginals[indicators.source[i]]
        limits = self.expansion.limits.inputs[:, i]
        if isinstance(marginal, Categorical):
            return [], f"({name} == {marginal.levels[indicators.level[i]]!r})"
        lines = [f"{name} = {held}"] if (held := _clipped(name, limits)) != name else []
        if scaling.warp[i] != LINEAR and scaling.origin[i]:
            name = f"{name} {_signed(-scaling.origin[i], 17)}"
        name = f"({name})/{scaling.width.item(i)!r}" if scaling.warp[i] == ASINH else name
        return lines, FUNCTIONS[scaling.warp[i]].format(name)

    def _in_the_inputs(self) -> Monomials | None:
        """The polynomial multiplied out in the inputs themselves, or None.

        None is returned if a direction mixes inputs, or if the result would be much longer or lose digits to
        cancellation.
        """
        if (np.count_nonzero(self.slopes, axis=0) != 1).any() or (np.count_nonzero(self.slopes, axis=1) != 1).any():
            return None
        order = np.nonzero(self.slopes.T)[1]  # the direction of each input
        sizes = np.abs(self.centres) + 3 / np.abs(self.slopes).sum(axis=0)
        lines = [Polynomial([-slope @ self.centres, slope.sum()]) for slope in self.slopes]
        in_directions = self._expanded(lines, (self.slopes != 0) @ sizes)
        monomials = {tuple(powers[k] for k in order): coef for powers, coef in in_directions.items()}
        total = sum(abs(coef) * np.prod(sizes ** np.array(powers)) for powers, coef in monomials.items() if any(powers))
        is_good = len(monomials) <= 2 * len(self.powers) and total <= CANCELLING * self.one.spread[0]
        return monomials if is_good else None

    def _expanded(self, lines: list[Polynomial], sizes: Array) -> Monomials:
        """The monomials after substituting `lines` for the directions. `sizes` are the new variables' magnitudes."""
        monomials: Monomials = defaultdict(float)
        for coef, powers in zip(coef_columns(self.expansion)[:, 0], self.powers):
            factors = [HermiteE.basis(n)(line).coef / np.sqrt(factorial(n)) for n, line in zip(powers.tolist(), lines)]
            for picks in product(*map(enumerate, factors)):
                monomials[tuple(power for power, _ in picks)] += coef * np.prod([factor for _, factor in picks])
        least = NEGLIGIBLE * self.one.spread[0]
        ordered = sorted(monomials, key=lambda p: (sum(p), p[::-1]))
        return {p: monomials[p] for p in ordered if abs(monomials[p]) * np.prod(sizes ** np.array(p)) > least}

    def _unused_name(self, wanted: str) -> str:
        name = re.sub(r"\W+", "_", wanted, flags=re.ASCII).strip("_") or "x"
        name = name if name.isidentifier() else f"x_{name}"
        while name in self.taken or keyword.iskeyword(name):
            name += "_"
        self.taken.add(name)
        return name


def _polynomial_of(one: Quantity) -> Expansion:
    function = one.parts[0].function
    if isinstance(function, Stack) and function.is_polynomial:
        function = function.expansion
    if isinstance(function, Mapped) and function.before is None and function.affine:
        is_polynomial = [isinstance(part.function, Expansion) for part in function.source.parts] == [True]
        function = function.polynomial() if is_polynomial else function
    if not isinstance(function, Expansion) or one.inputs.fields:
        raise ValueError("Only a polynomial in the inputs themselves has a formula. Fit an AutoPCE, or use export.")
    return function


def _product(variables: list[str], powers: tuple[int, ...]) -> str:
    return "*".join(name + f"**{power}" * bool(power > 1) for name, power in zip(variables, powers) if power)


def _sum(terms: list[tuple[float, str]]) -> str:
    words = [_signed(coef, DIGITS + 3 * (not factors)) + f"*{factors}" * bool(factors) for coef, factors in terms]
    text = " ".join(re.sub(r"^([-+] )1\*", r"\1", word) for word in words)
    return re.sub("^- ", "-", text.removeprefix("+ ")) or "0"


def _signed(number: float, digits: int) -> str:
    """The number with its sign in front, to `digits` digits, or to six if that changes it negligibly."""
    short = f"{abs(number):.6g}"
    is_round = digits < 17 and abs(float(short) - abs(number)) < 1e-12 * abs(number)
    return f"{'-' if number < 0 else '+'} {short if is_round else repr(float(f'{abs(number):.{digits}g}'))}"


def _clipped(text: str, limits: Array) -> str:
    low, high = (None if abs(end) >= NO_BOUND else end for end in limits.tolist())
    return text if low is None and high is None else f"clip({text}, {low!r}, {high!r})"
