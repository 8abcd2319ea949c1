"""The distribution of one input, in a form that a file can hold."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats
from scipy.interpolate import PchipInterpolator
from scipy.special import ndtr, ndtri

from .._utils.types import Array, Record
from .._utils.versioning import PickledByKey

TABLE = "table"
KNOTS = "knots"
COUNTS = "counts"
REACH = 8.0  # tables span normal scores up to this, which leaves out a probability of 1e-15
SCORES = np.linspace(-REACH, REACH, 1025)


@dataclass(frozen=True)
class Marginal(PickledByKey, key="marginal"):
    """A `scipy.stats` family with its shapes, location and scale, or a table of quantiles.

    A table's parameters are its quantiles at evenly spaced normal scores from -8 to 8. Those of "knots" are
    any scores, and then the quantiles at them. "counts" is a table whose values are rounded to whole steps.
    The methods named as in `scipy.stats` mean what they mean there.
    """

    family: str
    parameters: tuple[float, ...]

    def __new__(cls, *arguments: Any, **keywords: Any) -> Self:
        marginal = super().__new__(cls)
        if cls is Marginal and not arguments and not keywords:  # only a pickle of format 1 or 2 calls it so
            from .format_2 import skipping_interpolators

            vars(marginal)["_unpickling"] = skipping_interpolators()
        return marginal

    def __setstate__(self, state: Record) -> None:
        """Pickles of formats 1 and 2 hold the attributes, with whatever was cached."""
        if "_unpickling" in vars(self):
            vars(self).pop("_unpickling").close()
        vars(self).update(family=state["family"], parameters=state["parameters"])

    def __post_init__(self) -> None:
        object.__setattr__(self, "parameters", tuple(map(float, self.parameters)))
        if not self._is_valid():
            raise ValueError(f"{self.family} has invalid or infinite parameters: {self.parameters[:6]}.")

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
        *shapes, loc, scale = self.parameters
        match self.family:
            case "norm":
                return loc + scale * score
            case "lognorm":
                return loc + scale * np.exp(shapes[0] * score)
            case "uniform":
                return loc + scale * ndtr(score)
        # Many of SciPy's quantile functions find a root for each point, far too slowly for sampling.
        values = self._interpolant(np.clip(score, -REACH, REACH))
        first = self.parameters[0]
        return first + np.round(values - first) if self.family == COUNTS else values

    def _quadrature(self, is_normal: bool = False) -> tuple[Array, Array]:
        """Nodes and weights of the trapezoidal rule in normal scores. `is_normal` if the warped input is normal."""
        scores, widths = SCORES * (2 if is_normal else 1), np.ones(1)  # Hermite polynomials of high degree live far out
        if self.family == KNOTS:  # two Gauss points between each pair
            knots = self._table[0]
            scores = (knots[:-1, None] + np.outer(np.diff(knots), 0.5 + np.array([-0.5, 0.5]) / 3**0.5)).ravel()
            widths = np.diff(knots).repeat(2)
        weights = widths * np.exp(-(scores**2) / 2)
        return self.at_score(scores), weights / weights.sum()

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
        if self._is_named:
            return self._scipy("cdf", x)
        return ndtr(np.interp(np.asarray(x, float), *self._table[::-1]))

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
        return self._scipy("ppf", probability) if self._is_named else self.at_score(ndtri(probability))

    def support(self) -> tuple[float, float]:
        """The least and the greatest value."""
        return self._scipy("support") if self._is_named else (self._table[1][0], self._table[1][-1])

    def mean(self) -> float:
        """The mean."""
        nodes, weights = self._quadrature()
        return float(self._scipy("mean") if self._is_named else nodes @ weights)

    def std(self) -> float:
        """The standard deviation."""
        nodes, weights = self._quadrature()
        return float(self._scipy("std") if self._is_named else np.sqrt((nodes - nodes @ weights) ** 2 @ weights))

    @property
    def is_constant(self) -> bool:
        """Whether the input is fixed at one number."""
        return self.family == TABLE and self.parameters[0] == self.parameters[-1]

    def __repr__(self) -> str:
        first, last = self.support()
        if not self._is_named:
            return f"constant {first:.6g}" if self.is_constant else f"tabulated on [{first:.4g}, {last:.4g}]"
        if self.family == "uniform":
            return f"uniform on [{first:.4g}, {last:.4g}]"
        pairs = zip(parameter_names(scipy_family(self.family)), self.parameters)
        return f"{self.family}({', '.join(f'{name}={value:.4g}' for name, value in pairs)})"

    @property
    def _is_named(self) -> bool:
        return scipy_family(self.family) is not None

    @cached_property
    def _table(self) -> tuple[Array, Array]:
        """Normal scores, and the quantiles at them."""
        numbers = np.array(self.parameters)
        if self.family in (TABLE, COUNTS):
            return np.linspace(-REACH, REACH, len(numbers)), numbers
        if self.family == KNOTS:
            return numbers[: len(numbers) // 2], numbers[len(numbers) // 2 :]
        marginal = scipy_family(self.family)(*self.parameters)
        return SCORES, tabulate(marginal.ppf, marginal.isf, SCORES)

    @cached_property
    def _interpolant(self) -> PchipInterpolator:
        return PchipInterpolator(*self._table)

    def _is_valid(self) -> bool:
        if self.family in (TABLE, KNOTS, COUNTS):
            scores, table = self._table
            rising = (np.diff(scores) > 0).all() and (np.diff(table) >= 0).all()
            return bool(len(scores) == len(table) > 1 and np.isfinite(self.parameters).all() and rising)
        distribution = scipy_family(self.family)
        if distribution is None:
            raise ValueError(f"{self.family!r} is not a continuous distribution of scipy.stats.")
        complete = len(self.parameters) == distribution.numargs + 2 and np.isfinite(self.parameters[-2:]).all()
        return bool(complete and not np.isnan(self.support()).any())

    def _state(self) -> Record:
        parameters = [p if np.isfinite(p) else str(p) for p in self.parameters]  # JSON has no infinity
        return {"family": self.family, "parameters": parameters}

    def _scipy(self, method: str, *arguments: Any) -> Any:
        return getattr(scipy_family(self.family), method)(*arguments, *self.parameters)


def open_ends(marginal: Marginal) -> Array:
    """Whether the distribution is unbounded below, and above. A table is so if its last quantiles still move."""
    if marginal.family not in (TABLE, KNOTS, COUNTS):
        return np.isinf(marginal.support())
    far, near, low, high = (marginal.at_score(np.array([-score, score])) for score in (REACH, REACH - 1, 1, -1))
    return np.abs(far - near) > 1e-3 * np.abs(high - low)


def scipy_family(name: str) -> Any:
    """The continuous family of that name in `scipy.stats`, or None."""
    family = vars(stats).get(name)
    return family if isinstance(family, stats.rv_continuous) else None


def parameter_names(family: Any) -> list[str]:
    return [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]


def tabulate(lower_quantile: Any, upper_quantile: Any, scores: Array) -> Array:
    """The quantiles at rising normal scores."""
    with np.errstate(all="ignore"):
        table = np.append(lower_quantile(ndtr(scores[scores <= 0])), upper_quantile(ndtr(-scores[scores > 0])))
    finite = np.isfinite(table)  # some distributions give up in the far tails
    if not finite.any():
        raise ValueError("the distribution has invalid or infinite parameters.")
    return np.maximum.accumulate(np.interp(scores, scores[finite], table[finite]))
