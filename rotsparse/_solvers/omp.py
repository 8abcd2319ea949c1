"""Orthogonal matching pursuit as a regressor."""

import warnings

import numpy as np
from sklearn.linear_model import OrthogonalMatchingPursuit

from .._types import Array
from .active_set import ActiveSet
from .linear import ToleranceSolver, UnitProblem

WIDEST = 2048  # given a tolerance, scikit-learn allocates columns × columns: 32 MB at this width


class OMP(ToleranceSolver):
    """scikit-learn's `OrthogonalMatchingPursuit`, with unit columns and a tolerance that has no unit.

    Past 2,048 columns, and where scikit-learn stops short of the tolerance, the same pursuit runs on QR
    factors, which take less memory and reach rounding error.

    Parameters
    ----------
    epsilon : float, default=0.01
        Bound on the RMS residual over the standard deviation of `y` (its RMS, without an intercept).
    fit_intercept : bool, default=True

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
    intercept_ : float
    residual_ : float
        The residual reached, in the measure of `epsilon`.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((20, 50))
    >>> np.flatnonzero(OMP().fit(X, 3 * X[:, 7] - X[:, 31]).coef_).tolist()
    [7, 31]
    """

    def __init__(self, epsilon: float = 0.01, *, fit_intercept: bool = True) -> None:
        self.epsilon = epsilon
        self.fit_intercept = fit_intercept

    def _solve(self, problem: UnitProblem) -> Array:
        A, y = problem.A, problem.y
        if A.shape[1] <= WIDEST and 1e-6 <= self.epsilon < 1 and y.any():
            norms = column_norms(A)
            pursuit = OrthogonalMatchingPursuit(tol=self.epsilon**2, fit_intercept=False, precompute=False)
            with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # checked below
                coef = np.atleast_1d(pursuit.fit(A / norms, y).coef_) / norms
            if np.linalg.norm(y - A @ coef) <= self.epsilon:
                return coef
        return self._path(problem, np.array([self.epsilon]))[0]

    def _path(self, problem: UnitProblem, epsilons: Array) -> Array:
        return omp_path(problem.A, problem.y, epsilons)


def omp_path(A: Array, y: Array, radii: Array) -> Array:
    """For each radius, the pursuit's first c with ‖Ac − y‖₂ ≤ radius. Shape (radii, columns)."""
    solutions = np.zeros((len(radii), A.shape[1]))
    active, residual, norms, floor = ActiveSet(A), y.copy(), column_norms(A), 1e-13 * np.linalg.norm(y)
    # Reading the matrix is the cost of a step, so a copy of half the size draws up a shortlist.
    rough = np.divide(A, norms, out=np.empty(A.shape, np.float32, order="F"), casting="same_kind")
    for i in np.argsort(radii)[::-1]:
        while (length := np.linalg.norm(residual)) > max(radii[i], floor):
            scores = np.abs((residual / length).astype(np.float32) @ rough)
            shortlist = np.flatnonzero(scores >= scores.max() - 1e-5)
            scores = np.abs(residual @ A[:, shortlist]) / norms[shortlist]
            if scores.max() < 1e-12 * length or not active.add(int(shortlist[scores.argmax()])):
                break
            residual -= (residual @ active.Q[:, -1]) * active.Q[:, -1]
        solutions[i] = active.least_squares(y)
    return solutions


def column_norms(A: Array) -> Array:
    """Each column's length, or one for a column of zeros."""
    norms = np.sqrt(np.einsum("ij,ij->j", A, A))
    return np.where(norms > 0, norms, 1.0)
