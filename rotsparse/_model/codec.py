"""A surrogate as plain dicts, lists and arrays, for model files and pickles alike.

Every key is written out here, because users' files hold these words whatever the attributes are called. docs/files.md
describes them. A key may be added in a new format, but none may be renamed or dropped.
"""

from typing import Any, TypeVar, cast

import numpy as np

from .._curves.decoder import Decoder, Warp
from .._curves.outputs import Span
from .._data.limits import Limits
from .._data.training import TrainingData
from .._data.transform import OutputTransform
from .._gp.matern import Kernel
from .._gp.process import GaussianProcess, InducingPoints
from .._gp.spatial import RidgeSum
from .._inputs.distribution import JointDistribution
from .._inputs.estimation.smooth import Compression
from .._inputs.transform import InputTransform
from .._pce.expansion import Expansion
from .._surrogate.base_model import BaseModel
from .._surrogate.distribution import RunDistribution
from .._surrogate.error_model import ErrorModel
from .._surrogate.multifidelity import Correction, MultiFidelity
from .._surrogate.stack import Stack
from .._utils.affine import Affine, Map
from .._utils.types import Array, Record
from .._utils.wording import Message
from .coverage import Coverage
from .held_out import HeldOut
from .mapped import Mapped
from .outliers import Outliers
from .part import Part
from .quantity import Quantity
from .refit import ChangedRefit, Refit

T = TypeVar("T")
# For the classes that hold only numbers and arrays: each stored key, and the attribute that it fills.
KEYS: dict[type, dict[str, str]] = {
    Affine: {"matrix": "matrix", "offset": "offset"},
    Coverage: {"low": "low", "high": "high", "spots": "places"},
    Span: {"name": "name", "start": "start", "at": "at", "error": "error"},
    Outliers: {"rows": "rows", "values": "values"},
    HeldOut: {"fold": "fold", "weight": "weight", "actual": "actual", "residual": "residual"},
    ErrorModel: {"mix": "mix", "dissent": "between", "noise": "noise", "freedom": "freedom"},
    OutputTransform: {
        "kind": "kind",
        "power": "power",
        "origin": "origin",
        "width": "width",
        "knees": "knots",
        "bounds": "bounds",
        "is_firm": "is_firm",
    },
    Kernel: {
        "low": "low",
        "span": "span",
        "bend": "warp",
        "rates": "rates",
        "directions": "directions",
        "linear": "linear",
        "smooth": "smooth",
        "rough": "rough",
        "shortness": "shortness",
        "nugget": "nugget",
        "is_analytic": "is_analytic",
    },
}
REFIT_KEYS = "X", "Y", "weight", "gradients", "bounds", "rows", "group", "source", "is_indicator"


def encode(quantity: Quantity) -> Record:
    """The model as a record.

    Folds that were put off are stored as the regressor that will fit them. Only a pickle can hold that, so `save` fits
    them first.
    """
    if any(isinstance(part.refit, ChangedRefit) for part in quantity.parts):
        quantity = quantity.validated
    return {
        "inputs": quantity.inputs._state(),
        "parts": [_encode_part(part) for part in quantity.parts],
        "output_names": quantity.output_names,
        "is_vector": quantity.is_vector,
        "spread": quantity.spread,
        "error": quantity.error,
        "coverage": _encode_plain(quantity.coverage),
        "history": quantity.history,
        "held_out": quantity.held_out and _encode_plain(quantity.held_out),
        "n_runs": quantity.n_runs,
        "noise": quantity.noise,
        "cautions": [caution._state() for caution in quantity.cautions],
        "failed": quantity.failed,
        "outliers": _encode_plain(quantity.outliers),
        "units": quantity.units,
        "input_constraints": quantity.input_constraints,
        "curves": list(map(_encode_plain, quantity.curves)),
    }


def decode(record: Record) -> Quantity:
    """The model that a record holds. The keys that are read with `get` are missing in older formats."""
    inputs = JointDistribution._from_state(record["inputs"])
    return Quantity(
        inputs=inputs,
        parts=tuple(map(_decode_part, record["parts"])),
        output_names=tuple(map(str, record["output_names"])),
        is_vector=bool(record["is_vector"]),
        spread=np.asarray(record["spread"], float),
        error=_decode_error(record["error"]),
        coverage=_decode_plain(Coverage, record["coverage"]),
        history=list(record["history"]),
        held_out=record["held_out"] and _decode_plain(HeldOut, record["held_out"]),
        n_runs=record.get("n_runs"),
        noise=None if record.get("noise") is None else np.asarray(record["noise"], float),
        cautions=tuple(_decode_caution(each, inputs) for each in record.get("cautions", ())),
        failed=np.asarray(record.get("failed", ()), float),
        outliers=_decode_plain(Outliers, record["outliers"]) if "outliers" in record else Outliers(),
        units={str(name): str(unit) for name, unit in record.get("units", {}).items()},
        input_constraints=tuple(map(str, record.get("input_constraints", ()))),
        curves=tuple(_decode_plain(Span, each) for each in record.get("curves", ())),
    )


