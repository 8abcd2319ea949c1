"""A random field as an input."""

# ruff: noqa: SLF001  (the functions beside the class are its methods that only the package calls)

from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import cho_factor, cho_solve
from sklearn.utils import check_random_state

from .._utils.linalg import batches
from .._utils.messages import check_integer, check_number, counted, warn
from .._utils.records import frozen
from .._utils.types import Array, Record
from .._utils.versioning import Versioned
from .._utils.wording import Rows
from .declared import as_marginal, stored_marginal
from .discrete import Discrete
from .frames import as_floats
from .karhunen_loeve import Extension, expansion
from .marginal import COUNTS, Marginal
from .scores import NormalScores, likeliest_marginal

MOST_POINTS = 2_000_000
AT_ONCE = 2_000_000  # the most values that are processed at a time
# Values get a warning if the terms miss them by this many times the standard deviation that the truncation leaves out.
UNLIKE = 3.0
LEAST_LEFT_OUT = 0.1  # the least miss that warns, in standard deviations of the field, so that rounded values pass


class RandomField(Versioned):
    """A conductivity, a thickness or a load that varies at random over some points.

    It goes wherever a distribution does. Its normal scores are a Gaussian field, which is cut to the leading terms of
    its Karhunen-Loève expansion. `X` holds its values, with a column for each point, and a model works on its terms.

    Parameters
    ----------
    points : array-like of shape (n,) or (n, 2 or 3)
        The coordinates at which the field has values.
    length : float, or one for each axis
        The correlation length.
    kernel : {"exponential", "matern", "gaussian"} or callable, default="exponential"
        The correlation of the normal scores at a distance r, in lengths: exp(−r), (1 + √3 r) exp(−√3 r), exp(−r²), or
        a function of an array of such distances.
    marginal : continuous scipy.stats distribution, optional
        The distribution of the value at each point. None is standard normal.
    variance : float, default=0.99
        The share of the scores' variance that the terms keep. Samples lack the rest.
    weights : array-like of shape (n,), optional
        The sizes of the points' cells. None makes them equal.

    Attributes
    ----------
    points : ndarray of shape (n,) or (n, 2 or 3)
        The points, as they were given.
    shares : ndarray of shape (n,)
        The weights, scaled to sum to one.
    marginal : distribution
        The distribution of the value at each point, with `ppf`, `cdf`, `mean`, `std` and `support`.
    mean_scores : ndarray of shape (1,) or (n,)
        The mean of the normal scores. It is zero unless the field was estimated from samples.

    See Also
    --------
    Inputs : Joins it with other inputs.
    rotsparse.plots.sensitivity_map : Shows where it matters.

    References
    ----------
    R. G. Ghanem and P. D. Spanos, "Stochastic Finite Elements: A Spectral Approach", Springer, 1991.

    Examples
    --------
    >>> field = RandomField(np.linspace(0, 1, 100), 0.3, kernel="gaussian")
    >>> field.n_terms, field.sample(5).shape
    (5, (5, 100))
    """

    def __init__(
        self,
        points: ArrayLike,
        length: float | ArrayLike,
        *,
        kernel: Any = "exponential",
        marginal: Any = None,
        variance: float = 0.99,
        weights: ArrayLike | None = None,
    ) -> None:
        self._place(points, weights)
        check_number("variance", variance, 0, 1, strict=True)
        lengths = as_floats(length)
        if lengths.shape not in ((), coordinates(self).shape[1:]) or not (np.isfinite(lengths) & (lengths > 0)).all():
            raise ValueError(f"length must be a positive number, or one for each axis; got {length!r}.")
        self.marginal = Marginal("norm", (0, 1)) if marginal is None else as_marginal(marginal)
        if isinstance(self.marginal, Discrete) or self.marginal.family == COUNTS:
            raise ValueError("A field's marginal must be continuous. Let the simulator cut it into its few values.")
        self._length = lengths
        self.mean_scores = np.zeros(1)
        self._variance = float(variance)
        source = expansion(coordinates(self) / lengths, self.shares, kernel, variance)
        self._source = source if isinstance(source, Extension) else frozen(source, float)

    @classmethod
    def from_samples(
        cls, values: ArrayLike, points: ArrayLike | None = None, *, variance: float = 0.99, weights: Any = None
    ) -> Self:
        """The field that some realisations follow. Its mean and its spread may vary over the points.

        Parameters
        ----------
        values : array-like of shape (samples, n)
            A row for each realisation. The field gets fewer terms than there are rows.
        points : array-like of shape (n,) or (n, 2 or 3), optional
            The coordinates of the columns. None spaces them evenly along a line.
        variance : float, default=0.99
            The share of the scores' variance that the terms keep.
        weights : array-like of shape (n,), optional
            The sizes of the points' cells. None makes them equal.

        Returns
        -------
        RandomField
            Its marginal is normal, lognormal, or else interpolates the quantiles of the values.
        """
        table = as_floats(values)
        field: Self = cls.__new__(cls)
        if table.ndim != 2 or len(table) < 3 or not np.isfinite(table).all() or not np.ptp(table, axis=0).any():
            raise ValueError("values needs a row for each of 3 samples or more, which differ and have no gaps.")
        field._place(np.arange(table.shape[1]) if points is None else points, weights)
        if len(field.points) != table.shape[1]:
            raise ValueError(f"values has {table.shape[1]:,} columns, but there are {len(field.points):,} points.")
        check_number("variance", variance, 0, 1, strict=True)
        field.marginal = likeliest_marginal(table)
        field._length = np.ones(())
        field._variance = float(variance)
        scores = field._scores(table)
        root = np.sqrt(field.shares)
        field.mean_scores = scores.mean(axis=0)
        weighted = (scores - field.mean_scores) * root / np.sqrt(len(table) - 1)
        _, sizes, axes = np.linalg.svd(weighted, full_matrices=False)
        n = 1 + int(np.searchsorted(np.cumsum(sizes**2), (variance - 1e-12) * np.sum(sizes**2)))
        field._source = frozen((sizes[:, None] * axes / root)[:n], float)
        return field

    @property
    def n_terms(self) -> int:
        """How many terms of the expansion are kept."""
        return len(self._source.coef if isinstance(self._source, Extension) else self._source)

    @property
    def eigenvalues(self) -> Array:
        """The variance of the normal scores that each term holds, as a mean over the cells; of shape (terms,)."""
        return self._gram.diagonal().copy()

    def sample(self, n: int, random_state: Any = None) -> Array:
        """Draw realisations of the field.

        Parameters
        ----------
        n : int
            How many to draw.
        random_state : int, RandomState or Generator, optional
            None is a fixed seed.

        Returns
        -------
        ndarray of shape (n, points)
            The values of each.
        """
        check_integer("n", n, 1)
        is_generator = isinstance(random_state, np.random.Generator)
        rng = random_state if is_generator else check_random_state(0 if random_state is None else random_state)
        return self.inverse_transform(rng.standard_normal((n, self.n_terms)))

    def transform(self, values: ArrayLike) -> Array:
        """Find the coefficients of the terms that fit some realisations best.

        Parameters
        ----------
        values : array-like of shape (rows, points)
            The values of each realisation.

        Returns
        -------
        ndarray of shape (rows, terms)
            The coefficients, which are standard normal if the values follow the field.
        """
        table = self._checked(values, len(self.points), "points")
        flat = table.reshape(-1, table.shape[-1])
        factor = cho_factor(self._gram)
        terms = np.empty((len(flat), self.n_terms))
        missed = np.empty(len(flat))
        for rows in batches(len(flat), 1 + AT_ONCE // flat.shape[1]):
            self._check_support(flat[rows])
            scores = self._scores(flat[rows]) - self.mean_scores
            products = (scores * self.shares) @ self.modes.T
            terms[rows] = cho_solve(factor, products.T).T
            missed[rows] = scores**2 @ self.shares - np.sum(terms[rows] * products, axis=1)
        allowed = max(UNLIKE**2 * (1 / self._variance - 1), LEAST_LEFT_OUT**2) * self._gram.trace()
        if len(unlike := np.flatnonzero(missed > allowed)):
            warn(
                "The values ",
                Rows(unlike),
                " are rougher than the field's terms can follow, "
                "and a model sees only those. Check the order of the points and the correlation length.",
            )
        return terms.reshape(*table.shape[:-1], -1)

    def inverse_transform(self, coefficients: ArrayLike) -> Array:
        """Compute realisations from the coefficients of their terms.

        Parameters
        ----------
        coefficients : array-like of shape (rows, terms)
            Standard normal coefficients.

        Returns
        -------
        ndarray of shape (rows, points)
            The values of each realisation.
        """
        return self._scores.inverse(self.mean_scores + self._checked(coefficients, self.n_terms, "terms") @ self.modes)

    def __repr__(self) -> str:
        return f"RandomField({counted(len(self.points), 'point')}, {counted(self.n_terms, 'term')}, {self.marginal})"

    def __deepcopy__(self, memo: Any) -> Self:
        """Return the field itself, since it never changes and its modes may be large."""
        return self

    @cached_property
    def _scores(self) -> NormalScores:
        return NormalScores(self.marginal)

    @cached_property
    def modes(self) -> Array:
        """The eigenfunctions at the points, each times the root of its eigenvalue; of shape (terms, points)."""
        return modes_at(self, slice(None))

    @cached_property
    def _gram(self) -> Array:
        blocks = batches(len(self.points), 1 + AT_ONCE // self.n_terms)
        return np.sum([(self.modes[:, b] * self.shares[b]) @ self.modes[:, b].T for b in blocks], axis=0)

    def _place(self, points: Any, weights: Any) -> None:
        self.points = frozen(as_floats(points), float)
        shape = self.points.shape
        if not shape or shape[1:] not in ((), (1,), (2,), (3,)) or not 1 < shape[0] <= MOST_POINTS:
            raise ValueError(
                f"points must have shape (n,) or (n, 2 or 3), for n from 2 to {MOST_POINTS:,}; got {shape}."
            )
        sizes = np.ones(shape[0]) if weights is None else as_floats(weights)
        if sizes.shape != shape[:1] or not (
            np.isfinite(self.points).all() and (np.isfinite(sizes) & (sizes > 0)).all()
        ):
            raise ValueError("points must be finite, and weights must have a positive size for each of them.")
        self.shares = sizes if abs(sizes.sum() - 1) < 1e-12 else sizes / sizes.sum()

    def _check_support(self, values: Array) -> None:
        low, high = self.marginal.support()
        is_outside = (values < low) | (values > high) | ((values == low) & self._scores.is_closed)
        if is_outside.any():
            raise ValueError(
                f"The field has the value {values[is_outside][0]:g}, outside its marginal, {self.marginal}."
            )

    @staticmethod
    def _checked(given: ArrayLike, width: int, what: str) -> Array:
        table = given if type(given) is np.ndarray and given.dtype == float else as_floats(given)
        if table.shape[-1:] != (width,) or not np.isfinite(table).all():
            raise ValueError(
                f"The field needs a finite number for each of its {width:,} {what}; got shape {table.shape}."
            )
        return table

    def _state(self) -> Record:
        source = self._source
        modes = {"extension": vars(source)} if isinstance(source, Extension) else {"modes": source}
        own = {"points": self.points, "shares": self.shares, "length": self._length, "mean": self.mean_scores}
        return own | {"marginal": self.marginal._state(), "variance": self._variance} | modes

    def _restore(self, state: Record) -> None:
        self._place(state["points"], state["shares"])
        self._length, self.mean_scores = (np.array(state[key], float) for key in ("length", "mean"))
        self.marginal = stored_marginal(state["marginal"])
        self._variance = float(state["variance"])
        if own := state.get("extension"):
            kernel = own["kernel"] if isinstance(own["kernel"], str) else frozen(own["kernel"], float)
            self._source = Extension(frozen(own["landmarks"], float), frozen(own["coef"], float), kernel)
        else:
            self._source = frozen(state["modes"], float).reshape(-1, len(self.points))


def coordinates(field: RandomField) -> Array:
    """The field's points, of shape (points, axes) even where there is one axis."""
    return field.points.reshape(len(field.points), -1)


def modes_at(field: RandomField, points: Array | slice) -> Array:
    """`field.modes[:, points]`, without computing the modes at the other points."""
    source = field._source
    return source(coordinates(field)[points] / field._length) if isinstance(source, Extension) else source[:, points]


def projection(field: RandomField) -> Array:
    """The matrix of shape (points, terms) that takes the centred normal scores to their least-squares coefficients."""
    return cho_solve(cho_factor(field._gram), field.modes * field.shares).T


def value_slopes(field: RandomField, terms: Array) -> Array:
    """The derivative of each value by its normal score, of shape (rows, points), at these coefficients."""
    return field._scores.slope(field.mean_scores + terms @ field.modes)


class Term(Marginal):
    """One standard normal coefficient of a field. Inside the package a field is a row of these."""

    field: RandomField
    index: int

    @classmethod
    def all_of(cls, field: RandomField) -> list["Term"]:
        terms = [cls("norm", (0, 1)) for _ in range(field.n_terms)]
        for index, term in enumerate(terms):
            vars(term).update(field=field, index=index)
        return terms

    def __setstate__(self, state: Record) -> None:
        vars(self).update(state)

    def _state(self) -> Record:
        return {"family": "term"} | ({} if self.index else {"field": self.field._state()})
