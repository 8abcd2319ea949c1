"""Models as versioned JSON. The format is described in docs/files.md."""

import hashlib
import inspect
import json
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from sklearn import linear_model

from .._estimators.auto_pce import AutoPCE
from .._estimators.base import DerivedRegressor
from .._estimators.emulator import Emulator
from .._estimators.rotated import RotatedSparsePCE
from .._estimators.unwrap import quantity_of, regressor_of
from .._inputs.inputs import Inputs
from .._model import codec
from .._model.sharing import with_folds_fitted, without_runs
from .._pce.solvers.bayesian import BayesianTerms
from .._pce.solvers.bpdn import BPDN
from .._pce.solvers.linear import USUAL_EPSILON, ToleranceSolver
from .._pce.solvers.omp import OMP
from .._pce.solvers.reweighted import Reweighted
from .._pce.solvers.search import EpsilonSearchCV
from .._utils.disk import check_size, read_at_most, write_atomically
from .._utils.messages import check_flag
from .._utils.types import Record
from .._utils.versioning import FORMAT, check_format
from .._utils.wording import Message, Phrase
from .packing import check_count, packed, unpacked

KIND = "rotsparse model"
OTHER_FORMATS = {".onnx", ".c", ".fmu", ".pkl", ".pickle", ".joblib", ".csv", ".xlsx", ".html", ".zip", ".gz", ".h5"}
MAX_BYTES = 200_000_000
MAX_CONTAINERS = 3_000_000  # lists and objects; each takes twenty times its text in memory
REGRESSORS = {cls.__name__: cls for cls in (AutoPCE, DerivedRegressor, Emulator, RotatedSparsePCE)}
# The only solvers that a file may name. Loading constructs them from plain settings, and calls nothing else.
SOLVERS = {cls.__name__: cls for cls in (BPDN, OMP, Reweighted, EpsilonSearchCV, BayesianTerms)} | {
    name: getattr(linear_model, name)
    for name in ("ARDRegression", "BayesianRidge", "ElasticNet", "ElasticNetCV", "LarsCV", "Lasso", "LassoCV")
    + ("LassoLars", "LassoLarsCV", "LassoLarsIC", "LinearRegression", "OrthogonalMatchingPursuit")
    + ("OrthogonalMatchingPursuitCV", "Ridge", "RidgeCV")
}


def save(model: Any, path: str | PathLike[str], *, runs: bool = True) -> None:
    """Write a fitted model as JSON. An existing file is replaced whole or not at all.

    The affine steps of a pipeline or of a transformed target are merged into the model. Any other step is an error.
    Settings that are objects of other kinds, such as a splitter, are left out: they matter only to a new fit.

    Parameters
    ----------
    model : fitted regressor, or a search around one
        The surrogate.
    path : str or path
        Where to write. It may also be a pipe.
    runs : bool, default=True
        False leaves out the runs' inputs and outputs, and the fits to their folds. It rounds their range, and an
        estimated distribution that lists their values. Such a model predicts the same, but has no intervals and
        suggests no runs. An `Emulator` is refused, since it rests on its runs.

    See Also
    --------
    load : Reads the file.
    export : Files that need no rotsparse.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((30, 2))
    >>> model = AutoPCE(inputs="normal").fit(X, 3 * X[:, 0] + 4 * X[:, 1])
    >>> save(model, "shared.json", runs=False)
    >>> load("shared.json").predict([[1, 0]]).round(6)
    array([3.])
    """
    check_flag("runs", runs)
    check_name(Path(path))
    regressor = regressor_of(model)
    quantity_of(regressor).check_holds_no_code("saved")
    quantity = (with_folds_fitted if runs else without_runs)(quantity_of(regressor))
    kind = next(name for name, cls in REGRESSORS.items() if isinstance(regressor, cls))
    settings, left_out = _settings(regressor)
    record, tables = packed(codec.encode(quantity))
    content = {
        "regressor": kind,
        "settings": settings,
        "settings_left_out": left_out,
        "named_columns": getattr(regressor, "feature_names_in_", False),
        "model": record,
        "tables": tables,
    }
    content = json.loads(_compact(content))
    text = _compact({"kind": KIND, "format": FORMAT, "sha256": _digest(content), **content}).encode()
    try:
        _check_size(text)
        check_count(tables)
    except ValueError as error:
        choice = Phrase("select_output", "--target")
        raise ValueError(
            Message(f"The model cannot be saved: {error} Save fewer outputs, with ", choice, ".")
        ) from None
    write_atomically(path, text)


