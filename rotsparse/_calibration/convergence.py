"""R̂ and the effective sample size of Vehtari, Gelman, Simpson, Carpenter and Bürkner (Bayesian Analysis 16, 2021).

Samples have the shape (chains, draws, unknowns), and each figure has an entry for each unknown.
"""

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from .._utils.types import Array


def r_hat(samples: Array) -> Array:
    """The split, rank-normalised R̂: the larger of that of the samples and that of their distances from the median."""
    folded = np.abs(samples - np.median(samples, axis=(0, 1)))
    within, total = np.array([_variances(_normalised(each)) for each in (samples, folded)]).swapaxes(0, 1)
    return np.sqrt(np.divide(total, within, out=np.where(total > 1e-12, np.inf, 1.0), where=within > 0)).max(axis=0)


def effective_size(samples: Array) -> Array:
    """The bulk effective sample size. Autocorrelations are summed in pairs while those are positive (Geyer, 1992)."""
    scores = _normalised(samples)
    chains, draws, _ = scores.shape
    within, total = _variances(scores)
    spectrum = np.fft.rfft(scores - scores.mean(axis=1, keepdims=True), 2 * draws, axis=1)
    covariances = np.fft.irfft(np.abs(spectrum) ** 2, axis=1)[:, :draws].mean(axis=0) / draws
    correlations = 1 - (within - covariances) / np.where(total > 1e-12, total, np.inf)
    correlations[0] = 1
    pairs = correlations[: draws // 2 * 2].reshape(draws // 2, 2, -1).sum(axis=1)
    time = 2 * np.minimum.accumulate(np.maximum(pairs, 0)).sum(axis=0) - 1
    return chains * draws / np.where(total > 1e-12, np.maximum(time, 1 / np.log10(chains * draws)), 1)


def _normalised(samples: Array) -> Array:
    """Each chain as two halves, and each value as the normal score of its rank among all."""
    half = samples.shape[1] // 2
    split = np.concatenate([samples[:, :half], samples[:, -half:]])
    ranks = rankdata(split.reshape(-1, split.shape[2]), axis=0)
    return ndtri((ranks - 3 / 8) / (len(ranks) + 1 / 4)).reshape(split.shape)


def _variances(scores: Array) -> tuple[Array, Array]:
    """The variance within the chains, and the estimate of the posterior's variance, which adds that between them."""
    draws = scores.shape[1]
    within = scores.var(axis=1, ddof=1).mean(axis=0)
    return within, within * (draws - 1) / draws + scores.mean(axis=1).var(axis=0, ddof=1)
