"""The truncation error of a polynomial: its next terms, which are small among the runs and grow beyond them."""

from dataclasses import dataclass

import numpy as np

from .._utils.types import Array
from .basis.products import Basis
from .expansion import Expansion

# Degrees above the highest in each direction: two, since an odd or even response lacks every other degree.
STEPS = (1, 2)
DISTINCT = 1e-8  # a term is dropped if no more than this share of it is independent of the fitted terms


@dataclass(frozen=True)
class NeglectedTerms:
    """The next terms of a polynomial, as an expansion with one output for each term, scaled to a plausible size."""

    expansion: Expansion

    @classmethod
    def of(cls, polynomial: Expansion, runs: Array, residual_norm: float) -> "NeglectedTerms | None":
        """The next terms for one output, or None if there are fewer than two runs for each fitted or new term.

        Each new term is made orthogonal to the fitted terms at the runs. The new terms are scaled to a joint norm of
        `residual_norm` there, but no coefficient exceeds the sum of the absolute coefficients of the two highest fitted
        degrees in its direction.
        """
        last = polynomial.powers.max(axis=0)
        powers = np.vstack([polynomial.powers, *(np.diag(last + step)[last > 0] for step in STEPS)])
        if 2 * len(powers) > len(runs) or not last.any():
            return None
        terms = Basis(powers)(polynomial.scaling(runs) @ polynomial.rotation)
        own, new = np.split(terms, [len(polynomial.powers)], axis=1)
        projection = np.linalg.lstsq(own, new, rcond=None)[0]
        sizes = np.linalg.norm(new - own @ projection, axis=0)
        sizes[sizes <= DISTINCT * np.linalg.norm(new, axis=0)] = np.inf
        ceilings = np.abs(polynomial.coef.ravel()) @ (polynomial.powers >= np.maximum(last - 1, 1))
        typical = np.minimum(residual_norm / (sizes * len(sizes) ** 0.5), np.tile(ceilings[last > 0], len(STEPS)))
        coef = np.vstack([-projection, np.eye(len(sizes))]) * typical
        return cls(Expansion(coef.T, powers, polynomial.rotation, polynomial.scaling))

    @property
    def size(self) -> int:
        """The number of neglected terms."""
        return self.expansion.shape[1]

    def __call__(self, X: Array) -> Array:
        """The value of each neglected term, of shape (rows, size)."""
        return self.expansion.values(X)
