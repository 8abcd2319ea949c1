"""A distribution for inputs of which only a sample is known."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import stats
from scipy.linalg import orth
from scipy.sparse.csgraph import connected_components
from scipy.special import ndtr, ndtri

from ..._utils.types import Array
from ..discrete import Categorical, Discrete, discrete_on
from ..distribution import JointDistribution, build_inputs
from ..marginal import SCORES, TABLE, Marginal
from ..scores import NormalScores
from .clusters import better_mixture, linked_groups

FALSE_ALARM = 1e-3  # the chance, over all columns together, that a test rejects a true hypothesis
MOST_VALUES = 50  # a column with more values counts as continuous: its rounding adds under a thousandth to a variance
WITHIN_ONE = 0.6827  # the share of standard normal values that lie in [−1, 1]
STANDARD_NORMAL = Marginal("norm", (0, 1))


def estimate_inputs(
    X: Array, every: Array, names: Sequence[str] | None, given: Mapping[int, Marginal]
) -> JointDistribution:
    """Estimate the distribution: standard normal if the sample allows it, or else a family or a table for each column.

    `every` holds the inputs of all the runs, and `X` holds their distinct rows. A repeated run says nothing of a
    continuous distribution, but discrete inputs repeat by chance. `given` has the marginals that are known already.
    """
    marginals = [Marginal(TABLE, (value, value)) for value in X[0]]
    known = {**_discrete_marginals(X, every), **given}
    varying = [i for i in np.flatnonzero(~is_constant(X)).tolist() if i not in known]
    marginals = [known.get(i, marginal) for i, marginal in enumerate(marginals)]
    level = FALSE_ALARM / max(len(varying), 1)
    fits = {i: _likeliest_family(X[:, i]) for i in varying}
    standard = bool(varying) and _is_standard_normal(X[:, varying], [likelihood for likelihood, _ in fits.values()])
    for i, (_, family) in fits.items():
        if standard:
            marginals[i] = STANDARD_NORMAL
        elif kolmogorov(X[:, i], family)[1] > 10 * level:  # stricter, since the family was fitted to these values
            marginals[i] = family
        elif (shifted := _shifted_loguniform(X[:, i])) and kolmogorov(X[:, i], shifted)[1] > 10 * level:
            marginals[i] = shifted
        else:
            marginals[i] = Marginal(TABLE, tuple(np.quantile(X[:, i], ndtr(SCORES[::4]), method="hazen")))
    correlation = estimate_correlation(X if varying else every, marginals)
    return _with_mixtures(build_inputs(marginals, correlation, names, estimated=True), X, fits)


def _is_standard_normal(X: Array, likelihoods: list[float]) -> bool:
    """Whether neither any column nor the pooled values reject the standard normal distribution.

    `likelihoods` holds the log-likelihood of each column under its best family.
    """
    level = FALSE_ALARM / X.shape[1]
    pooled = X.ravel()
    samples = [(x, best, level) for x, best in zip(X.T, likelihoods)]
    return all(
        best - stats.norm.logpdf(x).sum() < 1 - np.log(level)  # the gain from two parameters is exponential
        and kolmogorov(x, STANDARD_NORMAL)[1] > level
        and (np.abs(x).max() > 1 or WITHIN_ONE ** len(x) > 10 * level)  # a unit box is common, so less will do
        for x, best, level in [*samples, (pooled, _likeliest_family(pooled)[0], FALSE_ALARM)]
    )


def _with_mixtures(inputs: JointDistribution, X: Array, fits: dict[int, tuple[float, Marginal]]) -> JointDistribution:
    """The distribution, with a Gaussian mixture for each group of inputs that a mixture fits much better.

    `fits` has the likeliest family of each continuous input. A mixture joins only such inputs, and is independent of
    the rest.
    """
    marginals = list(inputs.marginals)
    continuous = np.array(list(fits), int)
    mixtures = []
    correlation = np.eye(len(marginals)) if inputs.correlation is None else inputs.correlation.copy()
    for columns in (continuous[group] for group in linked_groups(X[:, continuous], FALSE_ALARM)):
        is_apart = not np.delete(correlation[columns], columns, axis=1).any()
        if is_apart and (found := better_mixture(X, columns, [fits[i] for i in columns])):
            mixtures.append(found[0])
            for i, marginal in zip(columns, found[1]):
                marginals[i] = marginal
            scores = ndtri(stats.rankdata(X[:, columns], axis=0) / (len(X) + 1))
            correlation[np.ix_(columns, columns)] = definite_correlation(scores)
    return build_inputs(marginals, correlation, inputs.names, estimated=True, mixtures=mixtures) if mixtures else inputs


def definite_correlation(scores: Array) -> Array:
    """The scores' correlation, to accompany another copula: always positive definite, and never the identity."""
    return (1 - 2e-6) * np.corrcoef(scores.T) + 1e-6 * (1 + np.eye(scores.shape[1]))


