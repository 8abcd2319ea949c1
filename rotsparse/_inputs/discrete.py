"""Distributions of inputs that take a few values: numbers, or levels that have no order."""

from collections.abc import Iterable
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from .._utils.messages import listed
from .._utils.types import Array, Record
from .._utils.versioning import Versioned
from .marginal import Marginal

DISCRETE = "discrete"
CATEGORICAL = "categorical"
MOST_LEVELS = 100  # each level is a variable of the fit, and needs runs of its own


class Discrete(Marginal, key="discrete"):
    """A distribution on finitely many numbers. Its parameters are those, ascending, and then their probabilities."""

    @cached_property
    def values(self) -> Array:
        """The values in ascending order, of shape (values,). Those of a categorical input are 0, 1, 2, …"""
        return np.array(self.parameters[: len(self.parameters) // 2])

    @cached_property
    def probabilities(self) -> Array:
        """The probability of each value or level, of shape (values,)."""
        return np.array(self.parameters[len(self.parameters) // 2 :])

    def at_score(self, score: Array) -> Array:
        """Compute the quantiles at probabilities Φ(score). Unlike `ppf`, this is accurate in both tails.

        Parameters
        ----------
        score : ndarray
            Standard normal scores, of any shape.

        Returns
        -------
        ndarray
            The quantiles, in the same shape.
        """
        below = np.cumsum(self.probabilities)
        above = np.cumsum(self.probabilities[::-1])
        from_top = len(above) - 1 - np.searchsorted(above, ndtr(-score), side="right")
        place = np.where(score < 0, np.searchsorted(below, ndtr(score), side="right"), from_top)
        return self.values[np.clip(place, 0, len(below) - 1)]

    def _quadrature(self, is_normal: bool = False) -> tuple[Array, Array]:
        return self.values, self.probabilities

    def cdf(self, x: ArrayLike) -> Array:
        """Evaluate the distribution function.

        Parameters
        ----------
        x : array-like
            Values of any shape.

        Returns
        -------
        ndarray
            The probability of a value of at most x, in the same shape.
        """
        return np.append(0, np.cumsum(self.probabilities))[np.searchsorted(self.values, x, side="right")]

    def ppf(self, probability: ArrayLike) -> Array:
        """Evaluate the quantile function.

        Parameters
        ----------
        probability : array-like
            Probabilities of any shape.

        Returns
        -------
        ndarray
            The quantiles, in the same shape.
        """
        return self.at_score(ndtri(probability))

    def support(self) -> tuple[float, float]:
        """The least and the greatest value."""
        return self.values[0], self.values[-1]

    def __repr__(self) -> str:
        return f"discrete on {len(self.values)} values in [{self.values[0]:.4g}, {self.values[-1]:.4g}]"

    def _is_valid(self) -> bool:
        shaped = len(self.values) == len(self.probabilities) > 0 and np.isfinite(self.parameters).all()
        ordered = shaped and (np.diff(self.values) > 0).all() and (self.probabilities >= 0).all()
        return bool(ordered and abs(self.probabilities.sum() - 1) < 1e-9)


class Categorical(Versioned, Discrete):
    """The distribution of an input whose levels have no order, such as a material.

    The methods that are named as in `scipy.stats` take and give a level as its index in `levels`.

    Parameters
    ----------
    levels : sequence of str, bool or numbers
        At most 100 distinct levels.
    probabilities : array-like, optional
        One for each level, summing to one. None makes them equal.

    Attributes
    ----------
    levels : tuple
        The levels, in the order in which they were given.
    family : str
        It is "categorical". The other marginals of `Inputs` have their family's name in `scipy.stats` here.
    parameters : tuple of float
        The levels' indices, followed by their probabilities.

    See Also
    --------
    Inputs : Joins it with other inputs.

    Examples
    --------
    >>> Categorical(["steel", "brass"], [0.75, 0.25])
    categorical: 'steel' 0.75, 'brass' 0.25
    """

    levels: tuple[Any, ...]

    def __init__(self, levels: Iterable[Any], probabilities: ArrayLike | None = None) -> None:
        plain = () if isinstance(levels, str) or not np.iterable(levels) else tuple(map(as_level, levels))
        if not 0 < len(set(plain)) == len(plain) <= MOST_LEVELS or None in plain:
            raise ValueError(
                f"levels must list from 1 to {MOST_LEVELS} distinct levels, got {listed(plain) or levels}."
            )
        index: Any = getattr(probabilities, "index", None)
        is_row_by_row = hasattr(index, "equals") and index.equals(getattr(levels, "index", None))
        if hasattr(probabilities, "keys") and not is_row_by_row:  # by name, as from value_counts
            probabilities = [dict(probabilities).get(level, np.nan) for level in plain]  # type: ignore[arg-type]
        shares = np.full(len(plain), 1 / len(plain)) if probabilities is None else np.array(probabilities, float)
        if shares.shape != (len(plain),) or not ((shares >= 0).all() and abs(shares.sum() - 1) < 1e-3):
            raise ValueError(f"probabilities must be one for each of {len(plain)} levels and sum to 1, got {shares}.")
        vars(self)["levels"] = plain
        exact = abs(shares.sum() - 1) < 1e-12  # so that a stored distribution returns bit for bit
        super().__init__(CATEGORICAL, (*range(len(plain)), *(shares if exact else shares / shares.sum())))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Categorical) and (self.levels, self.parameters) == (other.levels, other.parameters)

    def __hash__(self) -> int:
        return hash((self.levels, self.parameters))

    def __repr__(self) -> str:
        return f"categorical: {listed(f'{level!r} {p:.3g}' for level, p in zip(self.levels, self.probabilities))}"

    def _state(self) -> Record:
        return {"family": CATEGORICAL, "levels": list(self.levels), "probabilities": self.probabilities.tolist()}

    def _restore(self, state: Record) -> None:
        vars(self).update(vars(Categorical(state["levels"], state["probabilities"])))


def discrete_on(values: Array, weights: Array) -> Discrete:
    """The distribution on these ascending values, with probabilities in proportion to the weights."""
    return Discrete(DISCRETE, (*values, *(weights / np.sum(weights))))


def level_codes(marginal: Categorical, column: Iterable[Any], name: str) -> Array:
    """The index of each value among the levels, or NaN for a missing value. Errors call the column `name`."""
    place = {None: np.nan} | {level: i for i, level in enumerate(marginal.levels)}
    levels = list(map(as_level, column))
    if unknown := [repr(level) for level in dict.fromkeys(levels) if level not in place]:
        raise ValueError(
            f"Column {name!r} has the level {listed(unknown, 5)}, which the model's distribution does not know. "
            f"Its levels are {listed(map(repr, marginal.levels))}."
        )
    return np.array([place[level] for level in levels], float)


def as_level(value: Any) -> Any:
    """A value that JSON can hold; None for a missing one."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, Real):
        return value if np.isfinite(float(value)) else None
    return None if value is None or (not isinstance(value, str) and str(value) in ("<NA>", "NaT")) else str(value)
