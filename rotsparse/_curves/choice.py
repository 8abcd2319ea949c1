"""Choosing an encoding for curves, by the cross-validated error of a simple Gaussian process fitted to its scores."""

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

FEWEST_POINTS, FEWEST_RUNS = 12, 10  # the least for which registration is tried
SIMPLER = 0.95  # a more complex encoding wins only if its error is below this share of the simpler one's
PROMISING = 1.3  # splines are added only to a registration whose error is within this factor of the best
MOST_KRIGED = 600  # the most runs for which shapes are completed by kriging, whose cost is quartic in their number
LEAST_NOISE = 1e-8  # a nugget, relative to the shapes' variance, that keeps their covariance invertible
LOW_RANK = 12  # curves that fewer components span exactly have no moving features


class Choice:
    """The comparison of encodings for one curve. `Y` stacks the runs of all fidelities of `data`, the finest first."""

    def __init__(self, data: TrainingData, Y: Array, bounds: Array, log: Callable[[str], None]) -> None:
        self.data = data
        self.Y = Y
        self.bounds = bounds
        self.log = log
        self.X = np.vstack([level.X for level in data.levels])
        self.standard = standardize(data.of_outputs(np.arange(0)), whiten=False)
        self.inducing = InducingPoints.of(data.X, self.standard.scaling)

    def best(self, at: Array, given: Sequence[Curve | None]) -> Encoding:
        """The best encoding on the grid `at`. `given` holds the runs on their original grids, if they had any."""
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
        """The registered encodings, each with its error. `rival` is the error of plain principal components."""
        registrations = [Registration(self.standard.scaling(self.X), self.Y, axis, motion) for motion in MOTIONS]
        options = [self.judged(registration.encoding()) for registration in registrations]
        errors = [error for error, _ in options]
        for i in np.argsort(errors)[:2]:
            if errors[i] < PROMISING * min(rival, *errors):
                registrations.append(registrations[i].bent())
                options.append(self.judged(registrations[-1].encoding()))
        best = int(np.argmin([error for error, _ in options]))
        # Kriging leaks held-out runs into this error, so it is tried only on a registration that has won without it.
        if options[best][0] < SIMPLER * rival and len(self.Y) <= MOST_KRIGED:
            options.append(self.judged(registrations[best].encoding(self._covariance(options[best][1]))))
        return options

    def bounded(self, encoding: Encoding) -> Encoding:
        return replace(encoding, decoder=replace(encoding.decoder, bounds=self.bounds))

    def judged(self, encoding: Encoding) -> tuple[float, Encoding]:
        """The encoding's cross-validated error, and the encoding with the bounds applied."""
        encoding = self.bounded(encoding)
        return self.error(encoding), encoding

    def error(self, encoding: Encoding) -> float:
        data = self.data
        predicted = np.hstack([self._held_out(encoding.scores[: len(data.X), family]) for family in encoding.families])
        residual = self.Y[data.held_out] - encoding.decoder(predicted)
        error = float(np.linalg.norm(weighted_rms(residual, data.weight[data.held_out])))
        self.log(f"{encoding.name}: error {error / np.linalg.norm(self.Y.std(axis=0)):.3g} with a plain process")
        return error

    def _kernel(self, scores: Array) -> Kernel:
        y = (scores - scores.mean(axis=0)) / (np.linalg.norm(scores.std(axis=0)) or 1)
        runs = replace(self.standard.runs, y=y)
        slopes = runs.z.T @ runs.y
        evidence = MaternEvidence(runs, PLAIN, slopes @ slopes.T)
        return evidence.kernel(evidence.maximised().theta)

    def _covariance(self, encoding: Encoding) -> Array:
        """The covariance between the runs' shapes, under a kernel fitted to the shape scores."""
        kernel = self._kernel(encoding.scores[: len(self.data.X), encoding.families[0]])
        features = kernel.features(self.inducing.standardize(self.X))
        return kernel(features, features) + np.diag(kernel.noise_variance(np.ones(len(self.X))) + LEAST_NOISE)

    def _held_out(self, scores: Array) -> Array:
        data = self.data
        prior = GaussianProcess.prior(self.inducing, self._kernel(scores), scores.mean(axis=0))
        folds = [prior.condition(data.X[train], scores[train], data.weight[train]) for train, _ in data.splits]
        return data.fold_values([fold.values for fold in folds])
