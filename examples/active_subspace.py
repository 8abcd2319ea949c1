"""Find the one direction that matters among twelve inputs, from fewer runs than the expansion has coefficients.

Usage: python examples/active_subspace.py [PICTURE.png]
"""

import sys

from sklearn.metrics import root_mean_squared_error
from sklearn.pipeline import make_pipeline

import rotsparse as rs

problem = rs.datasets.ridge()
X, y = problem.sample(180, random_state=0)
X_test, y_test = problem.sample(2000, random_state=1)

subspace = rs.ActiveSubspace()
models = {
    "sparse chaos": rs.RotatedSparsePCE(degree=3, n_rotations=0),
    "with rotations": rs.RotatedSparsePCE(degree=3),
    "in the active subspace": make_pipeline(subspace, rs.HermiteFeatures(degree=4), rs.EpsilonSearchCV(rs.OMP())),
}
for name, model in models.items():
    error = root_mean_squared_error(y_test, model.fit(X, y).predict(X_test)) / y_test.std()
    print(f"{name}: error {error:.2g}")
print("directions kept:", subspace.components_.round(3))

if len(sys.argv) > 1:
    import matplotlib.pyplot as plt

    figure, (left, right) = plt.subplots(1, 2, figsize=(7, 3.2), sharey=True, layout="constrained")
    left.plot(X[:, 0], y, ".")
    left.set(xlabel="the first input", ylabel="output")
    right.plot(subspace.transform(X)[:, 0], y, ".")
    right.set(xlabel="the active variable")
    figure.savefig(sys.argv[1], dpi=90)
