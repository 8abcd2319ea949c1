"""The terms that come after a polynomial's last. They are small among the runs, and grow beyond them."""

from collections.abc import Callable

import numpy as np

from .._utils.types import Array
from .basis.products import Basis
from .expansion import Expansion

STEPS = (1, 2)  # degrees past the last along each direction: an odd or even response has no use for the next alone
DISTINCT = 1e-8  # of a term's size: less is rounding error, as on an input with few levels


def neglected_terms(polynomial: Expansion, runs: Array, left: float) -> Callable[[Array], Array]:
    """For one output: from points to a column for each of these terms, at a typical size.

    Each term is cleared of what the polynomial's own can imitate at the runs. Together they have the norm `left`
    there, but none exceeds the last two degrees before it. They count only if the runs are twice as many as all terms.
    """
    last = polynomial.powers.max(axis=0)
    powers = np.vstack([polynomial.powers, *(np.diag(last + step)[last > 0] for step in STEPS)])
    if 2 * len(powers) > len(runs) or not last.any():
        return lambda X: np.zeros((len(X), 0))
    basis = Basis(powers)

    def terms(X: Array) -> list[Array]:
        return np.split(basis(polynomial.scaling(X) @ polynomial.rotation), [len(polynomial.powers)], axis=1)

    own, new = terms(runs)
    imitation = np.linalg.lstsq(own, new, rcond=None)[0]
    sizes = np.linalg.norm(new - own @ imitation, axis=0)
    sizes[sizes <= DISTINCT * np.linalg.norm(new, axis=0)] = np.inf
    latest = np.abs(polynomial.coef.ravel()) @ (polynomial.powers >= np.maximum(last - 1, 1))
    typical = np.minimum(left / (sizes * len(sizes) ** 0.5), np.tile(latest[last > 0], len(STEPS)))

    def at(X: Array) -> Array:
        own, new = terms(X)
        return (new - own @ imitation) * typical

    return at
