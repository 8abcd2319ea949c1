"""Sobol' indices of the original inputs."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from .._estimators.unwrap import quantity_of
from .._inputs.distribution import JointDistribution, generator
from .._model.quantity import Quantity
from .._posterior.kinds import with_noise
from .._posterior.noise import NOISE
from .._utils.messages import check_flag, check_fraction, listed
from .._utils.types import Array
from .intervals import by_member, interval_of
from .moments import variance_of
from .pick_freeze import indices_of_members, sampled_indices, sampled_pairs
from .polynomial import PolynomialResponse
from .response import Response, share
from .responses import responses_of
from .result import Shares, Table, about
from .variances import by_derivatives, by_subspaces, by_terms, pairs_by_derivatives, pairs_by_terms

N_POINTS = 16_384  # evaluations of each draw for an interval, which are shared among the inputs


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SobolIndices(Shares):
    """Each input's share of the variance, alone and with its interactions.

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
    first, total : ndarray of shape (d,) or (outputs, d)
        The first-order and the total indices, in the order of `names`.
    first_error, total_error : ndarray of shape (d,) or (outputs, d)
        Their sampling errors, which are zero where they are exact.
    second, second_error : ndarray or None
        The second-order indices and their errors, of shape (d, d) or (outputs, d, d), if they were asked for. A
        pair's index leaves out its two first-order indices.
    first_interval, total_interval : (lower, upper) or None
        The indices' intervals, if a confidence was given.

    See Also
    --------
    sobol_indices : Returns it.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((30, 2))
    >>> model = AutoPCE(inputs="normal").fit(X, 3 * X[:, 0] + 4 * X[:, 1])
    >>> sobol_indices(model).first.round(2)
    array([0.36, 0.64])
    """

    first: Array
    total: Array
    first_error: Array
    total_error: Array
    second: Array | None = None
    second_error: Array | None = None
    first_interval: Any = None
    total_interval: Any = None

    @property
    def aggregate_first(self) -> Array:
        """The first-order indices of a whole curve, or of all outputs weighted by their variance; of shape (d,)."""
        return self._over_outputs(self.first)

    @property
    def aggregate_total(self) -> Array:
        """The total indices of a whole curve, or of all outputs weighted by their variance; of shape (d,)."""
        return self._over_outputs(self.total)

    def _table(self) -> Table:
        columns = {"first": self.first, "total": self.total}
        if not self.exact:
            columns |= {"first s.e.": self.first_error, "total s.e.": self.total_error}
        if self.first_interval is not None:
            columns["first lower"], columns["first upper"] = self.first_interval
            columns["total lower"], columns["total upper"] = self.total_interval
        return "input", self.names, columns


def sobol_indices(
    model: Any,
    groups: Any = None,
    *,
    second_order: bool = False,
    confidence: float | None = None,
    noise: bool = False,
    random_state: Any = None,
) -> SobolIndices:
    """Each input's share of the output's variance: alone (`first`), and with its interactions (`total`).

    Parameters
    ----------
    model : fitted regressor, or a search around one
        Its inputs must be independent; otherwise use `shapley_effects`.
    groups : list of lists, or dict of lists, optional
        Inputs by index or name. The indices are then those of the groups.
    second_order : bool, default=False
        Whether to compute `second` for each pair of inputs.
    confidence : float, optional
        If it is given, the result has intervals of this probability, which count the model's own error.
    noise : bool, default=False
        Whether they are shares of the variance of real runs. Any noise that the model knows is then a last input,
        named "noise".
    random_state : int, RandomState or Generator, optional
        Seeds the sampling, where that is needed. None is a fixed seed.

    Returns
    -------
    SobolIndices
        Its arrays are in the order of the inputs, and it prints the most important input first.

    See Also
    --------
    shapley_effects : For dependent inputs.

    References
    ----------
    B. Sudret, "Global sensitivity analysis using polynomial chaos expansions", Reliability Engineering and System
    Safety 93, 2008.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((30, 2))
    >>> model = AutoPCE(inputs="normal").fit(X, 3 * X[:, 0] + 4 * X[:, 1])
    >>> sobol_indices(model).total.round(2)
    array([0.36, 0.64])
    """
    check_flag("noise", noise)
    model = quantity_of(model)
    quantity = with_noise(model, noise)
    _check_independent(model.inputs)
    if second_order and groups is not None:
        raise ValueError("second_order is for single inputs. For two groups, add their union as a third group.")
    if second_order and quantity.inputs.fields:
        raise ValueError("second_order is for single numbers. For a field and another input, add them as a group.")
    names, in_group = membership(groups, model.inputs)
    if n_noises := len(quantity.inputs.marginals) - len(model.inputs.marginals):
        if second_order and n_noises > 1:
            raise ValueError("second_order with noise=True is for one output. Choose it with select_output.")
        names, in_group = (*names, NOISE), block_diag(in_group, np.ones(n_noises, bool))
    responses = responses_of(quantity)
    values, errors = _indices(quantity, responses, in_group, random_state)
    fields = dict(zip(("first", "total", "first_error", "total_error"), map(quantity.shaped, [*values, *errors])))
    if second_order:
        pairs = [_pairs(response, random_state) for response in responses]
        fields["second"], fields["second_error"] = map(quantity.shaped, np.moveaxis(quantity.gather(pairs, 3), 3, 1))
    if confidence is not None:
        check_fraction("confidence", confidence)
        n = int(2 ** np.clip(int(np.log2(N_POINTS / (len(in_group) + 2))), 7, 10))
        figures = by_member(
            quantity, lambda ensemble, _: indices_of_members(ensemble, in_group, n), n * (len(in_group) + 2), 4 * n
        )
        bounds = np.clip(interval_of(values, errors, figures.swapaxes(1, 2), confidence), 0, 1)
        fields["first_interval"], fields["total_interval"] = (tuple(map(quantity.shaped, bounds[:, i])) for i in (0, 1))
    variance = quantity.shaped(variance_of(quantity, responses, random_state))
    exact = not (errors.any() or np.any(fields.get("second_error")))
    return SobolIndices(names=names, variance=variance, **fields, **about(model, exact, noise))


def _indices(quantity: Quantity, responses: list[Response], in_group: Array, random_state: Any) -> Array:
    """The indices and their sampling errors, of shape (value or error, first or total, outputs, groups)."""
    return quantity.gather([_of_part(each, in_group, random_state) for each in responses], axis=3).swapaxes(2, 3)


def _of_part(response: Response, in_group: Array, random_state: Any) -> Array:
    if not isinstance(response, PolynomialResponse) or (exact := _exact_variances(response, in_group)) is None:
        return sampled_indices(response, in_group, generator(random_state))
    indices = np.minimum(share(np.array(exact[1:]), exact[0]), 1)
    return np.array([indices, 0 * indices])


def _exact_variances(response: PolynomialResponse, in_group: Array) -> tuple[Array, Array, Array] | None:
    if response.is_gaussian and (in_group.sum(axis=1) == 1).all():
        variance, first, total = by_derivatives(response)
        return variance, in_group @ first, in_group @ total
    if response.orthonormal is not None:
        return by_terms(response, *response.orthonormal, in_group)
    return by_subspaces(response, in_group) if response.is_gaussian else None


def _pairs(response: Response, random_state: Any) -> Array:
    """The second-order indices and their sampling errors, of shape (2, d, d, outputs)."""
    if isinstance(response, PolynomialResponse) and response.is_gaussian:
        indices = share(pairs_by_derivatives(response), response.dot(response.coef, response.coef))
    elif isinstance(response, PolynomialResponse) and response.orthonormal is not None:
        variance = by_terms(response, *response.orthonormal, np.zeros((0, len(response.rotation))))[0]
        indices = share(pairs_by_terms(response, *response.orthonormal), variance)
    else:
        return np.maximum(sampled_pairs(response, generator(random_state)), 0)
    return np.array([indices, 0 * indices])


def _check_independent(inputs: JointDistribution) -> None:
    if inputs.correlation is not None:
        i, j = np.unravel_index(np.abs(np.triu(inputs.correlation, 1)).argmax(), inputs.correlation.shape)
        raise ValueError(
            f"Sobol' indices need independent inputs, but {inputs.labels[i]!r} and {inputs.labels[j]!r} have "
            f"correlation {inputs.correlation[i, j]:.2f} in the {'estimated' if inputs.estimated else 'declared'} "
            "distribution. Use shapley_effects for Shapley effects, which hold for dependent inputs."
        )


def membership(groups: Any, distribution: JointDistribution) -> tuple[tuple[str, ...], Array]:
    """The groups' names, and a mask of shape (groups, d). A field is one input."""
    labels = tuple(each.name for each in distribution.declared)
    sizes = [each.variables.stop - each.variables.start for each in distribution.declared]
    names, in_group = _of_inputs(groups, labels)
    return names, in_group.repeat(sizes, axis=1)


def _of_inputs(groups: Any, labels: tuple[str, ...]) -> tuple[tuple[str, ...], Array]:
    d = len(labels)
    if groups is None:
        return labels, np.eye(d, dtype=bool)
    place: dict[Any, int] = {i: i for i in range(d)} | {label: i for i, label in enumerate(labels)}
    in_group = np.zeros((len(groups), d), bool)
    for row, group in zip(in_group, groups.values() if isinstance(groups, Mapping) else groups):
        inputs = list(group) if isinstance(group, Iterable) and not isinstance(group, str) else [group]
        if not inputs or any(isinstance(i, bool | np.bool_) or i not in place for i in inputs):
            raise ValueError(f"A group must list inputs by index or by name ({listed(labels)}); got {group!r}.")
        row[[place[i] for i in inputs]] = True
    if not len(in_group):
        raise ValueError("groups is empty. Pass None for the indices of single inputs.")
    names = groups if isinstance(groups, Mapping) else (listed(np.array(labels)[row], 4) for row in in_group)
    return tuple(map(str, names)), in_group
