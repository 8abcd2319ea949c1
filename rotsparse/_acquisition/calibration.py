"""Runs that make the model accurate where the posterior of a calibration lies.

The posterior counts the model's own error, so it holds every place that the runs have not yet ruled out. Each wave of
runs narrows it, as in history matching.
"""

import warnings
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from .._calibration.calibrate import calibrate
from .._calibration.measurements import read_measurements
from .._estimators.emulator import Emulator
from .._inputs.distribution import JointDistribution, generator
from .._model.quantity import Quantity
from .._optimize.goal import Goal
from .._optimize.predictive import predictive_of
from .._posterior.kinds import posterior_of
from .._utils.messages import SurrogateWarning
from .._utils.types import Array, Record
from .accuracy import MOST_PARTS, MOST_SCORES
from .batch import Acquisition
from .request import Request
from .variance_reduction import VarianceReduction, of_emulator

POINTS = 512  # of the posterior
JUDGED, DRAWS = 128, 32  # points and draws, which give the model's error over the posterior to about a tenth
WIDER = 1.0  # times the difference of two samples, which moves a candidate: that makes their spread √3 times as wide
REACH = 4.5  # the normal score past which no candidate is moved


class Measured(NamedTuple):
    """Some outputs of the model: one number, or a curve that was measured on a grid of its own."""

    columns: Array
    precision: float  # the sum of 1 / noise² over its measurements


class CalibratedPoints:
    """Samples of the inputs, each under the conditions of one experiment."""

    def __init__(self, quantity: Quantity, goal: Goal, rng: np.random.Generator) -> None:
        with warnings.catch_warnings(action="ignore", category=SurrogateWarning):
            found = calibrate(Emulator()._holding(quantity, has_names=False), **goal.measurements, random_state=rng)
        d = len(quantity.inputs.marginals)
        self.quantity = quantity
        self.free = found.free[:d]
        self.X = rng.permutation(found.prior._joint.encoded(found.samples)[:, :d])[:POINTS]
        precisions = np.sum(~np.isnan(found.observed), axis=0) / found.noise**2
        self.measured = _by_output(quantity, found.output_names, precisions)
        draws = posterior_of(quantity).draws(DRAWS, rng)
        variance = draws(quantity.indicators(self.X[:JUDGED])).var(axis=2).mean(axis=0)
        self.errors = np.array([variance[each.columns].mean() * each.precision for each in self.measured])


def shift(quantity: Quantity, goal: Goal) -> float:
    """The most that the model's error is expected to move the posterior, in standard deviations of that.

    It is the error's norm in units of the noise, of which a linear model's posterior sees only a projection.
    """
    return float(np.sqrt(CalibratedPoints(quantity, goal, generator(None)).errors.sum()))


def for_calibration(request: Request) -> Acquisition:
    """The model's variance is lowered, in units of the noise, over the posterior and a margin around it."""
    quantity = request.quantity
    posterior = CalibratedPoints(quantity, request.goal, request.rng)
    wider = _wider(posterior, request.rng)
    reference = np.vstack([posterior.X[: POINTS // 2], wider[: POINTS // 2]])
    counts = np.exp(request.works(reference) / 2)
    responses = []
    for one, unit in _least_accurate(posterior):
        predictive = predictive_of(one, 0)
        wanted = predictive.at(reference)
        responses.append(of_emulator(predictive, wanted, counts * predictive.slopes(wanted) / unit))
    return VarianceReduction(responses, request.feasibility, lambda: np.unique([*posterior.X, *wider], axis=0))


def check_measurements(inputs: JointDistribution, given: Record, names: tuple[str, ...]) -> None:
    """Against a simulator whose outputs are these numbers, so that a mistake costs no more than one run."""
    model: Any = SimpleNamespace(inputs=inputs, output_names=names)
    read_measurements(model, given["observed"], given["noise"], given["conditions"])


def _by_output(quantity: Quantity, names: tuple[str, ...], precisions: Array) -> list[Measured]:
    """A point of a curve has a name that starts with the curve's."""
    numbers = {name for name, columns in quantity.targets.items() if len(columns) == 1}
    curves = sorted(quantity.targets.keys() - numbers, key=len, reverse=True)
    total: dict[str, float] = {}
    for name, precision in zip(names, precisions.tolist()):
        target = name if name in numbers else next(filter(name.startswith, curves))
        total[target] = total.get(target, 0) + precision
    return [Measured(quantity.targets[target], precision) for target, precision in total.items()]


def _least_accurate(posterior: CalibratedPoints) -> list[tuple[Quantity, float]]:
    """A few numbers, or scores of curves, each with the error in it that weighs as much as the noise."""
    found = []
    for i in np.argsort(-posterior.errors)[: 2 * MOST_PARTS]:
        columns, precision = posterior.measured[i]
        fit = posterior.quantity.subset(columns)
        mapped = fit.parts[0].mapped
        if not (mapped and mapped.decoder and fit.curves):
            found.append((fit.only(0), precision**-0.5))
            continue
        scores = mapped.source
        unit = np.linalg.norm(scores.spread) / (np.sqrt(np.mean(fit.spread**2) * precision) or 1)
        found += [(scores.only(j), unit or 1) for j in np.argsort(-scores.error_or(1) * scores.spread)[:MOST_SCORES]]
    return found


def _wider(posterior: CalibratedPoints, rng: np.random.Generator) -> Array:
    """A model of few runs may be too sure of the wrong place. The steps follow the posterior's own shape."""
    inputs = posterior.quantity.inputs
    scores = inputs.own_scores_of(posterior.X)
    moved = scores + WIDER * (rng.permutation(scores) - rng.permutation(scores))
    return np.where(posterior.free, inputs.at_own_scores(np.clip(moved, -REACH, REACH)), posterior.X)
