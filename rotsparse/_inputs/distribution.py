"""The joint distribution of the inputs."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri
from scipy.stats import qmc
from sklearn.utils import check_random_state

from .._utils.messages import listed
from .._utils.types import Array, Record
from .._utils.versioning import Versioned
from .declared import as_marginal, stored_marginal
from .discrete import Categorical
from .empirical import Empirical
from .field import RandomField, Term, projection, value_slopes
from .frames import encoded, labels_of
from .layout import Declared, among_terms, layout, with_terms
from .marginal import REACH, Marginal
from .mixture import Mixture

MANY_INPUTS = 16  # with this many inputs, a singular correlation is accepted as that of a smooth field
SINGULAR = 1e-9  # a smaller eigenvalue of a correlation is rounding error
LINKED = 0.1  # inputs count as dependent above this correlation, which explains a hundredth of a variance

Copula = Mixture | Empirical


class JointDistribution(Versioned):
    """Marginal distributions and their copula, as the package works with them. Users see it as `Inputs`.

    Its points are rows of floats, in which a categorical level is a code and a random field is its standard normal
    terms. `encoded` and `decoded` convert between those and the user's table.
    """

    def __init__(self, marginals: Sequence[Any] | Mapping[str, Any], correlation: ArrayLike | None = None) -> None:
        """It takes the arguments of `Inputs`."""
        named = dict(marginals) if hasattr(marginals, "keys") else None
        self.names = None if named is None else tuple(map(str, named))
        distributions = list(marginals if named is None else named.values())
        if not distributions:
            raise ValueError("Inputs needs at least one marginal distribution.")
        self.correlation = _read_correlation(_in_order(correlation, self.names), len(distributions))
        if any(isinstance(each, RandomField) for each in distributions):
            self.correlation = None if self.correlation is None else among_terms(self.correlation, distributions)
            names, distributions = with_terms(self.names or [f"x{i}" for i in range(len(distributions))], distributions)
            self.names = tuple(names)
        self.marginals = tuple(map(_read_marginal, self.names or range(len(distributions)), distributions))
        self.estimated = False
        self.mixtures: tuple[Copula, ...] = ()  # in place of the Gaussian copula, for their own inputs

    @property
    def fields(self) -> dict[str, RandomField]:
        return {each.name: each.field for each in self.declared if each.field}

    @property
    def resolution(self) -> float:
        return max((each.resolution for each in self.mixtures if isinstance(each, Empirical)), default=0.0)

    def __repr__(self) -> str:
        joint = "independent" if self.correlation is None else "with a Gaussian copula"
        joint = "with the copula of a Gaussian mixture" if self.mixtures else joint
        joint = "with the copula of their samples" if self.resolution else joint
        origin = "estimated from the runs" if self.estimated else "as declared"
        width = max(len(each.name) for each in self.declared)
        lines = [f"  {each.name:{width}}  {each.field or each.marginal}" for each in self.declared]
        return "\n".join([f"Inputs, {joint}, {origin}:", *lines])

    def with_distribution(
        self, marginals: Sequence[Any], correlation: Any, estimated: bool | None = None
    ) -> "JointDistribution":
        """The same inputs, under another distribution."""
        estimated = self.estimated if estimated is None else estimated
        return build_inputs(marginals, correlation, self.names, estimated=estimated, mixtures=self.mixtures)

    def apart(self, chosen: Sequence[int]) -> "JointDistribution":
        """The distribution in a form that lets the other inputs be drawn given the `chosen` ones.

        A copula of samples has no conditionals. It is split in two if the chosen inputs are independent of the others,
        and is refused otherwise.
        """
        if not self.resolution:
            return self
        mixtures: list[Copula] = []
        correlation = np.array(self.correlation)
        for each in self.mixtures:
            is_chosen = np.isin(each.columns, chosen)
            if isinstance(each, Mixture) or is_chosen.all() or not is_chosen.any():
                mixtures.append(each)
                continue
            if (links := each.links(is_chosen)).max() > max(LINKED, 4 * each.resolution**0.5):
                raise ValueError(
                    f"{self.labels[each.columns[is_chosen][links.argmax()]]!r} depends on inputs that are not chosen, "
                    "and their distribution consists of samples, which cannot tell the others for each value of it. "
                    "Choose all of them or none. In a calibration, give an input that you set among the conditions."
                )
            one, other = (Empirical(each.columns[own], each.scores[:, own]) for own in (is_chosen, ~is_chosen))
            correlation[np.ix_(one.columns, other.columns)] = correlation[np.ix_(other.columns, one.columns)] = 0
            mixtures += [one, other]
        return build_inputs(self.marginals, correlation, self.names, estimated=self.estimated, mixtures=mixtures)

    @property
    def labels(self) -> tuple[str, ...]:
        """The inputs' names, or else x0, x1 and so on."""
        return self.names or tuple(f"x{i}" for i in range(len(self.marginals)))

    @property
    def categorical(self) -> dict[int, Categorical]:
        """The marginal of each categorical input, by its index."""
        return {
            i: distribution for i, distribution in enumerate(self.marginals) if isinstance(distribution, Categorical)
        }

    @cached_property
    def declared(self) -> list[Declared]:
        """The inputs as the user declared them, among which a field is one."""
        return layout(self.marginals, self.labels)

    @property
    def width(self) -> int:
        """The number of columns of the user's table."""
        return self.declared[-1].columns.stop

    @cached_property
    def flat(self) -> "JointDistribution":
        """A distribution with an input for each column of the user's table. Only its names and kinds are of use."""
        if not self.fields:
            return self
        return JointDistribution({name: each.marginal for each in self.declared for name in each.column_names})

    def encoded(self, table: Any) -> Array:
        """The user's inputs as the package holds them: floats, with a code for each level and a field's terms."""
        if not self.fields:
            return encoded(table, self.marginals, self.labels)
        cells = np.asarray(table, object if self.categorical else float)
        if cells.shape[1:] != (self.width,):
            raise ValueError(f"X needs {self.width:,} columns, with one for each point of a field; got {cells.shape}.")
        if self.categorical:
            blocks = [(each, cells[:, each.columns]) for each in self.declared]
            cells = np.hstack(
                [own.astype(float) if e.field else encoded(own, [e.marginal], [e.name]) for e, own in blocks]
            )
        return self.with_terms(cells)

    def decoded(self, X: Array) -> Array:
        """The inverse of `encoded`."""
        table = self.with_values(X)
        return self.flat.with_levels(table) if self.categorical else table.astype(float, copy=table is X)

    def with_values(self, X: Array) -> Array:
        """The points with each field's values in place of its terms."""
        if not self.fields:
            return X
        blocks = [(each.field, X[:, each.variables]) for each in self.declared]
        return np.hstack([field.inverse_transform(own) if field else own for field, own in blocks])

    def with_terms(self, X: Array) -> Array:
        """The points with each field's terms in place of its values."""
        if not self.fields:
            return X
        blocks = [(each.field, X[:, each.columns]) for each in self.declared]
        return np.hstack([field.transform(own) if field else own for field, own in blocks])

    def gradients_by_terms(self, gradients: Array, X: Array) -> Array:
        """Convert gradients at X, of shape (rows, outputs, columns), from a field's values to its terms."""
        blocks = [(each.field, X[:, each.variables], gradients[..., each.columns]) for each in self.declared]
        return np.dstack([own * value_slopes(f, terms)[:, None] @ f.modes.T if f else own for f, terms, own in blocks])

    def gradients_by_columns(self, gradients: Array, X: Array) -> Array:
        """Convert gradients at X from a field's terms to its values, which are the user's columns."""
        if not self.fields:
            return gradients
        blocks = [(each.field, X[:, each.variables], gradients[..., each.variables]) for each in self.declared]
        return np.dstack(
            [own @ projection(f).T / value_slopes(f, terms)[:, None] if f else own for f, terms, own in blocks]
        )

    def with_levels(self, X: Array) -> Array:
        """The points with levels in place of their codes. It is an array of objects unless all levels are numbers."""
        levels = [level for marginal in self.categorical.values() for level in marginal.levels]
        numeric = all(type(level) in (int, float) and float(level) == level for level in levels)
        table = X.astype(float if numeric else object)
        for i, marginal in self.categorical.items():
            table[:, i] = np.array(marginal.levels, object)[X[:, i].round().astype(int)]
        return table

    def at_scores(self, independent: Array) -> Array:
        """Map independent standard normal points to points of this distribution."""
        return self.at_own_scores(self.correlated(independent))

    def correlated(self, independent: Array, order: Array | None = None) -> Array:
        """Map independent standard normal points to the inputs' own normal scores.

        Each input takes its turn in `order`, and then depends only on its own column and on those before it.
        """
        if self.correlation is None:
            return independent
        turns, root, mixtures = self._in_turn(order)
        own = independent[:, turns]
        scores = own @ root.T
        for mixture in mixtures:
            scores[:, mixture.columns] = mixture.correlated(own[:, mixture.columns])
        return scores[:, np.argsort(turns)]

    def independent(self, scores: Array, order: Array | None = None) -> Array:
        """The inverse of `correlated`."""
        if self.correlation is None:
            return scores
        turns, root, mixtures = self._in_turn(order)
        own = scores[:, turns]
        independent = np.linalg.solve(root, own.T).T
        for mixture in mixtures:
            independent[:, mixture.columns] = mixture.independent(own[:, mixture.columns])
        return independent[:, np.argsort(turns)]

    def _in_turn(self, order: Array | None) -> tuple[Array, Array, Sequence[Copula]]:
        turns = np.arange(len(self.marginals)) if order is None else order
        root = np.linalg.cholesky(np.asarray(self.correlation)[np.ix_(turns, turns)])
        return turns, root, self.mixtures if order is None else [each.among(order.tolist()) for each in self.mixtures]

    def at_own_scores(self, scores: Array) -> Array:
        """Map each input's own normal score z to its value, the quantile at Φ(z). The copula plays no part."""
        return np.array([marginal.at_score(column) for marginal, column in zip(self.marginals, scores.T)]).T

    def own_scores_of(self, X: Array) -> Array:
        """The inverse of `at_own_scores`. A discrete value lies in the middle of its share."""
        shares = [(each.cdf(x) + each.cdf(np.nextafter(x, -np.inf))) / 2 for each, x in zip(self.marginals, X.T)]
        is_fixed = [each.is_constant for each in self.marginals]
        return np.where(is_fixed, 0, np.clip(ndtri(np.transpose(shares)), -REACH, REACH))

    def scores_of(self, X: Array) -> Array:
        """The inverse of `at_scores`."""
        return self.independent(self.own_scores_of(X))

    def _state(self) -> Record:
        return {
            "names": self.names and list(self.names),
            "marginals": [marginal._state() for marginal in self.marginals],
            "correlation": self.correlation,
            "estimated": self.estimated,
            "mixtures": [asdict(mixture) for mixture in self.mixtures],
        }

    def _restore(self, state: Record) -> None:
        marginals: list[Marginal] = []
        for record in state["marginals"]:
            if "field" in record:
                marginals += Term.all_of(RandomField._from_state(record["field"]))
            elif record["family"] != "term":
                marginals.append(stored_marginal(record))
        mixtures = [Empirical(**each) if "scores" in each else Mixture(**each) for each in state.get("mixtures", ())]
        estimated = bool(state["estimated"])
        whole = build_inputs(marginals, state["correlation"], state["names"], estimated=estimated, mixtures=mixtures)
        vars(self).update(vars(whole))


