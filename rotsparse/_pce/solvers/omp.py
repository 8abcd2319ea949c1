"""Orthogonal matching pursuit as a regressor."""

import numpy as np
from numpy.typing import ArrayLike

from ..._utils.types import Array
from .active_set import ActiveSet
from .linear import ToleranceSolver, UnitProblem, column_weights

# These two set only the speed of `_pursue`, and not its answer.
SHORTLIST = 256  # columns that are few enough to stay in the processor's cache
PICKS = 16  # the most columns selected from one shortlist, since the residual drifts away from it


class OMP(ToleranceSolver):
    """Orthogonal matching pursuit, with a residual tolerance that has no unit.

    It selects the columns that scikit-learn's `OrthogonalMatchingPursuit` selects when all columns have unit norm. It
    updates a QR factorisation, so it is accurate to rounding error and needs no Gram matrix.

    Parameters
    ----------
    epsilon : float, optional
        Bound on the RMS residual over the standard deviation of `y` (its RMS, without an intercept). None is 0.01,
        but lets `RotatedSparsePCE` search for it.
    weights : array-like of shape (n_features,), optional
        Strictly positive. Each pick is the column whose correlation with the residual, over its weight, is largest.
    fit_intercept : bool, default=True
        Whether to fit a constant that pays no penalty.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
        The coefficient of each column.
    intercept_ : float
        The constant.
    residual_ : float
        The residual reached, in the measure of `epsilon`.

    See Also
    --------
    BPDN : An ℓ1 solver with the same tolerance.
    EpsilonSearchCV : Chooses `epsilon`.

    References
    ----------
    J. A. Tropp and A. C. Gilbert, "Signal recovery from random measurements via orthogonal matching pursuit", IEEE
    Trans. Inf. Theory 53, 2007.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((20, 50))
    >>> np.flatnonzero(OMP().fit(X, 3 * X[:, 7] - X[:, 31]).coef_).tolist()
    [7, 31]
    """

    def __init__(
        self, epsilon: float | None = None, *, weights: ArrayLike | None = None, fit_intercept: bool = True
    ) -> None:
        self.epsilon = epsilon
        self.weights = weights
        self.fit_intercept = fit_intercept

    def _solve(self, problem: UnitProblem) -> Array:
        return self._path(problem, np.array([self._epsilon]))[0]

    def _path(self, problem: UnitProblem, epsilons: Array) -> Array:
        return omp_path(problem.A, problem.y, epsilons, column_weights(self, problem.A.shape[1]))


def omp_path(A: Array, y: Array, radii: Array, weights: Array) -> Array:
    """For each radius, the pursuit's first c with ‖Ac − y‖₂ ≤ radius. Shape (radii, columns)."""
    floor = 1e-13 * float(np.linalg.norm(y))
    active, lengths = _pursue(A, y, max(radii.min(), floor), weights)
    solutions = np.zeros((len(radii), A.shape[1]))
    for i in np.argsort(radii):
        active.truncate(int(np.sum(np.array(lengths) > max(radii[i], floor))))
        solutions[i] = active.least_squares(y)
    return solutions


def _pursue(A: Array, y: Array, radius: float, weights: Array) -> tuple[ActiveSet, list[float]]:
    """Run the pursuit. Returns the columns in the order of selection, and the residual's norm before each.

    A plain pursuit reads all of A for each column that it selects, so memory bandwidth limits it. This one selects
    several columns from a shortlist, checks them against all of A in one product, and undoes the steps from the first
    that did not take the best column.
    """
    active = ActiveSet(A)
    norms = column_norms(A) * weights
    lengths: list[float] = []
    unit_columns = np.divide(A, norms, out=np.empty(A.shape, np.float32, order="F"), casting="same_kind")
    residual = y
    scores = np.abs(y.astype(np.float32) @ unit_columns)
    while np.linalg.norm(residual) > radius:
        shortlist = np.sort(np.argsort(-scores, kind="stable")[:SHORTLIST])
        columns = A[:, shortlist] / norms[shortlist]
        start = len(lengths)
        residuals = [residual]
        winning: list[float] = []
        while len(winning) < PICKS and (length := float(np.linalg.norm(residual))) > radius:
            scores = np.abs(residual @ columns) / length
            best = int(scores.argmax())
            if scores[best] < 1e-12 or not active.add(int(shortlist[best])):
                break
            residual = residual - (residual @ active.Q[:, -1]) * active.Q[:, -1]
            residuals.append(residual)
            winning.append(scores[best])
            lengths.append(length)
        if not winning:
            break
        later = np.array(residuals[1:]).T
        checked = np.abs((later / column_norms(later)).T.astype(np.float32) @ unit_columns)
        rivals = np.delete(checked[:-1], shortlist, axis=1).max(axis=1, initial=-1)
        n_confirmed = 1 + int(np.sum(np.logical_and.accumulate(rivals < np.array(winning[1:]) - 1e-5)))
        active.truncate(start + n_confirmed)
        residual = residuals[n_confirmed]
        scores = checked[n_confirmed - 1]
        lengths = lengths[: start + n_confirmed]
    return active, lengths


def column_norms(A: Array) -> Array:
    """Each column's length, or one for a column of zeros."""
    norms = np.sqrt(np.einsum("ij,ij->j", A, A))
    return np.where(norms > 0, norms, 1.0)
