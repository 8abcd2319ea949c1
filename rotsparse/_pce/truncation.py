"""The terms that come after a polynomial's last. They are small among the runs, and grow beyond them."""

from dataclasses import dataclass

import numpy as np

from .._utils.types import Array
from .basis.products import Basis
from .expansion import Expansion

STEPS = (1, 2)  # degrees past the last along each direction: an odd or even response has no use for the next alone
DISTINCT = 1e-8  # of a term's size: less is rounding error, as on an input with few levels


@dataclass(frozen=True)
class NeglectedTerms:
    """An expansion with an output for each of these terms, at a typical size."""

    expansion: Expansion

    @classmethod
    def of(cls, polynomial: Expansion, runs: Array, left: float) -> "NeglectedTerms | None":
        """For one output. They count only if the runs are twice as many as all the terms.

        Each term is cleared of what the polynomial's own can imitate at the runs. Together they have the norm `left`
        there, but none exceeds the last two degrees before it.
        """
        last = polynomial.powers.max(axis=0)
        powers = np.vstack([polynomial.powers, *(np.diag(last + step)[last > 0] for step in STEPS)])
        if 2 * len(powers) > len(runs) or not last.any():
            return None
        terms = Basis(powers)(polynomial.scaling(runs) @ polynomial.rotation)
        own, new = np.split(terms, [len(polynomial.powers)], axis=1)
        imitation = np.linalg.lstsq(own, new, rcond=None)[0]
        sizes = np.linalg.norm(new - own @ imitation, axis=0)
        sizes[sizes <= DISTINCT * np.linalg.norm(new, axis=0)] = np.inf
        latest = np.abs(polynomial.coef.ravel()) @ (polynomial.powers >= np.maximum(last - 1, 1))
        typical = np.minimum(left / (sizes * len(sizes) ** 0.5), np.tile(latest[last > 0], len(STEPS)))
        coef = np.vstack([-imitation, np.eye(len(sizes))]) * typical
        return cls(Expansion(coef.T, powers, polynomial.rotation, polynomial.scaling))

    @property
    def size(self) -> int:
        return self.expansion.shape[1]

    def __call__(self, X: Array) -> Array:
        return self.expansion.values(X)
