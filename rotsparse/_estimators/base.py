"""What the regressors share."""

import sys
from collections.abc import Callable, Iterator, Mapping
from copy import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
from sklearn.utils import check_consistent_length
from sklearn.utils.validation import check_is_fitted

from .._data.arguments import (
    check_fidelity,
    check_finite,
    check_gradients,
    check_groups,
    check_size,
    check_weights,
    check_width,
    output_names,
)
from .._data.bounds import check_bounds
from .._data.dependence import faults_of_distribution
from .._data.design import faults_of_design
from .._data.folds import training_data
from .._data.training import TrainingData
from .._inputs.distribution import Inputs
from .._inputs.estimate import is_constant
from .._inputs.pickling import with_scipy, without_scipy
from .._selection.cross_validated import CrossValidated
from .._selection.gradients import without_contradictions
from .._selection.polynomial import constant_polynomial
from .._utils.messages import check_integer, require
from .._utils.parallel import one_thread
from .._utils.types import Array, Record
from .._utils.versioning import Versioned
from . import codec
from .display import Displayed
from .gaps import fit_around_gaps, has_gaps
from .mapping import derived
from .other_inputs import under_other_inputs
from .outliers import Outliers
from .part import Fitted, Part
from .reading import read_points, read_runs
from .screening import fit_sound_runs, screened
from .surrogate import Coverage, Surrogate
from .validation import HeldOut

FEWEST_FINE = 6  # runs of the highest fidelity, with which intervals hold


