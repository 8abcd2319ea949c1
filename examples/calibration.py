"""Find a damper's stiffness and damping from measured vibrations.

Two experiments, at known masses, each record the displacement at eight times. The drift of the sensor is unknown too.

Usage: python examples/calibration.py [PICTURE.png]
"""

import sys

import numpy as np
from scipy import stats

import rotsparse as rs

TIMES = np.linspace(0.2, 1.6, 8)
INPUTS = {
    "mass": stats.uniform(1, 1),
    "stiffness": stats.lognorm(0.15, scale=4),
    "damping": stats.uniform(0.2, 1),
    "drift": stats.norm(0, 0.005),
}


def displacement(X):
    """The displacement at `TIMES` of a mass that is released from rest at 1, plus the sensor's drift."""
    mass, stiffness, damping, drift = X.T[:, :, None]
    decay = damping / (2 * mass)
    pitch = np.sqrt(stiffness / mass - decay**2)
    return np.exp(-decay * TIMES) * (np.cos(pitch * TIMES) + decay / pitch * np.sin(pitch * TIMES)) + drift * TIMES


X = rs.Inputs(INPUTS).sample(60)
model = rs.AutoPCE(inputs=INPUTS, cv=3).fit(X, displacement(X))

truth = np.array([[1.2, 4.4, 0.5, 0.0], [1.8, 4.4, 0.5, 0.0]])
observed = displacement(truth) + np.random.default_rng(0).normal(0, 0.02, (2, 8))
result = rs.calibrate(model, observed, noise=0.02, conditions={"mass": [1.2, 1.8]})
print(result)

if len(sys.argv) > 1:
    import matplotlib.pyplot as plt

    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.6), layout="constrained")
    rs.plots.posterior(result, ax=left)
    rs.plots.measurements(result, ax=right)
    figure.savefig(sys.argv[1], dpi=90)
