"""The base classes of the regressors, and `DerivedRegressor`."""

import sys
from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils.validation import check_is_fitted

from .._auto.auto_pce import constant_polynomial
from .._auto.cross_validated import CrossValidated
from .._data.arguments import check_finite
from .._data.training import TrainingData
from .._fitting.assembly import assembled, with_warnings_issued
from .._fitting.gaps import fit_around_gaps
from .._fitting.reading import read_points
from .._fitting.runs import Runs
from .._inputs.frames import labels_of
from .._inputs.inputs import Inputs
from .._inputs.pickling import with_scipy, without_scipy
from .._model import codec
from .._model.diagnostics import warn_if_far
from .._model.held_out import HeldOut
from .._model.mapped import Mapped
from .._model.other_inputs import under_other_inputs
from .._model.outliers import Outliers, ties_in_the_fit
from .._model.part import Fitted
from .._model.quantity import Quantity
from .._pce.expansion import with_names
from .._pce.gradient_check import without_contradictions
from .._posterior.kinds import posterior_of
from .._utils.messages import check_fraction, check_integer, require, warn
from .._utils.parallel import one_thread
from .._utils.types import Array, Record
from .._utils.versioning import Versioned
from .display import Displayed
from .mapping import derived


class SurrogateRegressor(Versioned, Displayed, MultiOutputMixin, RegressorMixin, BaseEstimator):
    """The base of all the regressors. A fit leaves a `Quantity`, from which every method answers."""

    inputs: Any
    cv: Any
    n_jobs: int | None
    random_state: Any
    verbose: int
    _fit_constant: Callable[[TrainingData], CrossValidated] = staticmethod(constant_polynomial)

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        gradients: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Fit the runs.

        Parameters
        ----------
        X : array-like of shape (runs, d)
            Columns of text, booleans or categories are categorical inputs.
        y : array-like of shape (runs,) or (runs, outputs), list of Curve, or dict
            A dict holds numbers and curves by name. Curves need an `Emulator` or an `AutoPCE`.
        sample_weight : array-like of shape (runs,), optional
            Weights of the squared errors. They do not change the input distribution.
        gradients : array-like of shape (runs, d) or (runs, outputs, d), optional
            ∂y/∂X in the units given, or NaN for a run that has none.
        groups : array-like of shape (runs,), optional
            Runs with the same label are held out together. A splitter given as `cv` receives them. Without either,
            near copies and the rows of one run at many times are found and held out together.
        """
        return self._fit_safely(X, y, sample_weight, gradients, groups, None)

    def predict(self, X: ArrayLike) -> Array:
        """Predict the outputs.

        Parameters
        ----------
        X : array-like of shape (rows, d)
            The points, with the columns that were fitted.

        Returns
        -------
        ndarray of shape (rows,) or (rows, outputs)
            The predictions. A curve has a column for each of its points.
        """
        points = self._points(X)
        return self._surrogate.shaped(self._surrogate.values(points), axis=1)

    def predict_gradient(self, X: ArrayLike) -> Array:
        """Predict the gradient ∂y/∂X, in the units of X and y.

        Parameters
        ----------
        X : array-like of shape (rows, d)
            The points, with the columns that were fitted.

        Returns
        -------
        ndarray of shape (rows, d) or (rows, outputs, d)
            The derivatives, which are zero for a categorical input.
        """
        points = self._points(X)
        quantity = self._surrogate
        return quantity.shaped(quantity.inputs.gradients_by_columns(quantity.gradients(points), points), axis=1)

    def predict_interval(self, X: ArrayLike, confidence: float = 0.9) -> tuple[Array, Array]:
        """Bounds on the output of a new run, noise included.

        Those of a polynomial are cross-conformal. Their confidence holds on average over inputs drawn like the runs,
        and not at each point. A `RotatedSparsePCE` fits its folds when an interval is first asked for.

        Parameters
        ----------
        X : array-like of shape (rows, d)
            The points.
        confidence : float, default=0.9
            The probability of the central interval.

        Returns
        -------
        lower, upper : ndarray of shape (rows,) or (rows, outputs)
            Its ends.
        """
        check_fraction("confidence", confidence)
        points = self._quantity.indicators(self._points(X))
        with one_thread():
            lower, upper = self._quantity.shaped(posterior_of(self._quantity).interval(points, confidence), axis=2)
        return lower, upper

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
        return self._with_quantity(self._quantity.selected(output))

    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """Compute R², as a mean over the outputs. A curve is one output, whose points count by their variance.

        Parameters
        ----------
        X : array-like of shape (rows, d)
            The points, with the columns that were fitted.
        y : array-like of shape (rows,) or (rows, outputs), list of Curve, or dict
            The true outputs, in any form that `fit` takes.
        sample_weight : array-like of shape (rows,), optional
            The weight of each row.

        Returns
        -------
        float
            1 for exact predictions, and 0 for predicting the mean of y.
        """
        quantity = self._quantity
        if not quantity.curves:
            return super().score(X, y, sample_weight)
        actual = quantity.resampled_outputs(y)
        predicted = self.predict(X)
        scores = [
            r2_score(actual[:, each], predicted[:, each], sample_weight=sample_weight, multioutput="variance_weighted")
            for each in quantity.targets.values()
        ]
        return float(np.mean(scores))

    def with_inputs(self, inputs: Any) -> Self:
        """The same fit under other input distributions, without fitting again.

        It warns where a new distribution reaches past the runs.

        Parameters
        ----------
        inputs : dict, Inputs or CalibrationResult
            A distribution for some inputs, by name or index. A number or a level fixes an input. The others keep their
            distributions and their correlations. `Inputs` replaces the whole joint distribution, and the result of
            `calibrate` replaces it by the posterior.

        Returns
        -------
        regressor
            A fitted copy, which predicts the same.
        """
        changed = self._with_quantity(under_other_inputs(self._quantity, inputs))
        changed.inputs = changed.inputs_
        return changed

    def derive(self, function: Callable[[Array], Any]) -> Any:
        """A fitted regressor of a function of the outputs, without fitting again. Every analysis takes it.

        Parameters
        ----------
        function : callable
            It gets predictions of shape (rows, outputs), and returns an array of shape (rows,) or (rows, k), or a dict
            of arrays of shape (rows,). The result pickles if the function does.

        Returns
        -------
        DerivedRegressor
            Its errors and intervals follow from those of this model, jointly over the outputs.
        """
        result = DerivedRegressor._of(derived(self._quantity, function), has_names=False)
        if hasattr(self, "feature_names_in_"):
            result.feature_names_in_ = self.feature_names_in_
        return result

    def __copy__(self) -> Self:
        twin = type(self).__new__(type(self))
        twin.__dict__.update(vars(self))
        return twin

    @property
    def eigenvalues_(self) -> Any:
        """The eigenvalues of G = E[∇f ∇fᵀ], descending and of shape (d,); for a two-dimensional y, a list of them."""
        return self._for_each_output(lambda e: np.maximum(np.linalg.eigvalsh(e.gradient_matrix())[::-1], 0))

    @property
    def inputs_(self) -> Inputs:
        """The inputs' distribution, as it was declared or estimated from the runs."""
        return Inputs._of(self._quantity.inputs)

    @property
    def coordinates_(self) -> Any:
        """The coordinates of the model's curve; or a dict of them by name, if it has several curves."""
        grids = {span.name: span.at for span in self._quantity.curves}
        if not grids:
            raise AttributeError("The model has no curve. Fit it with coordinates, or to a list of Curve.")
        return grids if len(grids) > 1 else grids.popitem()[1]

    @property
    def history_(self) -> list[Record]:
        """A record for each step or candidate of the fit. The regressor's own docstring lists the keys."""
        return self._quantity.history

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_surrogate")

    @property
    def _quantity(self) -> Quantity:
        if not self.__sklearn_is_fitted__():
            check_is_fitted(self)
        return self._surrogate

    def _with_quantity(self, quantity: Quantity) -> Self:
        """A fitted copy that holds `quantity`, which must take the same columns."""
        twin: Self = copy(self)
        twin._surrogate = quantity
        return twin

    def _holding(self, quantity: Quantity, has_names: bool) -> Self:
        """A fitted copy that holds `quantity`, of any columns. `has_names` says whether it expects a data frame."""
        twin = self._with_quantity(quantity)
        if hasattr(twin, "feature_names_in_"):
            delattr(twin, "feature_names_in_")
        twin.n_features_in_ = quantity.inputs.width
        if has_names:
            twin.feature_names_in_ = np.array(quantity.inputs.flat.names, dtype=object)
        if twin.inputs is not None and not quantity.inputs.estimated:
            twin.inputs = twin.inputs_
        return twin

    def _as_given(self, X: Array) -> Any:
        """Convert the package's points to the form in which the user gave the runs."""
        table = self._quantity.inputs.decoded(X)
        names = getattr(self, "feature_names_in_", None)
        return table if names is None else require("pandas", "cli").DataFrame(table, columns=names).infer_objects()

    def _read_points(self, X: ArrayLike) -> Array:
        """Convert the user's points to the package's form, with scikit-learn's checks."""
        inputs = self._quantity.inputs
        return read_points(self, X, inputs, inputs.names or getattr(self, "_labels_in", None))

    def _fit_for_study(
        self, X: ArrayLike, y: ArrayLike, groups: ArrayLike, is_draft: bool, fidelity: ArrayLike | None = None
    ) -> Self:
        """Fit without seeking outliers. A draft is a quicker fit that guides a study, and can be updated with runs."""
        return self._fit_safely(X, y, None, None, groups, fidelity, is_draft=is_draft, are_true=True)

    def _fit_parts(self, data: TrainingData) -> list[Fitted]:
        """Fit each group of outputs, and leave the regressor as it is."""
        results = self._fit_outputs(data, np.flatnonzero(data.spread))
        fixed = np.flatnonzero(data.spread == 0)
        if len(fixed):
            results.append(Fitted.of(self._fit_constant(data.of_outputs(fixed)), fixed))
        return results

    def _check_parameters(self) -> None:
        check_integer("verbose", int(self.verbose) if isinstance(self.verbose, bool) else self.verbose, 0)
        if self.n_jobs is not None and (not isinstance(self.n_jobs, int | np.integer) or self.n_jobs == 0):
            raise ValueError(f"n_jobs must be None or an integer other than 0, got {self.n_jobs!r}.")

    def _fit_outputs(self, data: TrainingData, outputs: Array) -> list[Fitted]:
        """Fit the outputs that vary."""
        raise NotImplementedError

    def _sound_runs(self, data: TrainingData) -> TrainingData:
        """The runs without any outliers. By default none are sought."""
        return data

    @property
    def _takes_gaps(self) -> bool:
        """Whether a run may lack some outputs. A polynomial's intervals need folds that all its outputs share."""
        return False

    def _held_out(self, data: TrainingData, results: list[Fitted]) -> HeldOut | None:
        return None

    def _fit_safely(self, X: Any, *arguments: Any, is_draft: bool = False, are_true: bool = False) -> Self:
        before = dict(vars(self))
        try:
            self._check_parameters()
            labels = labels_of(X)
            self._labels_in = None if labels is None else tuple(map(str, labels))
            with one_thread():
                runs = replace(Runs.checked(self, X, *arguments), are_true=are_true)
                self._surrogate = self._fit(runs, is_draft)
            if not are_true:
                for tie in ties_in_the_fit(runs.Y, self._surrogate.outliers, runs.curves, runs.weight > 0):
                    warn(tie.message())
        except BaseException:  # a fit that fails or is interrupted leaves the earlier model whole
            for name in set(vars(self)) - set(before):
                delattr(self, name)
            super()._restore(before)
            raise
        return self

    def _fit(self, runs: Runs, is_draft: bool) -> Quantity:
        if runs.curves:
            raise ValueError(f"{type(self).__name__} takes no curves. Fit an Emulator or an AutoPCE.")
        if self._takes_gaps and np.isnan(runs.Y).any():
            return fit_around_gaps(partial(self._fit_numbers, is_draft=is_draft), runs)
        check_finite("y", runs.Y)
        return self._fit_numbers(runs, is_draft)

    def _fit_numbers(self, runs: Runs, is_draft: bool) -> Quantity:
        given, inputs = runs.training()
        given = without_contradictions(given, runs.names)
        data = given if runs.are_true else self._sound_runs(given)
        results = self._fit_parts(data)
        quantity = assembled(runs, inputs, data, results, self._held_out(data, results))
        return with_warnings_issued(replace(quantity, outliers=Outliers.of(given, data)), data)

    def _points(self, X: ArrayLike) -> Array:
        """The checked points, with a warning if they lie far from the runs."""
        points = self._read_points(X)
        warn_if_far(self._quantity, points)
        return points

    def _for_each_output(self, function: Any) -> Any:
        results = [function(each) for each in self._quantity.functions()]
        return results[0] if self._quantity.is_vector else results

    def _state(self) -> Record:
        state = {k: codec.encode(v) if k == "_surrogate" else v for k, v in vars(self).items()}
        state["inputs"] = without_scipy(self.inputs)
        spent = isinstance(self.cv, Iterator) and "_surrogate" in state  # a generator of folds cannot be pickled
        return state | {"cv": None} if spent else state

    def _restore(self, state: Record) -> None:
        type(self).__init__(self)  # for the parameters that an older format lacks
        super()._restore({k: codec.decode(v) if k == "_surrogate" else v for k, v in state.items()})
        self.inputs = with_scipy(self.inputs)


