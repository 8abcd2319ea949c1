"""The paper's method against the obvious way to write it, side by side on one thread."""

import warnings

import numpy as np
from sklearn.model_selection import ShuffleSplit
from sklearn.preprocessing import PolynomialFeatures

from rotsparse import BPDN, OMP, HermiteFeatures, RotatedSparsePCE, datasets

from .. import cases
from ..harness import geometric_mean, options, print_table, timed
from . import baseline
from .memory import allocated, in_fresh_process

ONE_SPLIT = ShuffleSplit(1, test_size=0.2, random_state=0)


def ours(X, y, degree, solver):
    return RotatedSparsePCE(solver, weights=None, degree=degree, n_rotations=3, theta=0, cv=ONE_SPLIT).fit(X, y).predict


def l1_loop(seeds):
    rows = []
    for name in cases.PAPER[:4]:
        results, degree = [], getattr(datasets, name)().degree
        for case in (cases.draw(name, seed) for seed in range(seeds)):
            fits = [
                timed(baseline.fit, case.X, case.y, degree, baseline.l1),
                timed(ours, case.X, case.y, degree, BPDN(solver="homotopy")),
            ]
            results.append(
                [seconds for _, seconds in fits] + [case.relative_l2(predict(case.X_test)) for predict, _ in fits]
            )
        rows.append([name, *np.mean(results, axis=0)[:2], *np.median(results, axis=0)[2:]])
    print_table(["ℓ1, three rotations", "plain, s", "ours, s", "plain error", "our error"], rows)
    speed = sum(r[1] for r in rows) / sum(r[2] for r in rows)
    error = geometric_mean([r[4] / r[3] for r in rows])
    print(f"\n{speed:.1f} times faster, with {error:.2f} times the error")
    return speed


def features():
    rows = []
    for shape, degree in (((20_000, 12), 3), ((2000, 100), 2)):
        X = np.random.default_rng(0).standard_normal(shape)
        theirs, own = (
            timed(kind(degree).fit_transform, X, repeats=9)[1] for kind in (PolynomialFeatures, HermiteFeatures)
        )
        rows.append([f"{shape[0]:,} × {shape[1]}, degree {degree}", theirs, own, theirs / own])
    print_table(["features", "PolynomialFeatures, s", "HermiteFeatures, s", "times faster"], rows)


def highdim(plain):
    case = cases.draw("highdim", 0)
    with warnings.catch_warnings(action="ignore"):
        predict, seconds = timed(
            *((baseline.fit, case.X, case.y, 2, baseline.omp) if plain else (ours, case.X, case.y, 2, OMP()))
        )
    return seconds, case.relative_l2(predict(case.X_test))


def prediction():
    import openturns as ot

    ot.TBB.Disable()
    X, y = datasets.elliptic().sample(random_state=0)
    model = RotatedSparsePCE(n_rotations=3).fit(X, y)
    d, n_terms = X.shape[1], len(model.coef_)
    basis = ot.OrthogonalProductPolynomialFactory([ot.HermiteFactory()] * d)
    chaos = ot.FunctionalChaosAlgorithm(
        X, y[:, None], ot.Normal(d), ot.FixedStrategy(basis, n_terms), ot.LeastSquaresStrategy()
    )
    chaos.run()
    points = np.random.default_rng(0).standard_normal((1_000_000, d))
    theirs = timed(chaos.getResult().getMetaModel(), ot.Sample(points))[1]
    own = timed(model.predict, points)[1]
    print(f"\nA million predictions, {n_terms} terms: OpenTURNS {theirs:.3g} s, ours {own:.3g} s")
    for n in (100_000, 1_000_000):
        print(f"Further memory at {n:,} rows: {allocated(model.predict, points[:n]) - 8e-6 * n:.1f} MB")


def growth():
    """A noisy quadratic ridge keeps the number of selected terms about the same at every size."""
    rows = []
    for n, d in ((300, 20), (3000, 20), (300, 66)):
        rng = np.random.default_rng(0)
        X = rng.standard_normal((n, d))
        y = (s := X[:, :5].sum(axis=1)) + 0.25 * s**2 + 0.3 * rng.standard_normal(n)
        rows.append([n, (d + 1) * (d + 2) // 2])
        for solver in (BPDN(solver="homotopy"), OMP()):
            rows[-1] += [timed(ours, X, y, 2, solver, repeats=2)[1], allocated(ours, X, y, 2, solver)]
    print_table(["runs", "terms", "ℓ1, s", "ℓ1, MB", "OMP, s", "OMP, MB"], rows)


def main():
    l1_loop(options(__doc__, seeds=10).parse_args().seeds)
    features()
    results = {name: in_fresh_process(highdim, name == "plain") for name in ("plain", "ours")}
    print_table(["highdim with OMP", "s", "error", "peak MB"], [[k, *v[0], round(v[2])] for k, v in results.items()])
    prediction()
    growth()


if __name__ == "__main__":
    main()
