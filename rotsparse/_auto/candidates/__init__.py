"""The ways to fit that `AutoPCE` chooses among. To add one, write its file and list it here."""

from ..._pce.standardized import StandardizedData
from ..cross_validation import Recipe
from .bayesian import BAYESIAN, BAYESIAN_ROTATED
from .kernel import KERNEL, KERNEL_LONG, KERNEL_LONG_ROTATED, KERNEL_ROTATED
from .ridge import PLAIN_RIDGE, RIDGE
from .series import RIDGE_SERIES
from .sparse import SPARSE
from .subspace import GRADIENT_SUBSPACE

MEAN = Recipe("mean", StandardizedData.mean)
# The simplest come first, since a tie goes to the earlier candidate.
CANDIDATES = (
    MEAN,
    SPARSE,
    GRADIENT_SUBSPACE,
    RIDGE,
    RIDGE_SERIES,
    BAYESIAN,
    BAYESIAN_ROTATED,
    KERNEL,
    KERNEL_ROTATED,
    KERNEL_LONG,
    KERNEL_LONG_ROTATED,
)
# These candidates have fewer unknowns than runs, so a residual of zero shows that their fit is exact.
CAN_BE_EXACT = (SPARSE, GRADIENT_SUBSPACE, PLAIN_RIDGE)
