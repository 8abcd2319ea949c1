"""The regressor that takes no tuning."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._selection.polynomial import select_polynomial
from .._utils.messages import check_fraction, warn
from .._utils.types import Array
from .base import PolynomialRegressor
from .validated import ValidatedRegressor


class AutoPCE(ValidatedRegressor, PolynomialRegressor):
    """A polynomial chaos expansion whose rotation, basis and solver are chosen by cross-validation.

    Parameters
    ----------
    inputs : "auto", "normal", list or dict of distributions, multivariate normal, or Inputs, default="auto"
        The distribution of the inputs. "auto" estimates it from the runs.
    cv : int, splitter or list of splits, default=5
        The folds. Runs at nearly the same inputs, or in the same group, stay in one fold.
    n_jobs : int, optional
        Folds, candidates and outputs run through joblib.
    random_state : int, optional
        Deals the runs into folds. None is a fixed seed, so fits are repeatable.
    verbose : int, default=0
        Above 0, progress goes to standard error.

    Attributes
    ----------
    cv_error_ : float, or ndarray of shape (outputs,)
        The held-out RMS error over the standard deviation of `y`: 1 is no better than the mean.
    expansion_ : Expansion
        With `coef_`, `powers_`, `rotation_` and `eigenvalues_`. For a two-dimensional `y`, each is a list.
    inputs_ : Inputs
        The inputs' distribution, as declared or as estimated.
    outliers_ : ndarray of int
        The rows of the runs that were left out, because no other run supports them and they spoil the fit.
    history_ : list of dict
        For each candidate: its name, `cv_error`, the `folds` it ran, its `status`, and whether it was `selected`. The
        selected one also has `n_terms` and the `logged` inputs. One that ran no fold has an optimistic estimate, from
        its residual on all the runs.

    See Also
    --------
    Emulator : Adds Gaussian processes, and a local error.
    RotatedSparsePCE : Leaves the basis and the solver to you.

    References
    ----------
    X. Yang, H. Lei, N. A. Baker and G. Lin, "Enhancing sparsity of Hermite polynomial expansions by iterative
    rotations", J. Comput. Phys. 307, 2016.

    G. Blatman and B. Sudret, "Adaptive sparse polynomial chaos expansion based on least angle regression", J. Comput.
    Phys. 230, 2011.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((60, 8))
    >>> model = AutoPCE().fit(X, X.sum(axis=1) ** 3)
    >>> model.expansion_
    Expansion(3 terms up to degree 3, in 1 direction of 8 inputs)
    """

    _fit_group = staticmethod(select_polynomial)

    def __init__(
        self,
        *,
        inputs: Any = "auto",
        cv: Any = 5,
        n_jobs: int | None = None,
        random_state: Any = None,
        verbose: int = 0,
    ) -> None:
        self.inputs = inputs
        self.cv = cv
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def predict_interval(self, X: ArrayLike, confidence: float = 0.9) -> tuple[Array, Array]:
        """`(lower, upper)`, each shaped as `predict(X)`: cross-conformal bounds on a new run's output.

        The confidence holds on average over inputs drawn like the runs, and not at each point.
        """
        check_fraction("confidence", confidence)
        points, surrogate = self._points(X), self._fitted
        surrogate.check_has_runs()
        held_out = surrogate.held_out
        if held_out is None:
            raise ValueError("This model has no record of its folds. Fit it again.")
        n = min(len(held_out.fold), surrogate.n_runs or len(held_out.fold))  # repeated folds add no runs
        if confidence > n / (n + 1) + 1e-9 or held_out.rank(confidence) > len(held_out.fold):
            warn(
                f"{n} held-out runs support a confidence of {n / (n + 1):.3g} at most, so the intervals at "
                f"{confidence:g} are infinite. Lower the confidence, or add runs."
            )
            bounds = np.multiply.outer([-np.inf, np.inf], np.ones((len(points), len(surrogate.error))))
        else:
            bounds = surrogate.intervals(points, held_out, confidence)
        lower, upper = surrogate.shaped(bounds, axis=2)
        return lower, upper
