"""A program as a functional mock-up unit: FMI 2.0, for model exchange and for co-simulation."""

import hashlib
import io
import os
import platform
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

from ..._inputs.discrete import Categorical
from ..._model.quantity import Quantity
from ..._utils.markup import printable
from ..._utils.messages import warn
from ..._utils.types import Array
from .c import as_c, identifier
from .modelica import description, variable_names
from .program import Program

HEADERS = "fmi2Functions.h", "fmi2FunctionTypes.h", "fmi2TypesPlatform.h"  # the standard's own, of FMI 2.0.4
SYSTEMS = {"linux": ("linux", ".so"), "darwin": ("darwin", ".dylib"), "win32": ("windows", ".dll")}
EARLIEST = (1980, 1, 1, 0, 0, 0)  # the fixed date of each file in the archive, so that an export is reproducible


def as_fmu(program: Program, quantity: Quantity, stem: str) -> bytes:
    name = identifier(stem)
    inputs = quantity.inputs
    middle = np.clip(quantity.typical, quantity.coverage.low, quantity.coverage.high)
    start = inputs.with_values(middle)[0]
    source = as_c(program, quantity, stem)
    guid = str(uuid.UUID(bytes=hashlib.sha256(source).digest()[:16]))
    settings = {"n_inputs": len(start), "n_outputs": len(quantity.output_names), "guid": guid, "name": name}
    folder = files(__package__) / "fmi"
    interface = Template((folder / "fmi2.c").read_text("ascii"))
    source += interface.substitute(settings, start=", ".join(map(repr, start.tolist()))).encode()
    sources = {f"{name}.c": source} | {header: (folder / header).read_bytes() for header in HEADERS}
    members = {"modelDescription.xml": _description(quantity, name, guid, start)}
    members |= {f"sources/{file}": text for file, text in sources.items()} | _binary(sources, name)
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for path, data in members.items():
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
    bare, units = zip(*(map(printable, quantity.name_and_unit(label)) for label in labels))
    if any(units):
        definitions = SubElement(root, "UnitDefinitions")
        definitions.extend(Element("Unit", name=unit) for unit in dict.fromkeys(units) if unit)
    variables = SubElement(root, "ModelVariables")
    for i, (own, label, unit) in enumerate(zip(variable_names(bare), labels, units)):
        causality = "input" if i < len(start) else "output"
        variable = SubElement(variables, "ScalarVariable", name=own, valueReference=str(i), causality=causality)
        variable.set("description", description(label))
        SubElement(variable, "Real", {"unit": unit} if unit else {})
    _describe_inputs(quantity, start, variables)
    structure = SubElement(root, "ModelStructure")
    for part in ("Outputs", "InitialUnknowns"):
        SubElement(structure, part).extend(Element("Unknown", index=str(i + 1)) for i in range(len(start), len(labels)))
    indent(root)
    return tostring(root, "utf-8", xml_declaration=True)


def _describe_inputs(quantity: Quantity, start: Array, variables: Element) -> None:
    """Give each input its start value, and a numeric one the range of the runs.

    A categorical input is an integer and not an enumeration, since OpenModelica ignores an enumeration's value.
    """
    for variable, value in zip(variables, start.tolist()):
        variable[0].set("start", repr(value))
    for each in quantity.inputs.declared:
        variable = variables[each.columns.start]
        i = each.variables.start
        if isinstance(each.marginal, Categorical):
            levels = each.marginal.levels
            legend = ", ".join(f"{code} is {level}" for code, level in enumerate(levels))
            variable.attrib |= {"variability": "discrete", "description": description(f"{each.name}: {legend}")}
            variable[0] = Element(
                "Integer", start=str(int(start[each.columns.start])), min="0", max=str(len(levels) - 1)
            )
        elif not each.field:
            variable[0].attrib |= {
                "min": repr(quantity.coverage.low.item(i)),
                "max": repr(quantity.coverage.high.item(i)),
            }


def _binary(sources: dict[str, bytes], name: str) -> dict[str, bytes]:
    """The shared library for this platform, by its path in the archive. Without a working compiler there is none."""
    compiler = next(filter(None, map(shutil.which, (os.environ.get("CC", "cc"), "gcc", "clang"))), None)
    if compiler is None or sys.platform not in SYSTEMS:
        warn("No C compiler was found, so the FMU holds only its source. The importing tool must compile it.")
        return {}
    system, suffix = SYSTEMS[sys.platform]
    library = name + suffix
    with tempfile.TemporaryDirectory() as folder:
        for file, text in sources.items():
            Path(folder, file).write_bytes(text)
        command = [compiler, "-std=c99", "-O2", "-shared", "-fPIC", f"-D{name}_EXPORTS", f"{name}.c", "-o", library]
        done = subprocess.run([*command, "-lm"], cwd=folder, capture_output=True, text=True, errors="replace")
        if done.returncode:
            warn(f"The compiler failed, so the FMU holds only its source: {done.stderr[-300:]}")
            return {}
        return {f"binaries/{_platform(system)}/{library}": Path(folder, library).read_bytes()}


def _platform(system: str) -> str:
    """The name of the binary's folder: as linux64 on x86, and otherwise as in FMI 3.0 (FMI 2.0.4, section 2.3)."""
    machine = platform.machine().lower()
    bits = 64 if sys.maxsize > 2**32 else 32
    if machine in ("x86_64", "amd64", "x86", "i386", "i586", "i686"):
        return f"{system.replace('windows', 'win')}{bits}"
    return f"aarch{bits}-{system}" if machine.startswith(("arm", "aarch")) else f"{machine}-{system}"
