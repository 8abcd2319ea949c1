"""A program as an ONNX graph."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._model.quantity import Quantity
from ..._utils.messages import require
from .c import identifier
from .graph import NEUTRAL
from .program import Instruction, Program

OPSET, IR_VERSION = 13, 7  # the versions of 2020, so that old runtimes can read the file
OPERATORS = {
    "add": "Add",
    "subtract": "Sub",
    "multiply": "Mul",
    "divide": "Div",
    "maximum": "Max",
    "minimum": "Min",
    "absolute": "Abs",
    "sign": "Sign",
    "sqrt": "Sqrt",
    "exp": "Exp",
    "log": "Log",
    "matmul": "MatMul",
}


def as_onnx(program: Program, quantity: Quantity, stem: str) -> bytes:
    onnx = require("onnx", "onnx")
    inputs = quantity.inputs.flat
    helper = onnx.helper
    tensor = onnx.numpy_helper.from_array
    names = [{"input": "X", "constant": f"c{i}"}.get(step.operation, f"t{i}") for i, step in enumerate(program)]
    nodes = [node for place in range(len(program)) for node in _nodes(onnx, program, place, names)]
    tables = [tensor(_table(step), f"c{place}") for place, step in enumerate(program) if step.data is not None]
    if quantity.is_vector:
        tables.append(tensor(np.array(0, np.int64), "first"))
        nodes.append(helper.make_node("Gather", [names[-1], "first"], ["y"], axis=1))
    else:
        nodes.append(helper.make_node("Identity", [names[-1]], ["y"]))
    shapes = {
        "X": ["rows", len(inputs.marginals)],
        "y": ["rows"] if quantity.is_vector else ["rows", program[-1].size],
    }
    X, y = (helper.make_tensor_value_info(name, onnx.TensorProto.DOUBLE, shape) for name, shape in shapes.items())
    model = helper.make_model(
        helper.make_graph(nodes, identifier(stem), [X], [y], tables),
        opset_imports=[helper.make_opsetid("", OPSET)],
        ir_version=IR_VERSION,
        producer_name="rotsparse",
    )
    levels = {inputs.labels[i]: marginal.levels for i, marginal in inputs.categorical.items()}
    legend: dict[str, Any] = {"inputs": inputs.labels, "outputs": quantity.output_names, "levels": levels}
    legend |= {"coordinates": {span.name: span.at.tolist() for span in quantity.curves}} if quantity.curves else {}
    helper.set_model_props(model, {key: json.dumps(value) for key, value in legend.items()})
    return model.SerializeToString()


def _nodes(onnx: Any, program: Program, place: int, names: list[str]) -> Iterator[Any]:
    node = onnx.helper.make_node
    step = program[place]
    result = [names[place]]
    arguments = [names[argument] for argument in step.arguments] + [f"c{place}"] * (step.data is not None)
    match step.operation:
        case "input" | "constant":
            pass
        case "take":
            yield node("Gather", arguments, result, axis=1)
        case "floor":  # Not every runtime has Floor in float64. A cast does the same, as no argument is negative.
            yield node("Cast", arguments, [f"b{place}"], to=onnx.TensorProto.INT64)
            yield node("Cast", [f"b{place}"], result, to=onnx.TensorProto.DOUBLE)
        case "gather":
            last = program[step.arguments[0]].size - 1
            yield node("Constant", [], [f"l{place}"], value_int=0)
            yield node("Constant", [], [f"h{place}"], value_int=last)
            yield node("Cast", arguments[1:], [f"b{place}"], to=onnx.TensorProto.INT64)
            yield node("Clip", [f"b{place}", f"l{place}", f"h{place}"], [f"a{place}"])
            yield node("GatherElements", [arguments[0], f"a{place}"], result, axis=1)
        case "concatenate":
            yield node("Concat", arguments, result, axis=1)
        case "equal":
            yield node("Equal", arguments, [f"b{place}"])
            yield node("Cast", [f"b{place}"], result, to=onnx.TensorProto.DOUBLE)
        case "add" | "subtract" if _looks_idle(step, program):
            yield node("Neg" if step.operation == "subtract" else "Identity", arguments[1:], [f"b{place}"])
            yield node("Sum", [arguments[0], f"b{place}"], result)
        case "multiply" | "divide" if _looks_idle(step, program):
            negatives = [f"a{place}", f"b{place}"]
            yield from (node("Neg", [argument], [negative]) for argument, negative in zip(arguments, negatives))
            yield node(OPERATORS[step.operation], negatives, result)
        case operation:
            yield node(OPERATORS[operation], arguments, result)


def _looks_idle(step: Instruction, program: Program) -> bool:
    """Whether onnxruntime would wrongly drop the step as adding 0 or multiplying by 1, since it compares in float32."""
    numbers = [program[each].data for each in step.arguments if program[each][:2] == ("constant", 1)]
    with np.errstate(over="ignore"):
        return NEUTRAL[step.operation] in np.array(numbers, np.float32)


def _table(step: Instruction) -> Any:
    """The step's data as a tensor.

    Constants get two axes, since onnxruntime would fuse a scalar factor into a matrix product and round it to float32.
    """
    return step.data.astype(np.int64) if step.operation == "take" else np.atleast_2d(step.data)
