"""A base model that rests on coarser runs: their stack, and corrections that the fine runs fit.

A correction is the autoregressive one of Kennedy and O'Hagan (Biometrika 87, 2000), whose process also sees the coarse
prediction, as in Perdikaris et al. (Proc. R. Soc. A 473, 2017).
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from .._chaos.standardization import standardize
from .._chaos.standardized import StandardizedData
from .._data.training import TrainingData
from .._data.transform import POWER, OutputTransform
from .._gp.evidence import TREND, KernelPrior, MaternEvidence, trend_covariance
from .._gp.process import MOST_INDUCING, GaussianProcess, InducingPoints
from .._selection.candidates.bases import costs
from .._selection.candidates.sparse import search_axes
from .._selection.cross_validated import CrossValidated
from .._utils.parallel import run_tasks
from .._utils.types import Array, Record
from .base_model import BaseModel
from .base_models import Base
from .multifidelity import Correction, MultiFidelity
from .stack import Stack

SPARSE = KernelPrior("along a few inputs", lengths=1.5, warps=0.3, from_long=True)
PRIORS = (
    KernelPrior("along the inputs", lengths=1.5, warps=0.3, from_long=True),
    KernelPrior("rotated", lengths=0.7, warps=0.01, n_directions=2, turns=0.05, off_directions=1.5),
    SPARSE,
)
MOST_COMPONENTS = 3  # of the coarse outputs, as further inputs
UNLEARNED = 0.9  # a held-out error at which a coarse model is mostly noise
TEMPERATURE = 4.0  # twice what Bayes' rule says, since each correction was tuned to the runs that weigh it
SMALLEST = 0.03  # a smaller weight changes little but the time that a prediction takes


@dataclass(frozen=True)
class Coarse:
    data: TrainingData
    fit: CrossValidated[Stack] | None  # None if an output is constant


def multifidelity_models(
    data: TrainingData, levels: list[Coarse], n_jobs: int | None, needed: bool
) -> tuple[list[Base], list[Record]]:
    """A base model for each level that tells something about the fine runs, and a record of each that does not."""
    models, idle = [], []
    for level in levels:
        fidelity, error = level.data.fidelity, level.fit.mean_error if level.fit else 1.0
        record = {"candidate": f"runs of fidelity {fidelity:g}, corrected", "scale": "y", "folds": len(data.splits)}
        record |= {"fidelity": fidelity, "own_error": error, "status": "finalist", "helps": True}
        fault = _fault(data, level) if needed else "the finest runs alone give an exact model"
        if fault or not level.fit:
            unused = {"helps": False, "selected": False, "cv_error": 1.0, "weight": 0.0}
            idle.append(record | {"status": f"no help: {fault}"} | unused)
            continue
        tasks = [(data, rows, level.data, each) for rows, each in zip(data.trainings, level.fit.fits)]
        transform = replace(OutputTransform.linear(data.Y.shape[1]), bounds=data.bounds)
        fits = [BaseModel(each, transform) for each in run_tasks(_multifidelity, tasks, n_jobs)]
        models.append(CrossValidated.of(data, fits, [record]))
    return models, idle


def _fault(data: TrainingData, level: Coarse) -> str | None:
    if not level.fit or level.fit.mean_error > UNLEARNED:
        return "they cannot be predicted even from each other"
    coarse, rows = level.fit.model, data.trainings[-1]
    with_them = min(loss for _, loss in _corrections(data, rows, level.data, coarse))
    without = min(_without_coarse(data, transform) for _, transform in _transforms(level.data.Y, data.Y))
    return None if with_them < without else "the finest runs are no likelier with them than without"


def _multifidelity(data: TrainingData, rows: Array, below: TrainingData, coarse: Stack) -> MultiFidelity:
    corrections, losses = zip(*_corrections(data, rows, below, coarse))
    weights = softmax(-np.array(losses) / TEMPERATURE)
    weights[weights < SMALLEST] = 0
    weighed = (replace(each, weight=float(w)) for each, w in zip(corrections, weights / weights.sum()) if w)
    return MultiFidelity(coarse, tuple(weighed))


def _transforms(coarse: Array, fine: Array) -> list[tuple[OutputTransform, OutputTransform]]:
    """For the coarse and the fine outputs. In logs, a correction is a factor."""
    linear = OutputTransform.linear(fine.shape[1])
    if not all((Y * np.sign(Y[0]) > 0).all() for Y in (coarse, fine)):
        return [(linear, linear)]
    seen, transform = (OutputTransform.of(POWER, linear.origin, np.median(Y, axis=0)) for Y in (coarse, fine))
    # A few fine runs span less than the coarse ones, whose range tells how far the logarithm is to be followed.
    span = np.vstack([fine, coarse * transform.width / seen.width])
    return [(linear, linear), (seen.with_knees(coarse, 10, 10), transform.with_knees(span, 10, 10))]


def _corrections(data: TrainingData, rows: Array, below: TrainingData, coarse: Stack) -> list[tuple[Correction, float]]:
    """Each with −2 log of the fine runs' density."""
    fine = data.of_runs(np.isin(np.arange(len(data.X)), rows[:MOST_INDUCING]))
    guess, G = coarse._values(fine.X), coarse.gradient_matrix()
    return [
        _correction(fine, guess, G, seen, transform, _leading_axes(seen(below.Y)), prior)
        for seen, transform in _transforms(below.Y, data.Y)
        for prior in PRIORS
    ]


