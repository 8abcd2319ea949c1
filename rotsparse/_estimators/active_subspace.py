"""The rotation as a transformer.

The active subspace is spanned by the leading eigenvectors of G = E[∇f ∇fᵀ] (Constantine, Dow and Wang, SIAM J. Sci.
Comput. 36, 2014). Here f is a surrogate, so the runs need no gradients.
"""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn import get_config
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin, clone
from sklearn.utils import Tags
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing
from sklearn.utils.validation import check_is_fitted

from .._inputs.inputs import Inputs
from .._inputs.transform import InputTransform, default_warp, input_transform, is_gaussian
from .._model.quantity import Quantity
from .._pce.expansion import Expansion
from .._pce.rotation.frames import principal_axes
from .._pce.solvers.wrapping import with_default_estimator
from .._utils.messages import check_integer, counted, warn
from .._utils.parallel import one_thread
from .._utils.types import Array
from .._utils.versioning import Versioned
from .auto_pce import AutoPCE
from .base import SurrogateRegressor
from .unwrap import regressor_of

N_POINTS = 2048  # Sobol' points for G, whose sampling error is then far below the surrogate's own
NEGLIGIBLE = 1e-4  # relative to the largest eigenvalue; such a direction has 1% of the leading gradient
LEAST_KEPT = 0.8  # a warning is given if the directions kept hold less than this share of the eigenvalues' sum


