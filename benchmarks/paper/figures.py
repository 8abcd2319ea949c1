"""The figures and tables of `benchmarks.paper`."""

from functools import cache

import numpy as np
from sklearn.utils import gen_batches

from rotsparse import Expansion, HermiteFeatures, mutual_coherence

from .. import cases
from ..harness import column, print_table, pyplot
from . import quadrature
from .examples import EXAMPLES, L1, PURSUIT, REWEIGHTED, SOLVERS, error, expansions, n_terms, problem

# The solver that the paper uses for its pictures of coefficients.
PICTURED = {"ridge": L1, "compressible": REWEIGHTED, "elliptic": REWEIGHTED, "kdv": REWEIGHTED, "highdim": PURSUIT}


def publish(records, out):
    plt = pyplot()
    errors(plt, records).savefig(out / "paper-errors.png")
    fits = {name: _one_replicate(name, solver) for name, solver in PICTURED.items()}
    magnitudes(plt, fits).savefig(out / "paper-coefficients.png")
    back_transformed(plt, fits).savefig(out / "paper-back-transform.png")
    coherence(plt).savefig(out / "paper-coherence.png")
    quadratures(fits)
    counter_example()


def errors(plt, records):
    figure, grid = plt.subplots(len(EXAMPLES), len(SOLVERS), figsize=(10, 12), sharey="row")
    rows = []
    for axes, (name, (sizes, shown)) in zip(grid, EXAMPLES.items()):
        for ax, solver in zip(axes, SOLVERS):
            table = np.array(
                [
                    [column(records, f"after {n}", name=name, solver=solver, n_runs=m) for m in sizes]
                    for n in (0, *shown)
                ]
            )
            if not table.size:
                ax.set_axis_off()
                continue
            for n, means, marker in zip((0, *shown), table.mean(axis=2), "os^d"):
                ax.semilogy(
                    np.divide(sizes, n_terms(name)), means, marker=marker, label=f"{n} rotation{'s' * (n != 1)}"
                )
            ax.set(title=f"{name}: {solver}", xlabel="M / N")
            at_paper = table[:, sizes.index(problem(name).n_runs)]
            cells = [", ".join(f"{v:.2g}" for v in f(at_paper, axis=1)) for f in (np.mean, np.median)]
            rows.append([name, solver, table.shape[2], ", ".join(map(str, (0, *shown))), *cells])
        axes[0].set_ylabel("mean relative L2 error")
        if axes[0].lines:
            axes[0].legend()
    print_table(["example", "solver", "replicates", "rotations", "mean error", "median error"], rows)
    return figure


def magnitudes(plt, fits):
    figure, axes = plt.subplots(1, len(fits), figsize=(13, 3))
    rows = []
    for ax, (name, steps) in zip(axes, fits.items()):
        both = {"exact, original inputs": _truth(name).unrotated().coef, "fitted, rotated": steps[-1].coef}
        for label, coef in both.items():
            sizes = np.sort(np.abs(coef[np.abs(coef) > 1e-9]))[::-1]
            ax.loglog(np.arange(1, len(sizes) + 1), sizes, ".", markersize=4, label=label)
        ax.set(title=name, xlabel="rank")
        bar = 0.01 * np.linalg.norm(_truth(name).coef[1:])
        rows.append([name, *(int(np.sum(np.abs(coef) > bar)) for coef in both.values())])
    axes[0].set_ylabel("|coefficient|")
    axes[0].legend(loc="lower left")
    print_table(["coefficients above 1% of the deviation", "before", "after"], rows)
    return figure


def back_transformed(plt, fits):
    figure, grid = plt.subplots(1, 4, figsize=(13, 3.3))
    rows = []
    for axes, name in zip(grid.reshape(2, 2), ("ridge", "kdv")):
        pair = {f"{L1}, unrotated": _one_replicate(name, L1)[0], f"{PICTURED[name]}, rotated": fits[name][-1]}
        true, *fitted = quadrature.aligned(_truth(name), *pair.values())
        order, large = np.argsort(-np.abs(true), kind="stable")[:455], np.abs(true) > 1e-3
        for ax, label, coef in zip(axes, pair, fitted):
            for values, style, kind in ((true, "o", "exact"), (coef, "x", "fitted")):
                sizes = np.where(np.abs(values[order]) > 1e-5, np.abs(values[order]), np.nan)
                ax.loglog(np.arange(1, len(order) + 1), sizes, style, markersize=4, fillstyle="none", label=kind)
            ax.set(title=f"{name}: {label}", xlabel="rank of the exact coefficient")
            rows.append([name, label, np.median(np.abs(coef[large] / true[large] - 1))])
        axes[1].sharey(axes[0])
        axes[0].autoscale()
    grid[0].set_ylabel("|coefficient| in the original inputs")
    grid[0].legend()
    print_table(["example", "fit", "median relative error of coefficients above 0.001"], rows)
    return figure


def coherence(plt, replicates=10):
    figure, ax = plt.subplots(figsize=(5, 3))
    rows = []
    for name in cases.PAPER[:4]:
        example, values = problem(name), []
        for X, y in (example.sample(random_state=replicate) for replicate in range(replicates)):
            frames = [fit.rotation for fit in expansions(X, y, example.degree, L1, 6)]
            values.append([mutual_coherence(HermiteFeatures(example.degree).fit_transform(X @ U)) for U in frames])
        ax.plot(np.mean(values, axis=0), marker="o", label=name)
        rows.append([name, *np.mean(values, axis=0)[[0, 3, 6]]])
    ax.set(xlabel="rotations", ylabel="mean mutual coherence", ylim=(0, 1))
    ax.legend(ncols=2)
    print_table(["mutual coherence", "unrotated", "3 rotations", "6 rotations"], rows)
    return figure


def quadratures(fits):
    rows = []
    for name in ("elliptic", "kdv"):
        example = problem(name)
        nodes, weights = quadrature.smolyak(example.n_inputs, 6)
        values = example(nodes)
        for label, fit in (("unrotated", fits[name][0]), ("rotated", fits[name][-1])):
            rows.append([f"{name}, {label}", quadrature.rule_error(fit, nodes, weights, values), error(fit, example)])
    print_table(["error of one fit", "Smolyak, level 6", "32,768 Sobol' points"], rows)


def counter_example(d=12, replicates=20):
    """Σξ² is the same in every frame."""
    truth, rows = Expansion([d] + [2**0.5] * d, 2 * np.eye(d + 1, d, -1, dtype=int)), []
    for n in (30, 45, 60):
        samples = (np.random.default_rng(replicate).standard_normal((n, d)) for replicate in range(replicates))
        table = [
            [quadrature.exact_error(fit, truth) for fit in expansions(X, truth.predict(X), 3, L1, 3)] for X in samples
        ]
        rows.append([n, *np.median(table, axis=0)])
    print_table(["Σξ², runs", "unrotated", "1 rotation", "2", "3"], rows)


def _one_replicate(name, solver):
    example = problem(name)
    return expansions(*example.sample(random_state=0), example.degree, solver, EXAMPLES[name][1][-1])


@cache
def _truth(name):
    """The exact expansion, or the projection on the paper's basis by a Smolyak grid."""
    example = problem(name)
    if example.exact is not None:
        return example.exact
    nodes, weights = quadrature.smolyak(example.n_inputs, 6)
    basis, weighted = HermiteFeatures(example.degree).fit(nodes[:1]), weights * example(nodes)
    coef = sum(weighted[rows] @ basis.transform(nodes[rows]) for rows in gen_batches(len(nodes), 10_000))
    return Expansion(coef, basis.powers_)
