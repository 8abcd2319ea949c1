"""The procedure of `AutoPCE`: choose the inputs' warps, and then the candidate of least held-out error."""

from functools import partial

import numpy as np

from .._data.training import TrainingData
from .._pce.expansion import Expansion, with_limits
from .._pce.standardization import Standardization
from .._pce.standardized import Fit
from .candidates import CAN_BE_EXACT, CANDIDATES
from .cross_validated import CrossValidated
from .cross_validation import CrossValidation, Progress, Recipe
from .limits import bounded_error, degrees_of, limits_of
from .polynomials import PolynomialSpace, as_selected
from .warps import best_warps

# Once this many runs have been held out, a candidate that is within chance of the leader is about as good, so only the
# leader runs the remaining folds.
ENOUGH_HELD_OUT = 300


def fit_auto_pce(data: TrainingData, n_jobs: int | None, progress: Progress) -> CrossValidated[Expansion]:
    """Fit one expansion to all the outputs, and one in each fold. An exact polynomial ends the search early."""
    space = PolynomialSpace(data, best_warps)
    if exact := space.exact(data, CAN_BE_EXACT):
        progress(f"selected {exact.history[0]['candidate']}, which is exact: {exact.model}")
        return exact

    standard = space.standardized(data)
    trainings = [standard.runs[rows] for rows in data.trainings]
    error_of = partial(_held_out_error, data, standard)
    validation = CrossValidation(data, trainings, error_of, n_jobs, progress)
    winner, fits = _winner(validation, list(CANDIDATES), len(trainings))

    error = validation.records[winner]["cv_error"]
    expansions = _limited(data, [space.expansion(fit, standard, error) for fit in fits])
    progress(f"selected {winner.name}: {expansions[-1]}")
    history = [
        record | (as_selected(expansions[-1], data) if candidate is winner else {"selected": False})
        for candidate, record in validation.records.items()
    ]
    return CrossValidated.of(data, expansions, history)


def constant_polynomial(data: TrainingData) -> CrossValidated[Expansion]:
    """The expansion that is the mean of the runs, for outputs that do not vary."""
    mean = Expansion(data.mean[:, None], np.zeros((1, data.X.shape[1]), int))
    return CrossValidated(mean, [mean] * len(data.splits), data.Y[data.held_out] - data.mean, 0 * data.mean, [])


def _winner(validation: CrossValidation[Fit], table: list[Recipe], n_fits: int) -> tuple[Recipe, list[Fit]]:
    """The candidate of least held-out error, with its fit in each fold and then to all the runs.

    A candidate may apply in every fold but not to all the runs. It is then removed, and the next best is taken.
    """
    best = validation.finalists(table, ENOUGH_HELD_OUT)[0]
    if fits := validation.fits([best], range(n_fits)):
        return best, fits[best]
    del validation.records[best]
    return _winner(validation, [each for each in table if each is not best], n_fits)


def _held_out_error(data: TrainingData, standard: Standardization, fit: Fit, fold: int) -> float:
    """The RMS over the outputs of the fit's `bounded_error` on the runs that this fold holds out."""
    test = data.splits[fold][1]
    predicted = standard.offset + fit(standard.runs.z[test]) @ standard.loadings
    return float(np.sqrt(np.mean(bounded_error(data, test, predicted) ** 2)))


def _limited(data: TrainingData, expansions: list[Expansion]) -> list[Expansion]:
    """Give each expansion limits from its own runs, so that the held-out errors are those of a model with limits."""
    error = bounded_error(data, data.held_out, data.fold_values([each.values for each in expansions[:-1]]))
    return [
        with_limits(each, limits_of(data.X[rows], data.Y[rows], data.inputs, each.scaling, degrees_of(each), error))
        for each, rows in zip(expansions, data.trainings)
    ]