class PolynomialRegressor(SurrogateRegressor):
    """A regressor whose whole model is an expansion."""

    @property
    def expansion_(self) -> Any:
        """The `Expansion`; for a two-dimensional y, a list with one for each output."""
        names = self._quantity.inputs.names and self._quantity.indicators.inputs.names
        return self._for_each_polynomial(lambda expansion: with_names(expansion, names))

    @property
    def coef_(self) -> Any:
        """The coefficient of each term of `expansion_`, of shape (terms,); for a two-dimensional y, a list of them."""
        # scikit-learn's selectors read coef_ as one number for each input, and no tag tells them that it is not.
        caller = sys._getframe(1).f_globals.get("__name__", "")  # noqa: SLF001
        if caller.startswith("sklearn.feature_selection"):
            raise ValueError(
                "coef_ has a number for each polynomial term, not for each input, so it cannot rank the inputs. "
                "Pass importance_getter=lambda model: rotsparse.sobol_indices(model).total."
            )
        return self._for_each_polynomial(lambda expansion: expansion.coef)

    @property
    def powers_(self) -> Any:
        """The degree of each term in each direction, of shape (terms, k); for a two-dimensional y, a list of them."""
        return self._for_each_polynomial(lambda expansion: expansion.powers)

    @property
    def rotation_(self) -> Any:
        """The directions as orthonormal columns, of shape (d, k); for a two-dimensional y, a list of them."""
        return self._for_each_polynomial(lambda expansion: expansion.rotation)

    def _for_each_polynomial(self, function: Any) -> Any:
        return self._for_each_output(lambda each: function(each.polynomial() if isinstance(each, Mapped) else each))


