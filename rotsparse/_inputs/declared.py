"""From the distributions that users declare, and from stored records, to marginals."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats
from scipy.interpolate import PchipInterpolator
from scipy.special import ndtr

from .._utils.types import Array, Record
from .discrete import CATEGORICAL, DISCRETE, Categorical, Discrete, discrete_on
from .marginal import COUNTS, KNOTS, REACH, SCORES, TABLE, Marginal, parameter_names, scipy_family, tabulate

# The most values of a count on each side of its median; a wider one is kept as a table of quantiles.
MOST_VALUES = 20_000
HALVINGS = 30  # bisections of the interval around a gap, which leave the gap a probability near 1e-11


def as_marginal(marginal: Any) -> Marginal:
    """Read a `scipy.stats` distribution, frozen or of the newer kind."""
    if isinstance(marginal, Marginal):
        return marginal
    if isinstance(marginal, stats.rv_continuous | stats.rv_discrete) and not marginal.numargs:
        marginal = marginal()
    family = getattr(marginal, "dist", None)
    if isinstance(family, stats.rv_discrete) and np.ndim(marginal.support()[0]) == 0:
        if hasattr(family, "xk"):  # given by its values
            return discrete_on(family.xk + (marginal.support()[0] - family.xk[0]), family.pk)
        given = dict(zip([*(family.shapes or "").replace(",", " ").split(), "loc"], marginal.args)) | marginal.kwds
        shift, whole = given.pop("loc", 0), family(**given)  # SciPy finds no mass at a whole number that rounding moved
        return rescaled(_counted(whole.ppf, whole.isf, whole.pmf), 1.0, shift)
    if isinstance(family, stats.rv_continuous):
        if type(family) is not type(scipy_family(family.name)):
            return _from_quantiles(marginal.ppf, marginal.isf)
        names = parameter_names(family)
        given = {"loc": 0.0, "scale": 1.0} | dict(zip(names, marginal.args)) | marginal.kwds
        if all(np.ndim(value) == 0 for value in given.values()):
            return Marginal(family.name, tuple(given[name] for name in names))
    elif hasattr(marginal, "iccdf") and not isinstance(marginal, type) and np.ndim(median := marginal.icdf(0.5)) == 0:
        is_step = median in marginal.icdf(np.array([0.5 - 1e-6, 0.5 + 1e-6]))
        if hasattr(marginal, "pmf") and is_step:
            return _counted(marginal.icdf, marginal.iccdf, marginal.pmf)
        return _from_quantiles(marginal.icdf, marginal.iccdf)
    raise ValueError(
        f"{marginal!r} is not a Categorical, nor one scipy.stats distribution with its parameters set, "
        "such as scipy.stats.uniform(0, 1)."
    )


def rescaled(marginal: Marginal, scale: float, shift: float) -> Marginal:
    """The distribution of `scale * x + shift`, for a positive scale."""
    if isinstance(marginal, Discrete):
        return discrete_on(scale * marginal.values + shift, marginal.probabilities)
    family = marginal.family
    numbers = np.array(marginal.parameters)
    if scipy_family(family) is not None:
        return Marginal(family, (*numbers[:-2], scale * numbers[-2] + shift, scale * numbers[-1]))
    values = slice(len(numbers) // 2 if family == KNOTS else 0, None)
    numbers[values] = scale * numbers[values] + shift
    return Marginal(TABLE if family == COUNTS and scale != 1 else family, tuple(numbers))


def stored_marginal(record: Record) -> Marginal:
    if record["family"] == CATEGORICAL:
        return Categorical._from_state(record)
    return (Discrete if record["family"] == DISCRETE else Marginal)(**record)


def _counted(lower_quantile: Any, upper_quantile: Any, mass: Any) -> Marginal:
    """A distribution on whole steps, without the values that are rarer than one in 1e15."""
    median = float(lower_quantile(0.5))
    if not np.isfinite(median):
        raise ValueError("the distribution has invalid or infinite parameters.")
    values = median + np.arange(-MOST_VALUES, MOST_VALUES + 1)
    masses = mass(values)
    if masses.sum() < 1 - 1e-6:
        if mass(median + MOST_VALUES * 4) > 1e-3 * masses[-1] and masses[-1] < 1e-4 * masses.max():
            raise ValueError(
                f"its tail falls only as a power, and holds {1 - masses.sum():.2g} beyond {values[-1]:.0f}. Cut it "
                "off, as scipy.stats.zipfian does."
            )
        return Marginal(COUNTS, tuple(tabulate(lower_quantile, upper_quantile, np.clip(SCORES, -4.5, 4.5))))
    return discrete_on(values[masses > 1e-15], masses[masses > 1e-15])


def _from_quantiles(lower_quantile: Any, upper_quantile: Any) -> Marginal:
    """The named family that the quantiles match, so that exact formulas apply; or else their table."""
    table = tabulate(lower_quantile, upper_quantile, SCORES)
    median, above = table[np.searchsorted(SCORES, [0, 1])]
    guesses: list[tuple[str, tuple[float, ...]]]
    guesses = [("norm", (median, above - median)), ("uniform", (table[0], table[-1] - table[0]))]
    if table[0] > 0:
        guesses.append(("lognorm", (np.log(above / median), 0.0, median)))
    for family, parameters in guesses if above > median else ():
        guess = Marginal(family, parameters)
        if np.allclose(guess.at_score(SCORES), table, rtol=1e-12, atol=1e-9 * (above - median)):
            return guess
    return _with_gaps_resolved(table, lambda scores: lower_quantile(ndtr(scores)))


def _with_gaps_resolved(table: Array, quantile: Callable[[Array], Array]) -> Marginal:
    """The table, with further knots around each gap of the distribution, which evenly spaced knots would smear."""
    scores = SCORES
    middles = (SCORES[1:] + SCORES[:-1]) / 2
    middles = middles[np.abs(middles) < REACH / 2]
    spread = np.ptp(table[np.abs(SCORES) <= 2])
    found = quantile(middles)
    jumps = np.abs(found - PchipInterpolator(SCORES, table)(middles)) > 1e-3 * (
        spread + np.abs(found - np.median(table))
    )
    if not jumps.any():
        return Marginal(TABLE, tuple(table))
    after = np.searchsorted(SCORES, middles[jumps])
    low = SCORES[after - 1]
    high = SCORES[after]
    at_low = table[after - 1]
    at_high = table[after]
    for _ in range(HALVINGS):
        middle = (low + high) / 2
        at_middle = np.clip(quantile(middle), at_low, at_high)
        scores = np.append(scores, middle)
        table = np.append(table, at_middle)
        before = at_middle - at_low > at_high - at_middle
        low, at_low = np.where(before, [low, at_low], [middle, at_middle])
        high, at_high = np.where(before, [middle, at_middle], [high, at_high])
    order = np.argsort(scores)
    return Marginal(KNOTS, (*scores[order], *np.maximum.accumulate(table[order])))