class SurrogateRegressor(Versioned, Displayed, MultiOutputMixin, RegressorMixin, BaseEstimator):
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
        y : array-like of shape (runs,) or (runs, outputs)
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
        """Values of shape (rows,) or (rows, outputs)."""
        points = self._points(X)
        return self._surrogate.shaped(self._surrogate.values(points), axis=1)

    def predict_gradient(self, X: ArrayLike) -> Array:
        """∂y/∂X in the user's units, of shape (rows, d) or (rows, outputs, d). It is zero for a categorical input."""
        points = self._points(X)
        return self._surrogate.shaped(self._surrogate.gradients(points), axis=1)

    def select_output(self, output: int | str) -> Self:
        """A fitted regressor for one output, given by index or by name."""
        selected = copy(self)
        selected._surrogate = self._fitted.only(output)
        return selected

    def with_inputs(self, inputs: Mapping[int | str, Any] | Inputs) -> Self:
        """The same fit under other input distributions, without fitting again.

        It warns where a new distribution reaches past the runs.

        Parameters
        ----------
        inputs : dict or Inputs
            A distribution for some inputs, by name or index. A number or a level fixes an input. The others keep their
            distributions and their correlations. `Inputs` replaces the whole joint distribution.

        Returns
        -------
        regressor
            A fitted copy, which predicts the same.
        """
        changed = copy(self)
        changed._surrogate = under_other_inputs(self._fitted, inputs)
        changed.inputs = changed._surrogate.inputs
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
        from .derived import DerivedRegressor

        return DerivedRegressor.of(derived(self._fitted, function), hasattr(self, "feature_names_in_"))

    def __copy__(self) -> Self:
        twin = type(self).__new__(type(self))
        twin.__dict__.update(vars(self))
        return twin

    @property
    def eigenvalues_(self) -> Any:
        """The spectrum of the gradient matrix G, descending."""
        return self._for_each_output(lambda e: np.maximum(np.linalg.eigvalsh(e.gradient_matrix())[::-1], 0))

    @property
    def inputs_(self) -> Inputs:
        return self._fitted.inputs

    @property
    def outliers_(self) -> Array:
        return self._fitted.outliers.rows

    @property
    def history_(self) -> list[Record]:
        return self._fitted.history

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_surrogate")

    def _holding(self, surrogate: Surrogate, has_names: bool) -> Self:
        """A copy that is fitted as this surrogate. `has_names` says whether it expects a data frame."""
        twin = copy(self)
        if hasattr(twin, "feature_names_in_"):
            delattr(twin, "feature_names_in_")
        twin._surrogate, twin.n_features_in_ = surrogate, len(surrogate.inputs.marginals)
        if has_names:
            twin.feature_names_in_ = np.array(surrogate.inputs.names, dtype=object)
        if twin.inputs is not None and not surrogate.inputs.estimated:
            twin.inputs = surrogate.inputs
        return twin

    def _as_given(self, X: Array) -> Any:
        """Points with codes for their levels, in the form in which the runs were given."""
        table = self._fitted.inputs._decoded(X)
        names = getattr(self, "feature_names_in_", None)
        return table if names is None else require("pandas", "cli").DataFrame(table, columns=names).infer_objects()

    def _check_parameters(self) -> None:
        check_integer("verbose", int(self.verbose) if isinstance(self.verbose, bool) else self.verbose, 0)
        if self.n_jobs is not None and (not isinstance(self.n_jobs, int | np.integer) or self.n_jobs == 0):
            raise ValueError(f"n_jobs must be None or an integer other than 0, got {self.n_jobs!r}.")

    def _fit_outputs(self, data: TrainingData, outputs: Array) -> list[Fitted]:
        """Fit the outputs that vary."""
        raise NotImplementedError

    def _fit_all(self, data: TrainingData) -> list[Fitted]:
        results = self._fit_outputs(data, np.flatnonzero(data.spread))
        fixed = np.flatnonzero(data.spread == 0)
        if len(fixed):
            results.append(Fitted.of(self._fit_constant(data.of_outputs(fixed)), fixed))
        return results

    def _fit_sound_runs(self, data: TrainingData) -> tuple[TrainingData, list[Fitted]]:
        """The runs without their outliers, and the fit of those."""
        coarser = None
        for level in reversed(data.levels[1:]):
            sound = screened(replace(level, coarser=None), self._fit_all)
            coarser = replace(sound if len(sound.splits) == len(level.splits) else level, coarser=coarser)
        return fit_sound_runs(replace(data, coarser=coarser), self._fit_all)

    @property
    def _takes_gaps(self) -> bool:
        """A polynomial's intervals rest on folds that all outputs share."""
        return False

    def _held_out(self, data: TrainingData, results: list[Fitted]) -> HeldOut | None:
        return None

    def _fit_safely(self, *runs: Any, keeps_outliers: bool = False) -> Self:
        before = dict(vars(self))
        try:
            with one_thread():
                self._surrogate = self._fit(*runs, keeps_outliers=keeps_outliers)
        except BaseException:  # a fit that fails or is interrupted leaves the earlier model whole
            for name in set(vars(self)) - set(before):
                delattr(self, name)
            super()._restore(before)
            raise
        return self

    def _fit(
        self, X: Any, y: Any, sample_weight: Any, gradients: Any, groups: Any, fidelity: Any, *, keeps_outliers: bool
    ) -> Surrogate:
        self._check_parameters()
        check_size(X, y)
        table, target, distribution = read_runs(self, X, y)
        check_consistent_length(table, target)
        check_width(table)
        check_finite("X", table)
        Y = target.reshape(len(target), -1)
        is_incomplete = self._takes_gaps and has_gaps(Y)
        if not is_incomplete:
            check_finite("y", target)
        names, weight = output_names(y, Y.shape[1]), check_weights(sample_weight, len(Y))
        columns, fidelity = getattr(self, "feature_names_in_", None), check_fidelity(fidelity, len(Y))
        finest = weight if fidelity is None else weight * (fidelity == fidelity[weight > 0].max())
        slopes, groups = check_gradients(gradients, table, target, columns), check_groups(groups, len(Y))
        bounds = check_bounds(getattr(self, "bounds", None), Y, finest, names)

        def fit(outputs: Any, has: Any) -> Surrogate:
            data, inputs = training_data(
                table,
                np.nan_to_num(Y[:, outputs]) if is_incomplete else Y,
                weight * has,
                None if slopes is None else slopes[:, outputs],
                columns,
                inputs=distribution,
                cv=self.cv,
                random_state=self.random_state,
                groups=groups,
                bounds=bounds[:, outputs],
                fidelity=fidelity,
            )
            own_names = tuple(np.array(names, object)[outputs])
            return self._fit_data(data, inputs, table, own_names, target.ndim == 1, keeps_outliers)

        return fit_around_gaps(fit, table, Y, weight, names) if is_incomplete else fit(slice(None), True)

    def _fit_data(
        self,
        data: TrainingData,
        distribution: Inputs,
        table: Array,
        names: tuple[str, ...],
        is_vector: bool,
        keeps_outliers: bool,
    ) -> Surrogate:
        if is_constant(data.X).all():
            raise ValueError("No column of X varies by more than rounding error, so there is nothing to fit.")
        given = without_contradictions(data, names)
        check_width(given.X)
        data, results = (given, self._fit_all(given)) if keeps_outliers else self._fit_sound_runs(given)
        parts, error = [result.part for result in results], np.zeros(len(names))
        for result in results:
            error[result.part.outputs] = result.error
        history = [record | {"outputs": r.part.outputs.tolist()} for r in results for record in r.history]
        used = data.levels if any(record.get("helps") for record in history) else [data]
        held_out, coverage = self._held_out(data, results), Coverage.of(table[np.hstack([s.rows for s in used])])
        parts = parts if held_out else [Part(part.outputs, part.function) for part in parts]
        surrogate = Surrogate(
            distribution, tuple(parts), names, is_vector, data.spread, error, coverage, history, held_out
        )
        faults = list(faults_of_design(data, surrogate.values_of_variables, np.maximum(error, 0)))
        if data.coarser and len(data.X) < FEWEST_FINE:
            faults.append(
                f"Only {len(data.X)} runs have the highest fidelity. That is too few to measure the model's error, so "
                f"cv_error_ and the intervals may be several times too small. Make at least {FEWEST_FINE}."
            )
        noise = data.replicate_noise()
        if noise is None and surrogate.has_posterior:
            noise = surrogate.gather([part.stack.noise for part in parts])
        outliers = Outliers.of(given, data)
        surrogate = replace(surrogate, n_runs=len(data.X), noise=noise, cautions=tuple(faults), outliers=outliers)
        surrogate.issue_warnings()
        faults += faults_of_distribution(
            max(data.levels, key=lambda level: len(level.X))
        )  # it matters only to the statistics
        return replace(surrogate, cautions=tuple(faults))

    @property
    def _fitted(self) -> Surrogate:
        if not self.__sklearn_is_fitted__():
            check_is_fitted(self)
        return self._surrogate

    def _points(self, X: ArrayLike) -> Array:
        points = self._read(X)
        self._fitted.warn_if_far(points)
        return points

    def _read(self, X: ArrayLike) -> Array:
        return read_points(self, X, self._fitted.inputs)

    def _for_each_output(self, function: Any) -> Any:
        results = [function(each) for each in self._fitted.functions()]
        return results[0] if self._fitted.is_vector else results

    def _state(self) -> Record:
        state = {k: codec.encode(v) if k == "_surrogate" else v for k, v in vars(self).items()}
        state["inputs"] = without_scipy(self.inputs)
        spent = isinstance(self.cv, Iterator) and "_surrogate" in state  # a generator of folds cannot be pickled
        return state | {"cv": None} if spent else state

    def _restore(self, state: Record) -> None:
        super()._restore({k: codec.decode(v) if k == "_surrogate" else v for k, v in state.items()})
        self.inputs = with_scipy(self.inputs)


class PolynomialRegressor(SurrogateRegressor):
    """A regressor whose whole model is an expansion."""

    @property
    def expansion_(self) -> Any:
        """The `Expansion`; for a two-dimensional y, a list with one for each output."""
        names = self._fitted.inputs.names and self._fitted.indicators.inputs.names
        return self._for_each_output(lambda expansion: expansion._named(names))

    @property
    def coef_(self) -> Any:
        # scikit-learn's selectors read coef_ as one number for each input, and no tag tells them that it is not.
        if sys._getframe(1).f_globals.get("__name__", "").startswith("sklearn.feature_selection"):
            raise ValueError(
                "coef_ has a number for each polynomial term, not for each input, so it cannot rank the inputs. "
                "Pass importance_getter=lambda model: rotsparse.sobol_indices(model).total."
            )
        return self._for_each_output(lambda expansion: expansion.coef)

    @property
    def powers_(self) -> Any:
        return self._for_each_output(lambda expansion: expansion.powers)

    @property
    def rotation_(self) -> Any:
        return self._for_each_output(lambda expansion: expansion.rotation)
