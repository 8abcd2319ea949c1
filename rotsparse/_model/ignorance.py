"""How much of a held-out error is noise in the runs, which no further run removes, and how much is ignorance."""

from dataclasses import dataclass

import numpy as np

from .._data.training import FEWEST_REPLICATES
from .._surrogate.stack import Stack
from .._utils.types import Array
from .quantity import Quantity

BY_CHANCE = 8.0  # the best of many models seems to explain up to BY_CHANCE / n of the variance of n runs of pure noise


@dataclass(frozen=True)
class Ignorance:
    """The part of each output's held-out error that is not noise.

    Noise counts only where replicates measured it, or where the fit found the distribution of a run.
    """

    share: Array  # the share of the held-out squared error that is not noise
    error: Array  # the relative error of the mean response if `is_noisy`, and otherwise the held-out error

    @property
    def is_noisy(self) -> Array:
        return self.share < 0.5

    @classmethod
    def of(cls, quantity: Quantity) -> "Ignorance":
        n_runs = quantity.run_count
        share = np.maximum(_ignorance_shares(quantity), 1 / n_runs)
        error = quantity.error_or(0)
        missed = share * error**2
        explained = np.maximum(1 - error**2 - BY_CHANCE / n_runs, 0)
        of_mean = np.sqrt(missed / (missed + explained + 1e-300))
        return cls(share, np.where(share < 0.5, of_mean, error))


def _ignorance_shares(quantity: Quantity) -> Array:
    shares = np.ones(len(quantity.output_names))
    places = quantity.coverage.places
    if quantity.noise is not None and len(places) - len(np.unique(places, axis=0)) >= FEWEST_REPLICATES:
        size = quantity.error_or(0) * quantity.spread
        shares -= np.divide(quantity.noise, size, out=np.zeros_like(size), where=size > 0) ** 2
    for part in quantity.parts:
        if isinstance(part.function, Stack) and part.function.distribution:
            shares[part.outputs] = part.function.ignorance / (1 + part.function.ignorance)
        elif part.mapped and part.mapped.after is None:
            shares[part.outputs] = _ignorance_shares(part.mapped.source)
        elif part.source and not quantity.curves:  # a derived output counts as the source's worst
            shares[part.outputs] = _ignorance_shares(part.source).max()
    return shares