class ActiveSubspace(Versioned, ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """Standardise the inputs, and project them on the directions along which the output changes most.

    Parameters
    ----------
    estimator : AutoPCE, RotatedSparsePCE or Emulator, or a search around one, optional
        The surrogate whose gradients give the directions. None is `AutoPCE(cv=3)`.
    n_components : int, optional
        The number of directions to keep. None keeps those before the largest ratio between consecutive eigenvalues.
        Gaps among eigenvalues that are smaller than the surrogate's own squared error do not count.

    Attributes
    ----------
    components_ : ndarray of shape (n_components_, d)
        Orthonormal rows, in standardised inputs. A categorical input has a column for each level, or one if it has
        two levels.
    n_components_ : int
        The number of directions kept.
    eigenvalues_ : ndarray of shape (d,)
        The eigenvalues of G = E[∇f ∇fᵀ], descending. Several outputs are each scaled to unit variance first.
    estimator_ : regressor
        The fitted surrogate.

    See Also
    --------
    RotatedSparsePCE : Rotates and fits in turn, as one regressor.

    References
    ----------
    P. G. Constantine, E. Dow and Q. Wang, "Active subspace methods in theory and practice", SIAM J. Sci. Comput. 36,
    2014, doi:10.1137/130916138.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((100, 4))
    >>> ActiveSubspace().fit(X, X.sum(axis=1) ** 3).components_.round(2)
    array([[0.5, 0.5, 0.5, 0.5]])
    """

    def __init__(self, estimator: Any = None, n_components: int | None = None) -> None:
        self.estimator = estimator
        self.n_components = n_components

    def fit(self, X: ArrayLike, y: ArrayLike, **fit_params: Any) -> Self:
        """Fit the surrogate, and find the leading eigenvectors of its gradient matrix.

        Parameters
        ----------
        X : array-like of shape (runs, n_features)
            The inputs of the runs.
        y : array-like of shape (runs,) or (runs, outputs)
            The outputs of the runs.
        **fit_params : dict
            Further arguments for the surrogate's `fit`, such as `gradients`.

        Returns
        -------
        self
            The fitted transformer.
        """
        self._check_parameters()
        if get_config()["enable_metadata_routing"]:
            fit_params = process_routing(self, "fit", **fit_params).estimator.fit
        estimator = self._unfitted()
        regressor = regressor_of(estimator.fit(X, y, **fit_params))
        with one_thread():
            scaling = _standardisation(regressor._quantity)
            eigenvalues, axes = principal_axes(_gradient_matrix(regressor._quantity, scaling))
        n_components = self._number_kept(eigenvalues, regressor._quantity.error_or(0).max())
        self.estimator_ = estimator
        self._scaling = scaling
        self.eigenvalues_ = eigenvalues
        self.components_ = axes.T[:n_components]
        self.n_components_ = n_components
        return self

    def transform(self, X: ArrayLike) -> Array:
        """Standardise the inputs, and project them on the directions kept.

        Parameters
        ----------
        X : array-like of shape (rows, n_features_in_)
            The inputs, in their own units.

        Returns
        -------
        ndarray of shape (rows, n_components_)
            The active variables.
        """
        check_is_fitted(self)
        regressor = regressor_of(self.estimator_)
        return self._scaling(regressor._quantity.indicators(regressor._read_points(X))) @ self.components_.T

    def get_metadata_routing(self) -> MetadataRouter:
        """Describe how `fit` passes metadata on to the surrogate, under scikit-learn's metadata routing.

        Returns
        -------
        MetadataRouter
            The routing from this `fit` to the surrogate's.
        """
        mapping = MethodMapping().add(caller="fit", callee="fit")
        return MetadataRouter(owner=type(self).__name__).add(estimator=self._unfitted(), method_mapping=mapping)

    def set_params(self, **params: Any) -> Self:
        """Set parameters, including those of the default surrogate when `estimator` is None.

        Parameters
        ----------
        **params : dict
            Names and values, such as `n_components=2` or `estimator__cv=5`.

        Returns
        -------
        self
            The transformer.
        """
        return super().set_params(**with_default_estimator(self, params, _default_surrogate()))

    @property
    def n_features_in_(self) -> int:
        """The number of columns of the X that was fitted."""
        return self.estimator_.n_features_in_

    @property
    def feature_names_in_(self) -> Array:
        """The names of those columns, if X was a data frame."""
        return self.estimator_.feature_names_in_

    @property
    def _n_features_out(self) -> int:
        return self.n_components_

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = tags.target_tags.multi_output = True
        return tags

    def _unfitted(self) -> Any:
        return _default_surrogate() if self.estimator is None else clone(self.estimator)

    def _check_parameters(self) -> None:
        if self.n_components is not None:
            check_integer("n_components", self.n_components, 1)
        given = self.estimator
        regressor = given if isinstance(given, SurrogateRegressor) else getattr(given, "estimator", given)
        if given is not None and not isinstance(regressor, SurrogateRegressor):
            raise ValueError(
                f"estimator must be an AutoPCE, RotatedSparsePCE or Emulator, or a search around one; got {given!r}. "
                "To use a linear solver, pass RotatedSparsePCE(solver)."
            )

    def _number_kept(self, eigenvalues: Array, error: float) -> int:
        if self.n_components is not None:
            if self.n_components > len(eigenvalues):
                raise ValueError(f"n_components={self.n_components}, but X has {len(eigenvalues)} feature(s).")
            return int(self.n_components)
        if len(eigenvalues) == 1 or eigenvalues[0] == 0:
            return 1
        # Eigenvalues below the surrogate's squared error are not resolved, so gaps among them must not count.
        floored = np.maximum(eigenvalues, max(NEGLIGIBLE, error**2) * eigenvalues[0])
        kept = 1 + int(np.argmax(floored[:-1] / floored[1:]))
        share = eigenvalues[:kept].sum() / eigenvalues.sum()
        if share < LEAST_KEPT:
            warn(
                f"The eigenvalues have no clear gap: the widest keeps {counted(kept, 'direction')} with {share:.0%} of "
                "the mean squared gradient. Look at eigenvalues_, and set n_components."
            )
        return kept


def _default_surrogate() -> AutoPCE:
    return AutoPCE(cv=3)


def _standardisation(quantity: Quantity) -> InputTransform:
    """The input transform under which the directions are sought.

    It is the surrogate's own if all its polynomials share one, since their directions are linear in those variables.
    """
    functions = [part.function for part in quantity.parts if quantity.spread[part.outputs].any()]
    scalings = [function.scaling for function in functions if isinstance(function, Expansion)]
    if scalings and all(np.array_equal(scaling.warp, scalings[0].warp) for scaling in scalings):
        return scalings[0]
    inputs = quantity.indicators.inputs
    varying = np.ptp(quantity.variables_at_runs, axis=0) > 0
    return input_transform(inputs, varying, [default_warp(marginal) for marginal in inputs.marginals])


def _gradient_matrix(quantity: Quantity, scaling: InputTransform) -> Array:
    """G in standardised inputs: exact for a polynomial of normal inputs, and otherwise an average over a sample."""
    inputs = quantity.inputs
    units = np.ones(1) if len(quantity.spread) == 1 else np.where(quantity.spread > 0, quantity.spread, 1)
    uncorrelated = inputs.correlation is None or scaling.whitening is not None
    is_normal = uncorrelated and all(map(is_gaussian, inputs.marginals, scaling.warp))
    X = quantity.indicators(inputs.encoded(Inputs._of(inputs).sample(N_POINTS, method="sobol", random_state=0)))
    G = np.zeros((X.shape[1], X.shape[1]))
    for function, unit in zip(quantity.functions(), units):
        if is_normal and isinstance(function, Expansion) and np.array_equal(function.scaling.warp, scaling.warp):
            G += function.gradient_matrix() / unit**2
        else:
            slopes = scaling.gradient_in_z(X, function.gradients(X))[:, 0] / unit
            G += slopes.T @ slopes / len(X)
    return G
