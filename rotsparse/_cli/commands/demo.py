"""`rotsparse demo`"""

from ..console import show, working
from ..options import Json


def demo(as_json: Json = False) -> None:
    """Fit the paper's elliptic problem with and without rotation.

    \b
    Example:
      rotsparse demo
    """
    from ... import AutoPCE, RotatedSparsePCE, datasets

    problem = datasets.elliptic()
    X, y = problem.sample(random_state=0)
    X_test, y_test = problem.sample(10_000, random_state=1)
    models = {
        "without rotation": RotatedSparsePCE(weights=None, n_rotations=0),
        "with rotation": RotatedSparsePCE(weights=None),
        "with prior weights": RotatedSparsePCE(),
        "AutoPCE": AutoPCE(),
    }
    with working("Fitting"):
        errors = {name: float((1 - m.fit(X, y).score(X_test, y_test)) ** 0.5) for name, m in models.items()}
    title = f"An elliptic equation with {problem.n_inputs} random inputs, from {len(y)} runs."
    lines = [f"  {name:20}{error:.4f}" for name, error in errors.items()]
    show(errors, "\n".join([title, "RMS error on 10,000 new runs, in standard deviations:", *lines]), as_json)
