"""How closely the exports match `predict`, and the time of the C file for one row. It needs gcc and onnxruntime."""

import ctypes
import subprocess
import tempfile
import warnings
from pathlib import Path

import numpy as np
import onnxruntime

import rotsparse

from .. import cases, harness

CASES = ("naca-drag", "onera-lift", "hiv", "cantilever", "fuel-rod", "rod-ejection", "ishigami", "borehole")
REGRESSORS = ("RotatedSparsePCE", "AutoPCE", "Emulator")
FLAGS = ("-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror", "-O2")
ROWS = """
void model_predict(const double *x, double *y);

void rows(int n, int d, int outputs, const double *X, double *Y)
{
    for (int i = 0; i < n; i++) model_predict(X + i * d, Y + i * outputs);
}
"""


def compiled(model, folder):
    """The exported C file, as a function of an array of rows."""
    rotsparse.export(model, folder / "model.c")
    (folder / "rows.c").write_text(ROWS)
    subprocess.run(
        ["gcc", *FLAGS, "-shared", "-fPIC", "model.c", "rows.c", "-omodel.so", "-lm"], cwd=folder, check=True
    )
    rows, n_outputs = ctypes.CDLL(folder / "model.so").rows, len(model._quantity.output_names)

    def predict(X):
        X, Y = np.ascontiguousarray(X, float), np.empty((len(X), n_outputs))
        rows(*X.shape, n_outputs, X.ctypes, Y.ctypes)
        return Y[:, 0] if model._quantity.is_vector else Y

    return predict


def in_onnxruntime(model, folder):
    """The same for the exported graph."""
    rotsparse.export(model, folder / "model.onnx")
    session = onnxruntime.InferenceSession(folder / "model.onnx", providers=["CPUExecutionProvider"])
    return lambda X: session.run(None, {"X": np.asarray(X, float)})[0]


def measure(name, regressor, data):
    case = cases.draw(name, 0, data)
    model, X = getattr(rotsparse, regressor)().fit(case.X, case.y), case.X_test[:1000]
    expected = model.predict(X)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(record=True, action="always") as caught:
        in_c, in_onnx = compiled(model, Path(folder)), in_onnxruntime(model, Path(folder))
        size = Path(folder, "model.c").stat().st_size
    from_c, seconds = harness.timed(in_c, X, repeats=5)
    found = {"C": from_c, "ONNX": in_onnx(X), "itself": np.concatenate([model.predict(x[None]) for x in X])}
    gaps = {key: float(np.abs(values - expected).max() / case.y.std()) for key, values in found.items()}
    return gaps | {"warned": bool(caught), "µs": 1e6 * seconds / len(X), "kB": size // 1000, "shape": case.X.shape}


def main():
    arguments = harness.options(__doc__, data=True).parse_args()
    names = cases.available(CASES, arguments.data)
    tasks = [{"name": name, "regressor": each, "data": arguments.data} for name in names for each in REGRESSORS]
    print("The largest difference from predict, in standard deviations. 'itself' is predict, one row at a time.")
    keys = ["name", "shape", "regressor", "C", "ONNX", "itself", "warned", "µs", "kB"]
    harness.print_table(keys, [[r[key] for key in keys] for r in harness.run(measure, tasks, arguments, "exports")])


if __name__ == "__main__":
    main()