def build_inputs(
    marginals: Sequence[Any],
    correlation: Any,
    names: Sequence[str] | None,
    *,
    estimated: bool,
    mixtures: Sequence[Copula] = (),
) -> JointDistribution:
    inputs = JointDistribution(marginals if names is None else dict(zip(names, marginals, strict=True)), correlation)
    inputs.estimated = estimated
    inputs.mixtures = tuple(each for each in mixtures if len(each.columns) > 1)
    return inputs


def reordered(inputs: JointDistribution, order: list[int], names: Sequence[str] | None) -> JointDistribution:
    """The distribution of the inputs that `order` lists, in that order and under these names."""
    correlation = None if inputs.correlation is None else inputs.correlation[np.ix_(order, order)]
    marginals = [inputs.marginals[i] for i in order]
    mixtures = [each.among(order) for each in inputs.mixtures]
    return build_inputs(marginals, correlation, names, estimated=inputs.estimated, mixtures=mixtures)


def input_index(labels: tuple[str, ...], key: Any) -> int:
    """The index of an input that is given by index or by name."""
    if isinstance(key, str) and key in labels:
        return labels.index(key)
    if isinstance(key, int | np.integer) and not isinstance(key, bool) and 0 <= key < len(labels):
        return int(key)
    raise ValueError(f"{key!r} is no input. Give an index below {len(labels)}, or a name ({listed(labels)}).")


