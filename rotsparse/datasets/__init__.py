"""The five problems of Yang, Lei, Baker and Lin. All take independent standard normal inputs."""

from .._inputs.field import RandomField
from .._pce.expansion import Expansion
from .._utils.versioning import pickle_by_public_name
from ._fields import KarhunenLoeve
from ._problems import Problem, compressible, elliptic, highdim, kdv, ridge

__all__ = ["KarhunenLoeve", "Problem", "compressible", "elliptic", "highdim", "kdv", "ridge"]

# A problem holds these, and may be pickled before any other name of the package is loaded.
pickle_by_public_name(Expansion)
pickle_by_public_name(RandomField)
