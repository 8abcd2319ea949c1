"""Learn the distribution of a random simulator.

A noisy switch settles on one of two branches, and the drive decides how likely each is. No run is repeated.

Usage: python examples/stochastic.py [PICTURE.png]
"""

import sys

import numpy as np
from scipy import stats

import rotsparse as rs

inputs = rs.Inputs({"drive": stats.uniform(-0.4, 0.8)})


def settled(drive, rng):
    """x after dx = (drive + x − x³) dt + 0.25 dW has run from zero for eight units of time."""
    x = np.zeros(len(drive))
    for _ in range(400):
        x += 0.02 * (drive + x - x**3) + 0.25 * np.sqrt(0.02) * rng.standard_normal(len(x))
    return x


rng = np.random.default_rng(0)
X = np.linspace(-0.4, 0.4, 300)[:, None]
y = settled(X[:, 0], rng)
model = rs.Emulator(inputs=inputs, cv=3).fit(X, y)

found = np.mean(model.sample_y([[0.1]], 4000, noise=True) > 0)
truth = np.mean(settled(np.full(4000, 0.1), rng) > 0)
print(f"At a drive of 0.1 the upper branch has a chance of {found:.2f}; 4,000 more runs give {truth:.2f}.")

if len(sys.argv) > 1:
    import matplotlib.pyplot as plt

    figure, (left, right) = plt.subplots(1, 2, figsize=(8, 3.4), layout="constrained")
    left.plot(X, y, ".", color="0.6")
    left.plot(X, model.predict(X), "k", label="mean")
    left.plot(X, model.predict_quantiles(X, [0.1, 0.5, 0.9]), label=["10%", "median", "90%"])
    left.set(xlabel="drive", ylabel="y")
    left.legend(loc="lower right", fontsize="small")
    rs.plots.distribution_at(model, [0.1], ax=right).set_title("At a drive of 0.1")
    figure.savefig(sys.argv[1], dpi=90)
