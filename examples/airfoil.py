"""Predict an airfoil's drag from 200 simulation runs.

Usage: python examples/airfoil.py PATH/naca0012.csv

The file is NACA0012/NACA0012.txt of the repository paulcon/as-data-sets (Lukaczyk and Constantine).
"""

import sys

import numpy as np
from sklearn.model_selection import ShuffleSplit, cross_val_score

from rotsparse import RotatedSparsePCE

if len(sys.argv) != 2:
    sys.exit(__doc__)

table = np.loadtxt(sys.argv[1], delimiter=",", skiprows=1)
shapes, drag = table[:, 1:19], table[:, 20]

splits = ShuffleSplit(5, train_size=200, random_state=0)
errors = np.sqrt(1 - cross_val_score(RotatedSparsePCE(degree=2), shapes, drag, cv=splits))

print(f"RMS error on the other {len(table) - 200} runs, in standard deviations:", errors.round(3))
print(f"median: {np.median(errors):.3f}")
