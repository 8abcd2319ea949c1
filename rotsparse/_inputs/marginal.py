"""The law of one input, in a form that a file can hold."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats
from scipy.interpolate import PchipInterpolator
from scipy.special import ndtr, ndtri

from .._types import Array

TABLE = "table"
REACH = 8.0  # tables span normal scores up to this, which leaves out a probability of 1e-15
SCORES = np.linspace(-REACH, REACH, 1025)


@dataclass(frozen=True)
class Marginal:
    """A `scipy.stats` family with its shapes, location and scale, or a table of quantiles.

    A table's parameters are its quantiles at evenly spaced normal scores from -8 to 8. The methods named as
    in `scipy.stats` mean what they mean there.
    """

    family: str
    parameters: tuple[float, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "parameters", tuple(map(float, self.parameters)))
        if self.family == TABLE:
            table = np.array(self.parameters)
            valid = len(table) > 1 and np.isfinite(table).all() and (np.diff(table) >= 0).all()
        elif (law := scipy_family(self.family)) is None:
            raise ValueError(f"{self.family!r} is not a continuous distribution of scipy.stats.")
        else:
            valid = len(self.parameters) == law.numargs + 2 and np.isfinite(self.parameters[-2:]).all()
            valid = valid and not np.isnan(self.support()).any()
        if not valid:
            raise ValueError(f"{self.family} has invalid or infinite parameters: {self.parameters[:6]}.")

    def at_score(self, score: Array) -> Array:
        """The quantiles at probabilities Φ(score), accurate in both tails."""
        *shapes, loc, scale = self.parameters
        match self.family:
            case "norm":
                return loc + scale * score
            case "lognorm":
                return loc + scale * np.exp(shapes[0] * score)
            case "uniform":
                return loc + scale * ndtr(score)
        # Many of SciPy's quantile functions find a root for each point, far too slowly for sampling.
        return self._interpolant(np.clip(score, -REACH, REACH))

    def quadrature(self, is_normal: bool = False) -> tuple[Array, Array]:
        """Nodes and weights: the trapezoidal rule in normal scores. `is_normal` if so after any warp."""
        scores = SCORES * (2 if is_normal else 1)  # Hermite polynomials of high degree live far out
        weights = np.exp(-(scores**2) / 2)
        return self.at_score(scores), weights / weights.sum()

    def cdf(self, x: ArrayLike) -> Array:
        if self.family == TABLE:
            return ndtr(np.interp(np.asarray(x, float), self.parameters, _scores(len(self.parameters))))
        return self._scipy("cdf", x)

    def ppf(self, probability: ArrayLike) -> Array:
        return self.at_score(ndtri(probability)) if self.family == TABLE else self._scipy("ppf", probability)

    def support(self) -> tuple[float, float]:
        return (self.parameters[0], self.parameters[-1]) if self.family == TABLE else self._scipy("support")

    def mean(self) -> float:
        nodes, weights = self.quadrature()
        return float(nodes @ weights if self.family == TABLE else self._scipy("mean"))

    def std(self) -> float:
        nodes, weights = self.quadrature()
        tabulated = np.sqrt((nodes - nodes @ weights) ** 2 @ weights)
        return float(tabulated if self.family == TABLE else self._scipy("std"))

    @property
    def is_constant(self) -> bool:
        return self.family == TABLE and self.parameters[0] == self.parameters[-1]

    def __repr__(self) -> str:
        first, last = self.parameters[0], self.parameters[-1]
        if self.family == TABLE:
            return f"constant {first:.6g}" if self.is_constant else f"tabulated on [{first:.4g}, {last:.4g}]"
        if self.family == "uniform":
            return f"uniform on [{first:.4g}, {first + last:.4g}]"
        pairs = zip(_parameter_names(scipy_family(self.family)), self.parameters)
        return f"{self.family}({', '.join(f'{name}={value:.4g}' for name, value in pairs)})"

    @cached_property
    def _interpolant(self) -> PchipInterpolator:
        if self.family == TABLE:
            return PchipInterpolator(_scores(len(self.parameters)), self.parameters)
        law = scipy_family(self.family)(*self.parameters)
        return PchipInterpolator(SCORES, _tabulate(law.ppf, law.isf))

    def _scipy(self, method: str, *arguments: Any) -> Any:
        return getattr(scipy_family(self.family), method)(*arguments, *self.parameters)


def scipy_family(name: str) -> Any:
    """The continuous family of that name in `scipy.stats`, or None."""
    family = vars(stats).get(name)
    return family if isinstance(family, stats.rv_continuous) else None


def as_marginal(law: Any) -> Marginal:
    """Read a continuous `scipy.stats` distribution, frozen or of the newer kind."""
    if isinstance(law, Marginal):
        return law
    if isinstance(law, stats.rv_continuous) and not law.numargs:
        law = law()
    family = getattr(law, "dist", None)
    if isinstance(family, stats.rv_continuous):
        if type(family) is not type(scipy_family(family.name)):
            return _from_table(_tabulate(law.ppf, law.isf))
        names = _parameter_names(family)
        given = {"loc": 0.0, "scale": 1.0} | dict(zip(names, law.args)) | law.kwds
        if all(np.ndim(value) == 0 for value in given.values()):
            return Marginal(family.name, tuple(given[name] for name in names))
    elif hasattr(law, "iccdf") and not isinstance(law, type):
        median = law.icdf(0.5)
        if np.ndim(median) == 0 and not (hasattr(law, "pmf") and law.pmf(median) > 0):
            return _from_table(_tabulate(law.icdf, law.iccdf))
    raise ValueError(
        f"{law!r} is not one continuous scipy.stats distribution with its parameters set, "
        "such as scipy.stats.uniform(0, 1)."
    )


def _parameter_names(family: Any) -> list[str]:
    return [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]


def _scores(size: int) -> Array:
    return np.linspace(-REACH, REACH, size)


def _tabulate(lower_quantile: Any, upper_quantile: Any) -> Array:
    tail = ndtr(SCORES[SCORES <= 0])
    with np.errstate(all="ignore"):
        table = np.concatenate([lower_quantile(tail), upper_quantile(tail[-2::-1])])
    finite = np.isfinite(table)  # some laws give up in the far tails
    if not finite.any():
        raise ValueError("the distribution has invalid or infinite parameters.")
    return np.maximum.accumulate(np.interp(SCORES, SCORES[finite], table[finite]))


def _from_table(table: Array) -> Marginal:
    """The named family that the table matches, so that exact formulas apply; or else the table."""
    median, above = table[np.searchsorted(SCORES, [0, 1])]
    if above == median:
        return Marginal(TABLE, tuple(table))
    guesses: list[tuple[str, tuple[float, ...]]]
    guesses = [("norm", (median, above - median)), ("uniform", (table[0], table[-1] - table[0]))]
    if table[0] > 0:
        guesses.append(("lognorm", (np.log(above / median), 0.0, median)))
    for family, parameters in guesses:
        guess = Marginal(family, parameters)
        if np.allclose(guess.at_score(SCORES), table, rtol=1e-12, atol=1e-9 * (above - median)):
            return guess
    return Marginal(TABLE, tuple(table))
