"""What a calibration found."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._inputs.inputs import Inputs
from .._model.quantity import Quantity
from .._statistics.result import Result, Table
from .._utils.messages import counted
from .._utils.types import Array, Record
from .convergence import effective_size, r_hat
from .measurements import Measurements
from .sample import Sample


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CalibrationResult(Result):
    """The posterior of the inputs. Each array has an entry for every input, in the model's order.

    Parameters
    ----------
    output_names : tuple of str
        The outputs that were measured.
    exact : bool
        It is false, since the posterior is sampled.
    law_estimated : bool
        Whether the inputs' distribution was estimated from the runs.
    noise : ndarray of shape (outputs,)
        The measurements' standard deviation, as given or estimated.
    counts_noise : bool
        It is false, and has no bearing here.
    curves : tuple
        The measured curves. Each has its `name`, its coordinates `at`, and its `columns` among the outputs.
    names : tuple of str
        The names of the inputs.
    free : ndarray of bool
        The inputs that were to be found. In `samples` the others take each experiment's conditions in turn.
    samples : ndarray of shape (n, d)
        Of objects, if an input has levels that are no numbers. Its `mean`, `std` and `interval` are then NaN.
        A random field has its values here, as `predict` takes them, and its terms in the other arrays.
    chains : dict of ndarray of shape (chains, draws)
        The free inputs' samples by name, with a level's place for the level: `arviz.from_dict(result.chains)`.
    mean, std : ndarray of shape (d,)
        The posterior's mean and standard deviation.
    interval : ndarray of shape (2, d)
        The central 90%.
    shares : dict
        For each free categorical input, the probability of each level.
    narrowing : ndarray of shape (d,)
        The posterior's std over the prior's, in normal scores. Near one, the data say little of that input alone.
    directions, direction_narrowing : ndarray of shapes (d, k) and (k,)
        The combinations of the inputs' normal scores that the data inform, best first, and by how much.
    r_hat, ess : ndarray of shape (d,)
        The rank-normalised split R̂, which should be below 1.05, and the bulk effective sample size, as in ArviZ.
    observed : ndarray of shape (experiments, outputs)
        The measurements.
    predicted : ndarray of shape (3, experiments, outputs)
        The 5%, 50% and 95% quantiles of the model's values under the posterior.
    _prior : Inputs
        Read it as `prior`.

    See Also
    --------
    calibrate : Returns it.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((30, 2))
    >>> model = AutoPCE(inputs="normal").fit(X, 3 * X[:, 0] + 4 * X[:, 1])
    >>> result = calibrate(model, [7.0], noise=0.01, conditions={1: 1.0})
    >>> result.free, result.mean.round(1)
    (array([ True, False]), array([1., 1.]))
    """

    names: tuple[str, ...]
    free: Array
    samples: Array
    chains: dict[str, Array]
    mean: Array
    std: Array
    interval: Array
    shares: dict[str, dict[Any, float]]
    narrowing: Array
    directions: Array
    direction_narrowing: Array
    r_hat: Array
    ess: Array
    observed: Array
    predicted: Array
    _prior: Inputs

    def to_dict(self) -> Record:
        """The posterior of each free input in plain numbers, ready for JSON. It leaves the samples out."""
        figures = {
            key: getattr(self, key).T.tolist() for key in ("mean", "std", "interval", "narrowing", "r_hat", "ess")
        }
        inputs = {name: {key: figures[key][i] for key in figures} for i, name in enumerate(self.names) if self.free[i]}
        for name, shares in self.shares.items():
            inputs[name]["levels"] = [{"level": level, "probability": share} for level, share in shares.items()]
        return {
            "inputs": inputs,
            "conditions": [name for name in self.names if name not in inputs],
            "noise": dict(zip(self.output_names, self.noise.tolist())),
            "experiments": len(self.observed),
        }

    @property
    def prior(self) -> Inputs:
        """The distribution of all the inputs before the measurements."""
        return self._prior

    def _table(self) -> Table:
        columns = {"mean": self.mean, "std": self.std, "5%": self.interval[0], "95%": self.interval[1]}
        columns |= {"narrowing": self.narrowing, "r_hat": self.r_hat, "ess": self.ess.round()}
        names = [name for name, free in zip(self.names, self.free) if free]
        return "input", names, {heading: column[self.free] for heading, column in columns.items()}

    def _how(self) -> str:
        directions = counted(self.directions.shape[1], "direction")
        return f"{counted(int(np.sum(~np.isnan(self.observed))), 'measurement')}, which inform {directions}"

    def _about_noise(self) -> list[str]:
        lines = [", ".join(f"{level!r} {p:.0%}" for level, p in each.items()) for each in self.shares.values()]
        return [f"{name}: {line}" for name, line in zip(self.shares, lines)]


def result_of(
    sample: Sample, quantity: Quantity, measurements: Measurements, facts: dict[str, Any]
) -> CalibrationResult:
    inputs = quantity.inputs
    likelihood = sample.likelihood
    free = measurements.free
    prior = likelihood.forward.prior
    u = sample.u[:, : len(free)]
    n_chains, n_draws, _ = sample.chains.shape
    X = np.resize(measurements.conditions, (len(u), len(inputs.marginals)))
    scores = prior.correlated(u)
    X[:, free] = prior.at_own_scores(scores)
    samples = inputs.with_levels(X)
    numbers = np.full(X.shape, np.nan)
    words = [i for i, each in inputs.categorical.items() if any(isinstance(level, str) for level in each.levels)]
    numeric = np.delete(np.arange(X.shape[1]), words)
    numbers[:, numeric] = samples[:, numeric]

    def for_all(values: Array, of_the_set: float) -> Array:
        every = np.full((X.shape[1], *values.shape[1:]), float(of_the_set))
        every[free] = values
        return every

    chains = X[:, free].reshape(n_draws, n_chains, -1).swapaxes(0, 1)
    # A prior that consists of samples has only so many to offer.
    counts = np.unique(scores, axis=0, return_counts=True)[1]
    n_distinct = len(u) ** 2 / (counts @ counts) if prior.resolution else np.inf
    directions, narrowing = sample.informed_directions()
    facts["curves"] = quantity.curves if len(measurements.outputs) == len(quantity.output_names) else ()
    facts |= {"noise": sample.noise, "output_names": tuple(quantity.output_names[j] for j in measurements.outputs)}
    return CalibrationResult(
        **facts,
        names=inputs.labels,
        free=np.isnan(measurements.conditions[0]),
        samples=inputs.decoded(X),
        chains={inputs.labels[i]: X[:, i].reshape(n_draws, n_chains).T for i in free},
        mean=numbers.mean(axis=0),
        std=numbers.std(axis=0),
        interval=np.quantile(numbers, [0.05, 0.95], axis=0),
        shares={
            inputs.labels[i]: {level: float(np.mean(X[:, i] == code)) for code, level in enumerate(each.levels)}
            for i, each in inputs.categorical.items()
            if i in free
        },
        narrowing=for_all(scores.std(axis=0), 1),
        directions=for_all(directions, 0),
        direction_narrowing=narrowing,
        r_hat=for_all(r_hat(chains), 1),
        ess=for_all(np.minimum(effective_size(chains), n_distinct), len(u)),
        observed=measurements.values,
        predicted=np.quantile(sample.values, [0.05, 0.5, 0.95], axis=0),
        _prior=Inputs._of(inputs),
    )
