"""The five problems of Yang, Lei, Baker and Lin. All take independent standard normal inputs."""

from ._fields import KarhunenLoeve
from ._problems import Problem, compressible, elliptic, highdim, kdv, ridge

__all__ = ["KarhunenLoeve", "Problem", "compressible", "elliptic", "highdim", "kdv", "ridge"]
