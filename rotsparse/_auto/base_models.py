"""The table of an emulator's base models. Each row is fitted to one fold's runs, and may follow the rows before it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._data.families import Family, families_for, is_computable, powers_of, signed_family
from .._data.transform import OutputTransform
from .._gp.evidence import KernelPrior, MaternEvidence, Shared
from .._gp.process import GaussianProcess, InducingPoints
from .._gp.transformed import TransformedEvidence, Tuned
from .._pce.bayes.solver import BayesianSolver
from .._pce.rotation.frames import determined_axes
from .._pce.standardized import Fit, StandardizedData
from .._surrogate.base_model import BaseModel
from .._utils.evidence import LOOSE
from .._utils.types import Array
from .candidates.bayesian import bayesian
from .candidates.ridge import ridge
from .candidates.series import ridge_series
from .candidates.sparse import sparse
from .cross_validation import Recipe
from .fold import Fold

GUIDE_RUNS = 400  # at which a process's gradients are taken
PLATEAU = 0.03  # of the runs: fewer ties than this are rounding, or too few to matter
FEWEST_OFF_PLATEAU = 8  # runs, with which the rest of the response can be fitted
RIDGE_DIRECTIONS = 2  # the search for more takes a tenth of a fit, and the rotated polynomial does about as well
ROTATED_TERMS = 600  # of the rotated polynomial, whose basis the process's eigenvalues have narrowed
TUNED_DIRECTIONS = 6  # that get a weight of their own in that polynomial's prior

# Each is the best on some cases of benchmarks.pooled, and none on most.
WARPED = KernelPrior(
    lengths=1.2, warps=1.5, start=Shared(nugget=-6, linear=0, smooth=2, rough=-2.5, rate=0, shortness=1.5)
)
ROTATED = KernelPrior(lengths=1.0, warps=1.0, n_directions=2, turns=0.2, off_directions=1)
ROUGH = KernelPrior(lengths=0.7, warps=0.7, n_directions=2, turns=0.1, smooth=False)
ANALYTIC = KernelPrior(lengths=2.0, warps=0.01, is_analytic=True)


@dataclass(frozen=True, eq=False, kw_only=True)
class Process(BaseModel):
    """A Gaussian process as a base model, with what the rows that follow it start from."""

    tuned: Tuned
    slopes: Array  # the gradients of the transformed outputs over their spread, at the first `GUIDE_RUNS`


def warped_process(fold: Fold) -> Process:
    """A process of warped inputs, under the likeliest output transform of any family.

    The searches of the later families start at the first one's kernel.
    """
    runs = fold.runs
    ranks = runs.y.argsort(axis=0).argsort(axis=0) - len(runs) / 2
    G = np.diag(np.sum((runs.z.T @ ranks) ** 2, axis=1))  # among very many inputs, it picks those that get a length
    first, *others = (_evidence(fold, WARPED, G, family) for family in families_for(fold.data))
    found = [first.maximised()]
    found += [each.maximised(each.process.start_near(found[0].estimate)) for each in others]
    usable = [tuned for tuned in found if is_computable(tuned.transform, fold.data.Y)]
    return _conditioned(fold, min(usable or found, key=lambda tuned: tuned.loss))


def rotated_process(fold: Fold, earlier: Process) -> Process:
    """A process that also sees the leading eigenvectors of the earlier process's G, as in the paper's rotation."""
    tuned = earlier.tuned
    evidence = _evidence(fold, ROTATED, _gradient_matrix(fold, earlier), tuned.family)
    return _conditioned(fold, evidence.maximised(evidence.process.start_near(tuned.estimate), tuned.parameters))


def rough_process(is_transformed: bool, fold: Fold, earlier: Process) -> Process:
    """A Matérn 3/2 process, rotated once more.

    One of y itself serves where the transform misleads, as when it stretches the runs that lie on a floor.
    """
    transform = earlier.tuned.transform if is_transformed else OutputTransform.linear(fold.data.Y.shape[1])
    evidence = _evidence(fold, ROUGH, _gradient_matrix(fold, earlier), Family.only(transform))
    return _conditioned(fold, evidence.maximised(evidence.process.start_near(earlier.tuned.estimate)))


def signed_process(fold: Fold, earlier: Process) -> Process | None:
    """A process of asinh y, for heavy tails on both sides of zero.

    The likelihood favours asinh wherever many runs are small, so it is a row of its own, which held-out error judges.
    """
    family = signed_family(fold.data)
    if family is None:
        return None
    evidence = _evidence(fold, WARPED, _gradient_matrix(fold, earlier), family)
    return _conditioned(fold, evidence.maximised(evidence.process.start_near(earlier.tuned.estimate)))


def analytic_process(fold: Fold, earlier: Process) -> Process:
    """A squared-exponential process of y itself, since a transform would bend the waves that this kernel is for."""
    family = Family.only(OutputTransform.linear(fold.data.Y.shape[1]))
    evidence = _evidence(fold, ANALYTIC, _gradient_matrix(fold, earlier), family)
    return _conditioned(fold, evidence.maximised(evidence.process.scanned(np.log(earlier.tuned.kernel.rates))))


def polynomial(
    candidate: Callable[[StandardizedData], Fit | None], fold: Fold, transform: OutputTransform | None = None
) -> BaseModel | None:
    """A candidate's polynomial of y itself, or of y under `transform`."""
    transform = fold.invertible(transform or OutputTransform.linear(fold.data.Y.shape[1]))
    standard = fold.space.standardized(fold.data.transformed(transform))
    fit = candidate(standard.runs)
    return BaseModel(fold.space.expansion(fit, standard, standard.runs.misfit(fit)), transform) if fit else None


