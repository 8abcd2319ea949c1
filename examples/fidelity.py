"""Fit a multi-fidelity model to many runs on a coarse mesh and a few on a fine one.

The output is the sag of a string whose stiffness varies at random. There are 100 runs on 6 cells and 12 on 600.

Usage: python examples/fidelity.py [PICTURE.png]
"""

import sys

import numpy as np
from scipy import stats

import rotsparse as rs

inputs = rs.Inputs([stats.norm()] * 6)


def sag(X, cells):
    """u(1/2) for −(a u′)′ = 1 with both ends fixed, by the midpoint rule."""
    x, modes = (np.arange(cells) + 0.5) / cells, np.arange(1, 7)
    compliance = np.exp(-0.6 * (X / modes) @ np.sin(np.pi * np.outer(modes, x) / 2))  # 1 / a
    turning = (compliance @ x / compliance.sum(axis=1))[:, None]  # the x at which u′ = 0
    return np.sum(((turning - x) * compliance)[:, x < 0.5], axis=1) / cells


coarse, fine, new = (inputs.sample(n, random_state=n) for n in (100, 12, 300))
X, y = np.vstack([coarse, fine]), np.append(sag(coarse, 6), sag(fine, 600))
cells = np.repeat([6, 600], [len(coarse), len(fine)])

models = {
    "fine runs alone": rs.Emulator(inputs=inputs, cv=3).fit(fine, sag(fine, 600)),
    "with coarse runs": rs.Emulator(inputs=inputs, cv=3).fit(X, y, fidelity=cells),
}
truth = sag(new, 600)
for name, model in models.items():
    print(f"{name}: error {np.sqrt(np.mean((model.predict(new) - truth) ** 2)) / truth.std():.4f}")

if len(sys.argv) > 1:
    import matplotlib.pyplot as plt

    figure, ax = plt.subplots(figsize=(6, 3.6), layout="constrained")
    for name, model in models.items():
        ax.plot(truth, model.predict(new) - truth, ".", label=name)
    ax.set(xlabel="sag on the fine mesh", ylabel="error of the prediction")
    ax.legend()
    figure.savefig(sys.argv[1], dpi=90)