def _leading_axes(c: Array) -> Array:
    _, sizes, axes = np.linalg.svd((c - c.mean(axis=0)) / c.std(axis=0), full_matrices=False)
    return (axes[:MOST_COMPONENTS][sizes[:MOST_COMPONENTS] > 0.03 * sizes[0]] / c.std(axis=0)).T


def _correction(
    fine: TrainingData,
    guess: Array,
    G: Array,
    seen: OutputTransform,
    transform: OutputTransform,
    axes: Array,
    prior: KernelPrior,
) -> tuple[Correction, float]:
    """Least squares gives each output a first gain. The process then mends it, along with what that leaves."""
    c, t, k = seen(guess), transform(fine.Y), axes.shape[1]
    size = c.std(axis=0) + 1e-300
    centred = (c - c.mean(axis=0)) / size
    gain = np.mean(centred * (t - t.mean(axis=0)), axis=0) / size
    left = _of_values(fine, t - gain * c, t.std(axis=0))
    standard = standardize(left, whiten=False)
    inducing = InducingPoints(np.hstack([fine.X, c @ axes]), fine.weight, standard.scaling.extended(c @ axes))
    runs = replace(standard.runs, z=inducing.standardize(inducing.X))
    evidence = MaternEvidence(runs, prior, np.pad(G[np.ix_(*[standard.scaling.gain != 0] * 2)], (0, k)), k)
    best = evidence.maximised(_relevance(evidence.runs) if prior is SPARSE else None)
    process = GaussianProcess.prior(inducing, evidence.kernel(best.theta), standard.offset)
    process = process.condition(inducing.X, left.Y, fine.weight, trend_covariance(runs.z, k))
    slopes = TREND * runs.z[:, -k:].T @ process.coef / inducing.scaling.width[-k:, None]
    process = replace(process, offset=standard.offset - inducing.scaling.origin[-k:] @ slopes)
    correction = Correction(seen, transform, np.arange(len(gain)), gain, axes, slopes, process)
    return correction, best.loss + _stretch(left, transform.slope(fine.Y), len(evidence.runs))


def _relevance(runs: StandardizedData) -> Array:
    """Each variable's expected log-rate, from a sparse polynomial: the evidence of few runs has many peaks."""
    return 0.5 - costs(search_axes(runs, rounds=2).importance(), 1e-3) / 2


def _without_coarse(data: TrainingData, transform: OutputTransform) -> float:
    """−2 log of the fine runs' density under a process alone."""
    fine = data.of_runs(np.arange(len(data.X)) < MOST_INDUCING)
    scaled = _of_values(fine, transform(fine.Y), transform(fine.Y).std(axis=0))
    runs = standardize(scaled, whiten=False).runs
    evidence = MaternEvidence(runs, PRIORS[0], np.diag(np.sum((runs.z.T @ runs.y) ** 2, axis=1)))
    return evidence.maximised().loss + _stretch(scaled, transform.slope(fine.Y), len(evidence.runs))


def _of_values(data: TrainingData, Y: Array, size: Array) -> TrainingData:
    """The data with other outputs. A trace of noise keeps an exact match from leaving nothing to standardise."""
    trace = 1e-9 * np.maximum(size, 1e-3 * np.abs(Y).max(axis=0) + 1e-150)
    return replace(data, Y=Y + np.outer((-1) ** np.arange(len(Y)), trace), gradients=None)


def _stretch(data: TrainingData, slopes: Array, n: int) -> float:
    """−2 log of the Jacobian from n runs to their standardised values, averaged over the outputs."""
    return -2 * n * float(np.log(slopes / data.spread).mean())
