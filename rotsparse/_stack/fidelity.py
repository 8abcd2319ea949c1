"""A base model that rests on coarser runs: their stack, and a correction that the fine runs fit.

The correction is the autoregressive one of Kennedy and O'Hagan (Biometrika 87, 2000), whose process also sees the
coarse prediction, as in Perdikaris et al. (Proc. R. Soc. A 473, 2017).
"""

from dataclasses import dataclass, replace
from operator import attrgetter

import numpy as np

from .._chaos.basis.adapted import costs
from .._chaos.standardization import standardize
from .._data.training import TrainingData
from .._data.transform import POWER, OutputTransform
from .._gp.evidence import SHARED, TREND, KernelPrior, MaternEvidence, trend_covariance
from .._gp.process import MOST_INDUCING, GaussianProcess, InducingPoints
from .._selection.candidates.sparse import search_axes
from .._selection.cross_validated import CrossValidated
from .._selection.limits import limited
from .._utils.evidence import Maximum
from .._utils.parallel import run_tasks
from .._utils.types import Array, Record
from .base_model import BaseModel
from .base_models import Base
from .multifidelity import Correction, MultiFidelity
from .stack import Stack
from .weights import AS_GOOD

# Two fidelities often differ along one input only, or by a mere line. So lengths and amplitudes are free to vanish.
CORRECTION = KernelPrior(
    "correction", lengths=3.0, warps=0.01, n_directions=2, turns=0.05, is_analytic=True, amplitudes=8.0, from_long=True
)
LINE = (-16, 3, -14, -16, 0, 1)  # the shared parameters of a kernel that has only its linear part
IDLE = -4.0  # the log-rate of an input that starts out of play
MOST_COMPONENTS = 3  # of the coarse outputs, as further inputs
UNLEARNED = 0.9  # a held-out error at which a coarse model is mostly noise


@dataclass(frozen=True)
class Coarse:
    data: TrainingData
    fit: CrossValidated[Stack] | None  # None if an output is constant


@dataclass(frozen=True)
class _Scales:
    """Those on which a correction works. In logs, it is a factor."""

    seen: OutputTransform  # of the coarse outputs
    transform: OutputTransform  # of the fine ones
    axes: Array  # the leading components of the coarse outputs, as seen


def multifidelity_models(
    data: TrainingData, levels: list[Coarse], n_jobs: int | None, needed: bool
) -> tuple[list[Base], list[Record]]:
    """A base model for each level that tells something about the fine runs, and a record of each that does not."""
    models = []
    idle = []
    for level in levels:
        fidelity = level.data.fidelity
        error = level.fit.mean_error if level.fit else 1.0
        record = {"candidate": f"runs of fidelity {fidelity:g}, corrected", "scale": "y", "folds": len(data.splits)}
        record |= {"fidelity": fidelity, "own_error": error, "status": "finalist", "helps": True}
        if not needed:
            fault = "the finest runs alone give an exact model"
        elif not level.fit or error > UNLEARNED:
            fault = "they cannot be predicted even from each other"
        elif model := _corrected(data, level.data, level.fit, record, n_jobs):
            models.append(limited(data, model, level.fit.model.scaling, level.data.X))
            continue
        else:
            fault = "the finest runs are no likelier with them than without"
        unused = {"helps": False, "selected": False, "cv_error": 1.0, "weight": 0.0}
        idle.append(record | {"status": f"no help: {fault}"} | unused)
    return models, idle


def _corrected(
    data: TrainingData, below: TrainingData, coarse: CrossValidated[Stack], record: Record, n_jobs: int | None
) -> Base | None:
    """In logs if that clearly lowers the held-out error. The likelihood would favour them for one run near zero."""
    in_y = replace(OutputTransform.linear(data.Y.shape[1]), bounds=data.bounds)
    options = []
    alone = np.inf
    together = np.inf
    for scales in _scales(below.Y, data.Y):
        *folds, whole = (_Discrepancy(data, rows, fit, scales) for rows, fit in zip(data.trainings, coarse.fits))
        best = _highest_peak(whole.evidence)
        maxima = run_tasks(_of_fold, [(fold.evidence, whole.evidence, best) for fold in folds], n_jobs)
        fits = [BaseModel(each.model(maximum), in_y) for each, maximum in zip([*folds, whole], [*maxima, best])]
        options.append(CrossValidated.of(data, fits, [record]))
        together = min(together, best.loss + whole.stretch)
        alone = min(alone, _without_coarse(data, scales.transform))
    least = min(option.mean_error for option in options)
    return next(option for option in options if option.mean_error <= AS_GOOD * least) if together < alone else None


def _scales(coarse: Array, fine: Array) -> list[_Scales]:
    linear = OutputTransform.linear(fine.shape[1])
    scales = [_Scales(linear, linear, _leading_axes(coarse))]
    if all((Y * np.sign(Y[0]) > 0).all() for Y in (coarse, fine)):
        seen, transform = (OutputTransform.of(POWER, linear.origin, np.median(Y, axis=0)) for Y in (coarse, fine))
        # A few fine runs span less than the coarse ones, whose range tells how far the logarithm is to be followed.
        span = np.vstack([fine, coarse * transform.width / seen.width])
        seen = seen.with_knots(coarse, 10, 10)
        scales.append(_Scales(seen, transform.with_knots(span, 10, 10), _leading_axes(seen(coarse))))
    return scales


