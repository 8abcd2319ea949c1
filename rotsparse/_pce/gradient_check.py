"""Whether measured gradients agree with the values."""

from dataclasses import replace

import numpy as np
from sklearn.neighbors import NearestNeighbors

from .._data.training import TrainingData
from .._utils.messages import listed, warn
from .._utils.types import Array
from .standardization import standardize
from .standardized import StandardizedData

FEWEST = 6  # runs with gradients, for a comparison to mean anything


def without_contradictions(data: TrainingData, names: tuple[str, ...]) -> TrainingData:
    """Warn of gradients with a wrong sign or scale, and leave those of that output out."""
    if data.coarser:
        data = replace(data, coarser=without_contradictions(data.coarser, names))
    if data.gradients is None:
        return data
    gradients = data.gradients.copy()
    faults = []
    for j in np.flatnonzero(data.spread):
        standard = standardize(data.of_outputs(np.array([j])), whiten=False)
        labels = np.array(data.inputs.labels)[standard.scaling.gain != 0]
        if fault := _contradiction(standard.runs[standard.runs.with_gradient[:1000]], labels):
            gradients[:, j] = np.nan
            faults.append(f"for {names[j]!r}, {fault}")
    if faults:
        warn(
            f"The gradients contradict the values, and are left out: {listed(faults, 3)}. Check their sign, "
            "their units and the order of their columns."
        )
    return replace(data, gradients=gradients)


def _contradiction(runs: StandardizedData, labels: Array) -> str | None:
    """Between neighbouring runs, the trapezoidal rule on the gradients should give the change in value."""
    if runs.gradients is None or len(runs) < FEWEST:
        return None
    g = runs.gradients[:, :, 0]
    y = runs.y[:, 0]
    if not g.any():
        return "they are all zero"
    eigenvalues, axes = np.linalg.eigh(g.T @ g)  # near where it matters: along the gradients
    points = runs.z @ axes * np.sqrt(np.maximum(eigenvalues / eigenvalues[-1], 0) + 1e-3)
    b = NearestNeighbors(n_neighbors=4).fit(points).kneighbors(return_distance=False).ravel()
    a = np.arange(len(runs)).repeat(4)
    seen = y[b] - y[a]
    by_input = (g[a] + g[b]) / 2 * (runs.z[b] - runs.z[a])
    told = by_input.sum(axis=1)
    if not (seen.any() and told.any()):
        return None
    agreement = seen @ told / np.linalg.norm(seen) / np.linalg.norm(told)
    scale = np.linalg.norm(told) / np.linalg.norm(seen)
    # Noise on either side blurs the scale by a factor of `agreement` at most.
    if abs(agreement) > min(3.5 / np.sqrt(len(runs)), 0.9) and not (
        agreement > 0 and agreement / 1.4 < scale < 1.4 / agreement
    ):
        return f"they predict {np.sign(agreement) * scale:.3g} times the changes between runs"
    spare = 1 - runs.d / len(runs)
    factors = np.linalg.lstsq(by_input, seen)[0]
    left = np.sum((seen - by_input @ factors) ** 2)
    wrong = np.sum((seen - told) ** 2)
    if spare > 0.3 and left < 0.3 * spare * (seen @ seen) and spare * wrong > 4 * left + 0.02 * (seen @ seen):
        worst = int(np.argmax((factors - 1) ** 2 * np.sum(by_input**2, axis=0)))
        if not 0.6 < factors[worst] < 1.6:
            return f"the derivative by {labels[worst]!s} would have to be multiplied by {factors[worst]:.3g}"
    return None
