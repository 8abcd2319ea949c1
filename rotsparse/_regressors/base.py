"""What the regressors share."""

import sys
from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
from sklearn.utils import check_consistent_length
from sklearn.utils.validation import check_is_fitted

from .._files.versioning import Versioned
from .._fitting.polynomial import Fitted, constant
from .._inputs.estimate import is_constant
from .._inputs.law import Inputs
from .._messages import check_integer
from .._model.part import Part
from .._model.surrogate import Coverage, Surrogate
from .._model.validation import HeldOut
from .._parallel import one_thread
from .._runs.arguments import (
    check_fidelity,
    check_finite,
    check_gradients,
    check_groups,
    check_size,
    check_weights,
    check_width,
    output_names,
)
from .._runs.bounds import check_bounds
from .._runs.dependence import faults_of_law
from .._runs.design import faults_of_design
from .._runs.folds import build_study
from .._runs.gradients import without_contradictions
from .._runs.outliers import warn_of_outliers
from .._runs.study import Study
from .._types import Array, Record
from .display import Displayed
from .reading import read_points, read_runs


class SurrogateRegressor(Versioned, Displayed, MultiOutputMixin, RegressorMixin, BaseEstimator):
    inputs: Any
    cv: Any
    n_jobs: int | None
    random_state: Any
    verbose: int
    _fit_constant = staticmethod(constant)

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
            Weights of the squared errors. They do not change the input law.
        gradients : array-like of shape (runs, d) or (runs, outputs, d), optional
            ∂y/∂X in the units given, or NaN for a run that has none.
        groups : array-like of shape (runs,), optional
            Runs with the same label are held out together. A splitter given as `cv` receives them.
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

    @property
    def eigenvalues_(self) -> Any:
        """The spectrum of the gradient matrix G, descending."""
        return self._for_each_output(lambda e: np.maximum(np.linalg.eigvalsh(e.gradient_matrix())[::-1], 0))

    @property
    def inputs_(self) -> Inputs:
        return self._fitted.inputs

    @property
    def history_(self) -> list[Record]:
        return self._fitted.history

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_surrogate")

    def _check_parameters(self) -> None:
        check_integer("verbose", int(self.verbose) if isinstance(self.verbose, bool) else self.verbose, 0)
        if self.n_jobs is not None and (not isinstance(self.n_jobs, int | np.integer) or self.n_jobs == 0):
            raise ValueError(f"n_jobs must be None or an integer other than 0, got {self.n_jobs!r}.")

    def _fit_outputs(self, study: Study, outputs: Array) -> list[Fitted]:
        """Fit the outputs that vary."""
        raise NotImplementedError

    def _held_out(self, study: Study, results: list[Fitted]) -> HeldOut | None:
        return None

    def _fit_safely(self, *runs: Any) -> Self:
        before = dict(vars(self))
        try:
            with one_thread():
                self._surrogate = self._fit(*runs)
        except BaseException:  # a fit that fails or is interrupted leaves the earlier model whole
            for name in set(vars(self)) - set(before):
                delattr(self, name)
            super()._restore(before)
            raise
        return self

    def _fit(self, X: Any, y: Any, sample_weight: Any, gradients: Any, groups: Any, fidelity: Any) -> Surrogate:
        self._check_parameters()
        check_size(X, y)
        table, target, law = read_runs(self, X, y)
        check_consistent_length(table, target)
        check_width(table)
        check_finite("X", table)
        check_finite("y", target)
        Y = target.reshape(len(target), -1)
        names, weight = output_names(y, Y.shape[1]), check_weights(sample_weight, len(Y))
        columns, fidelity = getattr(self, "feature_names_in_", None), check_fidelity(fidelity, len(Y))
        finest = weight if fidelity is None else weight * (fidelity == fidelity[weight > 0].max())
        study, law = build_study(
            table,
            Y,
            weight,
            check_gradients(gradients, table, target, columns),
            columns,
            law=law,
            cv=self.cv,
            random_state=self.random_state,
            groups=check_groups(groups, len(Y)),
            bounds=check_bounds(getattr(self, "bounds", None), Y, finest, names),
            fidelity=fidelity,
        )
        if is_constant(study.X).all():
            raise ValueError("No column of X varies by more than rounding error, so there is nothing to fit.")
        study, spread = without_contradictions(study, names), study.spread
        check_width(study.X)
        results = self._fit_outputs(study, np.flatnonzero(spread))
        if len(fixed := np.flatnonzero(spread == 0)):
            results.append(self._fit_constant(study.of_outputs(fixed), fixed))
        parts, error = [result.part for result in results], np.zeros(len(names))
        for result in results:
            error[result.part.outputs] = result.error
        for level in study.levels:
            warn_of_outliers(level, names, error if level is study else None)
        history = [record | {"outputs": r.part.outputs.tolist()} for r in results for record in r.history]
        used = study.levels if any(record.get("helps") for record in history) else [study]
        held_out, coverage = self._held_out(study, results), Coverage.of(table[np.hstack([s.rows for s in used])])
        parts = parts if held_out else [Part(part.outputs, part.function) for part in parts]
        surrogate = Surrogate(law, tuple(parts), names, target.ndim == 1, spread, error, coverage, history, held_out)
        faults = list(faults_of_design(study, surrogate.values_of_variables, np.maximum(error, 0)))
        noise = (
            surrogate.gather([p.emulation.noise for p in parts]) if surrogate.has_posterior else study.replicate_noise()
        )
        surrogate = replace(surrogate, n_runs=len(study.X), noise=noise, cautions=tuple(faults))
        surrogate.warn_of_doubts()
        faults += faults_of_law(max(study.levels, key=lambda level: len(level.X)))  # it matters only to the statistics
        return replace(surrogate, cautions=tuple(faults))

    @property
    def _fitted(self) -> Surrogate:
        if not self.__sklearn_is_fitted__():
            check_is_fitted(self)
        return self._surrogate

    def _points(self, X: ArrayLike) -> Array:
        self._fitted.warn_if_far(points := self._read(X))
        return points

    def _read(self, X: ArrayLike) -> Array:
        return read_points(self, X, self._fitted.inputs)

    def _for_each_output(self, function: Any) -> Any:
        results = [function(each) for each in self._fitted.functions()]
        return results[0] if self._fitted.is_vector else results

    def _state(self) -> Record:
        state = {k: v.to_record() if k == "_surrogate" else v for k, v in vars(self).items()}
        spent = isinstance(self.cv, Iterator) and "_surrogate" in state  # a generator of folds cannot be pickled
        return state | {"cv": None} if spent else state

    def _restore(self, state: Record) -> None:
        super()._restore({k: Surrogate.from_record(v) if k == "_surrogate" else v for k, v in state.items()})


class PolynomialRegressor(SurrogateRegressor):
    """A regressor whose whole model is an expansion."""

    @property
    def expansion_(self) -> Any:
        """The `Expansion`; for a two-dimensional y, a list with one for each output."""
        names = self._fitted.inputs.names and self._fitted.indicators.law.names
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
