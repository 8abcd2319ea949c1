"""Choosing the terms of a `NoiseField` one by one, by the likelihood of the held-out errors."""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from .._surrogate.noise import NoiseField
from .._utils.types import Array

DEGREE = 3
MOST_TERMS = 6
PRICE = 7.0  # of the first term, in −2 log-likelihood, besides that of naming it, so that chance seldom pays it
FREEDOM = 6.0  # of Student's distribution for the errors, so that one outlier makes no trend
CLEAR = 4.0  # the ratio of the largest variance to the least, below which one variance serves as well


def fit_noise_field(z: Array, mean: Array, squares: Array) -> NoiseField | None:
    """From the squared errors of held-out runs, or None if their size does not clearly vary. Its mean is one."""
    variables = np.column_stack([z, mean[:, 0]])
    columns = np.flatnonzero(np.ptp(variables, axis=0) > 0).repeat(DEGREE)
    powers = np.tile(np.arange(1, DEGREE + 1), len(columns) // DEGREE)
    ends = np.array([variables.min(axis=0), variables.max(axis=0)])[:, columns]
    terms = NoiseField(columns, powers, np.zeros(len(columns)), ends).terms(variables)
    chosen, coef = _selected(np.column_stack([np.ones(len(terms)), terms]), squares / squares.mean())
    kept = np.array(chosen[1:], int) - 1
    field = NoiseField(columns[kept], powers[kept], coef[1:], ends[:, kept])
    factors = field(z, mean)
    if factors.max() < CLEAR * factors.min():
        return None
    return replace(field, offset=-float(np.log(factors.mean())))


def _selected(A: Array, squares: Array) -> tuple[list[int], Array]:
    """The columns that pay, and their coefficients. A power brings the lower ones along."""
    chosen = [0]
    coef, loss, slopes = _likeliest(A[:, chosen], squares)
    while len(chosen) <= MOST_TERMS:
        rest = A - A[:, chosen] @ np.linalg.lstsq(A[:, chosen], A, rcond=None)[0]
        best = int(np.argmax(((slopes @ rest) ** 2 / (np.sum(rest**2, axis=0) + 1e-6))[1:]))
        first = 1 + best - best % DEGREE
        options = [sorted({*chosen, *range(first, first + degree)}) for degree in range(1, DEGREE + 1)]
        fits = [_likeliest(A[:, option], squares) for option in options]
        k = int(np.argmin([fit[1] + 4 * len(option) for fit, option in zip(fits, options)]))
        price = 2 * np.log(A.shape[1]) + 2 * (len(options[k]) - len(chosen)) + PRICE * (len(chosen) == 1)
        if loss - fits[k][1] <= price:
            break
        chosen = options[k]
        coef, loss, slopes = fits[k]
    return chosen, coef


def _likeliest(A: Array, squares: Array) -> tuple[Array, float, Array]:
    """For log-variances `A @ coef`: the coefficients, −2 log-likelihood, and its slope in each log-variance."""

    def by_run(coef: Array) -> tuple[float, Array]:
        logs = np.clip(A @ coef, -60, 60)
        ratio = squares * np.exp(-logs) / FREEDOM
        return float(np.sum(logs + (FREEDOM + 1) * np.log1p(ratio))), 1 - (FREEDOM + 1) * ratio / (1 + ratio)

    def loss(coef: Array) -> tuple[float, Array]:
        value, slopes = by_run(coef)
        return value + 0.05 * float(coef[1:] @ coef[1:]), slopes @ A + 0.1 * np.append(0, coef[1:])

    coef = minimize(loss, np.zeros(A.shape[1]), jac=True, method="L-BFGS-B").x
    value, slopes = by_run(coef)
    return coef, value, slopes
