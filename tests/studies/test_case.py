"""A run owns its folder, gets the value that is recorded, and gives the whole number that it wrote."""

import json
import os
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import rotsparse as rs
from rotsparse._studies.programs.templates import filled

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the solvers here are shell scripts")
ONE_TO_TWO = {"a": stats.uniform(1, 1)}


def test_runs_at_one_time_write_neither_to_each_other_nor_to_the_users_files(case):
    script = "echo f = {a} > physics/fluid; echo f = 0 > physics/link; sleep 0.05; cat physics/fluid"
    program = case(script, texts={"physics/fluid": "mine", "linked": "mine"}, files=["physics"])
    Path("physics/link").symlink_to("../linked")
    study = rs.run_study(program, ONE_TO_TWO, 6, n_jobs=3)
    assert_array_equal(study.y, study.X)
    assert Path("physics/fluid").read_text() == Path("linked").read_text() == "mine"


@pytest.mark.parametrize(
    ("settings", "read"),
    [
        ({"templates": ["case"]}, "case/0/U"),
        ({"templates": ["case/0/U"], "files": ["case"]}, "case/0/U"),
        ({"templates": ["case/0/U", "case/1/U"]}, "case/0/U"),
        ({"templates": ["case/0/U"]}, "U"),
    ],
)
def test_a_case_keeps_its_shape(case, settings, read):
    program = case(f"cat {read}", texts={"case/0/U": "f = {a}\n", "case/1/U": "f = 0\n"}, **settings)
    assert program({"a": 1.25}) == {"f": 1.25}


@pytest.mark.parametrize("script", ["echo {a}", "echo no licence for {a} >> out"])
def test_a_result_that_came_with_the_case_is_none(case, script):
    with pytest.raises(RuntimeError, match="wrote no out|matches nothing"):
        case(script, {"f": ("out", r"f = (\S+)")}, {"out": "f = 99\n"}, files=["out"])({"a": 1.5})


@pytest.mark.parametrize("how", [">", ">>"])
def test_a_given_result_file_may_be_written_again(case, how):
    program = case(f"echo f = {{a}} {how} out", {"f": ("out", r"f = (\S+)")}, {"out": "f = 99\n"}, files=["out"])
    assert program({"a": 1.5}) == {"f": 1.5}


def test_a_file_that_is_edited_during_a_study_stops_it(case):
    with pytest.raises(ValueError, match="mesh was changed during the study"):
        rs.run_study(case("echo 2 >> ../../mesh; echo f = {a}", texts={"mesh": "1"}, files=["mesh"]), ONE_TO_TWO, 6)


def test_a_case_cannot_hold_its_own_runs(case):
    with pytest.raises(ValueError, match="copied into every run"):
        case("echo f = {a}", files=["."])


def test_the_solvers_own_variable_is_left_alone(case):
    assert case('a={a}; echo "f = ${a}5"')({"a": 3.2}) == {"f": 3.25}


@given(st.floats(-1e300, 1e300))
def test_a_bare_placeholder_fits_twenty_characters(value):
    text = filled("{a}", {"a": value})
    assert len(text) <= 20 and float(text) == pytest.approx(value, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("placeholder", "marginal", "cause"),
    [
        ("{a:10.4f}", stats.loguniform(1e-7, 1e-5), "as 0.0000"),
        ("{a:8.1f}", stats.norm(2e11, 1e10), "overflows"),
        ("{a:.0f}", rs.Categorical([0.5, 1.5]), "more digits"),
    ],
)
def test_a_format_that_spoils_a_value_is_refused_before_any_run(case, placeholder, marginal, cause):
    with pytest.raises(ValueError, match=cause):
        rs.run_study(case(f"touch ../../started; echo f = {placeholder}"), {"a": marginal}, 6)
    assert not Path("started").exists()


def test_harmless_rounding_is_recorded(case):
    study = rs.run_study(case("echo f = {a:.2f}"), {"a": stats.norm()}, 8, log="log")
    assert_array_equal(study.X, study.y)
    entry = json.loads(Path("log").read_text().splitlines()[-1])
    assert entry["x"] != entry["rounded_from"] and entry["x"] == pytest.approx(entry["rounded_from"], abs=0.005)
    again = rs.Study({"a": stats.norm()}, log="log")
    assert not again.pending and again.X.tolist() == study.X.tolist()


@pytest.mark.parametrize(
    ("written", "pattern", "value"),
    [
        ("f = 1.5D+03", r"f = ([-+0-9.eE]+)", 1500),
        ("f = 2.5e-05", r"f = ([\d.]+)", 2.5e-5),
        ("f = 12.5", r"f = (\d+)", 12.5),
        ("f = 12.5.", r"f = (\d+\.\d+)", 12.5),
        ("1.5,2.5", r"^([^,]+)", 1.5),
        ("12,5", r"^(\d+),", 12),
        ("f = -3.5", r"f = -(\S+)", 3.5),
        (" 1.0E+00-2.0E+00", r"^(.{8})", 1),
    ],
)
def test_the_whole_number_is_read(case, written, pattern, value):
    assert_allclose(case(f"echo '{written}' # {{a}}", {"f": pattern})({"a": 1})["f"], value)


@pytest.mark.parametrize(
    ("script", "pattern", "cause"),
    [
        ("echo f = 12,5", r"f = ([\d.]+)", "part of a number"),
        ("echo f = 1,234.5", r"f = ([\d.]+)", "part of a number"),
        ("echo f = 12.5", r"f.*(\d+\.\d+)", "part of a number"),
        ("echo f = -2.5", r"f\D*([\d.]+)", "part of a number"),
        ("echo f = 1 >&2", r"f = (\S+)", "standard error"),
    ],
)
def test_a_number_that_cannot_be_read_whole_is_refused_with_its_cause(case, script, pattern, cause):
    with pytest.raises(RuntimeError, match=cause):
        case(f"{script} # {{a}}", {"f": pattern})({"a": 1})


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le"])
def test_a_template_keeps_its_encoding_and_an_output_is_read_in_its_own(case, encoding):
    Path("deck").write_bytes("T [°C] = {Höhe}\r\nmaterial = {metal}\r\n".encode(encoding))
    program = rs.Program("cat deck", {"T": r"^T \[°C\] = (\S+)$"}, templates=["deck"], keep="all")
    assert program({"Höhe": 1.5, "metal": "Öl"}) == {"T": 1.5}
    assert next(Path("runs").glob("*/deck")).read_bytes() == "T [°C] = 1.5\r\nmaterial = Öl\r\n".encode(encoding)


def test_a_level_that_a_template_cannot_hold_is_named(case):
    Path("deck").write_bytes("Höhe = {a}".encode("cp1252"))
    with pytest.raises(ValueError, match="deck is cp1252 text, which has no 'σ'"):
        rs.Program("cat deck", {"f": "(.)"}, templates=["deck"])({"a": "σ"})


def test_line_ends_from_windows_are_named_as_the_cause(case):
    Path("crlf.sh").write_bytes(b"#!/bin/sh\r\necho f = {a}\r\n")
    Path("crlf.sh").chmod(0o755)
    with pytest.raises(ValueError, match="line ends"):
        rs.Program("./crlf.sh", {"f": "(.)"}, templates=["crlf.sh"])({"a": 1})


def test_on_windows_backslashes_are_those_of_paths(monkeypatch):
    monkeypatch.setattr("sys.platform", "win32")
    assert rs.Program(r'ccx -i "..\my mesh\beam"', {"f": "(.)"}).command == ["ccx", "-i", r"..\my mesh\beam"]
