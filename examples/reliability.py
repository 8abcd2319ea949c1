"""How likely is a loaded bar to yield? A study places fifty runs near the limit state to find out.

Usage: python examples/reliability.py [PICTURE.png]
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

import rotsparse as rs

INPUTS = {
    "strength": stats.lognorm(0.08, scale=300),  # MPa
    "pull": stats.gumbel_r(30e3, 3e3),  # N
    "torque": stats.norm(120e3, 20e3),  # N mm
    "diameter": stats.norm(20, 0.3),  # mm
}


def margin(x):
    """The strength minus the von Mises stress. The bar yields where this is negative."""
    tension = 4 * x["pull"] / (np.pi * x["diameter"] ** 2)
    shear = 16 * x["torque"] / (np.pi * x["diameter"] ** 3)
    return x["strength"] - np.sqrt(tension**2 + 3 * shear**2)


study = rs.run_study(margin, INPUTS, 50, goal="threshold", threshold=0, batch=4)
print(rs.exceedance_probability(study.model, 0, below=True, confidence=0.9))

if sys.argv[1:]:
    figure, axes = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    rs.plots.progress(study, ax=axes[0])
    rs.plots.failure_boundary(study.model, 0, below=True, ax=axes[1])
    figure.savefig(sys.argv[1])
