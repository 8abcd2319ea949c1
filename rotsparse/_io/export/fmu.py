"""A program as a functional mock-up unit: FMI 2.0, for model exchange and for co-simulation."""

import hashlib
import io
import os
import shutil
import subprocess
import sys
import tempfile
import uuid
import zipfile
from importlib.resources import files
from pathlib import Path
from string import Template
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from ..._estimators.quantity import Quantity
from ..._inputs.discrete import Categorical
from ..._utils.markup import printable
from ..._utils.messages import warn
from ..._utils.types import Array
from .c import as_c, identifier
from .program import Program

PLATFORMS = {"linux": ("linux64", ".so"), "darwin": ("darwin64", ".dylib"), "win32": ("win64", ".dll")}
EARLIEST = (1980, 1, 1, 0, 0, 0)  # the date of every file in it, so that the same model gives the same sources


def as_fmu(program: Program, quantity: Quantity, stem: str) -> bytes:
    name = identifier(stem)
    inputs = quantity.inputs
    middle = np.clip(quantity.typical, quantity.coverage.low, quantity.coverage.high)
    start = inputs.with_values(middle)[0]
    source = as_c(program, quantity, stem)
    guid = str(uuid.UUID(bytes=hashlib.sha256(source).digest()[:16]))
    settings = {"n_inputs": len(start), "n_outputs": len(quantity.output_names), "guid": guid, "name": name}
    interface = Template(files(__package__).joinpath("fmi2.c").read_text("ascii"))
    source += interface.substitute(settings, start=", ".join(map(repr, start.tolist()))).encode()
    members = {"modelDescription.xml": _description(quantity, name, guid, start), f"sources/{name}.c": source}
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for path, data in (members | _binary(source, name)).items():
            archive.writestr(zipfile.ZipInfo(path, EARLIEST), data, zipfile.ZIP_DEFLATED)
    return content.getvalue()


def _description(quantity: Quantity, name: str, guid: str, start: Array) -> bytes:
    root = Element("fmiModelDescription", fmiVersion="2.0", modelName=name, guid=guid, generationTool="rotsparse")
    root.set("numberOfEventIndicators", "0")
    for kind in ("ModelExchange", "CoSimulation"):
        steps = {"canHandleVariableCommunicationStepSize": "true"} if kind == "CoSimulation" else {}
        use = SubElement(root, kind, steps, modelIdentifier=name, canNotUseMemoryManagementFunctions="true")
        SubElement(SubElement(use, "SourceFiles"), "File", name=f"{name}.c")
    labels = [*quantity.inputs.flat.labels, *quantity.output_names]
    names, units = zip(*(map(printable, quantity.name_and_unit(label)) for label in labels))
    names = names if len(set(names)) == len(names) else tuple(map(printable, labels))
    if len(set(names)) < len(names):
        raise ValueError("An FMU needs a different name for each input and output. Rename them, and fit again.")
    if any(units):
        definitions = SubElement(root, "UnitDefinitions")
        definitions.extend(Element("Unit", name=unit) for unit in dict.fromkeys(units) if unit)
    types = Element("TypeDefinitions")
    variables = Element("ModelVariables")
    for i, (own, unit) in enumerate(zip(names, units)):
        causality = "input" if i < len(start) else "output"
        variable = SubElement(variables, "ScalarVariable", name=own, valueReference=str(i), causality=causality)
        SubElement(variable, "Real", {"unit": unit} if unit else {})
    _describe_inputs(quantity, start, variables, types)
    root.extend([types, variables] if len(types) else [variables])
    structure = SubElement(root, "ModelStructure")
    for part in ("Outputs", "InitialUnknowns"):
        SubElement(structure, part).extend(Element("Unknown", index=str(i + 1)) for i in range(len(start), len(names)))
    indent(root)
    return tostring(root, "utf-8", xml_declaration=True)


def _describe_inputs(quantity: Quantity, start: Array, variables: Element, types: Element) -> None:
    """A number has the range of its runs, and a categorical input is an enumeration."""
    for variable, value in zip(variables, start.tolist()):
        variable[0].set("start", repr(value))
    for each in quantity.inputs.declared:
        variable = variables[each.columns.start]
        i = each.variables.start
        if isinstance(each.marginal, Categorical):
            levels = SubElement(SubElement(types, "SimpleType", name=f"levels{i}"), "Enumeration")
            for code, level in enumerate(each.marginal.levels):
                SubElement(levels, "Item", name=printable(str(level)), value=str(code))
            variable.set("variability", "discrete")
            variable[0] = Element("Enumeration", declaredType=f"levels{i}", start=str(int(start[each.columns.start])))
        elif not each.field:
            variable[0].attrib |= {
                "min": repr(quantity.coverage.low.item(i)),
                "max": repr(quantity.coverage.high.item(i)),
            }


def _binary(source: bytes, name: str) -> dict[str, bytes]:
    """For this platform, if it has a compiler."""
    compiler = next(filter(None, map(shutil.which, (os.environ.get("CC", "cc"), "gcc", "clang"))), None)
    if compiler is None or sys.platform not in PLATFORMS:
        warn("No C compiler was found, so the FMU holds only its source. The importing tool must compile it.")
        return {}
    platform, suffix = PLATFORMS[sys.platform]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model.c").write_bytes(source)
        command = [compiler, "-std=c99", "-O2", "-shared", "-fPIC", "model.c", "-o", f"model{suffix}", "-lm"]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
        if done.returncode:
            warn(f"The compiler failed, so the FMU holds only its source: {done.stderr[-300:]}")
            return {}
        return {f"binaries/{platform}/{name}{suffix}": Path(folder, f"model{suffix}").read_bytes()}
