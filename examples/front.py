"""Find the Pareto front of a two-bar truss's volume and stress from forty runs, under a constraint on its sizes.

Usage: python examples/front.py [PICTURE.png]
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

import rotsparse as rs

INPUTS = {"long_bar": stats.uniform(1, 99), "short_bar": stats.uniform(1, 99), "height": stats.uniform(1, 2)}  # cm², m
OBJECTIVES = {"volume": "minimum", "stress": "minimum"}
LIMITS = {"constraints": {"stress": (None, 100)}, "input_constraints": ["short_bar <= 2*long_bar"]}


def truss(x):
    """The volume in litres and the stress in MPa. A load of 100 kN hangs 4 m from one support, 1 m from the other."""
    areas, lengths = np.array([x["long_bar"], x["short_bar"]]), np.hypot([4, 1], x["height"])
    forces = np.array([20, 80]) * lengths / x["height"]
    return {"volume": areas @ lengths / 10, "stress": 10 * np.max(forces / areas)}


study = rs.run_study(truss, INPUTS, 40, goal=OBJECTIVES, batch=5, **LIMITS)
front = rs.pareto_front(study.model, OBJECTIVES, n_points=20, **LIMITS)
print(front)

if sys.argv[1:]:
    figure, axes = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    rs.plots.progress(study, ax=axes[0])
    rs.plots.front(front, ax=axes[1]).plot(*study.y[study.front].T, "k+")
    figure.savefig(sys.argv[1])
