"""Which base models to fit: cheap ones first, and dearer ones only where the held-out errors leave room."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from .._data.training import TrainingData
from .._data.transform import OutputTransform
from .._gp.evidence import SEARCH_RUNS, KernelPrior, strongest_warps
from .._gp.process import GaussianProcess
from .._selection.candidates import QUICK, RIDGES
from .._selection.candidates.kernel import KERNEL
from .._selection.candidates.ridge import RIDGE
from .._selection.cross_validated import CrossValidated
from .._selection.polynomial import PolynomialSearch, searched_warps
from .._utils.types import Predictor
from .base_models import (
    BEHIND,
    PLAIN,
    ROTATED,
    ROTATED_AGAIN,
    ROUGH,
    WARPED,
    Base,
    plateau_models,
    polynomial_model,
    process_models,
)
from .transforms import best_transform

Say = Callable[[str], None]

ROTATIONS = (ROTATED, ROUGH)
FEW_RUNS = 80  # on which warps and rotations may overfit, and a process without them costs next to nothing
STRONG = 0.6  # of the strongest warp that an input allows
PROMISING = 0.8  # of the best error so far: a ridge's residual understates its error by at least this much
ROTATION_PAYS = 0.75  # of the error without it: then a second one may pay too
FINE = 1e-3  # an error below which a second rotation finds nothing more
OUTCLASSED = 10.0  # times the polynomial's error: a process this far behind cannot improve on it
RIVAL = 1.25  # times the best error: a polynomial of y itself that is this close shows the transform to gain little


def base_models(data: TrainingData, transform: OutputTransform | None, n_jobs: int | None, say: Say) -> list[Base]:
    """Under this transform, or else the best. A polynomial that is exact, in y or under that, stands alone."""
    if transform is not None:
        return _under(transform, data, PolynomialSearch(data.transformed(transform), None, n_jobs, say), n_jobs)
    identity = OutputTransform.linear(data.Y.shape[1])
    plain = PolynomialSearch(data, None, n_jobs, prefixed(say, "y"))
    if exact := plain.exact():
        return [polynomial_model(data, identity, exact)]
    transform = best_transform(data, n_jobs) or identity
    warps = searched_warps(data.transformed(transform), only_if_smooth=True)
    if warps != plain.warps:
        plain = PolynomialSearch(data, warps, n_jobs, prefixed(say, "y"), similar=plain)
    search = plain
    if transform is not identity:
        search = PolynomialSearch(data.transformed(transform), warps, n_jobs, prefixed(say, transform), plain)
    if exact := search.exact():
        return [polynomial_model(data, transform, exact)]

    models = _under(transform, data, search, n_jobs)
    if transform is not identity:
        of_y = _untransformed(data, plain, models, n_jobs)
        if _misleads(data, models, of_y):  # without its processes, it has no say in the weights
            of_y, models = _under(identity, data, plain, n_jobs), models[:1]
        models = of_y + models
    return models + plateau_models(data, n_jobs, say)


def prefixed(say: Say, prefix: object) -> Say:
    return lambda line: say(f"{prefix}, {line}")


def _under(transform: OutputTransform, data: TrainingData, search: PolynomialSearch, n_jobs: int | None) -> list[Base]:
    """A polynomial, and then processes. Each takes its directions from the models before it, as in the paper's loop.

    The other candidates of `AutoPCE` imitate a process. One does better on a long table, as it is tuned on more runs.
    """
    candidates = (*QUICK, KERNEL) if len(data.X) > 2 * SEARCH_RUNS else QUICK
    quick = search.best(candidates, n_finalists=1)
    polynomial = polynomial_model(data, transform, quick)
    (warped,) = process_models(data, [WARPED], [polynomial], None, n_jobs)
    lead = warped.mean_error / max(warped.mean_error, polynomial.mean_error, 1e-300)
    if search.selection.optimistic_error(RIDGE) < PROMISING * lead * quick.mean_error:
        polynomial = polynomial_model(data, transform, search.best(candidates + RIDGES, n_finalists=1))
        fits = [replace(fit, transform=polynomial.model.transform) for fit in warped.fits]
        warped = CrossValidated.of(data, fits, warped.history)
    models = [polynomial, warped]
    is_ridge = polynomial.history[0]["candidate"].startswith("expansion: ridge")
    if warped.mean_error > OUTCLASSED * polynomial.mean_error and not is_ridge:
        return models
    unrotated = _best(models)
    guides = [polynomial] if is_ridge and unrotated is polynomial else [polynomial, warped]
    models += process_models(data, ROTATIONS, guides, unrotated, n_jobs)
    if len(data.X) <= FEW_RUNS or _stretches_a_tail(warped.model.function):
        models += process_models(data, [PLAIN], [polynomial, warped], None, n_jobs)
    best, has_room = _best(models), data.X.shape[1] > 2 * ROTATED_AGAIN.n_directions
    if has_room and FINE < best.mean_error < ROTATION_PAYS * unrotated.mean_error:
        models += process_models(data, [ROTATED_AGAIN], [best], best, n_jobs)
    return models


def _untransformed(data: TrainingData, search: PolynomialSearch, others: list[Base], n_jobs: int | None) -> list[Base]:
    """A polynomial of y itself, in case the transform misleads; and processes too, if it seems to."""
    best, unrotated = _best(others), others[1].mean_error
    found = search.best(QUICK, n_finalists=1)
    if search.selection.optimistic_error(RIDGE) < PROMISING * min(found.mean_error, best.mean_error):
        found = search.best(QUICK + RIDGES, n_finalists=1)
    polynomial = polynomial_model(data, OutputTransform.linear(data.Y.shape[1]), found)
    priors: Sequence[KernelPrior] = [ROUGH] if polynomial.mean_error < RIVAL * best.mean_error else []
    # An unrotated process chose the transform, and is no judge where a rotation halves its error.
    if 2 * best.mean_error < unrotated and polynomial.mean_error < 2 * unrotated:
        priors = ROTATIONS
    return [polynomial, *process_models(data, priors, [polynomial, best], best, n_jobs)]


def _misleads(data: TrainingData, transformed: list[Base], of_y: list[Base]) -> bool:
    """Whether the transform's models are far behind in y; or behind, and explain less in their own units too.

    Runs that crowd at a floor make its logarithm very likely, however little that helps to predict the others.
    """
    transform = transformed[0].model.transform
    own, slope = data.transformed(transform), transform.slope(data.Y[data.held_out])
    least = min(own.error(model.residual * slope).mean() for model in transformed)
    rival = _best(of_y).mean_error
    lag = _best(transformed).mean_error / max(rival, 1e-300)
    return bool(lag > 2 * BEHIND or (lag > BEHIND and least > rival))


def _stretches_a_tail(process: Predictor) -> bool:
    """As it does for a step or a hinge there. Beyond the runs, a process without warps is then often the better."""
    if not isinstance(process, GaussianProcess):
        return False
    low, high = STRONG * strongest_warps(process.inducing.standardize(process.inducing.X))
    return bool(((process.kernel.warp > low) | (process.kernel.warp < -high)).any())


def _best(models: list[Base]) -> Base:
    return min(models, key=lambda model: model.mean_error)
