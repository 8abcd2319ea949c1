"""Spend a budget on two meshes: the study decides how many runs of CalculiX to make on each.

A cantilever plate has eight zones, each with an uncertain stiffness. Its coarse mesh is too stiff, and counts as a
twentieth of the cost. The same budget is also spent on the fine mesh alone.

Usage: python examples/budget.py [PICTURE.png]

It needs the program `ccx`, which is Debian's calculix-ccx and conda-forge's calculix.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy import stats

import rotsparse as rs

INPUTS = {f"modulus{zone}": stats.lognorm(0.4, scale=30e3) for zone in range(8)}
COSTS = {2: 1, 12: 20}  # the cost of a run, for each number of elements along a zone's edge
BUDGET = 300


def mesh(n):
    """A plate of 400 by 100 mm, with four zones along it and two across. A shear of 1 kN acts on its free end."""
    nodes = 1 + np.arange((4 * n + 1) * (2 * n + 1)).reshape(4 * n + 1, -1)
    lines = ["*NODE", *(f"{node}, {100 * i / n:.6f}, {50 * j / n:.6f}" for (i, j), node in np.ndenumerate(nodes))]
    for (i, j), node in np.ndenumerate(nodes[:-1, :-1]):
        lines.append(f"*ELEMENT, TYPE=CPS4, ELSET=ZONE{i // n * 2 + j // n}")
        lines.append(f"{node}, {node}, {nodes[i + 1, j]}, {nodes[i + 1, j + 1]}, {nodes[i, j + 1]}")
    for name, members in {"ROOT": nodes[0], "END": nodes[-1], "TIP": nodes[-1, [n]]}.items():
        lines += [f"*NSET, NSET={name}", *map(str, members)]
    lines += ["*BOUNDARY", "ROOT, 1, 2", "*STEP", "*STATIC", "*CLOAD", f"END, 2, {1000 / (2 * n + 1):.6f}"]
    return "\n".join([*lines, "*NODE PRINT, NSET=TIP", "U", "*END STEP", ""])


ZONE = """*MATERIAL, NAME=M{0}
*ELASTIC
{{modulus{0}:.12e}}, 0.2
*SOLID SECTION, ELSET=ZONE{0}, MATERIAL=M{0}
10
"""

with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    for n in COSTS:
        (folder / f"mesh{n}.inp").write_text(mesh(n))
    (folder / "plate.inp").write_text("".join(map(ZONE.format, range(8))) + "*INCLUDE, INPUT=mesh{fidelity}.inp\n")
    solver = rs.Program(
        "ccx plate",
        {"deflection": ("plate.dat", r"^\s+\d+\s+\S+\s+(\S+)")},
        templates=[folder / "plate.inp"],
        files=[folder / f"mesh{n}.inp" for n in COSTS],
        folder=folder / "runs",
    )
    both = rs.run_study(solver, INPUTS, costs=COSTS, budget=BUDGET)
    alone = rs.run_study(lambda x: solver(x, 12), INPUTS, BUDGET // COSTS[12])
    new = rs.Inputs(INPUTS).sample(30, random_state=1)
    truth = np.array([solver(dict(zip(INPUTS, x)), 12)["deflection"] for x in new])

print(both)
models = {"the fine mesh alone": alone.model, "both meshes": both.model}
misses = {name: model.predict(new).ravel() - truth for name, model in models.items()}
for name, miss in misses.items():
    print(f"{name}: error {np.sqrt(np.mean(miss**2)) / truth.std():.4f} on new runs")

if len(sys.argv) > 1:
    import matplotlib.pyplot as plt

    figure, (left, right) = plt.subplots(1, 2, figsize=(8, 3.4), layout="constrained")
    for n in COSTS:
        left.plot(np.cumsum(both.cost * (both.fidelity == n)), label=f"{8 * n * n} elements")
    left.set(xlabel="runs", ylabel="cost so far")
    for name, miss in misses.items():
        right.plot(truth, miss, ".", label=name)
    right.set(xlabel="deflection on the fine mesh (mm)", ylabel="error of the prediction (mm)")
    left.legend()
    right.legend()
    figure.savefig(sys.argv[1], dpi=90)
