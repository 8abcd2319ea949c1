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

POINTS = 512  # the samples of the posterior that are kept, as candidates and as reference points
JUDGED, DRAWS = 128, 32  # so many points and draws give the model's error over the posterior to about a tenth
WIDER = 1.0  # the factor on the difference of two samples that moves a candidate, which widens the spread by √3
REACH = 4.5  # the normal score past which no candidate is moved


class Measured(NamedTuple):
    """The columns of the model that one measured output covers: a number, or all the points of a curve."""

    columns: Array
    precision: float  # the sum of 1 / noise² over its measurements


class CalibratedPoints:
    """Samples of the posterior, each under the conditions of one experiment.

    `errors` has the model's error variance over these samples for each measured output, in units of the noise.
    """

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
    """The most that the model's error is expected to move the posterior, in the posterior's standard deviations.

    This is the error's norm in units of the noise. It is a bound, since the posterior of a linear model moves only by a
    projection of that error.
    """
    return float(np.sqrt(CalibratedPoints(quantity, goal, generator(None)).errors.sum()))


def for_calibration(request: Request) -> Acquisition:
    """The acquisition that lowers the model's variance, in units of the noise, in and around the posterior."""
    quantity = request.quantity
    posterior = CalibratedPoints(quantity, request.goal, request.rng)
    wider = _wider(posterior, request.rng)
    reference = np.vstack([posterior.X[: POINTS // 2], wider[: POINTS // 2]])
    counts = np.exp(request.log_success(reference) / 2)
    responses = []
    for one, unit in _least_accurate(posterior):
        predictive = predictive_of(one, 0)
        wanted = predictive.at(reference)
        responses.append(of_emulator(predictive, wanted, counts * predictive.slopes(wanted) / unit))
    return VarianceReduction(responses, request.feasibility, lambda: np.unique([*posterior.X, *wider], axis=0))


def check_measurements(inputs: JointDistribution, given: Record, names: tuple[str, ...]) -> None:
    """Check the measurements against the names of a simulator's outputs, so that a mistake costs only one run."""
    model: Any = SimpleNamespace(inputs=inputs, output_names=names)
    read_measurements(model, given["observed"], given["noise"], given["conditions"])


def _by_output(quantity: Quantity, names: tuple[str, ...], precisions: Array) -> list[Measured]:
    """Sum the precisions of the measurements by output. The name of a curve's point starts with the curve's name."""
    numbers = {name for name, columns in quantity.targets.items() if len(columns) == 1}
    curves = sorted(quantity.targets.keys() - numbers, key=len, reverse=True)
    total: dict[str, float] = {}
    for name, precision in zip(names, precisions.tolist()):
        target = name if name in numbers else next(filter(name.startswith, curves))
        total[target] = total.get(target, 0) + precision
    return [Measured(quantity.targets[target], precision) for target, precision in total.items()]


def _least_accurate(posterior: CalibratedPoints) -> list[tuple[Quantity, float]]:
    """The few numbers or scores of curves whose errors matter most, each with the error that equals the noise."""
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
    """The posterior's samples, spread out along its own shape. A model of few runs may be sure of the wrong place."""
    inputs = posterior.quantity.inputs
    scores = inputs.own_scores_of(posterior.X)
    moved = scores + WIDER * (rng.permutation(scores) - rng.permutation(scores))
    return np.where(posterior.free, inputs.at_own_scores(np.clip(moved, -REACH, REACH)), posterior.X)
