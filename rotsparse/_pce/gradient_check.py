"""Whether measured gradients agree with the values."""

from dataclasses import replace

import numpy as np
from sklearn.neighbors import NearestNeighbors

from .._data.training import TrainingData
from .._utils.messages import listed, warn
from .._utils.types import Array
from .standardization import standardize
from .standardized import StandardizedData

FEWEST_RUNS = 6  # with fewer runs that have gradients, the check would mostly see chance
MOST_RUNS = 1000  # enough to reveal a wrong sign or unit


def without_contradictions(data: TrainingData, names: tuple[str, ...]) -> TrainingData:
    """The data without the gradients of any output whose values contradict them in sign or scale, with a warning."""
    if data.coarser:
        data = replace(data, coarser=without_contradictions(data.coarser, names))
    if data.gradients is None:
        return data
    gradients = data.gradients.copy()
    faults = []
    for j in np.flatnonzero(data.spread):
        standard = standardize(data.of_outputs(np.array([j])), whiten=False)
        labels = np.array(data.inputs.labels)[standard.scaling.gain != 0]
        if fault := _contradiction(standard.runs[standard.runs.with_gradient[:MOST_RUNS]], labels):
            gradients[:, j] = np.nan
            faults.append(f"for {names[j]!r}, {fault}")
    if faults:
        warn(
            f"The gradients contradict the values, and are left out: {listed(faults, 3)}. Check their sign, "
            "their units and the order of their columns."
        )
    return replace(data, gradients=gradients)


def _contradiction(runs: StandardizedData, labels: Array) -> str | None:
    """Describe how the gradients contradict the values, or return None if they do not.

    Between neighbouring runs a and b, the trapezoidal rule gives `y_b − y_a ≈ (g_a + g_b) · (z_b − z_a) / 2`.
    """
    if runs.gradients is None or len(runs) < FEWEST_RUNS:
        return None
    g = runs.gradients[:, :, 0]
    y = runs.y[:, 0]
    if not g.any():
        return "they are all zero"
    eigenvalues, axes = np.linalg.eigh(g.T @ g)  # distances are measured mainly along the directions of the gradients
    points = runs.z @ axes * np.sqrt(np.maximum(eigenvalues / eigenvalues[-1], 0) + 1e-3)
    b = NearestNeighbors(n_neighbors=4).fit(points).kneighbors(return_distance=False).ravel()
    a = np.arange(len(runs)).repeat(4)
    observed = y[b] - y[a]
    by_input = (g[a] + g[b]) / 2 * (runs.z[b] - runs.z[a])
    predicted = by_input.sum(axis=1)
    if not (observed.any() and predicted.any()):
        return None
    agreement = observed @ predicted / np.linalg.norm(observed) / np.linalg.norm(predicted)
    scale = np.linalg.norm(predicted) / np.linalg.norm(observed)
    # The first test is for a wrong sign or factor common to all inputs. The cosine `agreement` must be beyond chance.
    # Noise in the values or the gradients changes `scale` by at most that cosine, and 1.4 allows for curvature.
    if abs(agreement) > min(3.5 / np.sqrt(len(runs)), 0.9) and not (
        agreement > 0 and agreement / 1.4 < scale < 1.4 / agreement
    ):
        return f"they predict {np.sign(agreement) * scale:.3g} times the changes between runs"
    # The second test is for single inputs. A factor is fitted to each input's derivative, and the gradients are wrong
    # if those factors explain the changes well, and far better than factors of one do.
    spare = 1 - runs.d / len(runs)
    factors = np.linalg.lstsq(by_input, observed)[0]
    refitted_rss = np.sum((observed - by_input @ factors) ** 2)
    given_rss = np.sum((observed - predicted) ** 2)
    if (
        spare > 0.3
        and refitted_rss < 0.3 * spare * (observed @ observed)
        and spare * given_rss > 4 * refitted_rss + 0.02 * (observed @ observed)
    ):
        worst = int(np.argmax((factors - 1) ** 2 * np.sum(by_input**2, axis=0)))
        if not 0.6 < factors[worst] < 1.6:
            return f"the derivative by {labels[worst]!s} would have to be multiplied by {factors[worst]:.3g}"
    return None
