"""ℓ1 minimisation as a regressor."""

import numpy as np
from numpy.typing import ArrayLike

from ..._utils.types import Array
from .homotopy import l1_path
from .linear import ToleranceSolver, UnitProblem, column_weights
from .projected_gradient import certified_spgl1


class BPDN(ToleranceSolver):
    """Basis pursuit denoising: the least `Σ weights · |coef|` within a residual tolerance.

    Parameters
    ----------
    epsilon : float, optional
        Bound on the RMS residual over the standard deviation of `y` (its RMS, without an intercept). None is 0.01,
        but lets `RotatedSparsePCE` search for it.
    solver : {"spgl1", "homotopy"}, default="spgl1"
        "homotopy" follows the exact solution path. "spgl1" runs that package, keeps its answer if the duality gap
        proves it optimal, and otherwise finishes on the exact path.
    weights : array-like of shape (n_features,), optional
        The weight of each coefficient in the ℓ1 norm, strictly positive. None weights all alike.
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
    solver_ : str
        The solver whose answer was kept.

    See Also
    --------
    OMP : A greedy solver with the same tolerance.
    Reweighted : Repeats this solve for a sparser answer.
    EpsilonSearchCV : Chooses `epsilon`.

    References
    ----------
    E. van den Berg and M. P. Friedlander, "Probing the Pareto frontier for basis pursuit solutions", SIAM J. Sci.
    Comput. 31, 2008.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((20, 50))
    >>> np.flatnonzero(BPDN(1e-6).fit(X, 3 * X[:, 7] - X[:, 31]).coef_.round(3)).tolist()
    [7, 31]
    """

    def __init__(
        self,
        epsilon: float | None = None,
        *,
        solver: str = "spgl1",
        weights: ArrayLike | None = None,
        fit_intercept: bool = True,
    ) -> None:
        self.epsilon = epsilon
        self.solver = solver
        self.weights = weights
        self.fit_intercept = fit_intercept

    def _check_parameters(self) -> None:
        super()._check_parameters()
        if self.solver not in ("spgl1", "homotopy"):
            raise ValueError(f"solver must be 'spgl1' or 'homotopy', got {self.solver!r}.")

    def _solve(self, problem: UnitProblem) -> Array:
        coef = None
        if self.solver == "spgl1" and self._epsilon < 1 and problem.y.any():
            coef = certified_spgl1(problem.A, problem.y, self._epsilon, column_weights(self, problem.A.shape[1]))
        self.solver_ = "homotopy" if coef is None else "spgl1"
        return self._path(problem, np.array([self._epsilon]))[0] if coef is None else coef

    def _path(self, problem: UnitProblem, epsilons: Array) -> Array:
        weights = column_weights(self, problem.A.shape[1])
        return l1_path(problem.A if self.weights is None else problem.A / weights, problem.y, epsilons) / weights
