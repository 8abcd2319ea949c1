"""Between the user's units and those of the polynomial candidates, and the shortcut of an exact polynomial."""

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

ROUNDING = 1e-12  # a relative residual
SPARE_ROWS = 8  # beyond the unknowns, for such a residual to be no accident


class PolynomialSpace:
    """The warped inputs, with the polynomials that are orthonormal under their distribution.

    The inputs stand in an order that the runs decide, since ties in a basis go to the earlier one.
    """

    def __init__(self, data: TrainingData, choose: Callable[[TrainingData], Warps]) -> None:
        self.order = data.column_order
        ordered = data.with_columns(self.order)
        self.warps = choose(ordered)
        self._inputs = with_own_polynomials(standardize(ordered.of_outputs(np.arange(0)), *self.warps), ordered)

    def standardized(self, data: TrainingData) -> Standardization:
        """Any of the runs, with any outputs."""
        gradients = None if data.gradients is None else data.gradients[:, :, self.order]
        standard = standardized_by(self._inputs.scaling, replace(data, X=data.X[:, self.order], gradients=gradients))
        runs = replace(standard.runs, polynomials=self._inputs.runs.polynomials, highest=self._inputs.runs.highest)
        return replace(standard, runs=with_gradient_weight(runs))

    def gradient_matrix(self, X: Array, gradients: Array) -> Array:
        """G in the standardised inputs, from gradients of shape (rows, outputs, d) in the user's."""
        return self._inputs.scaling.gradient_matrix(X[:, self.order], gradients[:, :, self.order])

    def expansion(self, fit: Fit, standard: Standardization, error: float) -> Expansion:
        """In the user's units, without the terms that make no difference beside this error."""
        return with_columns(expansion_of(pruned(fit, standard.runs, error), standard), np.argsort(self.order))

    def exact(self, data: TrainingData, candidates: Iterable[Recipe]) -> CrossValidated[Expansion] | None:
        """Nothing can beat a fit that leaves no residual with runs to spare. Its folds only refit the terms."""
        standard = self.standardized(data)
        runs = standard.runs
        for candidate in candidates:
            fit = candidate.fit(runs)
            if fit and _is_exact(fit, runs.misfit(fit), runs.n_rows):
                folds = [runs[train].least_squares(fit.powers, fit.frame, fit.polynomials) for train, _ in data.splits]
                error = max(runs[test].misfit(fold) for fold, (_, test) in zip(folds, data.splits))
                if error < 1e3 * EXACT_ENOUGH:
                    expansions = [self.expansion(each, standard, error) for each in (*folds, fit)]
                    found = CrossValidated.of(data, expansions, [])
                    record = {"candidate": candidate.name, "cv_error": found.mean_error, "folds": len(folds)}
                    return replace(found, history=[record | {"status": "exact"} | as_selected(found.model, data)])
        return None


def as_selected(expansion: Expansion, data: TrainingData) -> Record:
    """What `history_` says of the polynomial that a fit ends in."""
    logged = [name for name, warp in zip(data.inputs.labels, expansion.scaling.warp) if warp == LOG]
    return {"selected": True, "n_terms": len(expansion.powers), "logged": logged}


def _is_exact(fit: Fit, residual: float, n_rows: int) -> bool:
    """Picked terms that number a third of the runs can imitate any faint remainder, and must leave only rounding."""
    has_many_terms = fit.frame is None and 3 * len(fit.powers) > n_rows
    return count_unknowns(fit) + SPARE_ROWS <= n_rows and residual < (ROUNDING if has_many_terms else EXACT_ENOUGH)