def _decode_error(stored: Any) -> Array | None:
    """The stored errors, or None. Up to format 5, an error that was not measured is stored as −1."""
    return None if stored is None or np.min(stored) < 0 else np.asarray(stored, float)


def _decode_caution(record: Record | str, inputs: JointDistribution) -> Message:
    """A stored warning. Up to format 3 it is plain text, whose first words name the input that it concerns, if any."""
    if isinstance(record, dict):
        return Message._from_state(record)
    text = str(record)
    named = (label for label in inputs.labels if text.startswith(f"The new distribution of {label!r}"))
    return Message(text, column=next(named, None))


def _encode_plain(value: object) -> Record:
    return {key: getattr(value, attribute) for key, attribute in KEYS[type(value)].items()}


def _decode_plain(cls: type[T], record: Record) -> T:
    return cls(**{attribute: record[key] for key, attribute in KEYS[cls].items()})


def _encode_part(part: Part) -> Record:
    if mapped := part.mapped:
        maps = {"before": _encode_map(mapped.before), "after": _encode_map(mapped.after)}
        own = {"kept": mapped.kept, "scaling": mapped.scaling._state(), "points": mapped.points}
        return {"outputs": part.outputs, "mapped": {"source": encode(mapped.source)} | maps | own, "folds": []}
    if isinstance(part.function, Stack):
        return {"outputs": part.outputs, "emulation": _encode_stack(part.function), "folds": []}
    folds = [fold._state() for fold in part.folds]
    refit = {"refit": _encode_refit(part.refit)} if isinstance(part.refit, Refit) else {}
    return {"outputs": part.outputs, "expansion": part.function._state(), "folds": folds} | refit


def _decode_part(record: Record) -> Part:
    outputs = np.asarray(record["outputs"], np.intp)
    if own := record.get("mapped"):
        maps = _decode_map(own["before"]), _decode_map(own["after"])
        kept = np.asarray(own["kept"], np.intp)
        scaling = InputTransform(**own["scaling"])
        return Part(outputs, Mapped(decode(own["source"]), *maps, kept, scaling, np.asarray(own["points"], float)))
    if "emulation" in record:
        return Part(outputs, _decode_stack(record["emulation"]))
    folds = tuple(map(Expansion._from_state, record["folds"]))
    return Part(
        outputs,
        Expansion._from_state(record["expansion"]),
        folds,
        _decode_refit(record["refit"]) if "refit" in record else None,
    )


def _encode_refit(refit: Refit) -> Record:
    data = refit.data
    return {key: getattr(data, key) for key in REFIT_KEYS} | {
        "inputs": data.inputs._state(),
        "regressor": refit.regressor,
    }


def _decode_refit(record: Record) -> Refit:
    own = {key: record[key] for key in REFIT_KEYS}
    data = TrainingData(
        **own, inputs=JointDistribution._from_state(record["inputs"]), splits=[], n_copies=0, matches_inputs=True
    )
    return Refit(data, record["regressor"])


def _encode_map(function: Map | None) -> Any:
    """The record of a map. A function of unknown type is returned as it is, and only a pickle can hold it."""
    if isinstance(function, Compression):
        return _encode_plain(function.linear) | {"logged": function.logged, "of_logs": function.of_logs}
    if not isinstance(function, Decoder):
        return _encode_plain(function) if isinstance(function, Affine) else function
    warp = function.warp and {"times": _encode_plain(function.warp.times), "at": function.warp.at}
    own = {"bounds": function.bounds, "left_out": function.left_out, "is_log": function.is_log, "warp": warp}
    return {"shapes": _encode_plain(function.shapes)} | own


def _decode_map(stored: Any) -> Map | None:
    if not (stored is None or callable(stored) or isinstance(stored, dict)):
        raise ValueError("A map must be null, or have a matrix and an offset.")
    if isinstance(stored, dict) and "logged" in stored:
        return Compression(_decode_plain(Affine, stored), stored["logged"], stored["of_logs"])
    if not (isinstance(stored, dict) and "shapes" in stored):
        return _decode_plain(Affine, stored) if isinstance(stored, dict) else stored
    warp = stored["warp"] and Warp(_decode_plain(Affine, stored["warp"]["times"]), stored["warp"]["at"])
    return Decoder(
        _decode_plain(Affine, stored["shapes"]), stored["bounds"], stored["left_out"], stored["is_log"], warp
    )