def rotated_polynomial(fold: Fold, earlier: Process) -> BaseModel | None:
    """A Bayesian polynomial along all the eigenvectors of the earlier process's G."""
    eigenvalues, frame = determined_axes(
        fold.space.gradient_matrix(fold.data.X[:GUIDE_RUNS], earlier.slopes), len(fold.rows)
    )

    def candidate(runs: StandardizedData) -> Fit:
        return BayesianSolver().solve(runs, frame, eigenvalues, TUNED_DIRECTIONS, ROTATED_TERMS, LOOSE)

    return polynomial(candidate, fold, earlier.tuned.transform)


def sparse_in_logs(fold: Fold) -> BaseModel | None:
    """A sparse polynomial of log y. The logarithm turns a product of functions into a sum."""
    powers = powers_of(fold.data)
    return polynomial(sparse, fold, powers(0)) if powers else None


def ridge_or_series(runs: StandardizedData) -> Fit | None:
    """A ridge polynomial, or its series if that is better. It has fewer directions than there are inputs."""
    fit = ridge(runs, min(RIDGE_DIRECTIONS, runs.d - 1))
    return fit and (ridge_series(runs, fit) or fit)


def polynomial_off_a_plateau(fold: Fold) -> BaseModel | None:
    """Where many runs share the least or the greatest value: a polynomial of the others, cut off at that value.

    Fitted to all the runs, a smooth model must round the plateau's edge and ripple along it.
    """
    data = fold.data
    ends = np.array([data.Y.min(axis=0), data.Y.max(axis=0)])
    at_end = np.isclose(data.Y, ends[:, None], rtol=1e-12, atol=0).all(axis=2)
    is_plateau = at_end.sum(axis=1) >= max(3, PLATEAU * len(data.Y))
    others = np.flatnonzero(~at_end[is_plateau].any(axis=0))
    if not is_plateau.any() or len(others) < FEWEST_OFF_PLATEAU:
        return None
    cut = replace(data.of_rows(others), bounds=np.where(is_plateau[:, None], ends, data.bounds))
    return polynomial(bayesian, replace(fold, data=cut))


def _evidence(fold: Fold, prior: KernelPrior, G: Array, family: Family) -> TransformedEvidence:
    return TransformedEvidence(MaternEvidence(fold.runs, prior, G), family, fold.data.standardised.var(axis=0))


def _conditioned(fold: Fold, tuned: Tuned) -> Process:
    transformed = fold.data.transformed(tuned.transform)
    X = fold.data.X
    prior = GaussianProcess.prior(InducingPoints.of(X, fold.scaling), tuned.kernel, transformed.mean)
    process = prior.condition(X, transformed.Y, fold.data.weight)
    slopes = process.gradients(X[:GUIDE_RUNS])
    if transformed.gradients is not None:  # measured ones know more
        measured = transformed.gradients[:GUIDE_RUNS]
        slopes = np.where(np.isnan(measured), slopes, measured)
    slopes /= np.where(transformed.spread > 0, transformed.spread, np.inf)[:, None]
    return Process(process, fold.invertible(tuned.transform), tuned=tuned, slopes=slopes)


def _gradient_matrix(fold: Fold, process: Process) -> Array:
    return fold.scaling.gradient_matrix(fold.data.X[:GUIDE_RUNS], process.slopes)


WARPED_PROCESS = Recipe("Gaussian process, warped inputs", warped_process)
ROTATED_PROCESS = Recipe("Gaussian process, rotated", rotated_process, needs=(WARPED_PROCESS,))
BAYESIAN_POLYNOMIAL = Recipe("polynomial: Bayesian", partial(polynomial, bayesian))
BASE_MODELS = (
    WARPED_PROCESS,
    ROTATED_PROCESS,
    Recipe("rough Gaussian process, rotated", partial(rough_process, True), needs=(ROTATED_PROCESS,)),
    Recipe("rough Gaussian process, rotated, untransformed", partial(rough_process, False), needs=(ROTATED_PROCESS,)),
    Recipe("Gaussian process, signed", signed_process, needs=(WARPED_PROCESS,)),
    Recipe("Gaussian process, squared exponential", analytic_process, needs=(WARPED_PROCESS,)),
    BAYESIAN_POLYNOMIAL,
    Recipe("polynomial: Bayesian, rotated", rotated_polynomial, needs=(ROTATED_PROCESS,)),
    Recipe("polynomial: sparse", partial(polynomial, sparse)),
    Recipe("polynomial: sparse, in logs", sparse_in_logs),
    Recipe("polynomial: ridge", partial(polynomial, ridge_or_series)),
    Recipe("polynomial: Bayesian, cut at a plateau", polynomial_off_a_plateau),
)