def _leading_axes(c: Array) -> Array:
    _, sizes, axes = np.linalg.svd((c - c.mean(axis=0)) / c.std(axis=0), full_matrices=False)
    return (axes[:MOST_COMPONENTS][sizes[:MOST_COMPONENTS] > 0.03 * sizes[0]] / c.std(axis=0)).T


class _Discrepancy:
    """What some fine runs leave after a first gain, from least squares. The process mends that gain too."""

    def __init__(self, data: TrainingData, rows: Array, coarse: Stack, scales: _Scales) -> None:
        fine = data.of_runs(np.isin(np.arange(len(data.X)), rows[:MOST_INDUCING]))
        c = scales.seen(coarse.values(fine.X))
        t = scales.transform(fine.Y)
        size = c.std(axis=0) + 1e-300
        self.coarse = coarse
        self.scales = scales
        self.gain = np.mean((c - c.mean(axis=0)) / size * (t - t.mean(axis=0)), axis=0) / size
        self.left = _of_values(fine, t - self.gain * c, t.std(axis=0))
        standard = standardize(self.left, whiten=False)
        u = c @ scales.axes
        self.offset = standard.offset
        self.inducing = InducingPoints(np.hstack([fine.X, u]), fine.weight, standard.scaling.extended(u))
        runs = replace(standard.runs, z=self.inducing.standardize(self.inducing.X))
        G = coarse.gradient_matrix()[np.ix_(*[standard.scaling.gain != 0] * 2)]
        self.evidence = MaternEvidence(runs, CORRECTION, np.pad(G, (0, u.shape[1])), u.shape[1])
        self.stretch = _stretch(self.left, scales.transform.slope(fine.Y), len(self.evidence.runs))

    def model(self, maximum: Maximum) -> MultiFidelity:
        inducing = self.inducing
        scales = self.scales
        k = self.scales.axes.shape[1]
        z = inducing.standardize(inducing.X)
        process = GaussianProcess.prior(inducing, self.evidence.kernel(maximum.theta), self.offset)
        process = process.condition(inducing.X, self.left.Y, inducing.weight, trend_covariance(z, k))
        slopes = TREND * z[:, -k:].T @ process.coef / inducing.scaling.width[-k:, None]
        process = replace(process, offset=self.offset - inducing.scaling.origin[-k:] @ slopes)
        own = np.arange(len(self.gain))
        correction = Correction(scales.seen, scales.transform, own, self.gain, scales.axes, slopes, process)
        return MultiFidelity(self.coarse, (correction,))


def _of_fold(fold: MaternEvidence, whole: MaternEvidence, best: Maximum) -> Maximum:
    """With fewer runs than parameters, a fold also searches afresh.

    The peak of all the runs then owes so much to the held-out ones that their errors would be far too small. But
    fewer runs than even the shared parameters cannot tell one peak from another.
    """
    near = fold.maximised_from(whole, best)
    if SHARED < len(fold.runs) < len(best.theta):
        return min(near, _highest_peak(fold), key=attrgetter("loss"))
    return near


def _highest_peak(evidence: MaternEvidence) -> Maximum:
    """The evidence of few runs has many peaks, so the search starts from each kind of discrepancy.

    That is one along all inputs, along those that a sparse polynomial picks, along a single one, or a line.
    """
    usual = evidence.hyperprior()[0]
    picked = evidence.scanned(-costs(search_axes(evidence.runs, rounds=2).importance(), 1e-3) / 2)
    single = [evidence.scanned(IDLE * (np.arange(evidence.runs.d) != i)) for i in evidence.own]
    starts = [usual, picked, *sorted(single, key=evidence.loss)[:2], np.append(LINE, usual[SHARED:])]
    return min(map(evidence.maximised, starts), key=attrgetter("loss"))


def _without_coarse(data: TrainingData, transform: OutputTransform) -> float:
    """−2 log of the fine runs' density under a process alone."""
    fine = data.of_runs(np.arange(len(data.X)) < MOST_INDUCING)
    scaled = _of_values(fine, transform(fine.Y), transform(fine.Y).std(axis=0))
    runs = standardize(scaled, whiten=False).runs
    slopes = runs.z.T @ runs.y
    evidence = MaternEvidence(runs, CORRECTION, slopes @ slopes.T)
    return evidence.maximised().loss + _stretch(scaled, transform.slope(fine.Y), len(evidence.runs))


def _of_values(data: TrainingData, Y: Array, size: Array) -> TrainingData:
    """The data with other outputs. A trace of noise keeps an exact match from leaving nothing to standardise."""
    trace = 1e-9 * np.maximum(size, 1e-3 * np.abs(Y).max(axis=0) + 1e-150)
    return replace(data, Y=Y + np.outer((-1) ** np.arange(len(Y)), trace), gradients=None)


def _stretch(data: TrainingData, slopes: Array, n: int) -> float:
    """−2 log of the Jacobian from n runs to their standardised values, averaged over the outputs."""
    return -2 * n * float(np.log(slopes / data.spread).mean())
