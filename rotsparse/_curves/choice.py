"""Which encoding suits some curves, by the held-out error of a plain Gaussian process of its scores."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from .._data.training import TrainingData, weighted_rms
from .._gp.evidence import PLAIN, MaternEvidence
from .._gp.matern import Kernel
from .._gp.process import GaussianProcess, InducingPoints
from .._pce.standardization import standardize
from .._utils.types import Array
from .components import Encoding, log_encoding, plain_encoding
from .curve import Curve
from .events import event_encoding
from .grids import even_axis
from .matching import MOTIONS
from .registration import Registration

FEWEST_POINTS, FEWEST_RUNS = 12, 10  # with which a feature can be seen to move
SIMPLER = 0.95  # of a simpler encoding's error, which another must stay under
PROMISING = 1.3  # times the best error: a shift or a stretch that is further behind gains nothing from splines
MOST_KRIGED = 600  # runs, up to which the shapes are filled in by kriging: its cost is their number to the fourth
LEAST_NOISE = 1e-8  # of the shapes' variance, so that their covariance has an inverse
LOW_RANK = 12  # curves that fewer components span exactly have nothing that moves


class Choice:
    """`Y` holds the curves of all the levels of `data`, the finest first."""

    def __init__(self, data: TrainingData, Y: Array, bounds: Array, say: Callable[[str], None]) -> None:
        self.data = data
        self.Y = Y
        self.bounds = bounds
        self.say = say
        self.X = np.vstack([level.X for level in data.levels])
        self.standard = standardize(data.of_outputs(np.arange(0)), whiten=False)
        self.inducing = InducingPoints.of(data.X, self.standard.scaling)

    def best(self, at: Array, given: Sequence[Curve | None]) -> Encoding:
        """`given` are the same runs on their own grids, if they came so."""
        best = self.bounded(plain_encoding(self.Y, np.ones(len(at))))
        if best.scores.shape[1] < min(LOW_RANK, min(self.Y.shape) / 4):
            return best
        least = self.error(best)
        options = [self.judged(log_encoding(self.Y))] if self.Y.min() > 0 else []
        axis = even_axis(at)
        if axis is not None and len(at) >= FEWEST_POINTS and len(self.Y) >= FEWEST_RUNS:
            by_events = event_encoding(given, self.Y, at, axis)
            options += [self.judged(by_events)] if by_events else []
            options += self.registered(axis, least)
        for error, encoding in options:
            if error < SIMPLER * least:
                least = error
                best = encoding
        return best

    def registered(self, axis: Array, rival: float) -> list[tuple[float, Encoding]]:
        registrations = [Registration(self.standard.scaling(self.X), self.Y, axis, motion) for motion in MOTIONS]
        options = [self.judged(registration.encoding()) for registration in registrations]
        errors = [error for error, _ in options]
        for i in np.argsort(errors)[:2]:
            if errors[i] < PROMISING * min(rival, *errors):
                registrations.append(registrations[i].bent())
                options.append(self.judged(registrations[-1].encoding()))
        best = int(np.argmin([error for error, _ in options]))
        # Kriging flatters this error, so it only improves a registration that has won without it.
        if options[best][0] < SIMPLER * rival and len(self.Y) <= MOST_KRIGED:
            options.append(self.judged(registrations[best].encoding(self._covariance(options[best][1]))))
        return options

    def bounded(self, encoding: Encoding) -> Encoding:
        return replace(encoding, decoder=replace(encoding.decoder, bounds=self.bounds))

    def judged(self, encoding: Encoding) -> tuple[float, Encoding]:
        encoding = self.bounded(encoding)
        return self.error(encoding), encoding

    def error(self, encoding: Encoding) -> float:
        data = self.data
        predicted = np.hstack([self._held_out(encoding.scores[: len(data.X), family]) for family in encoding.families])
        residual = self.Y[data.held_out] - encoding.decoder(predicted)
        error = float(np.linalg.norm(weighted_rms(residual, data.weight[data.held_out])))
        self.say(f"{encoding.name}: error {error / np.linalg.norm(self.Y.std(axis=0)):.3g} with a plain process")
        return error

    def _kernel(self, scores: Array) -> Kernel:
        y = (scores - scores.mean(axis=0)) / (np.linalg.norm(scores.std(axis=0)) or 1)
        runs = replace(self.standard.runs, y=y)
        slopes = runs.z.T @ runs.y
        evidence = MaternEvidence(runs, PLAIN, slopes @ slopes.T)
        return evidence.kernel(evidence.maximised().theta)

    def _covariance(self, encoding: Encoding) -> Array:
        """Of the runs' shapes."""
        kernel = self._kernel(encoding.scores[: len(self.data.X), encoding.families[0]])
        features = kernel.features(self.inducing.standardize(self.X))
        return kernel(features, features) + np.diag(kernel.scatter(np.ones(len(self.X))) + LEAST_NOISE)

    def _held_out(self, scores: Array) -> Array:
        data = self.data
        prior = GaussianProcess.prior(self.inducing, self._kernel(scores), scores.mean(axis=0))
        folds = [prior.condition(data.X[train], scores[train], data.weight[train]) for train, _ in data.splits]
        return data.fold_values([fold.values for fold in folds])
