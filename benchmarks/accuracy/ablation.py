"""What each part of `Emulator` and `AutoPCE` earns: the figures without it, over those with it."""

from contextlib import ExitStack
from functools import cache
from unittest.mock import patch

import numpy as np

from rotsparse import AutoPCE, Emulator
from rotsparse._gp import evidence
from rotsparse._selection import polynomial, selection
from rotsparse._auto.candidates import CANDIDATES, ridge
from rotsparse._auto.warps import Warps
from rotsparse._stack import base_models, cascade, fitting, residual, weights
from rotsparse._utils import evidence as maximiser

from .. import awkward_tables, cases
from ..harness import column, geometric_mean, options, print_table, run, timed

AWKWARD = ("noisy-ridge", "noisy-tanh", "kink", "contact", "step", "floor", "wavy", "overflow", "uneven")
FORMULAS = (*cases.ROUGH, *AWKWARD, "borehole", "beam", "wing")
OUTERMOST = ("cantilever", "fuel-rod", "rod-ejection", "passive-heart", "flyer")
UNPLANNED = (*cases.UNPLANNED, *awkward_tables.FORMULAS, *(f"{name}, outermost" for name in OUTERMOST))
FLOOR = 1e-6  # errors below it count as equal


def without_candidates(*words):
    return [(polynomial, "CANDIDATES", [c for c in CANDIDATES if not any(word in c.name for word in words)])]


def default_warps(data, only_if_smooth=False):
    return Warps.default(data.with_columns(data.column_order))


# name: what is put in the part's place
BASE_MODELS = {
    "the output transform": [(cascade, "best_transform", lambda *_: None)],
    "models of y beside the transform's": [(cascade.Cascade, "beside", lambda *_: None)],
    "the search for input warps": [(cascade, "searched_warps", default_warps)],
    "ridge functions": [(cascade, "RIDGES", ())],
    "the kernel candidates": [(cascade, "KERNELS", ())],
    "the rotated process": [(cascade, "ROTATIONS", cascade.ROTATIONS[1:])],
    "the rough process": [(cascade, "ROTATIONS", cascade.ROTATIONS[:1])],
    "the squared exponential": [(base_models, "_of_waves", lambda *_: None)],
    "limits": [(fitting, "limited", lambda data, model, scaling: model)],
    "a limit on warps in a tail": [(evidence, "strongest_warps", lambda z: np.full((2, z.shape[1]), 8.0))],
    "the polynomial off a plateau": [(cascade, "plateau_models", lambda *_: [])],
    "learning the hyperprior's spreads": [(maximiser, "_learned_spread", lambda _, __, spread, *___: spread)],
    "warm starts of the folds": [(evidence.MaternEvidence, "maximised_from", lambda self, *_: self.maximised())],
    "noise that varies": [(fitting, "varying_noise", lambda *_: None)],
}
STACKING = {
    "the folds' scatter in the weights": [(weights, "_scatter", lambda *_: 0.0)],
    "favouring a close polynomial": [(weights, "OF_CLOSE_POLYNOMIAL", 1.0)],
    "other nuggets for the residual process": [(residual, "_variants", lambda processes: [(processes, 0.0)])],
    "the test for faint noise": [(residual, "_has_faint_noise", lambda *_: False)],
    "leaving pure noise unfitted": [(residual, "_leaves_only_noise", lambda *_: False)],
}
POLYNOMIAL = {
    "input warps": [(polynomial, "searched_warps", default_warps)],
    "rotated candidates": without_candidates("rotated"),
    "kernel candidates": without_candidates("kernel"),
    "the ridge's series": without_candidates("series"),
    "the search for a sinusoid": [(ridge, "sinusoid_direction", lambda *_: None)],
    "dropping candidates that fall behind": [(selection, "CHANCE", 1e300)],
}


def draw(name, seed, data):
    return (awkward_tables if name in awkward_tables.NAMES else cases).draw(name, seed, data)


def measured(model, case, replacements):
    with ExitStack() as stack:
        for replacement in replacements:
            stack.enter_context(patch.object(*replacement))
        _, seconds = timed(model.fit, case.X, case.y)
    return case.scores(model) | {"seconds": seconds}


def emulator(name, seed, data, parts):
    """Parts of the stacking share one fit of the base models, whose time is added to theirs."""
    case, arguments = draw(name, seed, data), []
    once = cache(lambda: timed(cascade.base_models, *arguments))

    def remembered(*given):
        arguments[:] = given
        return list(once()[0])

    results = {}
    for part in ("", *parts):
        if part in BASE_MODELS:
            results[part] = measured(Emulator(), case, BASE_MODELS[part])
        else:
            results[part] = measured(Emulator(), case, [(fitting, "base_models", remembered), *STACKING.get(part, ())])
            results[part]["seconds"] += once()[1] * bool(part)
    return _relative(results)


def auto_pce(name, seed, data, parts):
    case = draw(name, seed, data)
    return _relative({part: measured(AutoPCE(), case, POLYNOMIAL.get(part, ())) for part in ("", *parts)})


def _relative(results):
    whole = results.pop("")
    return {
        f"{part}: {key}": value - whole[key] if key == "coverage" else max(value, FLOOR) / max(whole[key], FLOOR)
        for part, figures in results.items()
        for key, value in figures.items()
    }


def rows(records, parts, real):
    for part in parts:
        row = [part]
        for names in (real, FORMULAS, UNPLANNED):
            own = [record for record in records if record["name"] in names]
            error, score, coverage = (column(own, f"{part}: {key}") for key in ("error", "score", "coverage"))
            row += [geometric_mean(error), geometric_mean(score), f"{100 * coverage.mean():+.1f}"] if own else [""] * 3
        worst = max(records, key=lambda record: max(record[f"{part}: error"], record[f"{part}: score"]))
        loss = max(worst[f"{part}: error"], worst[f"{part}: score"])
        yield [*row, f"{loss:.3g} on `{worst['name']}`", geometric_mean(column(records, f"{part}: seconds"))]


def main():
    parser = options(__doc__, data=True, seeds=5)
    parser.add_argument("--groups", nargs="+", default=["base-models", "stacking", "polynomial"])
    parser.add_argument("--parts", nargs="+", help="words of the parts to leave out. Default: each in turn")
    arguments = parser.parse_args()
    unplanned = [name for name in UNPLANNED if name in awkward_tables.available(arguments.data)]
    real = cases.available(cases.SIMULATORS, arguments.data)
    groups = {
        "base-models": (emulator, BASE_MODELS),
        "stacking": (emulator, STACKING),
        "polynomial": (auto_pce, POLYNOMIAL),
    }
    header = [f"{kind}: {key}" for kind in ("real", "formulas", "unplanned") for key in ("error", "score", "coverage")]
    for group in arguments.groups:
        function, every = groups[group]
        parts = [part for part in every if any(word in part for word in arguments.parts or [""])]
        tasks = [
            {"name": name, "seed": seed, "data": arguments.data, "parts": parts}
            for seed in range(arguments.seeds)
            for name in (*real, *FORMULAS, *unplanned)
            if parts
        ]
        records = run(function, tasks, arguments, f"ablation-{group}")
        print_table(["without", *header, "worst", "time"], rows(records, parts, real))


if __name__ == "__main__":
    main()