def is_constant(table: Array) -> Array:
    """Which columns vary by no more than rounding."""
    low = table.min(axis=0)
    high = table.max(axis=0)
    return high - low <= 256 * np.finfo(float).eps * np.maximum(-low, high)


def kolmogorov(x: Array, marginal: Marginal, n_distinct: int | None = None) -> tuple[float, float]:
    """The largest gap between the sample's and the distribution's distribution functions, and its p-value."""
    n = len(x)
    if isinstance(marginal, Discrete):
        gap = np.abs(
            np.cumsum(marginal.probabilities) - np.searchsorted(np.sort(x), marginal.values, side="right") / n
        ).max()
    else:
        gap = np.abs(marginal.cdf(np.sort(x)) - (np.arange(n) + 0.5) / n).max() + 0.5 / n
    return gap, min(1.0, 2 * np.exp(-2 * (n_distinct or n) * gap**2))


def estimate_correlation(X: Array, marginals: Sequence[Marginal]) -> Array | None:
    """The shrunk correlation of the normal scores; or None, if the sample is like one of independent inputs.

    Groups of columns stay independent of each other only if their correlations, taken together, are those of chance.
    """
    n, d = X.shape
    if n < 8 or d < 2:
        return None
    scores = ndtri(stats.rankdata(X, axis=0) / (n + 1))
    for i, marginal in enumerate(marginals):
        if marginal.family in ("norm", "lognorm"):
            scores[:, i] = NormalScores(marginal)(X[:, i])
    unordered = np.array([isinstance(marginal, Categorical) and len(marginal.levels) > 2 for marginal in marginals])
    used = np.flatnonzero(~(is_constant(X) | unordered))
    if len(used) < 2:
        return None
    scores = scores[:, used] - scores[:, used].mean(axis=0)
    scores /= np.linalg.norm(scores, axis=0)
    sample = scores.T @ scores
    t = stats.t.isf(FALSE_ALARM / (d * (d - 1)), n - 2)
    n_groups, group = connected_components(sample**2 > t**2 / (t**2 + n - 2))
    groups = [np.flatnonzero(group == g) for g in range(n_groups)]
    if n_groups > 1 and _depend_on_each_other([scores[:, columns] for columns in groups]):
        groups = [np.arange(len(used))]
    if len(groups) == len(used):
        return None
    correlation = np.eye(d)
    for columns in groups:
        correlation[np.ix_(used[columns], used[columns])] = _shrunk(sample[np.ix_(columns, columns)], n)
    return correlation


def _depend_on_each_other(groups: list[Array]) -> bool:
    """Whether many weak correlations add up, between groups of centred columns.

    They show in the sum of their squares (Schott, Biometrika 92, 2005). If they share a sign, they show sooner in
    the variance of the sum of all the columns. If some other sum hardly varies, they show in how well all the other
    columns predict one.
    """
    n = len(groups[0])
    bases = [orth(columns, rcond=1e-6) for columns in groups]
    ranks = np.array([basis.shape[1] for basis in bases])
    stacked = np.hstack(bases)
    squares = (np.sum((stacked.T @ stacked) ** 2) - ranks.sum()) / 2
    of_squares = stats.chi2.sf((n - 1) * squares, (ranks.sum() ** 2 - ranks @ ranks) / 2)
    sums = np.array([columns.sum(axis=1) for columns in groups])
    variances = np.sum(sums**2, axis=1)
    freedom = (n - 1) / max(1 - np.sum((variances / variances.sum()) ** 2), 1e-9)
    of_sum = stats.chi2.cdf(freedom * np.sum(sums.sum(axis=0) ** 2) / variances.sum(), freedom)
    k = stacked.shape[1]
    unexplained = 1 / np.linalg.inv(stacked.T @ stacked + 1e-9 * np.eye(k)).diagonal().max()
    of_regression = k * stats.beta.cdf(unexplained, (n - k) / 2, (k - 1) / 2) if n > k else 1
    return bool(min(of_squares, of_sum, 1 - of_sum, of_regression) < FALSE_ALARM / 2)