def generator(random_state: Any) -> np.random.Generator:
    """A generator from scikit-learn's kinds of seed or from a generator. None is a fixed seed."""
    if isinstance(random_state, np.random.Generator):
        can_spawn = isinstance(random_state.bit_generator.seed_seq, np.random.SeedSequence)  # as SciPy's designs need
        return random_state if can_spawn else np.random.default_rng(random_state.integers(2**63))
    seed = check_random_state(0 if random_state is None else random_state).randint(2**31)
    return np.random.default_rng(seed)


def normal_design(n: int, d: int, method: str, rng: np.random.Generator) -> Array:
    """Points of shape (n, d) that follow the standard normal distribution."""
    match method:
        case "lhs":
            cube = qmc.LatinHypercube(d, rng=rng).random(n)
        case "sobol":
            cube = qmc.Sobol(d, rng=rng).random_base2(int(n - 1).bit_length())[:n] + 2.0**-31  # never zero
        case "random":
            return rng.standard_normal((n, d))
        case _:
            raise ValueError(f"method must be 'lhs', 'sobol' or 'random', got {method!r}.")
    return ndtri(cube)


def _read_marginal(name: str | int, distribution: Any) -> Marginal:
    try:
        return as_marginal(distribution)
    except ValueError as error:
        label = name if isinstance(name, str) else f"x{name}"
        raise ValueError(
            f"The distribution of column {label!r} cannot match any data: {error} Check its parameters: "
            "a lognormal's scale is its median, and not the exponential of its mean."
        ) from None


