"""The paper's examples, and the errors of one replicate."""

from functools import cache
from math import comb

from sklearn.model_selection import ShuffleSplit

from rotsparse import BPDN, OMP, Reweighted, RotatedSparsePCE, datasets

from . import quadrature

L1, REWEIGHTED, PURSUIT = "ℓ1", "reweighted ℓ1", "OMP"
SOLVERS = {L1: BPDN(solver="homotopy"), REWEIGHTED: Reweighted(BPDN(solver="homotopy")), PURSUIT: OMP()}
# name: the numbers of runs, and those of rotations that the paper shows
EXAMPLES = {
    "ridge": ((90, 120, 150, 180), (3, 6, 9)),
    "compressible": ((90, 120, 150, 180), (1, 2, 3)),
    "elliptic": ((120, 160, 200, 240), (3,)),
    "kdv": ((60, 90, 120, 150), (3,)),
    "highdim": ((600, 900, 1200), (1, 2, 3)),
}


def problem(name, replicate=0):
    return datasets.compressible(random_state=replicate) if name == "compressible" else getattr(datasets, name)()


def n_terms(name):
    return comb(problem(name).n_inputs + problem(name).degree, problem(name).degree)


def expansions(X, y, degree, solver, n_rotations):
    """What the paper's algorithm gives after 0, 1, ... rotations, with ε from its single split."""
    split = ShuffleSplit(1, test_size=0.2, random_state=0)
    settings = {"degree": degree, "n_rotations": n_rotations, "theta": 0, "cv": split, "inputs": "normal"}
    fits = RotatedSparsePCE(SOLVERS[solver], weights=None, **settings).fit(X, y).stages_
    return fits + fits[-1:] * (n_rotations + 1 - len(fits))  # a constant fit leaves nothing to rotate


@cache
def _reference(name):
    nodes, weights = quadrature.quasi_random(problem(name).n_inputs)
    return nodes, weights, problem(name)(nodes)


def error(expansion, example):
    if example.exact is not None:
        return quadrature.exact_error(expansion, example.exact)
    return quadrature.rule_error(expansion, *_reference(example.name))


def replicate_errors(name, n_runs, solver, replicate):
    example, shown = problem(name, replicate), (0, *EXAMPLES[name][1])
    fits = expansions(*example.sample(n_runs, random_state=[replicate, n_runs]), example.degree, solver, shown[-1])
    return {f"after {n}": error(fits[n], example) for n in shown}
