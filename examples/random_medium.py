"""Flow through a random medium: how likely is too much to seep through, and what would the ground then look like?

Usage: python examples/random_medium.py [PICTURE.png]
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
from scipy import sparse, stats
from scipy.sparse.linalg import spsolve

import rotsparse as rs

N = 20  # cells along each side of the unit square
CENTRES = np.stack(np.meshgrid(*[(np.arange(N) + 0.5) / N] * 2), axis=-1).reshape(-1, 2)
GROUND = rs.RandomField(CENTRES, [0.4, 0.2], kernel="matern", marginal=stats.lognorm(0.7))
INPUTS = rs.Inputs({"conductivity": GROUND, "head": stats.gumbel_r(1, 0.1)})
LIMIT = {0: (None, 2.5)}

STEP = sparse.diags([-1.0, 1.0], [0, 1], shape=(N - 1, N))
FACES = sparse.vstack([sparse.kron(sparse.eye(N), STEP), sparse.kron(STEP, sparse.eye(N))])
IS_INLET, IS_OUTLET = CENTRES[:, 0] < 1 / N, CENTRES[:, 0] > 1 - 1 / N


def discharge(k, head):
    """The flow from the left side to the right, by Darcy's law and finite volumes. `k` is each cell's conductivity."""
    inner = FACES.T @ sparse.diags(2 / (abs(FACES) @ (1 / k))) @ FACES
    heads = spsolve((inner + sparse.diags(2 * k * (IS_INLET | IS_OUTLET))).tocsc(), 2 * k * IS_INLET * head)
    return 2 * np.sum((k * heads)[IS_OUTLET])


X = INPUTS.sample(120)
model = rs.Emulator(inputs=INPUTS).fit(X, [discharge(x[:-1], x[-1]) for x in X])
risk, worst = rs.failure_probability(model, LIMIT), rs.most_likely_failure(model, LIMIT)
print(rs.sobol_indices(model), risk, sep="\n")

if sys.argv[1:]:
    figure, axes = plt.subplots(1, 3, figsize=(11, 3.3), layout="constrained")
    for ax, k, title in zip(axes, (X[0, :-1], worst["conductivity"]), ("A run's field", "The most likely to fail")):
        figure.colorbar(ax.imshow(k.reshape(N, N), origin="lower", extent=(0, 1, 0, 1)))
        ax.set_title(title)
    rs.plots.sensitivity_map(model, "conductivity", ax=axes[2])
    figure.savefig(sys.argv[1])
