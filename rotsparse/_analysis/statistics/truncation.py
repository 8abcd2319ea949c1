"""The truncation error of a polynomial that stands alone: the terms that come after its last.

No other base model disagrees with it, and the residual process stays as small as the errors among the runs. Beyond
the runs the true error grows as the neglected terms do.
"""

from collections.abc import Callable

import numpy as np

from ..._chaos.basis.products import Basis
from ..._chaos.expansion import Expansion
from ..._stack.stack import Stack
from ..._utils.types import Array

STEPS = (1, 2)  # degrees past the last along each direction: an odd or even response has no use for the next alone
DISTINCT = 1e-8  # of a term's size: less is rounding error, as on an input with few levels


def neglected_terms(stack: Stack, n: int, rng: np.random.Generator) -> Callable[[Array], Array]:
    """For one output: from points to n draws of these terms' sum, transformed and of shape (rows, n).

    Each term is cleared of what the polynomial's own can imitate at the runs. Together they are as large there as
    what it leaves of the response, but none exceeds the last two degrees before it. They count only if the runs are
    twice as many as all the terms.
    """
    model, *others = stack.weighted
    polynomial, runs = model.function, stack.residual.inducing.X
    if others or not isinstance(polynomial, Expansion):
        return lambda X: np.zeros((len(X), n))
    last = polynomial.powers.max(axis=0)
    powers = np.vstack([polynomial.powers, *(np.diag(last + step)[last > 0] for step in STEPS)])
    if 2 * len(powers) > len(runs):
        return lambda X: np.zeros((len(X), n))
    basis = Basis(powers)

    def terms(X: Array) -> list[Array]:
        return np.split(basis(polynomial.scaling(X) @ polynomial.rotation), [len(polynomial.powers)], axis=1)

    own, new = terms(runs)
    imitation = np.linalg.lstsq(own, new, rcond=None)[0]
    sizes = np.linalg.norm(new - own @ imitation, axis=0)
    sizes[sizes <= DISTINCT * np.linalg.norm(new, axis=0)] = np.inf
    left = np.linalg.norm(model.transform(stack._values(runs)) - polynomial._values(runs))
    latest = np.abs(polynomial.coef.ravel()) @ (polynomial.powers >= np.maximum(last - 1, 1))
    typical = np.minimum(left / (sizes * len(sizes) ** 0.5), np.tile(latest[last > 0], len(STEPS)))
    amounts = typical[:, None] * rng.standard_normal((len(sizes), n))

    def at(X: Array) -> Array:
        (own, new), values = terms(X), polynomial._values(X)
        drawn = values + (new - own @ imitation) @ amounts
        return stack.transform(model.transform.inverse(drawn)) - stack.transform(model.transform.inverse(values))

    return at
