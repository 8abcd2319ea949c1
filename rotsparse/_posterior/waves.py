"""Random functions for a part of the response whose size is known, and nothing else."""

from collections.abc import Callable

import numpy as np

from .._utils.types import Array

# Radians over a standard deviation of the inputs: fast enough to average out, as what a fit has missed does.
SLOWEST, FASTEST = 3.0, 6.0


def random_waves(d: int, amplitudes: Array, rng: np.random.Generator) -> Callable[[Array], Array]:
    """A function from standardised points to n random sinusoids, as values of shape (rows, outputs, n).

    `amplitudes` are those of the cosine and the sine, of shape (2, outputs, n). They are normal, so the values at each
    point have the same distribution.
    """
    n = amplitudes.shape[2]
    frequencies = rng.standard_normal((d, n))
    frequencies *= rng.uniform(SLOWEST, FASTEST, n) / np.linalg.norm(frequencies, axis=0)

    def at(z: Array) -> Array:
        phase = (z @ frequencies)[:, None]
        return amplitudes[0] * np.cos(phase) + amplitudes[1] * np.sin(phase)

    return at