def _in_order(correlation: Any, names: tuple[str, ...] | None) -> Any:
    """A data frame's rows and columns in the order of the names, unless it is merely numbered."""
    labels = labels_of(correlation)
    if labels is None or names is None or (labels == list(range(len(labels))) and set(map(str, labels)) != set(names)):
        return correlation
    columns = list(map(str, labels))
    rows = list(map(str, getattr(correlation, "index", labels)))
    if sorted(columns) != sorted(names):
        raise ValueError(
            f"correlation has the columns {listed(columns)}, but the distributions are for {listed(names)}."
        )
    rows = rows if sorted(rows) == sorted(names) else columns
    return np.array(correlation)[np.ix_(*([each.index(name) for name in names] for each in (rows, columns)))]


def _read_correlation(correlation: ArrayLike | None, d: int) -> Array | None:
    if correlation is None:
        return None
    matrix = np.array(correlation, dtype=float, order="C")
    if matrix.shape != (d, d):
        raise ValueError(f"correlation must have shape ({d}, {d}) for {d} marginals, got {matrix.shape}.")
    if not (np.allclose(matrix, matrix.T) and np.allclose(np.diag(matrix), 1)):
        raise ValueError("correlation must be finite and symmetric, with ones on its diagonal.")
    smallest = np.linalg.eigvalsh(matrix)[0]
    if -SINGULAR < smallest < SINGULAR and d >= MANY_INPUTS:  # as a smooth field's is
        return (matrix + 2 * SINGULAR * np.eye(d)) / (1 + 2 * SINGULAR)
    if smallest < 1e-12:
        raise ValueError(f"correlation must be positive definite; its smallest eigenvalue is {smallest:.3g}.")
    return None if np.allclose(matrix, np.eye(d), rtol=0, atol=1e-14) else matrix
