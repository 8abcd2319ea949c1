"""Design under uncertainty: a study's design, judged on the true formulas."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import optimize, stats

import rotsparse as rs

from ..harness import column, options, print_table, run, timed
from .problems import rotation

RELIABILITY = stats.norm.cdf(3)


@dataclass
class Design:
    """Each of the simulator's outputs but the cost must stay below zero."""

    simulator: Callable
    inputs: dict
    over: list
    n_runs: int
    least: float  # the cost of the true optimum, from `python -m benchmarks.decisions.designs --solve`
    scatter: dict = field(default_factory=dict)

    @property
    def arguments(self):
        limited = [name for name in self.simulator(dict.fromkeys(self.inputs, 1.0)) if name != "cost"]
        design = {"over": self.over, "reliability": RELIABILITY, "scatter": self.scatter}
        return design | {"output": "cost", "constraints": dict.fromkeys(limited, (None, 0))}

    def outputs(self, n):
        """A function from the chosen values to the outputs, at the same n points of what is uncertain."""
        uncertain = rs.Inputs(
            {name: each for name, each in self.inputs.items() if name not in self.over} | self.scatter
        )
        x = dict(zip(uncertain.names, uncertain.sample(n, method="sobol").T))
        return lambda chosen: self.simulator(
            x | {name: value + x.get(name, 0) for name, value in zip(self.over, chosen)}
        )

    def judged(self, chosen, n=2**21):
        """The cost over the least, and the highest failure probability over the allowed one."""
        outputs = self.outputs(n)(chosen)
        cost = float(np.mean(outputs.pop("cost"))) / self.least
        return cost, max(float(np.mean(y > 0)) for y in outputs.values()) / (1 - RELIABILITY)

    def solved(self):
        outputs = self.outputs(2**21)

        def margins(chosen):
            return [-np.quantile(y, RELIABILITY) for name, y in outputs(chosen).items() if name != "cost"]

        start, limits = [self.inputs[name].median() for name in self.over], {"type": "ineq", "fun": margins}
        settings = {"method": "COBYLA", "tol": 1e-4, "constraints": limits, "options": {"rhobeg": 0.2}}
        return optimize.minimize(lambda chosen: np.mean(outputs(chosen)["cost"]), start, **settings)


def three_limits(x):
    """Youn and Choi, 2004."""
    a, b = x["a"], x["b"]
    ellipse = (a + b - 5) ** 2 / 30 + (a - b - 12) ** 2 / 120
    return {"cost": a + b, "g1": 1 - a * a * b / 20, "g2": 1 - ellipse, "g3": 1 - 80 / (a * a + 8 * b + 5)}


def cantilever(x):
    """Wu, Shin, Sues and Cesare, 2001. It is 100 long."""
    area, length = x["w"] * x["t"], 100
    stress = 6 * length / area * (x["vertical"] / x["t"] + x["horizontal"] / x["w"])
    tip = 4 * length**3 / (x["modulus"] * area) * np.hypot(x["vertical"] / x["t"] ** 2, x["horizontal"] / x["w"] ** 2)
    return {"cost": area, "stress": stress / x["yield"] - 1, "displacement": tip / 2.2535 - 1}


def panel(x):
    """A load, a stiffness and a strength, each of which is a direction among 30 modes of a random field."""
    load, stiffness, strength = (sum(x[f"u{i}"] * w for i, w in enumerate(axis)) for axis in rotation(30, 3).T)
    force = 4 * np.exp(0.15 * load)
    return {
        "cost": x["skin"] + 0.6 * x["rib"],
        "stress": force / (x["skin"] + 0.3 * x["rib"]) / (2.2 + 0.12 * strength) - 1,
        "buckling": force / (x["skin"] * x["rib"]) / (1.3 * np.exp(0.1 * stiffness)) - 1,
    }


LOADS = {"horizontal": stats.norm(500, 100), "vertical": stats.norm(1000, 100)}
MATERIAL = {"yield": stats.norm(4e4, 2e3), "modulus": stats.norm(2.9e7, 1.45e6)}
FIELD = {f"u{i}": stats.norm() for i in range(30)}
DESIGNS = {
    "three limits": Design(
        three_limits,
        dict.fromkeys("ab", stats.uniform(1, 7)),
        ["a", "b"],
        40,
        6.729,
        dict.fromkeys("ab", stats.norm(0, 0.3)),
    ),
    "cantilever": Design(
        cantilever, {"w": stats.uniform(1.5, 2.5), "t": stats.uniform(2, 3)} | LOADS | MATERIAL, ["w", "t"], 80, 9.520
    ),
    "panel": Design(panel, dict.fromkeys(["skin", "rib"], stats.uniform(1, 3)) | FIELD, ["skin", "rib"], 150, 3.657),
}


def studied(name, seed, batch):
    design, start = DESIGNS[name], time.process_time()
    study = rs.run_study(
        design.simulator,
        design.inputs,
        design.n_runs,
        goal="minimum",
        batch=batch,
        random_state=seed,
        **design.arguments,
    )
    seconds = time.process_time() - start
    best, search = timed(lambda: rs.optimum(study.model, **design.arguments))
    cost, risk = design.judged(best.x)
    return {"cost": cost, "risk": risk, "study": seconds, "optimum": search}


def main():
    parser = options(__doc__, seeds=5)
    parser.add_argument("--batch", type=int, default=4)
    parser.add_argument("--solve", action="store_true", help="only find the true optima")
    arguments = parser.parse_args()
    if arguments.solve:
        print_table(
            ["problem", "least cost", "at"],
            ([name, f"{(s := d.solved()).fun:.4f}", s.x] for name, d in DESIGNS.items()),
        )
        return
    tasks = [
        {"name": name, "seed": seed, "batch": arguments.batch} for seed in range(arguments.seeds) for name in DESIGNS
    ]
    records, rows = run(studied, tasks, arguments, "designs"), []
    for name, design in DESIGNS.items():
        cost, risk, study, search = (column(records, key, name=name) for key in ("cost", "risk", "study", "optimum"))
        rows.append(
            [
                name,
                len(design.inputs),
                design.n_runs,
                f"{np.median(cost):.4f}",
                f"{cost.max():.4f}",
                risk.max(),
                np.median(study),
                np.median(search),
            ]
        )
    print_table(
        [
            "problem",
            "inputs",
            "runs",
            "cost over the least",
            "worst",
            "worst risk over the allowed",
            "study, s",
            "`optimum`, s",
        ],
        rows,
    )


if __name__ == "__main__":
    main()
