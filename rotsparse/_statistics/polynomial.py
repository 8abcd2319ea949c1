"""An expansion under an input distribution, in the forms that the exact formulas need."""

from functools import cached_property

import numpy as np

from .._inputs.distribution import JointDistribution
from .._pce.basis.calculus import gradient_matrix, substitute, substitution_size
from .._pce.basis.polynomials import Polynomials, convert
from .._pce.basis.products import Basis
from .._pce.expansion import Expansion, coef_columns
from .._utils.types import Array
from .response import FEW_OUTPUTS, Response

MOST_EXACT = 300_000  # the most coefficients of an unrotated expansion; with more, sampling is quicker


class PolynomialResponse(Response):
    """`outputs = offset + unit * (Ψ(η) @ coef @ mix)`, with no constant term in `coef`.

    Many outputs come down to a few columns of `coef`, so that a field costs little more than one output. Inputs that
    `are_clipped` to their limits are no longer normal.
    """

    def __init__(self, expansion: Expansion, inputs: JointDistribution, are_clipped: bool = False) -> None:
        self.inputs = inputs
        self.scaling = expansion.scaling
        self.limits = expansion.limits.inputs
        constant = expansion.powers.sum(axis=1) == 0
        used = expansion.powers.sum(axis=0) > 0
        used[0] |= not used.any()
        self.powers = expansion.powers[:, used]
        self.rotation = expansion.rotation[:, used]
        self.offset = coef_columns(expansion)[constant].sum(axis=0)
        coef = coef_columns(expansion) * ~constant[:, None]
        self.unit = np.abs(coef).max(axis=0)
        self.coef = coef / np.where(self.unit > 0, self.unit, 1)
        self.mix = np.eye(min(coef.shape[1], FEW_OUTPUTS))
        if coef.shape[1] > FEW_OUTPUTS:
            left, sizes, right = np.linalg.svd(self.coef, full_matrices=False)
            rank = max(1, int(np.sum(sizes > 1e-15 * sizes[0])))
            self.coef = left[:, :rank] * sizes[:rank]
            self.mix = right[:rank]
        self.reached = np.flatnonzero(self.rotation.any(axis=1))  # the variables z that matter
        self.is_gaussian = not are_clipped and self.scaling.makes_standard_normal(inputs)
        if self.is_gaussian and np.count_nonzero(self.powers) and self.powers.shape[1] > 1:
            self._drop_idle_directions()
        self._basis = Basis(self.powers)

    def _drop_idle_directions(self) -> None:
        """Rewrite a ridge function in the few directions along which it varies, where more formulas are exact."""
        eigenvalues, axes = np.linalg.eigh(gradient_matrix(self.coef, self.powers))
        axes = axes[:, eigenvalues > 1e-14 * eigenvalues[-1]]
        if axes.shape[1] < min(len(axes), 4):
            self.coef, self.powers = substitute(self.coef, self.powers, axes.T)
            self.rotation = self.rotation @ axes

    @property
    def dimension(self) -> int:
        return self.powers.shape[1] if self.is_gaussian else len(self.inputs.marginals)

    def standardize(self, X: Array) -> Array:
        return self.scaling(np.clip(X, *self.limits))

    def cost(self, whole_points: bool) -> float:
        d, k = self.rotation.shape
        return len(self.powers) * (1 + self.coef.shape[1] / 20) + 3 * (k + d * whole_points) + 10

    def at_eta(self, eta: Array) -> Array:
        return self._basis.combine(eta, self.coef)

    def at_scores(self, scores: Array) -> Array:
        if not self.is_gaussian:
            return super().at_scores(scores)
        whitening = self.scaling.whitening
        return self.at_eta(scores @ (self.rotation if whitening is None else whitening @ self.rotation))

    def at_latent(self, normal: Array) -> Array:
        return self.at_eta(normal) if self.is_gaussian else super().at_latent(normal)

    def own_polynomials(self, degree: int) -> Polynomials:
        """The polynomials that are orthonormal under the distribution of each variable in `reached`."""
        rules = [self.scaling.rule(i, self.inputs.marginals[i], self.limits[:, i]) for i in self.reached.tolist()]
        return Polynomials.orthonormal_on(rules, degree)

    @cached_property
    def orthonormal(self) -> tuple[Array, Array] | None:
        """Coefficients and powers in a basis that is orthonormal under independent inputs, if that is cheap."""
        size = substitution_size(self.powers, self.rotation)
        large = size > len(self.powers) and size * max(self.coef.shape[1], len(self.rotation) / 50) > MOST_EXACT
        is_mixed = self.scaling.whitening is not None and not self.is_gaussian
        if self.inputs.correlation is not None or is_mixed or large:
            return None
        coef, powers = substitute(self.coef, self.powers, self.rotation)
        if self.is_gaussian or not powers.any():
            return coef, powers
        hermite = Polynomials.hermite(len(self.reached))
        own = self.own_polynomials(int(powers.max()))
        coef, inner = convert(coef, powers[:, self.reached], hermite, own)
        powers = np.zeros((len(inner), len(self.rotation)), inner.dtype)
        powers[:, self.reached] = inner
        return coef, powers
