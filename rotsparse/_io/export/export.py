"""A model as a file that runs without Python."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..._estimators.unwrap import quantity_of
from ..._inputs.distribution import generator, normal_design
from ..._model.quantity import Quantity
from ..._posterior.kinds import posterior_of
from ..._utils.disk import write_atomically
from ..._utils.messages import check_levels, listed, warn
from ..._utils.types import Array
from . import band
from .c import as_c, check_name
from .fmu import as_fmu
from .onnx import as_onnx
from .prediction import prediction
from .program import Program, run

WRITERS = {".onnx": as_onnx, ".c": as_c, ".fmu": as_fmu}
MATCH = 1e-8  # the largest difference from `predict` that gives no warning, in standard deviations of the output
POINTS, MOST_VALUES = 256, 2_000_000  # the points at which an export is checked, and the most values in that check
# A safety factor for other points and runtimes. On ten emulators, onnxruntime differed up to 1.4 times as much.
MARGIN = 3.0


def export(model: Any, path: str | PathLike[str], *, quantile: float | None = None) -> None:
    """Write a model's prediction as ONNX, C or an FMU. An existing file is replaced whole or not at all.

    The file takes the inputs in the order of the fit, and a categorical one as the index of its level in
    `model.inputs_.marginals[i].levels`. Where `predict` would raise an error for a row, the file gives NaN.

    Parameters
    ----------
    model : fitted regressor, or a search around one
        The surrogate.
    path : str or path
        With the suffix ".onnx": a graph from `X`, float64 of shape (rows, d), to `y`, shaped as `predict(X)`. This
        needs the extra `onnx`. With ".c": a C99 file with `void NAME_predict(const double *x, double *y)` for one row.
        NAME is the file's stem, with underscores for the characters that C does not allow. With ".fmu": a functional
        mock-up unit of FMI 2.0, with that C source, and with a binary where a compiler is found.
    quantile : float, optional
        A probability, strictly between 0 and 1. The file then computes `predict_quantiles` at that level, in place of
        `predict`. This needs an `Emulator`, and a file whose size grows as the square of the number of runs.

    Warns
    -----
    SurrogateWarning
        If rounding may make the file differ from `predict` by more than 1e-8 of an output's standard deviation.

    See Also
    --------
    save : A file that rotsparse reads back.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((30, 2))
    >>> model = AutoPCE(inputs="normal").fit(X, 3 * X[:, 0] + 4 * X[:, 1])
    >>> export(model, "sum.c")
    >>> from pathlib import Path
    >>> "void sum_predict(" in Path("sum.c").read_text()
    True
    """
    quantity = quantity_of(model)
    target = Path(path)
    suffix = target.suffix.lower()
    if suffix not in WRITERS:
        raise ValueError(f"An export's name must end in .onnx, .c or .fmu, got {target.name!r}. For JSON, use save.")
    if suffix == ".c":
        check_name(target)
    if quantile is not None and check_levels(quantile).ndim:
        raise ValueError(f"quantile must be one number, got {quantile!r}. Export a file for each level.")
    program = prediction(quantity) if quantile is None else band.quantile(quantity, float(quantile))
    write_atomically(path, WRITERS[suffix](program, quantity, target.stem))
    gaps = MARGIN * mismatch(program, quantity, quantile)
    loose = ~(gaps <= MATCH)
    if loose.any():
        warn(
            f"The export may differ from predict by {gaps.max():.0e} standard deviations of output "
            f"{listed(repr(name) for name, is_loose in zip(quantity.output_names, loose) if is_loose)}. The model "
            "adds large numbers that nearly cancel, so its last digits depend on the order of the sum, in predict "
            "too. The file is written. If those digits matter, as for difference quotients, export an AutoPCE."
        )


def mismatch(program: Program, quantity: Quantity, quantile: float | None = None) -> Array:
    """For each output, the largest difference from `predict` within the runs' range, in standard deviations."""
    inputs = quantity.inputs
    box = quantity.coverage
    n = min(POINTS, 1 + MOST_VALUES // quantity.width)
    X = np.clip(inputs.at_scores(normal_design(n, len(box.low), "random", generator(None))), box.low, box.high)
    if quantile is None:
        expected = quantity.values(X)
    else:
        expected = posterior_of(quantity).marginal(quantity.indicators(X)).quantiles(np.array([quantile], float))[0]
    gaps = np.abs(run(program, inputs.with_values(X)) - expected).max(axis=0)
    return gaps / np.where(quantity.spread > 0, quantity.spread, np.inf)
