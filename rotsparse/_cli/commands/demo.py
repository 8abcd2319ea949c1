"""`rotsparse demo`"""

from ..console import show, working
from ..options import Json


def demo(as_json: Json = False) -> None:
    """Fit the paper's elliptic problem with and without rotation.

    \b
    Example:
      rotsparse demo
    """
    from ... import BPDN, AutoPCE, RotatedSparsePCE, datasets

    problem = datasets.elliptic()
    l1 = BPDN(solver="homotopy")
    X, y = problem.sample(random_state=0)
    X_test, y_test = problem.sample(10_000, random_state=1)
    models = {
        "without rotation": RotatedSparsePCE(l1, n_rotations=0),
        "with rotation": RotatedSparsePCE(l1),
        "AutoPCE": AutoPCE(),
    }
    with working("Fitting"):
        errors = {name: float((1 - m.fit(X, y).score(X_test, y_test)) ** 0.5) for name, m in models.items()}
    title = f"An elliptic equation with {problem.n_inputs} random inputs, from {len(y)} runs."
    lines = [f"  {name:18}{error:.4f}" for name, error in errors.items()]
    show(errors, "\n".join([title, "RMS error on 10,000 new runs, in standard deviations:", *lines]), as_json)