def _shrunk(sample: Array, n: int) -> Array:
    """A sample's eigenvalues lie too far from one, by a share of about rank / n. Each is moved back by that share.

    The move is at most one standard error of a variance, so every sum spreads about as it does in the sample.
    """
    sizes, axes = np.linalg.eigh(sample)
    sizes = np.maximum(sizes, 1e-9)  # positive definite, even for identical columns
    rank = sizes.sum() ** 2 / (sizes @ sizes)  # the effective rank
    factor = 1 + min((rank - 1) / n, np.sqrt(2 / n))
    root = axes * np.sqrt(np.clip(1, sizes / factor, sizes * factor))
    root /= np.linalg.norm(root, axis=1, keepdims=True)
    correlation = root @ root.T
    np.fill_diagonal(correlation, 1)
    return correlation


def _discrete_marginals(X: Array, every: Array) -> dict[int, Marginal]:
    """The marginals of the columns with few values, which recur in different runs or lie on even steps."""
    distributions: dict[int, Marginal] = {}
    n_values = 1 + np.count_nonzero(np.diff(np.sort(X, axis=0), axis=0), axis=0)
    for i in np.flatnonzero((n_values <= min(MOST_VALUES, len(every) / 3)) & ~is_constant(X)).tolist():
        values, counts = np.unique(every[:, i], return_counts=True)
        steps = np.diff(values) / np.diff(values).min()
        if len(values) <= len(X) / 3 or np.allclose(steps, steps.round(), rtol=0, atol=1e-6):
            distributions[i] = discrete_on(values, counts)
    return distributions


def _shifted_loguniform(x: Array) -> Marginal | None:
    """A shifted log-uniform fit, or None. A scaler leaves an input that spans decades with a floor other than zero."""
    above = np.sort(x) - x.min()
    if above[3 * len(x) // 4] < 8 * above[len(x) // 4] or not above[len(x) // 10] > 0:
        return None
    gaps = above[len(x) // 10] * np.geomspace(1e-3, 1e2, 100)
    even = np.linspace(0, 1, len(x))
    gap = min(gaps, key=lambda gap: np.sum((np.log1p(above / gap) / np.log1p(above[-1] / gap) - even) ** 2))
    return Marginal("loguniform", (gap, above[-1] + gap, x.min() - gap, 1))


def _likeliest_family(x: Array) -> tuple[float, Marginal]:
    """The log-likelihood and the marginal of the best among normal, uniform, lognormal and log-uniform.

    On a narrow range a family cannot be told from its logarithmic version, so that version starts with a handicap.
    """
    n = len(x)

    def normal(values: Array) -> tuple[float, float, float]:
        return -n * ((np.log(2 * np.pi) + 1) / 2 + np.log(values.std())), values.mean(), values.std(ddof=1)

    def uniform(values: Array) -> tuple[float, float, float]:
        margin = np.ptp(values) / (n - 1)  # the expected gap between an extreme run and its bound
        return -n * np.log(np.ptp(values) + 2 * margin), values.min() - margin, values.max() + margin

    likelihood, mean, std = normal(x)
    fits = [(likelihood, Marginal("norm", (mean, std)))]
    likelihood, low, high = uniform(x)
    low = max(low, x.min() / 2) if x.min() >= 0 else low  # a positive input stays positive
    fits.append((likelihood, Marginal("uniform", (low, high - low))))
    if x.min() > 0 and x.max() > 1.01 * x.min():
        logs = np.log(x)
        handicap = logs.sum() + 3
        likelihood, mean, std = normal(logs)
        fits.append((likelihood - handicap, Marginal("lognorm", (std, 0, np.exp(mean)))))
        likelihood, low, high = uniform(logs)
        fits.append((likelihood - handicap, Marginal("loguniform", (np.exp(low), np.exp(high), 0, 1))))
    return max(fits, key=lambda fit: fit[0])
