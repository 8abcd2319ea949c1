"""`Expansion`: a polynomial chaos expansion in rotated, standardised inputs."""

# ruff: noqa: SLF001  (the functions beside the class are its methods that only the package calls)

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import check_array

from .._data.limits import Limits
from .._inputs.frames import labels_of
from .._inputs.transform import InputTransform
from .._utils.linalg import batches
from .._utils.messages import counted, listed
from .._utils.records import frozen
from .._utils.types import Array, Record
from .._utils.versioning import Versioned
from .basis.calculus import differentiate, gradient_matrix, substitute
from .basis.polynomials import Polynomials, convert
from .basis.powers import MAX_DEGREE, POWER, distinct
from .basis.products import CHUNK_ENTRIES, Basis
from .standardization import Standardization
from .standardized import Fit

MOST_VARIABLES = 4000  # a rotation is variables × variables: 128 MB at this size


class Expansion(Versioned):
    """An immutable polynomial, `f(x) = Σ_n coef[n] ψ_powers[n](η)` with `η = standardize(x) @ rotation`.

    ψ are products of orthonormal probabilists' Hermite polynomials.

    Parameters
    ----------
    coef : array-like of shape (terms,) or (outputs, terms)
        The coefficient of each term.
    powers : array-like of shape (terms, k)
        Distinct rows of non-negative integers.
    rotation : array-like of shape (d, k), optional
        Orthonormal columns. None is the identity.
    scaling : object, optional
        The `scaling` of another expansion. None takes the inputs as already standardised.
    limits : object, optional
        The `limits` of another expansion. `x` is clipped to `limits.inputs` and f to `limits.outputs`, each with a row
        of lower and a row of upper ends. None follows the polynomial everywhere.

    Attributes
    ----------
    coef : ndarray of shape (terms,) or (outputs, terms)
        The coefficient of each term. Like the other arrays, it is read-only.
    powers : ndarray of shape (terms, k)
        The degree of each term in each direction.
    rotation : ndarray of shape (d, k)
        The directions, as orthonormal columns.
    scaling : object
        The transform from the inputs to the standardised variables z.
    limits : object
        The ends to which the inputs and the outputs are clipped.

    See Also
    --------
    AutoPCE : Fits one, as `expansion_`.
    HermiteFeatures : Evaluates the basis as a feature matrix.

    References
    ----------
    R. G. Ghanem and P. D. Spanos, "Stochastic Finite Elements: A Spectral Approach", Springer, 1991.

    Examples
    --------
    >>> f = Expansion([1.0, 2.0], [[0], [1]], rotation=[[0.6], [0.8]])
    >>> f.predict([[1.0, 1.0]])
    array([3.8])
    >>> f.unrotated().coef
    array([1. , 1.2, 1.6])
    """

    coef: Array
    powers: Array
    rotation: Array
    scaling: InputTransform
    limits: Limits
    _names: tuple[str, ...] | None = None  # the names of the inputs, if the fit was to a data frame

    def __init__(
        self,
        coef: ArrayLike,
        powers: ArrayLike,
        rotation: ArrayLike | None = None,
        scaling: InputTransform | None = None,
        limits: Limits | None = None,
    ) -> None:
        exponents = _checked_powers(np.asarray(powers))
        n_terms, k = exponents.shape
        if k > MOST_VARIABLES:
            raise ValueError(f"powers has {k:,} columns, past the limit of {MOST_VARIABLES:,}.")
        values = frozen(coef, float)
        frame = frozen(np.eye(k) if rotation is None else rotation, float)
        if values.ndim not in (1, 2) or values.shape[-1] != n_terms or not np.isfinite(values).all():
            raise ValueError(f"coef must be finite, of shape ({n_terms},) or (outputs, {n_terms}).")
        if (
            frame.ndim != 2
            or not frame.shape[1] == k <= len(frame)
            or not np.allclose(frame.T @ frame, np.eye(k), atol=1e-8)
        ):
            raise ValueError(f"rotation must have {k} orthonormal columns, one for each column of powers.")
        scaling = scaling or InputTransform.identity(len(frame))
        if len(scaling.warp) != len(frame):
            raise ValueError(f"scaling is for {len(scaling.warp)} inputs, and rotation for {len(frame)}.")
        shape = len(frame), len(np.atleast_2d(values))
        limits = limits or Limits.none(*shape)
        if (limits.inputs.shape[1], limits.outputs.shape[1]) != shape:
            raise ValueError(f"limits must be for {counted(shape[0], 'input')} and {counted(shape[1], 'output')}.")
        vars(self).update(coef=values, powers=exponents, rotation=frame, scaling=scaling, limits=limits)

    def standardize(self, X: ArrayLike) -> Array:
        """Clip the inputs to their limits, and transform them to the standardised variables z.

        Parameters
        ----------
        X : array-like of shape (rows, d)
            The inputs, in their own units.

        Returns
        -------
        ndarray of shape (rows, d)
            The variables z, before any rotation.
        """
        return self.scaling(np.clip(self._checked(X), *self.limits.inputs))

    def predict(self, X: ArrayLike) -> Array:
        """Evaluate the expansion. The full measurement matrix is never held in memory.

        Parameters
        ----------
        X : array-like of shape (rows, d)
            The inputs, in their own units.

        Returns
        -------
        ndarray of shape (rows,) or (rows, outputs)
            The values, with an axis of outputs if `coef` has one.
        """
        values = self.values(self._checked(X))
        return values[:, 0] if self.coef.ndim == 1 else values

    def gradient(self, X: ArrayLike) -> Array:
        """Evaluate the exact gradient ∂f/∂x.

        Parameters
        ----------
        X : array-like of shape (rows, d)
            The inputs, in their own units.

        Returns
        -------
        ndarray of shape (rows, d) or (rows, outputs, d)
            The derivatives by the inputs, with an axis of outputs if `coef` has one.
        """
        gradients = self.gradients(self._checked(X))
        return gradients[:, 0] if self.coef.ndim == 1 else gradients

    def gradient_matrix(self) -> Array:
        """Compute the paper's gradient matrix G = E[∇f ∇fᵀ], with the gradient taken in z.

        Returns
        -------
        ndarray of shape (d, d)
            G for standard normal z, summed over the outputs. It is exact for the polynomial without its limits.
        """
        return self.rotation @ gradient_matrix(coef_columns(self), self.powers) @ self.rotation.T

    def unrotated(self) -> "Expansion":
        """Rewrite the polynomial exactly in the unrotated variables z.

        Returns
        -------
        Expansion
            An equal function whose `rotation` is the identity.

        Raises
        ------
        ValueError
            If the result would have more than a million terms, or would not fit the limit on memory.
        """
        coef, powers = substitute(coef_columns(self), self.powers, self.rotation)
        coef = coef.T.reshape(*self.coef.shape[:-1], -1)
        return with_names(Expansion(coef, powers, None, self.scaling, self.limits), self._names)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("An Expansion is immutable: make a new one.")

    def __repr__(self) -> str:
        d, k = self.rotation.shape
        degree = self.powers.sum(axis=1).max()
        terms = counted(len(self.powers), "term")
        directions = counted(k, "direction")
        return f"Expansion({terms} up to degree {degree}, in {directions} of {counted(d, 'input')})"

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of inputs, followed by the number of outputs if `coef` has that axis."""
        return len(self.rotation), *self.coef.shape[:-1]

    @property
    def cost(self) -> float:
        """The approximate number of multiplications needed to evaluate one point."""
        return len(self.powers) * (1 + coef_columns(self).shape[1] / 20) + 3 * sum(self.rotation.shape)

    @cached_property
    def _basis(self) -> Basis:
        return Basis(self.powers)

    def values(self, X: Array) -> Array:
        """Evaluate the expansion as `predict` does, without checking `X`. This is quicker inside a loop.

        Parameters
        ----------
        X : ndarray of shape (rows, d)
            Finite floats, in the inputs' own units.

        Returns
        -------
        ndarray of shape (rows, outputs)
            The values, with an axis of outputs even if there is only one.
        """
        return self.limits.values(partial(unlimited_values, self), X)

    def gradients(self, X: Array) -> Array:
        """Evaluate ∂f/∂x as `gradient` does, without checking `X`.

        Parameters
        ----------
        X : ndarray of shape (rows, d)
            Finite floats, in the inputs' own units.

        Returns
        -------
        ndarray of shape (rows, outputs, d)
            The derivatives, with an axis of outputs even if there is only one.
        """
        return self.limits.gradients(partial(unlimited_values, self), self._derivatives, X)

    def _derivatives(self, X: Array) -> Array:
        D, lower = differentiate(coef_columns(self), self.powers)
        basis = Basis(lower)
        gradients = np.empty((len(X), D.shape[2], X.shape[1]))
        for rows in basis.chunks(len(X), extra_columns=3 * gradients[0].size):
            in_eta = np.tensordot(basis(self.scaling(X[rows]) @ self.rotation), D, axes=1)
            gradients[rows] = self.scaling.gradient_in_x(X[rows], in_eta.swapaxes(1, 2) @ self.rotation.T)
        return gradients

    def of_outputs(self, which: Any) -> "Expansion":
        """Select some of the outputs.

        Parameters
        ----------
        which : int, or array-like of indices or booleans
            The outputs to keep.

        Returns
        -------
        Expansion
            Its `coef` has no axis of outputs if `which` is an integer.
        """
        coef = np.atleast_2d(self.coef)[which]
        return Expansion(coef, self.powers, self.rotation, self.scaling, self.limits.of_outputs(which))

    def _checked(self, X: ArrayLike) -> Array:
        labels = [str(label) for label in labels_of(X) or ()]
        names = self._names or ()
        if any(label != name and label in names for label, name in zip(labels, names)):
            raise ValueError(f"The expansion takes the columns {listed(names)}, in that order. X has {listed(labels)}.")
        points = check_array(X, dtype=[np.float64, np.float32], input_name="X")
        if points.shape[1] != len(self.rotation):
            raise ValueError(f"X has {points.shape[1]} columns, but the expansion takes {len(self.rotation)}.")
        return points

    def _state(self) -> Record:
        arrays = {"coef": self.coef, "powers": self.powers.astype(np.uint8), "rotation": self.rotation}
        parts = {"scaling": self.scaling._state(), "limits": self.limits._state()}
        return arrays | parts | ({"names": self._names} if self._names else {})

    def _restore(self, state: Record) -> None:
        scaling = InputTransform(**state["scaling"])
        limits = Limits(**state["limits"]) if state.get("limits") else None  # formats 1 to 3 have none
        expansion = Expansion(state["coef"], state["powers"], state["rotation"], scaling, limits)
        vars(self).update(vars(expansion), _names=state.get("names"))


def coef_columns(expansion: Expansion) -> Array:
    """The coefficients as the numerical code takes them, of shape (terms, outputs)."""
    return np.atleast_2d(expansion.coef).T


def unlimited_values(expansion: Expansion, X: Array) -> Array:
    """The polynomial's values, of shape (rows, outputs), with neither inputs nor outputs clipped."""
    columns = coef_columns(expansion)
    values = np.empty((len(X), columns.shape[1]))
    for rows in batches(len(X), max(32, CHUNK_ENTRIES // (2 * X.shape[1]))):
        values[rows] = expansion._basis.combine(expansion.scaling(X[rows]) @ expansion.rotation, columns)
    return values


def with_limits(expansion: Expansion, limits: Limits) -> Expansion:
    """The same polynomial, clipped to other limits."""
    bounded = Expansion(expansion.coef, expansion.powers, expansion.rotation, expansion.scaling, limits)
    vars(bounded).update(_basis=expansion._basis)
    return bounded


def with_columns(expansion: Expansion, order: Array) -> Expansion:
    """The equal function that takes `X[:, order]` in place of `X`."""
    scaling = expansion.scaling.with_columns(order)
    limits = expansion.limits.with_columns(order)
    if np.array_equal(expansion.rotation, np.eye(len(order))):
        return Expansion(expansion.coef, expansion.powers[:, order], None, scaling, limits)
    return Expansion(expansion.coef, expansion.powers, expansion.rotation[order], scaling, limits)


def with_names(expansion: Expansion, names: Sequence[str] | None) -> Expansion:
    """A copy that knows its inputs' names, and so refuses a data frame that has them in another order."""
    named = Expansion(expansion.coef, expansion.powers, expansion.rotation, expansion.scaling, expansion.limits)
    vars(named)["_names"] = tuple(names) if names else None
    return named


def expansion_of(fit: Fit, standard: Standardization) -> Expansion:
    """Convert a fit to standardised runs into a Hermite expansion in the original inputs and outputs."""
    coef = fit.coef
    powers = fit.powers
    if fit.polynomials is not None:
        coef, powers = convert(coef, powers, fit.polynomials, Polynomials.hermite(standard.runs.d))
    coef = coef @ standard.loadings
    coef[0] += standard.offset
    keep = coef.any(axis=1) | ~powers.any(axis=1)
    varying = np.flatnonzero(standard.scaling.gain)
    if fit.frame is None:
        everywhere = np.zeros((keep.sum(), len(standard.scaling.gain)), POWER)
        everywhere[:, varying] = powers[keep]
        return Expansion(coef[keep].T, everywhere, None, standard.scaling)
    rotation = np.zeros((len(standard.scaling.gain), fit.k))
    rotation[varying] = fit.frame
    return Expansion(coef[keep].T, powers[keep], rotation, standard.scaling)


def _checked_powers(powers: Array) -> Array:
    """A read-only copy of valid multi-indices. Invalid ones raise a `ValueError`."""
    if powers.ndim != 2 or not powers.size or powers.dtype.kind not in "iu" or powers.min() < 0:
        raise ValueError("powers must be a non-empty two-dimensional array of non-negative integers.")
    if max(powers.max(), powers.sum(axis=1).max()) > MAX_DEGREE:
        raise ValueError(f"powers may reach a total degree of {MAX_DEGREE} at most.")
    powers = frozen(powers, POWER)
    if len(distinct(powers)[0]) < len(powers):
        raise ValueError("powers must not hold the same term twice.")
    return powers