class DerivedRegressor(SurrogateRegressor):
    """A function of a fitted model's outputs, as `derive` returns it; or a pipeline, as `load` returns it.

    Every analysis takes it. It cannot be fitted: fit the model that it rests on, and derive again.

    Attributes
    ----------
    cv_error_ : float, or ndarray of shape (outputs,)
        The held-out RMS error of these outputs over their standard deviation. It is NaN if the model has no folds.
    inputs_ : Inputs
        The inputs' distribution.
    inputs, cv : None
        It has none of the parameters of a fit. `with_inputs` sets `inputs` on its copy.

    See Also
    --------
    Emulator.derive : Makes one.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((30, 2))
    >>> worst = AutoPCE(inputs="normal").fit(X, X).derive(lambda Y: Y.max(axis=1))
    >>> worst.predict([[1.0, 2.0]]).round(6)
    array([2.])
    """

    inputs = cv = None

    def __init__(self) -> None:
        pass

    @classmethod
    def _of(cls, quantity: Quantity, has_names: bool) -> Self:
        """The regressor that holds `quantity`. `has_names` says whether it expects a data frame."""
        return cls()._holding(quantity, has_names)

    @property
    def cv_error_(self) -> Any:
        return self._quantity.shaped(self._quantity.error_or(np.nan))

    def _fit_safely(self, X: Any, *arguments: Any, **options: Any) -> Self:
        raise TypeError("A derived model cannot be fitted. Fit the model that it rests on, and derive again.")
