"""Shapley effects: each input's gain in explained variance, averaged over the orders of learning the inputs."""

from dataclasses import dataclass
from functools import partial
from itertools import permutations
from typing import Any

import numpy as np

from .._estimators.unwrap import quantity_of
from .._inputs.distribution import generator, normal_design
from .._inputs.indicators import Indicators
from .._utils.messages import warn
from .._utils.types import Array
from .given_data import regressed_shapley
from .moments import variance_of
from .pick_freeze import sampled_shapley
from .polynomial import PolynomialResponse
from .response import REPLICATES, Response, mean_and_error, share
from .responses import responses_of
from .result import Shares, Table, about
from .sobol import membership
from .variances import term_variances

EVERY_ORDER = 7  # up to this many inputs, the linear part is averaged over all orders


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ShapleyEffects(Shares):
    """Each input's share of the variance, such that the shares sum to one.

    Parameters
    ----------
    output_names : tuple of str
        The names of the outputs.
    exact : bool
        Whether nothing was sampled. The result is still only as good as the surrogate.
    law_estimated : bool
        Whether the inputs' distribution was estimated from the runs.
    noise : float, ndarray or None
        The standard deviation of the runs' scatter, where it is known.
    counts_noise : bool
        Whether the figures are those of real runs, with that scatter, and not of the mean response.
    curves : tuple
        The model's curves. Each has its `name`, its coordinates `at`, and its `columns` among the outputs.
    names : tuple of str
        The names of the inputs, or of their groups.
    variance : float, or ndarray of shape (outputs,)
        The variance of the output.
    values : ndarray of shape (d,) or (outputs, d)
        The shares, in the order of `names`.
    standard_error : ndarray of shape (d,) or (outputs, d)
        The sampling error of each share. It does not count the model's own error.

    See Also
    --------
    shapley_effects : Returns it.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((30, 2))
    >>> model = AutoPCE(inputs="normal").fit(X, 3 * X[:, 0] + 4 * X[:, 1])
    >>> shapley_effects(model).values.round(2)
    array([0.36, 0.64])
    """

    values: Array
    standard_error: Array

    @property
    def aggregate(self) -> Array:
        """The effects on a whole curve, or on all outputs weighted by their variance; of shape (d,)."""
        return self._over_outputs(self.values)

    def _table(self) -> Table:
        return ("input", self.names, {"effect": self.values} | ({} if self.exact else {"s.e.": self.standard_error}))


def shapley_effects(model: Any, *, random_state: Any = None) -> ShapleyEffects:
    """Each input's share of the output's variance, also for inputs that depend on each other.

    Parameters
    ----------
    model : fitted regressor, or a search around one
        The surrogate.
    random_state : int, RandomState or Generator, optional
        Seeds the sampling, where that is needed. None is a fixed seed.

    Returns
    -------
    ShapleyEffects
        The share of each input. The shares sum to one.

    See Also
    --------
    sobol_indices : Quicker, for independent inputs.

    References
    ----------
    A. B. Owen, "Sobol' indices and Shapley value", SIAM/ASA J. Uncertainty Quantification 2, 2014.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((30, 2))
    >>> model = AutoPCE(inputs="normal").fit(X, 3 * X[:, 0] + 4 * X[:, 1])
    >>> round(float(shapley_effects(model).values.sum()), 6)
    1.0
    """
    quantity = quantity_of(model)
    responses = responses_of(quantity)
    names, in_group = membership(None, quantity.inputs)
    measure = partial(_of_groups, in_group) if quantity.inputs.fields or quantity.inputs.mixtures else _of_part
    if quantity.inputs.resolution:
        measure = partial(_of_samples, in_group, quantity.indicators)
    values, errors = quantity.gather([measure(r, generator(random_state)) for r in responses], axis=2)
    if errors.max() > 0.02:
        warn(
            f"The Shapley effects have sampling errors of up to {errors.max():.2f}. Read them with "
            "standard_error, or average the results of several values of random_state."
        )
    return ShapleyEffects(
        values=quantity.shaped(values.T),
        standard_error=quantity.shaped(errors.T),
        names=names,
        variance=quantity.shaped(variance_of(quantity, responses, random_state)),
        **about(quantity, errors == 0),
    )


def _of_part(response: Response, rng: np.random.Generator) -> Array:
    """The effects of single inputs and their sampling errors, of shape (2, d, outputs)."""
    if isinstance(response, PolynomialResponse) and response.orthonormal is not None:
        # Each term's variance goes in equal parts to its inputs.
        coef, powers = response.orthonormal
        energy = term_variances(response, coef, powers)
        involved = powers > 0
        effects = share(involved.T @ share(energy, involved.sum(axis=1, keepdims=True)), energy.sum(axis=0))
        return np.array([effects, 0 * effects])
    correlation = response.inputs.correlation
    if correlation is None:
        return sampled_shapley(response, rng)
    d = len(correlation)
    # The part that is linear in the normal scores is cheap to treat well, and serves as a control variate.
    scores = response.inputs.correlated(normal_design(max(4096, 8 * d), d, "sobol", rng))
    values = response.at_scores(scores)
    slope = np.linalg.lstsq(scores - scores.mean(axis=0), values - values.mean(axis=0), rcond=1e-6)[0]
    replicates = [
        _linear(slope @ response.mix, correlation, rng) + _beyond_linear(response, slope, correlation, rng)
        for _ in range(REPLICATES)
    ]
    return np.array(mean_and_error([share(each, each.sum(axis=0)) for each in replicates]))


