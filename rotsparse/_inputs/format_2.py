"""Pickles of format 2 hold a marginal's cached interpolator, in a layout that SciPy cannot read from version 1.18.

`pickle` builds the interpolator between making the marginal and filling it. For just that time, SciPy is made to skip
it. The marginal then computes its own again.
"""

import sys
from contextlib import ExitStack

import numpy as np
from scipy.interpolate import PchipInterpolator

MOVED_MODULE = "scipy._lib.array_api_compat.numpy._aliases"  # of which such a pickle names `asarray`


def skipping_interpolators() -> ExitStack:
    """Make SciPy's interpolators ignore their pickled state, until the returned stack is closed."""
    stack = ExitStack()
    if sys.modules.setdefault(MOVED_MODULE, np) is np:
        stack.callback(sys.modules.pop, MOVED_MODULE)
    if "__setstate__" in vars(PchipInterpolator):
        stack.callback(setattr, PchipInterpolator, "__setstate__", PchipInterpolator.__setstate__)
    else:
        stack.callback(delattr, PchipInterpolator, "__setstate__")
    PchipInterpolator.__setstate__ = lambda self, state: None
    return stack
