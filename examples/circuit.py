"""Model the step response of an RLC circuit, whose ringing shifts with the values of its parts.

Usage: python examples/circuit.py [PICTURE.png]

It needs the program `ngspice`.
"""

import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
from scipy import stats

import rotsparse as rs

INPUTS = {"R": stats.norm(40, 4), "L": stats.norm(10e-3, 1e-3), "C": stats.lognorm(0.1, scale=1e-6)}
OUTPUTS = {"v": {"file": "wave.txt", "at": 1, "column": 2}, "peak": {"of": "v", "take": "max"}}
MASK = rs.Curve([1e-3, 2e-3], [1.2, 1.05])  # volts that the ringing must stay under, from 1 ms on

with tempfile.TemporaryDirectory() as folder:
    deck = Path(__file__).parent / "ngspice" / "rlc.cir"
    ngspice = rs.Program("ngspice -b rlc.cir", OUTPUTS, templates=[deck], folder=folder)
    model = rs.run_study(ngspice, INPUTS, 32, batch=16).model

print(rs.moments(model.select_output("peak")))
print(rs.failure_probability(model, {"v": (None, MASK)}))

if sys.argv[1:]:
    figure, axes = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    rs.plots.bands(model, ax=axes[0]).plot(MASK.at, MASK.values, "k--")
    rs.plots.sensitivities_along(model, ax=axes[1])
    figure.savefig(sys.argv[1])
