"""Exact probabilities and quantiles of a polynomial along one normal direction."""

import numpy as np
from numpy.polynomial import HermiteE
from scipy.optimize import brentq
from scipy.special import ndtr

from .._pce.basis.calculus import root_factorials
from .._statistics.polynomial import PolynomialResponse

FAR = 38.0  # the normal distribution has no mass beyond this that a float can hold


def along_one_direction(response: PolynomialResponse, output: int) -> HermiteE | None:
    """`(output − offset) / unit` as a polynomial in one standard normal variable, if it is one."""
    if response.unit[output] and not (response.is_gaussian and response.dimension == 1):
        return None
    series = np.zeros(response.powers.max() + 1)
    np.add.at(series, response.powers[:, 0], response.coef @ response.mix[:, output] / root_factorials(response.powers))
    return HermiteE(series)


def exact_exceedance(polynomial: HermiteE, level: float) -> float:
    """The probability that the polynomial is above the level.

    Between its turning points it is monotone, so each crossing can be bracketed.
    """
    turns = np.clip(polynomial.trim(1e-30).deriv().roots().real, -FAR, FAR)
    knots = np.unique([-FAR, 0, FAR, *turns])
    above = polynomial(knots) > level
    total = 0.0
    for low, high, at_low, at_high in zip(knots, knots[1:], above, above[1:]):
        if at_low != at_high:
            crossing = brentq(lambda t: polynomial(t) - level, low, high, xtol=1e-14)
            low, high = (low, crossing) if at_low else (crossing, high)
        if at_low or at_high:
            total += ndtr(high) - ndtr(low) if high <= 0 else ndtr(-low) - ndtr(-high)
    return total


def exact_quantile(polynomial: HermiteE, tail: float) -> float:
    """The value that has this probability above it."""
    if not polynomial.coef.any():
        return 0.0
    reach = 1.0
    while exact_exceedance(polynomial, reach) > tail or exact_exceedance(polynomial, -reach) < tail:
        reach *= 4
    return brentq(lambda level: exact_exceedance(polynomial, level) - tail, -reach, reach, xtol=1e-13)
