"""How much of a held-out error is noise in the runs, which no further run removes, and how much is ignorance."""

from dataclasses import dataclass

import numpy as np

from .._data.training import FEWEST_REPLICATES
from .._surrogate.stack import Stack
from .._utils.types import Array
from .quantity import Quantity

BY_CHANCE = 8.0  # over the number of runs: the share of pure noise that the best of many models may seem to explain


@dataclass(frozen=True)
class Ignorance:
    """For each output. Noise counts only where replicates measured it, or the fit found the distribution of a run."""

    share: Array  # of the held-out squared error
    error: Array  # of the mean response, over that response's standard deviation; unless noisy, the held-out error

    @property
    def is_noisy(self) -> Array:
        return self.share < 0.5

    @classmethod
    def of(cls, quantity: Quantity) -> "Ignorance":
        n_runs = quantity.n_runs or len(quantity.coverage.places)
        share = np.maximum(_shares(quantity), 1 / n_runs)
        error = quantity.error_or(0)
        missed = share * error**2
        explained = np.maximum(1 - error**2 - BY_CHANCE / n_runs, 0)
        of_mean = np.sqrt(missed / (missed + explained + 1e-300))
        return cls(share, np.where(share < 0.5, of_mean, error))


def _shares(quantity: Quantity) -> Array:
    shares = np.ones(len(quantity.output_names))
    places = quantity.coverage.places
    if quantity.noise is not None and len(places) - len(np.unique(places, axis=0)) >= FEWEST_REPLICATES:
        size = quantity.error_or(0) * quantity.spread
        shares -= np.divide(quantity.noise, size, out=np.zeros_like(size), where=size > 0) ** 2
    for part in quantity.parts:
        if isinstance(part.function, Stack) and part.function.distribution:
            shares[part.outputs] = part.function.ignorance / (1 + part.function.ignorance)
        elif part.mapped and part.mapped.after is None:
            shares[part.outputs] = _shares(part.mapped.source)
        elif hasattr(part.function, "source") and not quantity.curves:  # known as well as the source's worst output
            shares[part.outputs] = _shares(part.function.source).max()
    return shares