def check_name(path: Path) -> None:
    if path.suffix.lower() in OTHER_FORMATS:
        raise ValueError(f"A model is saved as JSON, and {path.name} would pass for another format. End it in .json.")


def load(path: str | PathLike[str]) -> Any:
    """Read a model that `save` wrote, with this release or an earlier one.

    No code is run from the file.

    Parameters
    ----------
    path : str or path
        The model file.

    Returns
    -------
    fitted regressor
        It predicts what the saved one did, bit for bit.

    See Also
    --------
    save : Writes the file.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((30, 2))
    >>> model = AutoPCE(inputs="normal").fit(X, 3 * X[:, 0] + 4 * X[:, 1])
    >>> save(model, "model.json")
    >>> load("model.json").predict([[1, 1]]).round(6)
    array([7.])
    """
    try:
        return _parsed(read_at_most(Path(path), MAX_BYTES))
    except ValueError as error:
        raise ValueError(f"{Path(path).name} cannot be loaded: {error}") from None


def _parsed(text: bytes) -> Any:
    _check_size(text)
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"it is not valid JSON, so it was cut short or is no model ({error}).") from None
    if not isinstance(content, dict) or content.pop("kind", None) != KIND:
        raise ValueError("it is not a rotsparse model.")
    version = content.pop("format", None)
    check_format(version)
    try:
        if content.pop("sha256", None) != _digest(content):
            raise ValueError("its checksum does not match")
        return _regressor(content, version)
    except (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError) as error:
        raise ValueError(f"it has been edited or damaged ({error}). Save the model again.") from None


def _regressor(content: Record, version: int) -> Any:
    quantity = codec.decode(unpacked(content["model"], content["tables"]) if "tables" in content else content["model"])
    regressor = _constructed(REGRESSORS[content["regressor"]], content["settings"])
    if version < 3:  # those formats store a solver's default ε as if the user had set it
        for solver in regressor.get_params().values():
            if isinstance(solver, ToleranceSolver) and solver.epsilon == USUAL_EPSILON:
                solver.epsilon = None
    if "inputs" in content["settings_left_out"]:
        regressor.inputs = Inputs._of(quantity.inputs)
    if "bounds" in content["settings_left_out"]:
        regressor.bounds = quantity.declared_bounds()
    if "coordinates" in content["settings_left_out"]:
        regressor.coordinates = {span.name: span.at for span in quantity.curves}
    regressor = regressor._with_quantity(quantity)
    regressor.n_features_in_ = quantity.inputs.width
    if columns := content["named_columns"]:  # before format 4 it is true, and the names are the inputs'
        regressor.feature_names_in_ = np.array(quantity.inputs.names if columns is True else columns, dtype=object)
    return regressor


def _settings(estimator: Any) -> tuple[Record, list[str]]:
    """The settings that JSON can hold, and the names of the others."""
    settings: Record = {}
    left_out = []
    for name, value in estimator.get_params(deep=False).items():
        if isinstance(value, np.generic):
            value = value.item()
        if SOLVERS.get(type(value).__name__) is type(value):
            inner, missing = _settings(value)
            if "estimator" in missing:  # a wrapper cannot be rebuilt without the solver inside it
                left_out.append(name)
                continue
            settings[name] = {"solver": type(value).__name__, "settings": inner}
            left_out += [f"{name}__{each}" for each in missing]
        elif value is None or isinstance(value, str | int) or (isinstance(value, float) and np.isfinite(value)):
            settings[name] = value
        else:
            left_out.append(name)
    return settings, left_out


def _constructed(cls: Any, settings: Record) -> Any:
    known = inspect.signature(cls).parameters  # another release of scikit-learn may have other settings
    values = {name: value for name, value in settings.items() if name in known}
    nested = {
        name: _constructed(SOLVERS[v["solver"]], v["settings"]) for name, v in values.items() if isinstance(v, dict)
    }
    return cls(**values | nested)


def _compact(content: Record, sort_keys: bool = False) -> str:
    """JSON without spaces. No digit is lost, since Python writes the shortest decimal that reads back the same."""
    return json.dumps(
        content, separators=(",", ":"), sort_keys=sort_keys, allow_nan=False, default=lambda a: a.tolist()
    )


def _digest(content: Record) -> str:
    return hashlib.sha256(_compact(content, sort_keys=True).encode()).hexdigest()


def _check_size(text: bytes) -> None:
    check_size(len(text), MAX_BYTES)
    count = text.count(b"[") + text.count(b"{")
    if count > MAX_CONTAINERS:
        raise ValueError(f"it is too large: {count:,} lists, past the limit of {MAX_CONTAINERS:,}.")
