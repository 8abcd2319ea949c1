"""The ways to fit that `AutoPCE` chooses among. To add one, write its file and list it here."""

from .bayesian import BAYESIAN, BAYESIAN_ROTATED
from .candidate import MEAN
from .kernel import KERNEL, KERNEL_LONG, KERNEL_LONG_ROTATED, KERNEL_ROTATED
from .ridge import RIDGE
from .series import RIDGE_SERIES
from .sparse import SPARSE
from .subspace import GRADIENT_SUBSPACE

# Simplest first, which settles ties; each after those it needs.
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
QUICK = (MEAN, SPARSE, GRADIENT_SUBSPACE, BAYESIAN)
KERNELS = (KERNEL, KERNEL_ROTATED)
RIDGES = (RIDGE, RIDGE_SERIES)
