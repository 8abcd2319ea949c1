"""The mean, spread and shape of the output."""

from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from .._estimators.unwrap import quantity_of
from .._inputs.distribution import generator, normal_design
from .._model.part import Part
from .._model.quantity import Quantity
from .._pce.basis.polynomials import Polynomials
from .._posterior.ensemble import Ensemble
from .._posterior.kinds import with_noise
from .._utils.messages import check_flag, check_fraction
from .._utils.types import Array
from .cautions import warn_of_variance
from .intervals import MOST_VALUES, blocks, by_member, interval_of
from .polynomial import PolynomialResponse
from .response import BUDGET, REPLICATES, Response, is_field, mean_and_error, share
from .responses import responses_of
from .result import Result, Table, about

NAMES = ("mean", "variance", "skewness", "kurtosis")
MOST_NODES = 200_000  # the most nodes of an exact quadrature; with more, sampling is quicker
N_POINTS = 1024  # points at which the draws are compared with the prediction, for an interval


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Moments(Result):
    """The mean, the spread and the shape of an output's distribution.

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
    mean, variance, std : float, or ndarray of shape (outputs,)
        The first two moments, and the standard deviation.
    skewness, kurtosis : float, or ndarray of shape (outputs,)
        The standardised third and fourth moments, which are 0 and 3 for a normal distribution.
    standard_error : dict
        The sampling error of "mean", "variance", "skewness" and "kurtosis". It is zero where they are exact.
    mean_interval, variance_interval, std_interval : (lower, upper) or None
        The intervals of those three, if a confidence was given.

    See Also
    --------
    moments : Returns it.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((30, 2))
    >>> model = AutoPCE(inputs="normal").fit(X, 3 * X[:, 0] + 4 * X[:, 1])
    >>> round(float(moments(model).variance), 6)
    25.0
    """

    mean: Any
    variance: Any
    std: Any
    skewness: Any
    kurtosis: Any
    standard_error: dict[str, Any]
    mean_interval: Any = None
    variance_interval: Any = None
    std_interval: Any = None

    @property
    def aggregate_variance(self) -> float:
        """The sum of the outputs' variances."""
        return float(np.sum(self.variance))

    def _how(self) -> str:
        if self.exact or np.any(self.standard_error["variance"]):
            return super()._how()
        return "Exact for the surrogate but for the sampled skewness and kurtosis"

    def _table(self) -> Table:
        columns = {name: getattr(self, name) for name in ("mean", "std", *NAMES[1:])}
        columns |= {f"{name} s.e.": error for name, error in self.standard_error.items() if np.any(error)}
        if self.mean_interval is not None:
            columns["mean lower"], columns["mean upper"] = self.mean_interval
            columns["std lower"], columns["std upper"] = self.std_interval
        return "output", self.output_names, {name: np.atleast_1d(column) for name, column in columns.items()}


def moments(model: Any, *, confidence: float | None = None, noise: bool = False, random_state: Any = None) -> Moments:
    """The mean, variance, skewness and kurtosis of the output, under `model.inputs_`.

    They are exact where the model and the distribution allow, and otherwise sampled.

    Parameters
    ----------
    model : fitted regressor, or a search around one
        The surrogate.
    confidence : float, optional
        If it is given, the result has intervals of this probability, which count the model's own error.
    noise : bool, default=False
        Whether they are those of real runs, which count any noise that the model knows, or of the mean response.
    random_state : int, RandomState or Generator, optional
        Seeds the sampling, where that is needed. None is a fixed seed.

    Returns
    -------
    Moments
        With intervals for the mean, the variance and the standard deviation, if a confidence was given.

    See Also
    --------
    quantiles : Safer where the tails are heavy.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((30, 2))
    >>> model = AutoPCE(inputs="normal").fit(X, 3 * X[:, 0] + 4 * X[:, 1])
    >>> round(float(moments(model).std), 6)
    5.0
    """
    check_flag("noise", noise)
    model = quantity_of(model)
    quantity = with_noise(model, noise)
    found = _moments(quantity, responses_of(quantity), random_state, shape=True)
    (mean, variance, skewness, kurtosis), errors = found
    warn_of_variance(quantity, variance)
    intervals: dict[str, Any] = {}
    if confidence is not None:
        check_fraction("confidence", confidence)
        figures = by_member(quantity, _mean_and_variance_by_member, N_POINTS)
        of_mean, of_variance = interval_of(found[0, :2], errors[:2], figures, confidence).swapaxes(0, 1)
        of_variance = np.maximum(of_variance, 0)
        pairs = {"mean": of_mean, "variance": of_variance, "std": np.sqrt(of_variance)}
        intervals = {f"{name}_interval": tuple(quantity.shaped(pair, axis=1)) for name, pair in pairs.items()}
    values = dict(zip((*NAMES, "std"), map(quantity.shaped, (mean, variance, skewness, kurtosis, variance**0.5))))
    standard_error = dict(zip(NAMES, map(quantity.shaped, errors)))
    return Moments(**values, **intervals, standard_error=standard_error, **about(model, errors == 0, noise))


