"""A base model that rests on coarser runs: their stack, and a correction that the fine runs fit.

The correction is the autoregressive one of Kennedy and O'Hagan (Biometrika 87, 2000), whose process also sees the
coarse prediction, as in Perdikaris et al. (Proc. R. Soc. A 473, 2017).
"""

from dataclasses import dataclass, replace
from functools import partial
from operator import attrgetter, itemgetter

import numpy as np
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from .._data.training import TrainingData
from .._data.transform import POWER, OutputTransform
from .._gp.evidence import LONG, SHARED, TREND, KernelPrior, MaternEvidence, Shared, trend_covariance
from .._gp.process import MOST_INDUCING, GaussianProcess, InducingPoints
from .._pce.basis.adapted import costs
from .._pce.standardization import standardize
from .._surrogate.base_model import BaseModel
from .._surrogate.multifidelity import Correction, MultiFidelity
from .._surrogate.stack import Stack
from .._utils.evidence import Maximum
from .._utils.linalg import ridge_loo_error
from .._utils.types import Array, Record
from .candidates.sparse import select_unrotated
from .cross_validated import CrossValidated
from .cross_validation import Recipe
from .fold import Fold

# Two fidelities often differ along one input only, or by a mere line. So lengths and amplitudes are free to vanish.
CORRECTION = KernelPrior(
    lengths=3.0, warps=0.01, n_directions=2, turns=0.05, is_analytic=True, amplitudes=8.0, start=LONG
)
LINE = Shared(nugget=-16, linear=3, smooth=-14, rough=-16, rate=0, shortness=1)  # only the linear part
IDLE = -4.0  # the log-rate of an input that starts out of play
MOST_COMPONENTS = 3  # of the coarse outputs, as further inputs
UNLEARNED = 0.9  # a held-out error at which a coarse model is mostly noise
STRAIGHT = 1e-3  # of its spread: a coarse model that is so near a line tells no gain by its bends
WITNESSES = 256  # runs of each coarse level, at which the models are compared
DOUBT = 2.0  # times its size at the fine runs: how far the rest of a correction may be off at the coarse ones


@dataclass(frozen=True)
class Coarse:
    """The runs of one lower fidelity, and their emulator."""

    data: TrainingData
    fit: CrossValidated[Stack] | None  # None if an output is constant

    def record(self, corrections: list[Record], is_needed: bool = True) -> Record:
        """This fidelity's entry in `history_`, from the records of its corrections that ran all the folds."""
        error = self.fit.mean_error if self.fit else 1.0
        weight = sum(record["weight"] for record in corrections)
        own = {"fidelity": self.data.fidelity, "own_error": error, "helps": weight > 0}
        if weight:
            return max(corrections, key=itemgetter("weight")) | own | {"weight": weight}
        if not is_needed:
            reason = "the finest runs alone give an exact model"
        elif error > UNLEARNED:
            reason = "they cannot be predicted even from each other"
        else:
            reason = "other base models do better"
        record = {"candidate": self.name, "scale": "y", "folds": len(self.data.splits), "status": f"no help: {reason}"}
        return record | own | {"cv_error": 1.0, "weight": 0.0, "selected": False}

    @property
    def name(self) -> str:
        return f"runs of fidelity {self.data.fidelity:g}, corrected"


@dataclass(frozen=True)
class _Scales:
    """The transforms under which a correction works. Under logarithms the correction is a factor."""

    seen: OutputTransform  # of the coarse outputs
    transform: OutputTransform  # of the fine ones
    axes: Array  # the leading components of the coarse outputs, as seen


def fidelity_recipes(data: TrainingData, coarse: Coarse) -> list[Recipe]:
    """Corrections of the coarse model, in y and in logs.

    Those may all but drop the coarse model where the fine runs are smooth, so one more keeps it at a fixed gain. Coarse
    runs that are mostly noise give no recipe.
    """
    if coarse.fit is None or coarse.fit.mean_error > UNLEARNED:
        return []
    forms = zip((" at a fixed gain", "", " in logs"), [_plain(data), *_scales(coarse.data.Y, data.Y)])
    return [Recipe(coarse.name + ending, partial(_corrected, coarse.fit.fits, scales)) for ending, scales in forms]


class CoarseWitness:
    """What the coarse runs tell of a model's error where no fine run lies, and so no held-out error can.

    There the corrected coarse model stands in for the simulator. It is doubted by as much as the fidelities differ
    beyond a gain and a line, since that part of the correction may go on in any way. And it can show no larger error
    than the part that it takes from the coarse runs.
    """

    def __init__(self, data: TrainingData, coarse: list[Coarse]) -> None:
        self._spread = data.spread
        self._most = 0 * data.spread
        stacks = [level.fit.model for level in coarse if level.fit and level.fit.mean_error <= UNLEARNED]
        if not stacks:
            return
        self._X = np.vstack([stack.runs[:WITNESSES] for stack in stacks])
        discrepancy = _Discrepancy(data, stacks[-1], _plain(data))
        self._expected = discrepancy.model().values(self._X)
        self._doubt = DOUBT * discrepancy.beyond_a_line()
        self._most = np.sqrt(np.mean(discrepancy.lent(self._X) ** 2, axis=0))

    def missed(self, model: BaseModel) -> Array:
        """For each output, the least RMS error over its spread that the model must have at the coarse runs."""
        if not self._most.any():
            return self._most
        gap = np.sqrt(np.mean((model.values(self._X) - self._expected) ** 2, axis=0))
        return np.maximum(np.fmin(gap, self._most) - self._doubt, 0) / self._spread