def _of_groups(in_group: Array, response: Response, rng: np.random.Generator) -> Array:
    """The effects of groups of inputs and their errors, for fields and for the copula of a mixture.

    Goda's estimator moves from one random point to another, one group at a time.
    """
    m, d = in_group.shape
    inputs = response.inputs
    replicates = np.zeros((REPLICATES, m, len(response.unit)))
    for effects in replicates:
        orders = list(permutations(range(m))) if m <= 3 else _orders(m, 8, rng)
        n = response.affordable(len(orders) * (m + 2) / 4, most=2**11)
        for order in orders:
            sequence = np.concatenate([np.flatnonzero(in_group[g]) for g in order])
            goal, point = np.split(normal_design(n, 2 * d, "sobol", rng), 2, axis=1)
            at_goal, before = (response.at_scores(inputs.correlated(each, sequence)) for each in (goal, point))
            for g in order:
                point[:, in_group[g]] = goal[:, in_group[g]]
                after = response.at_scores(inputs.correlated(point, sequence))
                effects[g] += response.dot(at_goal - (before + after) / 2, after - before)
                before = after
    return np.array(mean_and_error([share(each, each.sum(axis=0)) for each in replicates]))


def _of_samples(in_group: Array, indicators: Indicators, response: Response, rng: np.random.Generator) -> Array:
    """The effects and their errors by regression, for a distribution that consists of samples."""
    m = len(in_group)
    orders = [np.array(list(permutations(range(m)))) if m <= 3 else _orders(m, 32, rng) for _ in range(REPLICATES)]
    return regressed_shapley(in_group, orders, response, indicators, rng)


def _orders(d: int, n: int, rng: np.random.Generator) -> Array:
    """Random orders, each with its reverse."""
    half = rng.permuted(np.tile(np.arange(d), (max(1, n // 2), 1)), axis=1)
    return np.vstack([half, half[:, ::-1]])


def _factors(correlation: Array, orders: Array) -> Array:
    """For each order, L with `scores = L @ innovations`, where innovation i is what input i adds in its turn."""
    back = np.argsort(orders, axis=1)
    roots = np.linalg.cholesky(correlation[orders[:, :, None], orders[:, None]])
    return roots[np.arange(len(orders))[:, None, None], back[:, :, None], back[:, None]]


def _linear(slope: Array, correlation: Array, rng: np.random.Generator) -> Array:
    """The unnormalised effects of the function `scores @ slope`, exact in each order of the inputs."""
    d = len(correlation)
    n = int(min(6000, 4e6 / d / max(d, slope.shape[1])))
    orders = np.array(list(permutations(range(d)))) if d <= EVERY_ORDER and n >= 5040 else _orders(d, n, rng)
    return np.mean((_factors(correlation, orders).swapaxes(1, 2) @ slope) ** 2, axis=0)


def _beyond_linear(response: Response, slope: Array, correlation: Array, rng: np.random.Generator) -> Array:
    """Goda's estimate for the response, less the same estimate for its linear part, on the same points.

    The estimator moves from one random point to another, one input at a time.
    """
    d = len(correlation)
    n = response.affordable(d + 2, most=2**15)
    orders = _orders(d, min(n // 4, 2 ** int(np.log2(4e6 / d**2))), rng)
    factors = _factors(correlation, orders)
    every = np.arange(len(orders))
    goal, start = normal_design(n, 2 * d, "sobol", rng).reshape(len(orders), -1, d, 2).transpose(3, 0, 1, 2)

    def evaluate(scores: Array) -> Array:
        """The response and its linear part, of shape (2, orders, points, columns)."""
        return np.stack([response.at_scores(scores.reshape(n, d)).reshape(*scores.shape[:2], -1), scores @ slope])

    scores = start @ factors.swapaxes(1, 2)
    effects = np.zeros((d, len(response.unit)))
    at_goal = evaluate(goal @ factors.swapaxes(1, 2))
    before = evaluate(scores)
    for turn in orders.T:
        scores += (goal[every, :, turn] - start[every, :, turn])[:, :, None] * factors[every, :, turn][:, None]
        after = evaluate(scores)
        whole, linear = response.dot(at_goal - (before + after) / 2, after - before)
        np.add.at(effects, turn, (whole - linear) / n)
        before = after
    return effects