def variance_of(quantity: Quantity, responses: list[Response], random_state: Any) -> Array:
    """Each output's variance, with a warning if it is not to be believed."""
    variance = _moments(quantity, responses, random_state)[0, 1]
    warn_of_variance(quantity, variance)
    return variance


def _moments(quantity: Quantity, responses: list[Response], random_state: Any, shape: bool = False) -> Array:
    """The four moments and their sampling errors, of shape (2, 4, outputs). Only `shape` makes the last two valid."""

    def of_part(part: Part, response: Response) -> Array:
        if not (part.mapped and is_field(field := quantity.subset(part.outputs))):
            return _of_part(response, generator(random_state), shape)
        found = _of_field(field, generator(random_state))
        if isinstance(response, PolynomialResponse) and _exact_mean_and_variance(response):
            found[:, :2] = _of_part(response, generator(random_state), shape=False)[:, :2]
        return found

    return quantity.gather(list(map(of_part, quantity.parts, responses)), axis=2)


def _mean_and_variance_by_member(ensemble: Ensemble, _: Array) -> Array:
    """The mean and the variance of each member, of shape (2, outputs, members)."""
    values = ensemble(normal_design(N_POINTS, len(ensemble.quantity.inputs.marginals), "sobol", generator(None)))
    return np.array([values.mean(axis=0), values.var(axis=0)])


def _of_field(field: Quantity, rng: np.random.Generator) -> Array:
    """The moments and their errors at every point of a curve or a mesh, from one sample that is decoded in blocks."""
    affordable = min(4 * BUDGET / field.cost, MOST_VALUES / len(field.output_names)) / REPLICATES
    n = 2 ** int(np.log2(np.clip(affordable, 256, 4096)))
    d = len(field.inputs.marginals)
    X = field.inputs.at_scores(np.vstack([normal_design(n, d, "sobol", rng) for _ in range(REPLICATES)]))
    found = []
    for _, block in blocks(field, 2 * len(X)):
        values = block.values(X)
        found.append(
            [_sample_moments(values), mean_and_error(list(map(_sample_moments, np.split(values, REPLICATES))))[1]]
        )
    return np.concatenate(found, axis=2)


def _sample_moments(values: Array) -> Array:
    first = values[0]
    moments = _weighted_moments(values - first, np.full(len(values), 1 / len(values)))
    moments[0] += first
    return moments


def _of_part(response: Response, rng: np.random.Generator, shape: bool) -> Array:
    result = np.zeros((2, 4, len(response.unit)))
    exact = _exact_mean_and_variance(response) if isinstance(response, PolynomialResponse) else None
    if response.unit.any() and (shape or exact is None):
        if isinstance(response, PolynomialResponse) and (grid := _exact_grid(response)) is not None:
            result[0] = _weighted_moments(response.at_eta(grid[0]) @ response.mix, grid[1])
        else:
            n = response.affordable(1 + len(response.unit) / 50, most=2**15)
            result[:] = mean_and_error([_weighted_moments(v, np.full(n, 1 / n)) for v in response.samples(n, rng)])
    if exact is not None:
        result[0, :2], result[1, :2] = exact, 0
    result[:, :2] *= [response.unit, response.unit**2]
    result[0, 0] += response.offset
    return result


def _exact_mean_and_variance(response: PolynomialResponse) -> tuple[Array, Array] | None:
    terms = (response.coef, response.powers) if response.is_gaussian else response.orthonormal
    if terms is None:
        return None
    coef = terms[0]
    varies = terms[1].any(axis=1)
    return coef[~varies].sum(axis=0) @ response.mix, response.dot(coef[varies], coef[varies])


def _exact_grid(response: PolynomialResponse) -> tuple[Array, Array] | None:
    """A product of Gauss rules in η that integrates the fourth power exactly, if there is a small one."""
    gaussian = response.is_gaussian
    k = response.powers.shape[1]
    if gaussian:
        degrees = response.powers.max(axis=0)
    else:
        degrees = ((response.rotation[response.reached] != 0) @ response.powers.T).max(axis=1)
    sizes = 2 * degrees.astype(int) + 1
    too_many = np.log(sizes).sum() > np.log(min(MOST_NODES, 2e7 / len(response.unit))) or sizes.max() > 64
    if too_many or not (gaussian or (response.inputs.correlation is None and response.scaling.whitening is None)):
        return None
    family = Polynomials.hermite(k) if gaussian else response.own_polynomials(int(sizes.max()))
    rules = [family.gauss_rule(i, size) for i, size in enumerate(sizes)]
    nodes = np.stack(np.meshgrid(*(nodes for nodes, _ in rules), indexing="ij"), axis=-1).reshape(-1, len(rules))
    weights = reduce(np.outer, (weighted[0] for _, weighted in rules)).ravel()
    return nodes if gaussian else nodes @ response.rotation[response.reached], weights


def _weighted_moments(values: Array, weights: Array) -> Array:
    mean = weights @ values
    centred = values - mean
    squares = centred**2
    variance = weights @ squares
    third = weights @ (squares * centred)
    fourth = weights @ (squares * squares)
    return np.array([mean, variance, share(third, variance**1.5), share(fourth, variance**2)])
