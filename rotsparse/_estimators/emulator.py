"""`Emulator`: the regressor with a posterior, which estimates its own error at each point."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._auto.emulator import constant_stack, fit_emulator
from .._inputs.distribution import generator
from .._posterior.kinds import posterior_of
from .._utils.messages import check_flag, check_integer, check_levels
from .._utils.parallel import one_thread
from .._utils.types import Array
from .automatic import ValidatedRegressor

MOST_VALUES = 250_000_000  # the most values that one call of sample_y may hold: 2 GB


class Emulator(ValidatedRegressor):
    """A stack of rotated polynomials and Gaussian processes, which knows its error at each point.

    It chooses a transform of the output, such as a logarithm, and the weights of its base models by cross-validation.
    Where the runs are noisy, it also learns the distribution of a run at each point, and `predict` gives its mean.

    Parameters
    ----------
    inputs : "auto", "normal", list or dict of distributions, multivariate normal, or Inputs, default="auto"
        The distribution of the inputs. "auto" estimates it from the runs.
    bounds : (low, high), optional
        The output's lower and upper bound; either may be None. Several outputs take one pair for all, a list with a
        pair for each, or a dict of pairs by name.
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
    noise_ : float, or ndarray of shape (outputs,)
        The typical standard deviation of the runs' scatter, in the units of `y`. Without replicates it also holds
        whatever is too fine for the runs to resolve. Intervals follow the noise's size and shape at each point.
    coordinates_ : ndarray
        For a model of a curve: where the columns of `predict` lie. With several curves it is a dict.
    inputs_ : Inputs
        The inputs' distribution, as declared or as estimated.
    outliers_ : ndarray of int
        The rows of the runs that were left out, because no other run supports them and they spoil the fit.
    history_ : list of dict
        For each base model that ran all the folds: its name `candidate`, the output transform `scale`, its own
        `cv_error`, and its `weight`. The record of a lower fidelity has its `fidelity`, and says whether it `helps`.

    See Also
    --------
    AutoPCE : A pure polynomial, which is quicker and has exact statistics.
    run_study : Chooses the runs for it.

    References
    ----------
    C. E. Rasmussen and C. K. I. Williams, "Gaussian Processes for Machine Learning", MIT Press, 2006.

    D. H. Wolpert, "Stacked generalization", Neural Networks 5, 1992.

    Examples
    --------
    >>> X = np.random.default_rng(0).uniform(-1, 1, (40, 3))
    >>> model = Emulator(bounds=(0, None)).fit(X, np.exp(5 * X.sum(axis=1)))
    >>> model.history_[0]["scale"], model.predict([[0, 0, 0]]).round(6)
    ('log(y)', array([1.]))
    """

    _fit_group = staticmethod(fit_emulator)
    _fit_constant = staticmethod(constant_stack)

    def __init__(
        self,
        *,
        inputs: Any = "auto",
        bounds: Any = None,
        coordinates: Any = None,
        cv: Any = 5,
        n_jobs: int | None = None,
        random_state: Any = None,
        verbose: int = 0,
    ) -> None:
        self.inputs = inputs
        self.bounds = bounds
        self.coordinates = coordinates
        self.cv = cv
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        gradients: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        fidelity: ArrayLike | None = None,
    ) -> Self:
        """Fit the runs.

        Parameters
        ----------
        X : array-like of shape (runs, d)
            Columns of text, booleans or categories are categorical inputs.
        y : array-like of shape (runs,) or (runs, outputs), list of Curve, or dict
            A dict holds numbers and curves by name. A run may lack some of its outputs, which are then NaN.
        sample_weight : array-like of shape (runs,), optional
            Weights of the squared errors. They do not change the input distribution.
        gradients : array-like of shape (runs, d) or (runs, outputs, d), optional
            ∂y/∂X in the units given, or NaN for a run that has none.
        groups : array-like of shape (runs,), optional
            Runs with the same label are held out together, as in `AutoPCE.fit`.
        fidelity : array-like of shape (runs,), optional
            A number for each run, higher for a finer simulator. Predictions, errors, bounds and statistics are those
            of the highest. The levels' runs may share their inputs or not.
        """
        return self._fit_safely(X, y, sample_weight, gradients, groups, fidelity)

    @property
    def _takes_gaps(self) -> bool:
        return True

    @property
    def noise_(self) -> Any:
        return self._quantity.shaped(np.asarray(self._quantity.noise))

    def predict(self, X: ArrayLike, return_std: bool = False) -> Any:
        """Predict the outputs, and optionally their uncertainty.

        Parameters
        ----------
        X : array-like of shape (rows, d)
            The points, with the columns that were fitted.
        return_std : bool, default=False
            Whether to return the standard deviation too.

        Returns
        -------
        mean : ndarray of shape (rows,) or (rows, outputs)
            The predictions. A curve has a column for each of its points.
        std : ndarray of the same shape
            Only with `return_std`: the standard deviation of a new run, which counts noise and the model's own error.
        """
        check_flag("return_std", return_std)
        points = self._points(X)
        values = self._surrogate.shaped(self._surrogate.values(points), axis=1)
        if not return_std:
            return values
        with one_thread():
            std = posterior_of(self._quantity).marginal(self._quantity.indicators(points)).std()
        return values, self._surrogate.shaped(std, axis=1)

    def predict_quantiles(self, X: ArrayLike, levels: ArrayLike) -> Array:
        """Quantiles of the output of a new run, which count its noise and the model's own error.

        Parameters
        ----------
        X : array-like of shape (rows, d)
            The points.
        levels : float or array-like of shape (n_levels,)
            Probabilities, strictly between 0 and 1.

        Returns
        -------
        ndarray of shape (rows, n_levels) or (rows, outputs, n_levels)
            Without the last axis, if `levels` is one number.
        """
        asked = check_levels(levels)
        points = self._quantity.indicators(self._points(X))
        with one_thread():
            values = np.moveaxis(posterior_of(self._quantity).marginal(points).quantiles(asked.ravel()), 0, 2)
        return self._quantity.shaped(values.reshape(*values.shape[:2], *asked.shape), axis=1)

    def sample_y(self, X: ArrayLike, n_samples: int = 1, random_state: Any = None, *, noise: bool = False) -> Array:
        """Draw response functions from the posterior, and evaluate them at X.

        The same `random_state` and `n_samples` give the same functions, whatever the points.

        Parameters
        ----------
        X : array-like of shape (rows, d)
            The points.
        n_samples : int, default=1
            The number of functions to draw.
        random_state : int, RandomState or Generator, optional
            Seeds the draws. None is a fixed seed.
        noise : bool, default=False
            Whether they are new runs, each with noise of its own, and not mean responses.

        Returns
        -------
        ndarray of shape (rows, n_samples) or (rows, outputs, n_samples)
            The values of each response.
        """
        check_flag("noise", noise)
        points = self._quantity.indicators(self._points(X))
        rng = generator(random_state)
        n_values = 2 * len(points) * np.size(self.cv_error_)  # they are gathered from a copy
        n_values += sum(part.posterior.size_of_draw for part in self._quantity.root.parts)
        check_integer("n_samples", n_samples, 1, MOST_VALUES // n_values)
        with one_thread():
            posterior = posterior_of(self._quantity)
            draws = posterior.draws(n_samples, rng)
            xi = rng.standard_normal((len(points), posterior.n_noises, n_samples)) if noise else None
            return self._quantity.shaped(draws(points, xi), axis=1)

    def select_output(self, output: int | str) -> Self:
        """Take the model of one output, without fitting again.

        Parameters
        ----------
        output : int or str
            The output's index or name. The name of a curve selects the whole curve.

        Returns
        -------
        regressor
            A fitted copy that predicts only that output.
        """
        selected = super().select_output(output)
        return selected if self.bounds is None else selected.set_params(bounds=selected._quantity.declared_bounds())
