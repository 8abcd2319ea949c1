"""`AutoPCE`: the polynomial regressor that chooses its own settings."""

from typing import Any

from .._auto.auto_pce import fit_auto_pce
from .automatic import ValidatedRegressor
from .base import PolynomialRegressor


class AutoPCE(ValidatedRegressor, PolynomialRegressor):
    """A polynomial chaos expansion whose rotation, basis and solver are chosen by cross-validation.

    Parameters
    ----------
    inputs : "auto", "normal", list or dict of distributions, multivariate normal, or Inputs, default="auto"
        The distribution of the inputs. "auto" estimates it from the runs.
    coordinates : array-like of shape (points,) or (points, 2 or 3), or dict of them by name, optional
        Where the columns of `y` lie: along a curve, or on a mesh. A list of `Curve` needs none.
    cv : int, splitter or list of splits, default=5
        The folds. Runs at nearly the same inputs, or in the same group, stay in one fold.
    n_jobs : int, optional
        The number of joblib's workers. None is one, and -1 is all the cores.
    random_state : int, optional
        Deals the runs into folds. None is a fixed seed, so fits are repeatable.
    verbose : int, default=0
        Above 0, progress goes to standard error.

    Attributes
    ----------
    cv_error_ : float, or ndarray of shape (outputs,)
        The held-out RMS error over the standard deviation of `y`: 1 is no better than the mean.
    expansion_ : Expansion
        The fitted polynomial; for a two-dimensional `y`, a list with one for each output.
    coordinates_ : ndarray
        For a model of a curve: where the columns of `predict` lie. With several curves it is a dict.
    inputs_ : Inputs
        The inputs' distribution, as declared or as estimated.
    outliers_ : ndarray of int
        The rows of the runs that were left out, because no other run supports them and they spoil the fit.
    history_ : list of dict
        For each candidate: its name, `cv_error`, the `folds` it ran, its `status`, and whether it was `selected`. The
        selected one also has `n_terms` and the `logged` inputs.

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

    _fit_group = staticmethod(fit_auto_pce)
    _shares_one_fit = True

    def __init__(
        self,
        *,
        inputs: Any = "auto",
        coordinates: Any = None,
        cv: Any = 5,
        n_jobs: int | None = None,
        random_state: Any = None,
        verbose: int = 0,
    ) -> None:
        self.inputs = inputs
        self.coordinates = coordinates
        self.cv = cv
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose
