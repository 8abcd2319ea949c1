"""A posterior that is carried through a map: of a pipeline, a transformed target, a derived model or a curve."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from .._curves.decoder import Decoder
from .._inputs.distribution import generator
from .._model.mapped import MOST_VALUES, Mapped
from .._model.quantity import Quantity
from .._utils.linalg import batches
from .._utils.types import Array
from .protocol import Draws, Posterior, Predictive
from .waves import random_waves

N_NEW_RUNS = 500  # from which the quantiles of any function of the outputs come


class MappedPosterior(Posterior):
    """Each part of the model is a map of another model, its source. The sources' posteriors are independent."""

    def __init__(self, quantity: Quantity, sources: list[Posterior]) -> None:
        super().__init__(quantity)
        self.maps: list[Mapped] = [part.function for part in quantity.parts]
        self.sources = sources
        ends = np.cumsum([0, *(source.n_noises for source in sources)])
        self._noises = list(map(slice, ends, ends[1:]))

    def draws(self, n: int, rng: np.random.Generator) -> Draws:
        each = [_carried(mapped, source.draws(n, rng), n, rng) for mapped, source in zip(self.maps, self.sources)]

        def at(X: Array, xi: Array | None = None, /) -> Array:
            by_part = [draws(X, None if xi is None else xi[:, own]) for draws, own in zip(each, self._noises)]
            return self.quantity.gather(by_part, axis=1)

        return at

    def marginal(self, X: Array) -> Predictive:
        each = [MappedPredictive(mapped, source, X) for mapped, source in zip(self.maps, self.sources)]
        return each[0] if len(each) == 1 else JoinedPredictive(self.quantity, each)

    def runs(self, X: Array, xi: Array) -> Array:
        each = zip(self.maps, self.sources, self._noises)
        by_part = [
            np.vstack([mapped.outward(source.runs(mapped.inward(X[r]), xi[r, own])) for r in _chunks(mapped, X, 1)])
            for mapped, source, own in each
        ]
        return self.quantity.gather(by_part, axis=1)

    def cost(self, n_draws: int) -> float:
        each = zip(self.maps, self.sources)
        return sum(source.cost(n_draws) + n_draws * (mapped.cost - mapped.source.cost) for mapped, source in each)

    @property
    def n_noises(self) -> int:
        return int(self._noises[-1].stop)

    @property
    def has_noise(self) -> bool:
        return any(source.has_noise for source in self.sources)

    @property
    def surprise(self) -> float:
        return max(source.surprise for source in self.sources)

    @property
    def n_ranked(self) -> float:
        return min(source.n_ranked for source in self.sources)


class MappedPredictive(Predictive):
    """A decoder or an affine map has a closed form, in which the scores' errors add in squares. Others are sampled."""

    def __init__(self, mapped: Mapped, source: Posterior, X: Array) -> None:
        self._mapped = mapped
        self._source = source
        self._X = X
        self._decoder = closed_form(mapped)

    @cached_property
    def center(self) -> Array:  # type: ignore[override]
        return self._mapped.values(self._X)

    def quantiles(self, levels: Array) -> Array:
        if self._mapped.after is None:
            return self._inner.quantiles(levels)
        if not self._decoder:
            values = np.hstack(
                [np.quantile(each, levels, axis=2, method="hazen") for each in self._samples(N_NEW_RUNS)]
            )
            is_low, is_high = (side[:, None, None] for side in (levels <= 0.25, levels >= 0.75))
            # An interval holds the prediction itself, though that of a maximum lies below most of its draws.
            return np.clip(values, np.where(is_high, self.center, -np.inf), np.where(is_low, self.center, np.inf))
        tails, place = np.unique(np.minimum(levels, 1 - levels).round(12), return_inverse=True)
        ends = self._inner.quantiles(np.append(tails, 1 - tails)).reshape(2, len(tails), *self._inner.center.shape)
        bands = [self._decoder.band(self._inner.center, ends[:, i], -ndtri(tail)) for i, tail in enumerate(tails)]
        return np.array([bands[i][int(level > 0.5)] for i, level in zip(place, levels)])

    def sample(self, n: int) -> Array:
        return np.concatenate(list(self._samples(n)))

    def std(self) -> Array:
        if self._mapped.after is None:
            return self._inner.std()
        if not self._decoder:
            gaps = self.sample(N_NEW_RUNS) - self.center[:, :, None]
            return np.hypot.reduce(gaps, axis=2) / np.sqrt(N_NEW_RUNS)
        scores = self._inner.center
        std = self._inner.std()
        return np.ptp(self._decoder.band(scores, scores + [-std, std], 1.0), axis=0) / 2

    @cached_property
    def _inner(self) -> Predictive:
        return self._source.marginal(self._mapped.inward(self._X))

    def _samples(self, n: int) -> Iterator[Array]:
        """New runs of shape (rows, outputs, n), for one chunk of the rows at a time."""
        mapped = self._mapped
        left_out = generator(None).permutation(ndtri((np.arange(n) + 0.5) / n))
        for rows in _chunks(mapped, self._X, n):
            yield _outward(mapped, self._source.marginal(mapped.inward(self._X[rows])).sample(n), left_out)


class JoinedPredictive(Predictive):
    def __init__(self, quantity: Quantity, parts: list[MappedPredictive]) -> None:
        self._gather = quantity.gather
        self._parts = parts

    @cached_property
    def center(self) -> Array:  # type: ignore[override]
        return self._gather([part.center for part in self._parts], axis=1)

    def quantiles(self, levels: Array) -> Array:
        return self._gather([part.quantiles(levels) for part in self._parts], axis=2)

    def sample(self, n: int) -> Array:
        """Each part's sample is shuffled, since their common random numbers would make them dependent."""
        rng = generator(None)
        return self._gather([part.sample(n)[:, :, rng.permutation(n)] for part in self._parts], axis=1)

    def std(self) -> Array:
        return self._gather([part.std() for part in self._parts], axis=1)


def closed_form(mapped: Mapped) -> Decoder | None:
    """The map as a `Decoder`, if it is one or only rescales each output. Otherwise None."""
    affine = mapped.affine
    if mapped.decoder or affine is None:
        return mapped.decoder
    return Decoder.of(affine) if np.count_nonzero(affine.matrix, axis=0).max() <= 1 else None


def _carried(mapped: Mapped, draws: Draws, n: int, rng: np.random.Generator) -> Draws:
    """Draws of the map, from draws of its source."""
    waves: Callable[[Array], Array] | None = None
    if mapped.decoder:
        waves = random_waves(mapped.shape[0], rng.standard_normal((2, 1, n)), rng)

    def in_chunk(X: Array, xi: Array | None) -> Array:
        return _outward(mapped, draws(mapped.inward(X), xi), waves(mapped.scaling(X)) if waves else None)

    def at(X: Array, xi: Array | None = None, /) -> Array:
        return np.concatenate([in_chunk(X[rows], None if xi is None else xi[rows]) for rows in _chunks(mapped, X, n)])

    return at


def _outward(mapped: Mapped, values: Array, left_out: Array | None) -> Array:
    """The map of the source's values, which have the shape (rows, outputs, n).

    A curve also gains the error that its scores miss, times the standard normal values `left_out`.
    """
    rows, _, n = values.shape
    values = mapped.outward(values.swapaxes(1, 2).reshape(rows * n, -1)).reshape(rows, n, -1)
    if decoder := mapped.decoder:
        values += np.reshape(np.asarray(left_out), (-1, n, 1)) * decoder.left_out
        values = np.clip(values, *decoder.bounds) if decoder.is_bounded else values
    return values.swapaxes(1, 2)


def _chunks(mapped: Mapped, X: Array, depth: int) -> Iterator[slice]:
    return batches(len(X), 1 + MOST_VALUES // (depth * max(mapped.source.width, len(mapped.kept))))