def _encode_stack(stack: Stack) -> Record:
    """The record of a stack. Its processes share their inducing points, which are stored once."""
    return {
        "centres": _encode_inducing(stack.residual.inducing),
        "members": [_encode_base_model(model) for model in stack.models],
        "scale": _encode_plain(stack.transform),
        "residual": _encode_process(stack.residual),
        "calibration": _encode_plain(stack.error_model),
        "distribution": stack.distribution and _encode_distribution(stack.distribution),
        "local_scale": stack.local_scale and _encode_process(stack.local_scale),
    }


def _decode_stack(record: Record) -> Stack:
    """The stack that a record holds. The `noise_field` of formats 3 to 5, a factor of mean one, is ignored."""
    inducing = _decode_inducing(record["centres"])
    stack = Stack(
        models=tuple(_decode_base_model(each, inducing) for each in record["members"]),
        transform=_decode_plain(OutputTransform, record["scale"]),
        residual=_decode_process(record["residual"], inducing),
        error_model=_decode_plain(ErrorModel, record["calibration"]),
        distribution=_decode_distribution(record["distribution"]) if record.get("distribution") else None,
        local_scale=_decode_process(record["local_scale"], inducing) if record.get("local_scale") else None,
    )
    stack.values(inducing.X[:1])  # parts that do not fit together fail here, and not later
    return stack


def _encode_distribution(distribution: RunDistribution) -> Record:
    return {
        "parameters": distribution.parameters._state(),
        "scale": _encode_plain(distribution.transform),
        "step": distribution.step,
        "is_anchored": distribution.is_anchored,
    }


def _decode_distribution(record: Record) -> RunDistribution:
    transform = _decode_plain(OutputTransform, record["scale"])
    parameters = Expansion._from_state(record["parameters"])
    return RunDistribution(parameters, transform, float(record["step"]), bool(record["is_anchored"]))


def _encode_base_model(model: BaseModel) -> Record:
    record = {
        "scale": _encode_plain(model.transform),
        "weight": model.weight,
        "limits": model.limits and model.limits._state(),
    }
    match model.function:
        case GaussianProcess() as process:
            return record | {"process": _encode_process(process)}
        case RidgeSum(scaling, directions, coef, offset):
            own = {"scaling": scaling._state(), "directions": directions, "coef": coef, "offset": offset}
            return record | {"ridges": own}
        case MultiFidelity(coarse, corrections):
            parts = {
                "coarse": _encode_stack(cast(Stack, coarse)),
                "corrections": list(map(_encode_correction, corrections)),
            }
            return record | {"lifted": parts}
        case expansion:
            return record | {"expansion": expansion._state()}


def _decode_base_model(record: Record, inducing: InducingPoints) -> BaseModel:
    function: Expansion | GaussianProcess | RidgeSum | MultiFidelity
    if "process" in record:
        function = _decode_process(record["process"], inducing)
    elif own := record.get("ridges"):
        function = RidgeSum(InputTransform(**own["scaling"]), own["directions"], own["coef"], own["offset"])
    elif "lifted" in record:
        corrections = tuple(map(_decode_correction, record["lifted"]["corrections"]))
        function = MultiFidelity(_decode_stack(record["lifted"]["coarse"]), corrections)
    else:
        function = Expansion._from_state(record["expansion"])
    limits = Limits(**record["limits"]) if record.get("limits") else None
    return BaseModel(function, _decode_plain(OutputTransform, record["scale"]), float(record["weight"]), limits)


def _encode_correction(correction: Correction) -> Record:
    process = correction.process
    return {
        "seen": _encode_plain(correction.seen),
        "scale": _encode_plain(correction.transform),
        "own": correction.own,
        "gain": correction.gain,
        "axes": correction.axes,
        "slopes": correction.slopes,
        "process": _encode_process(process) | {"centres": _encode_inducing(process.inducing)},
        "weight": correction.weight,
    }


def _decode_correction(record: Record) -> Correction:
    return Correction(
        seen=_decode_plain(OutputTransform, record["seen"]),
        transform=_decode_plain(OutputTransform, record["scale"]),
        own=record["own"],
        gain=record["gain"],
        axes=record["axes"],
        slopes=record["slopes"],
        process=_decode_process(record["process"], _decode_inducing(record["process"]["centres"])),
        weight=record["weight"],
    )


def _encode_process(process: GaussianProcess) -> Record:
    return {"kernel": _encode_plain(process.kernel), "coef": process.coef, "offset": process.offset}


def _decode_process(record: Record, inducing: InducingPoints) -> GaussianProcess:
    kernel = _decode_plain(Kernel, {"is_analytic": False} | record["kernel"])  # formats 2 and 3 have no other
    return GaussianProcess(inducing, kernel, record["coef"], record["offset"])


def _encode_inducing(inducing: InducingPoints) -> Record:
    return {"X": inducing.X, "weight": inducing.weight, "scaling": inducing.scaling._state()}


def _decode_inducing(record: Record) -> InducingPoints:
    return InducingPoints(record["X"], record["weight"], InputTransform(**record["scaling"]))
