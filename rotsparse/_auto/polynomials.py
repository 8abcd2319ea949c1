"""Standardising runs for the polynomial candidates, converting their fits back, and recognising an exact fit."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from .._data.training import TrainingData
from .._inputs.transform import LOG
from .._pce.bayes.solver import with_gradient_weight
from .._pce.expansion import Expansion, expansion_of, with_columns
from .._pce.rotation.refine import count_unknowns
from .._pce.standardization import Standardization, standardize, standardized_by, with_own_polynomials
from .._pce.standardized import Fit
from .._utils.types import Array, Record
from .cross_validated import CrossValidated
from .cross_validation import Recipe
from .pruning import pruned
from .warps import EXACT_ENOUGH, Warps

ROUNDING = 1e-12  # a relative residual that is rounding error beyond doubt
SPARE_ROWS = 8  # the fewest equations beyond the unknowns at which a residual near zero is no accident


class PolynomialSpace:
    """The warped inputs, with the polynomials that are orthonormal under their distribution.

    Ties between terms go to the earlier input. So the inputs are sorted in an order that the runs alone decide, and the
    fit does not depend on the order of the table's columns. `choose` picks the warps for the sorted inputs.
    """

    def __init__(self, data: TrainingData, choose: Callable[[TrainingData], Warps]) -> None:
        self.order = data.column_order
        ordered = data.with_columns(self.order)
        self.warps = choose(ordered)
        self._inputs = with_own_polynomials(standardize(ordered.of_outputs(np.arange(0)), *self.warps), ordered)

    def standardized(self, data: TrainingData) -> Standardization:
        """Standardise data that have this space's inputs. They may be any subset of the runs, with any outputs."""
        gradients = None if data.gradients is None else data.gradients[:, :, self.order]
        standard = standardized_by(self._inputs.scaling, replace(data, X=data.X[:, self.order], gradients=gradients))
        runs = replace(standard.runs, polynomials=self._inputs.runs.polynomials, highest=self._inputs.runs.highest)
        return replace(standard, runs=with_gradient_weight(runs))

    def gradient_matrix(self, X: Array, gradients: Array) -> Array:
        """G in the standardised inputs, from gradients of shape (rows, outputs, d) in the user's units."""
        return self._inputs.scaling.gradient_matrix(X[:, self.order], gradients[:, :, self.order])

    def expansion(self, fit: Fit, standard: Standardization, error: float) -> Expansion:
        """Convert a fit to the user's units, and drop the terms that are negligible beside its relative `error`."""
        return with_columns(expansion_of(pruned(fit, standard.runs, error), standard), np.argsort(self.order))

    def exact(self, data: TrainingData, candidates: Iterable[Recipe]) -> CrossValidated[Expansion] | None:
        """The first candidate's fit that reproduces the runs with equations to spare, or None if there is none.

        No other model can beat such a fit. Its folds keep its terms and directions, and refit only the coefficients.
        """
        standard = self.standardized(data)
        runs = standard.runs
        for candidate in candidates:
            fit = candidate.fit(runs)
            if fit and _is_exact(fit, runs.misfit(fit), runs.n_rows):
                folds = [runs[train].least_squares(fit.powers, fit.frame, fit.polynomials) for train, _ in data.splits]
                error = max(runs[test].misfit(fold) for fold, (_, test) in zip(folds, data.splits))
                if error < 1e3 * EXACT_ENOUGH:  # rounding error is larger on held-out runs
                    expansions = [self.expansion(each, standard, error) for each in (*folds, fit)]
                    found = CrossValidated.of(data, expansions, [])
                    record = {"candidate": candidate.name, "cv_error": found.mean_error, "folds": len(folds)}
                    return replace(found, history=[record | {"status": "exact"} | as_selected(found.model, data)])
        return None


def as_selected(expansion: Expansion, data: TrainingData) -> Record:
    """The further entries of `history_` for the selected polynomial."""
    logged = [name for name, warp in zip(data.inputs.labels, expansion.scaling.warp) if warp == LOG]
    return {"selected": True, "n_terms": len(expansion.powers), "logged": logged}


def _is_exact(fit: Fit, residual: float, n_rows: int) -> bool:
    """Whether the relative residual is too small to be an accident.

    With a selected term for every three rows, a fit can imitate any faint remainder, so it must meet a tighter bound.
    """
    has_many_terms = fit.frame is None and 3 * len(fit.powers) > n_rows
    return count_unknowns(fit) + SPARE_ROWS <= n_rows and residual < (ROUNDING if has_many_terms else EXACT_ENOUGH)
