"""The Hermite basis as a scikit-learn transformer."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from ..._utils.messages import check_flag, check_integer, check_number
from ..._utils.types import Array
from ..._utils.versioning import Versioned
from .powers import MAX_DEGREE, MAX_ENTRIES, truncated_powers
from .products import Basis


class HermiteFeatures(Versioned, TransformerMixin, BaseEstimator):
    """Products of orthonormal probabilists' Hermite polynomials.

    Columns come by total degree, in the order of `PolynomialFeatures`. A basis may have a million terms,
    and terms × inputs and terms × rows may each reach 250 million; more is refused before any is built.

    Parameters
    ----------
    degree : int, default=2
        Bound on the q-norm of a term's exponents.
    q : float in (0, 1], default=1.0
        1 gives the total-degree basis; lower values drop high-order interactions first.
    max_interaction : int or None, default=None
        The most inputs that one term may involve.
    include_bias : bool, default=True
        Whether the first column is the constant.

    Attributes
    ----------
    powers_ : ndarray of shape (n_output_features_, n_features_in_)
        The exponents of each column.
    n_output_features_ : int
        The number of columns.

    See Also
    --------
    ActiveSubspace : Reduces the inputs first, so that a high degree is affordable.
    BPDN : Finds sparse coefficients for these columns.

    References
    ----------
    D. Xiu and G. E. Karniadakis, "The Wiener-Askey polynomial chaos for stochastic differential equations", SIAM J.
    Sci. Comput. 24, 2002.

    Examples
    --------
    >>> HermiteFeatures(2).fit([[0.0, 1.0]]).get_feature_names_out().tolist()
    ['1', 'H1(x0)', 'H1(x1)', 'H2(x0)', 'H1(x0) H1(x1)', 'H2(x1)']
    """

    def __init__(
        self, degree: int = 2, *, q: float = 1.0, max_interaction: int | None = None, include_bias: bool = True
    ) -> None:
        self.degree = degree
        self.q = q
        self.max_interaction = max_interaction
        self.include_bias = include_bias

    def fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Choose the terms for the columns of `X`.

        Parameters
        ----------
        X : array-like of shape (rows, n_features)
            The inputs. Only the number and names of the columns are used.
        y : None
            Ignored.

        Returns
        -------
        self
            The fitted transformer.
        """
        check_flag("include_bias", self.include_bias)
        check_truncation(self.degree, self.q, lowest=0 if self.include_bias else 1)
        if self.max_interaction is not None:
            check_integer("max_interaction", self.max_interaction, 1)
        validate_data(self, X)
        powers = truncated_powers(self.n_features_in_, self.degree, self.q, self.max_interaction)
        self.powers_ = powers if self.include_bias else powers[1:]
        self.n_output_features_ = len(self.powers_)
        return self

    def transform(self, X: ArrayLike) -> Array:
        """Evaluate the basis at each row.

        Parameters
        ----------
        X : array-like of shape (rows, n_features_in_)
            The inputs. They are not rescaled, so the columns returned are orthonormal only for standard normal inputs.

        Returns
        -------
        ndarray of shape (rows, n_output_features_)
            The measurement matrix.
        """
        check_is_fitted(self)
        z = validate_data(self, X, dtype=np.float64, reset=False)
        check_matrix_size(len(z), self.n_output_features_)
        return Basis(self.powers_)(z)

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Array:
        """Name each term, as in `H2(x0) H1(x3)`.

        Parameters
        ----------
        input_features : array-like of str of shape (n_features_in_,), optional
            The names of the inputs. None takes `feature_names_in_`, or else `x0`, `x1` and so on.

        Returns
        -------
        ndarray of str of shape (n_output_features_,)
            The name of each column of `transform`.
        """
        # This mixin's method is scikit-learn's public way to check and default the inputs' names.
        names = OneToOneFeatureMixin.get_feature_names_out(self, input_features)
        terms = [" ".join(f"H{row[i]}({names[i]})" for i in np.flatnonzero(row)) for row in self.powers_]
        return np.array([term or "1" for term in terms], dtype=object)


def check_truncation(degree: Any, q: Any, lowest: int) -> None:
    """Refuse a degree below `lowest` or above `MAX_DEGREE`, and a q outside (0, 1]."""
    check_integer("degree", degree, lowest, MAX_DEGREE)
    check_number("q", q, 0, 1, strict=True)


def check_matrix_size(n_rows: int, n_terms: int) -> None:
    """Refuse a measurement matrix of more than `MAX_ENTRIES` entries."""
    if n_rows * n_terms > MAX_ENTRIES:
        raise ValueError(
            f"{n_rows:,} rows by {n_terms:,} terms take {8e-9 * n_rows * n_terms:.1f} GB, past the limit of "
            f"{8e-9 * MAX_ENTRIES:g} GB. Lower the degree or q, pass fewer rows at a time, or use AutoPCE."
        )
