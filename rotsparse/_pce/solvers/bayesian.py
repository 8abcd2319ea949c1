"""Empirical Bayes regression on polynomial terms, as a scikit-learn regressor."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ..._utils.messages import check_flag
from ..._utils.parallel import one_thread
from ..bayes.evidence import evidence_system
from ..bayes.prior import fit_prior
from .linear import LinearRegressor, UnitProblem


class BayesianTerms(LinearRegressor):
    """Ridge regression with a penalty for each kind of polynomial term, tuned by marginal likelihood.

    A coefficient's prior log-variance is linear in its term's degree, interaction order and exponents. The fit
    is not sparse, and suits responses that are noisy or use every input.

    Parameters
    ----------
    powers : array-like of shape (n_features, variables), optional
        Each column's exponents, as in `HermiteFeatures.powers_`. `RotatedSparsePCE` fills them in. None takes every
        column for a linear term.
    fit_intercept : bool, default=True
        Whether to fit a constant that pays no penalty.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
        The coefficient of each column.
    intercept_ : float
        The constant.

    See Also
    --------
    BPDN : A sparse solver.
    HermiteFeatures : Gives the columns and their `powers_`.

    References
    ----------
    D. J. C. MacKay, "Bayesian interpolation", Neural Computation 4, 1992.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((40, 2))
    >>> features = HermiteFeatures(2, include_bias=False).fit(X)
    >>> solver = BayesianTerms(features.powers_).fit(features.transform(X), 2 * X[:, 0] + X[:, 1])
    >>> solver.coef_[:2].round(2)
    array([2., 1.])
    """

    def __init__(self, powers: ArrayLike | None = None, *, fit_intercept: bool = True) -> None:
        self.powers = powers
        self.fit_intercept = fit_intercept

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Tune the prior and the noise by marginal likelihood, and keep the posterior mean of the coefficients.

        Parameters
        ----------
        X : array-like of shape (rows, n_features)
            The measurement matrix, with a column for each term.
        y : array-like of shape (rows,)
            The output.

        Returns
        -------
        self
            The fitted regressor.
        """
        check_flag("fit_intercept", self.fit_intercept)
        problem = UnitProblem(*self._validated(X, y), self.fit_intercept)
        n, width = problem.A.shape
        powers = np.ones((width, 1), int) if self.powers is None else np.asarray(self.powers)
        if powers.ndim != 2 or len(powers) != width or powers.dtype.kind not in "iu" or powers.min() < 0:
            raise ValueError(f"powers must hold non-negative integers, in a row for each of {width} columns.")
        # Centred rows sum to zero, and the likelihood would take that for a noise-free observation. A constant column
        # absorbs it.
        size = np.sqrt(np.mean(problem.A**2)) or 1.0
        A = np.column_stack([np.full(n, float(self.fit_intercept)), problem.A / size])
        powers, d = np.vstack([0 * powers[:1], powers]), powers.shape[1]
        with one_thread():
            system = evidence_system([(0, A, np.sqrt(n) * problem.y[:, None])], 1)
            coef = fit_prior(system, powers, np.zeros(d), own=d, steps=25)[0].coef[1:, 0]
        self.coef_, self.intercept_ = problem.restore(coef / size / np.sqrt(n))
        return self
