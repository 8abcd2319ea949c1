"""Design under uncertainty: the lightest beam that deflects too far once in a thousand, by CalculiX.

Usage: python examples/reliable_design.py [PICTURE.png]

It needs the program `ccx`, which is Debian's calculix-ccx and conda-forge's calculix.
"""

import sys
import tempfile
from pathlib import Path

from scipy import stats

import rotsparse as rs

INPUTS = {
    "width": stats.uniform(20, 20),  # these two are chosen, within these ranges
    "depth": stats.uniform(35, 30),
    "modulus": stats.lognorm(0.05, scale=210e3),
    "poisson": stats.uniform(0.27, 0.04),
    "tip_load": stats.gumbel_r(1400, 175),
    "middle_load": stats.norm(1200, 240),
}
DESIGN = {
    "output": "mass",
    "constraints": {"deflection": (None, 16)},
    "over": ["width", "depth"],
    "scatter": {"width": stats.norm(0, 0.3), "depth": stats.norm(0, 0.5)},
}

with tempfile.TemporaryDirectory() as folder:
    solver = rs.Program(
        "ccx beam",
        {"deflection": ("beam.dat", r"^\s+11\s+\S+\s+(\S+)")},
        templates=[Path(__file__).parent / "calculix/beam.inp"],
        timeout=60,
        folder=folder,
    )

    def simulator(x):
        return solver(x) | {"mass": 7.85e-3 * x["width"] * x["depth"]}

    study = rs.run_study(simulator, INPUTS, 30, goal="minimum", reliability=0.999, batch=3, **DESIGN)

print("on average:", rs.optimum(study.model, **DESIGN))
best = rs.optimum(study.model, reliability=0.999, **DESIGN)
print("reliable:", best)

# What if the tip load scatters half as much again? That needs no new fit.
as_built = {name: stats.norm(value, DESIGN["scatter"][name].std()) for name, value in zip(best.names, best.x)}
rougher = study.model.with_inputs(as_built | {"tip_load": stats.gumbel_r(1350, 262)})
print(rs.failure_probability(rougher, DESIGN["constraints"], confidence=0.9))

if len(sys.argv) > 1:
    rs.plots.cost_of_reliability(study.model, **DESIGN).figure.savefig(sys.argv[1], dpi=90)
