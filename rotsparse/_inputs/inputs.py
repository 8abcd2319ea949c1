"""`Inputs`: the joint distribution as users declare it and get it back."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._utils.messages import check_integer
from .._utils.types import Array, Record
from .._utils.versioning import Versioned
from .distribution import JointDistribution, generator, normal_design
from .estimation.sampled import distribution_of
from .field import RandomField
from .frames import columns_of, encoded, labels_of, levels_in
from .marginal import Marginal
from .rules.polytope import Polytope


class Inputs(Versioned):
    """Marginal distributions, joined by a Gaussian copula.

    Parameters
    ----------
    marginals : sequence or mapping of `scipy.stats` distributions, `Categorical` and `RandomField`
        Continuous or discrete; frozen or of the newer kind. A mapping is matched to a data frame's columns by name.
    correlation : array-like of shape (d, d), optional
        The correlation of the inputs' normal scores, in the order of `marginals`. None means independent. A data frame
        is matched to a mapping's names.

    See Also
    --------
    Categorical : An input whose levels have no order.

    Examples
    --------
    >>> from scipy import stats
    >>> Inputs({"load": stats.norm(10, 2), "width": stats.uniform(1, 0.5)})
    Inputs, independent, as declared:
      load   norm(loc=10, scale=2)
      width  uniform on [1, 1.5]
    """

    def __init__(self, marginals: Sequence[Any] | Mapping[str, Any], correlation: ArrayLike | None = None) -> None:
        self._joint = JointDistribution(marginals, correlation)

    @property
    def marginals(self) -> tuple[Marginal, ...]:
        """Each input's distribution, with `ppf`, `cdf`, `mean`, `std` and `support`. A field has one for each term."""
        return self._joint.marginals

    @property
    def correlation(self) -> Array | None:
        """The correlation of the normal scores, of shape (d, d). It is None for independent inputs."""
        return self._joint.correlation

    @property
    def names(self) -> tuple[str, ...] | None:
        """The name of each marginal, or None if they were given without names."""
        return self._joint.names

    @property
    def fields(self) -> dict[str, RandomField]:
        """Each `RandomField`, by its name."""
        return self._joint.fields

    @property
    def estimated(self) -> bool:
        """Whether the distribution was estimated from runs or samples, and not declared."""
        return self._joint.estimated

    @property
    def resolution(self) -> float:
        """The least probability that it can tell: that of one row if it consists of samples, and otherwise 0."""
        return self._joint.resolution

    @classmethod
    def from_samples(cls, samples: Any) -> Self:
        """The distribution that a table of measured inputs follows, or of samples of a posterior.

        It is estimated as `inputs="auto"` does from runs. If that estimate can be told from the table, as where the
        inputs lie on a thin curved surface, the distribution consists of the table's own rows: see `resolution`.

        Parameters
        ----------
        samples : array-like or data frame of shape (n, d)
            A row for each measurement. Columns of text, booleans or categories are categorical.

        Returns
        -------
        Inputs
            The distribution, whose inputs are named after a data frame's columns.
        """
        labels = labels_of(samples)
        levels = levels_in(samples)
        names = None if labels is None else list(map(str, labels))
        d = len(columns_of(samples))
        X = encoded(samples, [levels.get(i) for i in range(d)], names or [f"x{i}" for i in range(d)])
        if len(X) < 3 or not np.isfinite(X).all():
            raise ValueError("samples needs at least 3 rows, and no value that is missing or infinite.")
        return cls._of(distribution_of(X, names, levels))

    def sample(self, n: int, *, method: str = "lhs", input_constraints: Any = None, random_state: Any = None) -> Array:
        """Draw a design from the distribution.

        Parameters
        ----------
        n : int
            The number of points.
        method : {"lhs", "sobol", "random"}, default="lhs"
            A Latin hypercube, scrambled Sobol' points, or a Monte Carlo sample.
        input_constraints : list of str, optional
            Linear rules, such as `["a + b <= 1"]`. The points follow the distribution within them, and are spread
            evenly unless `method` is "random".
        random_state : int, RandomState or Generator, optional
            None is a fixed seed.

        Returns
        -------
        ndarray of shape (n, d)
            A field has a column for each point. It is an array of objects if some levels are not numbers.
        """
        check_integer("n", n, 1)
        rng = generator(random_state)
        polytope = Polytope(self._joint, input_constraints)
        X = self._joint.at_scores(normal_design(n, len(self.marginals), method, rng))
        if polytope:
            X = polytope.sample(n, rng) if method == "random" else polytope.design(n, rng)
        return self._joint.decoded(X)

    def __repr__(self) -> str:
        return repr(self._joint)

    @classmethod
    def _of(cls, joint: JointDistribution) -> Self:
        inputs: Self = cls.__new__(cls)
        inputs._joint = joint
        return inputs

    def _state(self) -> Record:
        return self._joint._state()

    def _restore(self, state: Record) -> None:
        self._joint = JointDistribution._from_state(state)
