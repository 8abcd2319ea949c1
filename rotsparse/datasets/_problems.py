"""The paper's examples."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import roots_sh_legendre
from sklearn.utils import check_array, gen_batches

from .._inputs.distribution import generator
from .._pce.basis.powers import truncated_powers
from .._pce.expansion import Expansion
from .._utils.messages import check_integer, check_number
from .._utils.types import Array
from ._fields import KarhunenLoeve


@dataclass(frozen=True)
class Problem:
    """A function to call on an array of shape (rows, n_inputs), with the sizes that the paper uses.

    Parameters
    ----------
    name : str
        The name of the function that built the problem, such as "ridge".
    n_inputs, degree, n_runs : int
        The number of standard normal inputs, and the paper's degree and number of runs.
    _function : callable
        The function itself. Call the problem instead, which checks its argument.
    exact : Expansion or None
        The function as an expansion, where it is a polynomial.

    See Also
    --------
    ridge : The paper's first problem.

    Examples
    --------
    >>> X, y = ridge().sample(random_state=0)
    >>> X.shape, y.shape
    ((180, 12), (180,))
    """

    name: str
    n_inputs: int
    degree: int
    n_runs: int
    _function: Callable[[Array], Array] = field(repr=False)
    exact: Expansion | None = None

    def __call__(self, X: ArrayLike) -> Array:
        """Evaluate the function.

        Parameters
        ----------
        X : array-like of shape (rows, n_inputs)
            The inputs.

        Returns
        -------
        ndarray of shape (rows,)
            The outputs.
        """
        points = check_array(X, dtype=np.float64, input_name="X")
        if points.shape[1] != self.n_inputs:
            raise ValueError(f"{self.name} takes {self.n_inputs} inputs, but X has {points.shape[1]} columns.")
        return np.concatenate([self._function(points[rows]) for rows in gen_batches(len(points), 4096)])

    def sample(self, n: int | None = None, *, random_state: Any = None) -> tuple[Array, Array]:
        """Draw standard normal inputs, and evaluate the function at them.

        Parameters
        ----------
        n : int, optional
            The number of runs. None takes the paper's number, `n_runs`.
        random_state : int or Generator, optional
            The seed. None gives different runs at each call.

        Returns
        -------
        X : ndarray of shape (n, n_inputs)
            The inputs.
        y : ndarray of shape (n,)
            The outputs.
        """
        n = self.n_runs if n is None else n
        check_integer("n", n, 1)
        X = np.random.default_rng(random_state).standard_normal((n, self.n_inputs))
        return X, self(X)


def ridge(d: int = 12) -> Problem:
    """A cubic in which all inputs matter alike, s + s²/4 + s³/40 for s = Σξ.

    Parameters
    ----------
    d : int, default=12
        The number of inputs, which are standard normal.

    Returns
    -------
    Problem
        The problem, which can be called on inputs or sampled with `sample`.

    See Also
    --------
    highdim : A larger problem with two directions.

    References
    ----------
    X. Yang, H. Lei, N. A. Baker and G. Lin, "Enhancing sparsity of Hermite polynomial expansions by iterative
    rotations", J. Comput. Phys. 307, 2016.

    Examples
    --------
    >>> ridge().sample(5, random_state=0)[0].shape
    (5, 12)
    """
    check_integer("d", d, 1)
    cubic = d**1.5 / 40
    coef = [d / 4, d**0.5 + 3 * cubic, 2**0.5 * d / 4, 6**0.5 * cubic]
    exact = Expansion(coef, np.arange(4)[:, None], np.full((d, 1), d**-0.5))
    return Problem("ridge", d, 3, 180, exact.predict, exact)


def compressible(d: int = 12, *, random_state: Any = None) -> Problem:
    """A cubic whose n-th Hermite coefficient is uniform on ±1/n^1.5.

    Parameters
    ----------
    d : int, default=12
        The number of inputs, which are standard normal.
    random_state : int, RandomState or Generator, optional
        Draws the coefficients. None is a fixed seed.

    Returns
    -------
    Problem
        The problem, which can be called on inputs or sampled with `sample`.

    See Also
    --------
    ridge : A cubic that is not sparse without rotation.

    References
    ----------
    X. Yang, H. Lei, N. A. Baker and G. Lin, "Enhancing sparsity of Hermite polynomial expansions by iterative
    rotations", J. Comput. Phys. 307, 2016.

    Examples
    --------
    >>> compressible().sample(5, random_state=0)[0].shape
    (5, 12)
    """
    check_integer("d", d, 1)
    powers = truncated_powers(d, 3)
    coef = generator(random_state).uniform(-1, 1, len(powers)) / np.arange(1, len(powers) + 1) ** 1.5
    exact = Expansion(coef, powers)
    return Problem("compressible", d, 3, 180, exact.predict, exact)


def elliptic(d: int = 15, *, length: float = 0.2, sigma: float = 0.5) -> Problem:
    """A diffusion equation with a random coefficient.

    The output is u(0.35) for −(a u′)′ = 1 with u(0) = u(1) = 0, where a = 0.1 + exp(σ · a Gaussian field).

    Parameters
    ----------
    d : int, default=15
        The number of inputs, which are standard normal.
    length : float, default=0.2
        The field's correlation length.
    sigma : float, default=0.5
        The field's standard deviation, σ.

    Returns
    -------
    Problem
        The problem, which can be called on inputs or sampled with `sample`.

    See Also
    --------
    KarhunenLoeve : The modes of the field.

    References
    ----------
    X. Yang, H. Lei, N. A. Baker and G. Lin, "Enhancing sparsity of Hermite polynomial expansions by iterative
    rotations", J. Comput. Phys. 307, 2016.

    Examples
    --------
    >>> elliptic().sample(5, random_state=0)[0].shape
    (5, 15)
    """
    check_number("sigma", sigma, 0)
    expansion = KarhunenLoeve(length, d)
    nodes, weights = roots_sh_legendre(32 + 4 * d)
    x = np.outer([0.35, 0.65], nodes) + [[0], [0.35]]
    weights = np.outer([0.35, 0.65], weights)
    modes = sigma * expansion.modes(x.ravel())
    return Problem("elliptic", d, 3, 240, partial(_diffusion, modes=modes, x=x, weights=weights))


def kdv(d: int = 10) -> Problem:
    """The Korteweg-de Vries soliton at x = 6, t = 1, forced by a Gaussian process of standard deviation 0.1.

    Parameters
    ----------
    d : int, default=10
        The number of inputs, which are standard normal.

    Returns
    -------
    Problem
        The problem, which can be called on inputs or sampled with `sample`.

    See Also
    --------
    KarhunenLoeve : The modes of the forcing.

    References
    ----------
    X. Yang, H. Lei, N. A. Baker and G. Lin, "Enhancing sparsity of Hermite polynomial expansions by iterative
    rotations", J. Comput. Phys. 307, 2016.

    Examples
    --------
    >>> kdv().sample(5, random_state=0)[0].shape
    (5, 10)
    """
    expansion = KarhunenLoeve(0.25, d)
    t, weights = roots_sh_legendre(32 + 4 * d)
    force = 0.1 * expansion.modes(t)
    return Problem("kdv", d, 4, 120, partial(_soliton, once=force @ weights, twice=force @ (weights * (1 - t))))


def highdim(d: int = 100) -> Problem:
    """A quadratic in many inputs, Σξ + (Σ ξ_i/√i)² / 4.

    Parameters
    ----------
    d : int, default=100
        The number of inputs, which are standard normal.

    Returns
    -------
    Problem
        The problem, which can be called on inputs or sampled with `sample`.

    See Also
    --------
    ridge : A smaller problem with one direction.

    References
    ----------
    X. Yang, H. Lei, N. A. Baker and G. Lin, "Enhancing sparsity of Hermite polynomial expansions by iterative
    rotations", J. Comput. Phys. 307, 2016.

    Examples
    --------
    >>> highdim().sample(5, random_state=0)[0].shape
    (5, 100)
    """
    check_integer("d", d, 2)
    frame, R = np.linalg.qr(np.column_stack([np.arange(1, d + 1) ** -0.5, np.ones(d)]))
    square = R[0, 0] ** 2 / 4
    exact = Expansion([square, R[0, 1], R[1, 1], 2**0.5 * square], [[0, 0], [1, 0], [0, 1], [2, 0]], frame)
    return Problem("highdim", d, 2, 1200, exact.predict, exact)


def _diffusion(X: Array, modes: Array, x: Array, weights: Array) -> Array:
    """u(0.35) = ∫ (c − x) / a dx from 0 to 0.35, where the flux's constant c follows from u(1) = 0.

    The two rows of the quadrature's nodes `x` and `weights` cover [0, 0.35] and [0.35, 1].
    """
    resistance = weights / (0.1 + np.exp(X @ modes)).reshape(len(X), *x.shape)
    zeroth = resistance.sum(axis=2)
    first = (resistance * x).sum(axis=2)
    return first.sum(axis=1) / zeroth.sum(axis=1) * zeroth[:, 0] - first[:, 0]


def _soliton(X: Array, once: Array, twice: Array) -> Array:
    """The soliton's closed form. `once` and `twice` are the force's modes, integrated once and twice in time."""
    return X @ once - 2 / np.cosh(2 + 6 * X @ twice) ** 2
