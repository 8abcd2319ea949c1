"""FMUs, as FMPy, a linker and OpenModelica take them."""

import os
import re
import shutil
import subprocess
import zipfile
from itertools import product
from types import SimpleNamespace

import fmpy
import numpy as np
import pandas as pd
import pytest
from fmpy.fmi1 import FMICallException
from fmpy.validation import validate_fmu
from numpy.testing import assert_allclose

import rotsparse as rs
from tests import models

pytestmark = pytest.mark.skipif(not shutil.which("gcc"), reason="gcc is not on the PATH")

NAMES = {
    'a < b & "c" [m/s]': "a _ b _ _c_",
    "time [s]": "time_",
    "Δσ größe": "Deltasigma gro_e",
    "k[2]": "k[2]",
    "k(2)": "k(2)_",
    "2nd\\end": "x_2nd_end",
    "end": "end_",
    "圧力": "x7",
    "y": "y",
    "steel": "steel",
}
X = pd.DataFrame(np.random.default_rng(0).uniform(1, 2, (40, len(NAMES))), columns=list(NAMES))
X["steel"] = np.resize(["AISI 304", 'Al-6061 "T6"'], len(X))


@pytest.fixture(scope="module")
def awkward():
    y = X.iloc[:, :-1].to_numpy() @ np.arange(1, len(NAMES)) + 100 * (X["steel"] != "AISI 304")
    return rs.RotatedSparsePCE(degree=1, n_rotations=0).fit(X, y.to_numpy())


def unpacked(model, path):
    """FMPy looks for an ARM binary under the name of an x86 one."""
    rs.export(model, path)
    zipfile.ZipFile(path).extractall(folder := path.with_suffix(""))
    next((folder / "binaries").iterdir()).rename(folder / "binaries" / fmpy.platform)
    return str(folder)


@pytest.mark.parametrize("fitted", [models.emulator, models.moving_pulse, models.through_a_medium])
def test_an_fmu_is_valid_and_gives_what_predict_does(fitted, tmp_path):
    model, new = fitted()
    folder = unpacked(model, path := tmp_path / "my model.fmu")
    assert validate_fmu(str(path)) == []
    variables, rows = fmpy.read_model_description(folder).modelVariables, models.coded(model, new)
    for kind, i in product(["CoSimulation", "ModelExchange"], range(2)):
        start = {each.name: int(x) if each.type != "Real" else x for each, x in zip(variables, rows[i])}
        last = fmpy.simulate_fmu(folder, fmi_type=kind, start_values=start, stop_time=1, output_interval=1)[-1]
        assert_allclose(list(last)[1:], np.ravel(model.predict(new[i : i + 1])), rtol=1e-9, atol=1e-9)


def test_an_fmu_has_the_names_units_ranges_and_levels(awkward, tmp_path):
    variables = fmpy.read_model_description(unpacked(awkward, tmp_path / "m.fmu")).modelVariables
    assert [each.name for each in variables] == [*NAMES.values(), "y_"]
    assert [each.unit for each in variables] == ["m/s", "s", *[None] * 9]
    assert variables[2].description == "Δσ größe" and "0 is AISI 304" in variables[-2].description
    assert_allclose([float(variables[1].min), float(variables[1].max)], X["time [s]"].agg(["min", "max"]))


def test_a_code_of_no_level_is_reported(awkward, tmp_path):
    with pytest.raises(FMICallException, match="discard"):
        fmpy.simulate_fmu(unpacked(awkward, tmp_path / "m.fmu"), start_values={"steel": 2}, stop_time=1)


def test_the_sources_of_two_fmus_link_into_one_program(awkward, tmp_path):
    sources = [f"{unpacked(awkward, tmp_path / f'{name}.fmu')}/sources/{name}.c" for name in "pq"]
    (tmp_path / "main.c").write_text(
        "const char *p_fmi2GetVersion(void), *q_fmi2GetVersion(void);\n"
        "int main(void) { return *p_fmi2GetVersion() != *q_fmi2GetVersion(); }"
    )
    subprocess.run(
        ["gcc", "-std=c99", "-Wall", "-pedantic", "-Werror", "main.c", *sources, "-lm"], cwd=tmp_path, check=True
    )
    subprocess.run(tmp_path / "a.out", check=True)


@pytest.mark.parametrize(
    ("system", "machine", "binary"),
    [
        ("linux", "x86_64", "linux64/m.so"),
        ("linux", "aarch64", "aarch64-linux/m.so"),
        ("darwin", "arm64", "aarch64-darwin/m.dylib"),
        ("win32", "AMD64", "win64/m.dll"),
        ("win32", "ARM64", "aarch64-windows/m.dll"),
    ],
)
def test_the_binary_is_named_for_its_platform(awkward, system, machine, binary, tmp_path, monkeypatch):
    monkeypatch.setattr("rotsparse._io.export.fmu.sys", SimpleNamespace(platform=system, maxsize=2**63 - 1))
    monkeypatch.setattr("platform.machine", lambda: machine)
    rs.export(awkward, tmp_path / "m.fmu")
    assert zipfile.ZipFile(tmp_path / "m.fmu").namelist()[-1] == f"binaries/{binary}"


@pytest.mark.skipif(not shutil.which("omc"), reason="OpenModelica's omc is not on the PATH")
def test_openmodelica_gives_what_predict_does(awkward, tmp_path):
    shutil.make_archive(tmp_path / "m", "zip", unpacked(awkward, tmp_path / "m.fmu"))
    (tmp_path / "m.zip").replace(tmp_path / "m.fmu")
    names = [re.sub(r"\W", "_", name) for name in NAMES.values()]
    rows = models.coded(awkward, X[:2]).tolist()
    settings = [", ".join(f"{name} = {x:.17g}" for name, x in zip(names, row)) for row in rows]
    (tmp_path / "run.mos").write_text(
        'setCompiler("gcc"); setCXXCompiler("g++"); setLinker("gcc -shared");\n'
        'importFMU("m.fmu", generateInputConnectors=false, generateOutputConnectors=false); loadFile("m_me_FMU.mo");\n'
        f'loadString("model T m_me_FMU p({settings[0]}); m_me_FMU q({settings[1]}); end T;");\n'
        "result := simulate(T, stopTime=1, numberOfIntervals=2); getErrorString(); val(p.y_, 1.0); val(q.y_, 1.0);"
    )
    environment = os.environ | {"HOME": str(tmp_path)}
    said = subprocess.check_output(["omc", "-n=1", "run.mos"], cwd=tmp_path, env=environment, text=True)
    assert "Error" not in said
    assert_allclose(np.array(said.split()[-2:], float), awkward.predict(X[:2]), rtol=1e-9)