def _corrected(coarse: list[Stack], scales: _Scales, fold: Fold) -> BaseModel:
    """The coarse model, corrected to one fold's fine runs.

    `coarse` has a stack for each fold, which has seen no coarse run at the inputs that this fold holds out.
    """
    transform = fold.invertible(OutputTransform.linear(fold.data.Y.shape[1]))
    return BaseModel(_Discrepancy(fold.data, coarse[fold.index], scales).model(), transform)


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


def _plain(data: TrainingData) -> _Scales:
    """No transform and no components, so that the process cannot change the gain."""
    linear = OutputTransform.linear(data.Y.shape[1])
    return _Scales(linear, linear, np.zeros((data.Y.shape[1], 0)))


def _leading_axes(c: Array) -> Array:
    _, sizes, axes = np.linalg.svd((c - c.mean(axis=0)) / c.std(axis=0), full_matrices=False)
    return (axes[:MOST_COMPONENTS][sizes[:MOST_COMPONENTS] > 0.03 * sizes[0]] / c.std(axis=0)).T


class _Discrepancy:
    """The fine runs less the coarse model times a least-squares gain. The components may later adjust that gain."""

    def __init__(self, data: TrainingData, coarse: Stack, scales: _Scales) -> None:
        fine = data.of_rows(np.arange(len(data.X))[:MOST_INDUCING])
        c = scales.seen(coarse.values(fine.X))
        t = scales.transform(fine.Y)
        size = c.std(axis=0) + 1e-300
        self.coarse = coarse
        self.scales = scales
        self.gain = np.mean((c - c.mean(axis=0)) / size * (t - t.mean(axis=0)), axis=0) / size
        if not scales.axes.size:  # it is final, so it must not be misled by a line between the levels
            self._line = make_pipeline(StandardScaler(), LinearRegression()).fit(fine.X, np.hstack([c, t]))
            of_c, of_t = np.hsplit(np.hstack([c, t]) - self._line.predict(fine.X), 2)
            prior = (STRAIGHT * size) ** 2 + 1e-300
            self.gain = (np.mean(of_c * of_t, axis=0) + prior * self.gain) / (np.mean(of_c**2, axis=0) + prior)
        self.left = _of_values(fine, t - self.gain * c, t.std(axis=0))
        standard = standardize(self.left, whiten=False)
        u = c @ scales.axes
        self.offset = standard.offset
        self.inducing = InducingPoints(np.hstack([fine.X, u]), fine.weight, standard.scaling.extended(u))
        runs = replace(standard.runs, z=self.inducing.standardize(self.inducing.X))
        G = coarse.gradient_matrix()[np.ix_(*[standard.scaling.gain != 0] * 2)]
        self.evidence = MaternEvidence(runs, CORRECTION, np.pad(G, (0, u.shape[1])), u.shape[1])

    def beyond_a_line(self) -> Array:
        """Each output's leave-one-out error in a regression on the inputs."""
        return _error_of_a_line(self.inducing.standardize(self.inducing.X), self.left.Y - self.offset)

    def lent(self, X: Array) -> Array:
        """What the coarse model at a fixed gain adds, at these points, to a line through the fine runs."""
        bend = self.coarse.values(X) - np.hsplit(self._line.predict(X), 2)[0]
        return np.maximum(self.gain, 0) * bend

    def model(self) -> MultiFidelity:
        inducing = self.inducing
        scales = self.scales
        k = self.scales.axes.shape[1]
        z = inducing.standardize(inducing.X)
        process = GaussianProcess.prior(inducing, self.evidence.kernel(_highest_peak(self.evidence).theta), self.offset)
        process = process.condition(inducing.X, self.left.Y, inducing.weight, trend_covariance(z, k))
        d = inducing.X.shape[1] - k
        slopes = TREND * z[:, z.shape[1] - k :].T @ process.coef / inducing.scaling.width[d:, None]
        process = replace(process, offset=self.offset - inducing.scaling.origin[d:] @ slopes)
        own = np.arange(len(self.gain))
        correction = Correction(scales.seen, scales.transform, own, self.gain, scales.axes, slopes, process)
        return MultiFidelity(self.coarse, (correction,))


def _highest_peak(evidence: MaternEvidence) -> Maximum:
    """The evidence of few runs has many peaks, so the search starts from each kind of discrepancy.

    That is one along all inputs, along those that a sparse polynomial picks, along a single one, or a mere line. The
    line starts with its own error as noise. From less, the misfit is so steep that the search inflates every amplitude.
    """
    usual = evidence.hyperprior()[0]
    picked = evidence.scanned(-costs(select_unrotated(evidence.runs, rounds=2).importance(), 1e-3) / 2)
    single = [evidence.scanned(IDLE * (np.arange(evidence.runs.d) != i)) for i in evidence.own]
    line = LINE._replace(nugget=max(LINE.nugget, 2 * np.log(_error_of_a_line(evidence.runs.z, evidence.y).max())))
    starts = [usual, picked, *sorted(single, key=evidence.loss)[:2], np.append(line, usual[SHARED:])]
    return min(map(evidence.maximised, starts), key=attrgetter("loss"))


def _error_of_a_line(z: Array, y: Array) -> Array:
    """The leave-one-out error of a linear regression on z, for each column of y."""
    return ridge_loo_error(np.hstack([np.ones((len(z), 1)), z]), y) + 1e-150


def _of_values(data: TrainingData, Y: Array, size: Array) -> TrainingData:
    """The data with other outputs. A trace of noise keeps an exact match from leaving nothing to standardise."""
    trace = 1e-9 * np.maximum(size, 1e-3 * np.abs(Y).max(axis=0) + 1e-150)
    return replace(data, Y=Y + np.outer((-1) ** np.arange(len(Y)), trace), gradients=None)
