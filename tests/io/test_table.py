import os
import zipfile

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_array_equal

from rotsparse._tables.cells import Notation
from rotsparse._tables.table import Dialect, read_table

NAMES = ["größe", "load", "y"]
VALUES = np.array([[1.5, 0.001, 7], [-2.25, 1250.5, 8.5], [0.125, 3.5, -9.75], [4.5, 6.25, 0.5]])
ROWS = "".join(",".join(f"{value:g}" for value in row) + "\n" for row in VALUES)
CLEAN = ",".join(NAMES) + "\n" + ROWS
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def quoted(text, delimiter):
    return "".join(",".join(f'"{cell}"' for cell in line.split(delimiter)) + "\n" for line in text.splitlines())


@pytest.fixture
def read(tmp_path):
    def read(content, wanted=(), **dialect):
        (tmp_path / "runs.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(tmp_path / "runs.csv", Dialect(**dialect), wanted)

    return read


SAME = {
    "clean": CLEAN,
    "fenced": f"```csv\n{CLEAN}```\n",
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "runs of spaces": "  " + CLEAN.replace(",", "    ").replace("\n", "\n "),
    "decimal commas": GERMAN,
    "decimal commas between spaces": GERMAN.replace(";", "  "),
    "decimal commas in quotes": quoted(GERMAN, ";"),
    "thousands": GERMAN.replace("1250,5", "1.250,5"),
    "thousands in quotes": CLEAN.replace("1250.5", '"1,250.5"'),
    "quotes": quoted(CLEAN, ","),
    "padding": CLEAN.replace(",", " , "),
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "code page": GERMAN.encode("cp1252"),
    "declared separator": "sep=;\n" + GERMAN,
    "titles": "Wing study, 2024, second try\nStudy 7,,\n\n" + CLEAN,
    "title with a lone quote": '12" pipe\n' + CLEAN,
    "comments": "# made by a solver\n" + CLEAN.replace("-2.25", "# 9,9,9\n% note\n-2.25"),
    "header in a comment": "# settings: none\n# " + CLEAN,
    "units": CLEAN.replace("y\n", "y\n[m],[N],[-]\n"),
    "empty rows": "\n" + CLEAN.replace("\n", "\n\n,,\n"),
    "repeated header": CLEAN.replace("0.125", ",".join(NAMES) + "\n0.125"),
    "Fortran": CLEAN.replace("0.001", "1.0D-03").replace("1250.5", "0.12505d+04").replace(",7", ",+7."),
    "typeset minus": CLEAN.replace("-", "−"),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_a_table_as_people_save_it(read, content):
    table = read(content)
    assert table.names[:3] == NAMES
    assert_array_equal(table.numbers([0, 1, 2]), VALUES)


@pytest.mark.parametrize(
    ("content", "names"),
    [
        (ROWS, ["column1", "column2", "column3"]),
        ("0,1,2\n" + ROWS, ["0", "1", "2"]),
        (",5,15,24\n" + "".join(f"{i},{row}\n" for i, row in enumerate(ROWS.split())), ["5", "15", "24"]),
        (
            "a b c\n" + "".join(f'"{i}" {row}\n' for i, row in enumerate(ROWS.replace(",", " ").splitlines())),
            list("abc"),
        ),
        (
            ("Скорость;Давление;Подъёмная сила\n" + ROWS.replace(",", ";")).encode("cp1251"),
            ["Скорость", "Давление", "Подъёмная сила"],
        ),
    ],
    ids=["none", "integers", "times and an index", "R", "Cyrillic"],
)
def test_headers(read, content, names):
    table = read(content)
    assert table.names[-3:] == names
    assert_array_equal(table.values[:, -3:], VALUES)


def test_the_wanted_name_picks_the_header(read):
    assert read(CLEAN.replace("y\n", "y\nm,kN,Pa\n"), wanted=["LOAD"]).names == NAMES


def test_a_row_that_could_be_either_is_left_to_the_user(read):
    with pytest.raises(ValueError, match="line 1.*--header"):
        read("1,3,8\n" + ROWS)
    assert [len(read("1,3,8\n" + ROWS, header=choice).values) for choice in (True, False)] == [4, 5]


@pytest.mark.parametrize("header", ["a,b,c\n", ""])
def test_a_first_run_that_failed_is_kept(read, header):
    table = read(header + "1.5,,NaN\n" + ROWS)
    assert np.isnan(table.values).sum() == 2 and len(table.values) == 5


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CLEAN.replace("3.5", "3.5x"), r"line 4, column 2 \('load'\): '3.5x' is not a number"),
        (CLEAN.replace("3.5", "3_5"), "line 4, column 2"),
        (CLEAN.replace("3.5", "3,5"), "line 4 has 4 cells"),
        (GERMAN.replace("3,5", "3.5"), "line 4, column 2.*decimal"),
        ("a;b;c\n1,234;5;6\n2,500;7;1\n", "line 2, column 1.*ambiguous"),
        (CLEAN + '"1,2,3\n', "line 6.*quote"),
        ("a,b,c\n7,5,2,3\n4,25,1,9\n8,5,6,2\n", "line 2 has 4 cells"),
        (("1.5" + ",1" * 999 + "\n") * 30 + "\n" * 30_000, "limit of 25,000,000 cells"),
        ("", "no rows"),
        ("a,b,c\n", "no rows"),
        (bytes(range(256)) * 4, "binary"),
        (b"PK\x03\x04 cut", "xlsx"),
        ("1," * 30_000, "limit of 20,000 columns"),
        ("1," * 1_000_000, "limit of 20,000 columns"),
    ],
    ids=range(14),
)
def test_what_cannot_be_read_is_named(read, content, cause):
    with pytest.raises(ValueError, match=f"runs.csv.*{cause}"):
        read(content).numbers([0, 1, 2])


def test_an_ambiguous_mark_can_be_stated(read):
    assert [read("a;b\n1,234;5\n2,500;7\n", decimal=mark).values[0, 0] for mark in ",."] == [1.234, 1234]


@pytest.mark.parametrize(
    ("cell", "value"), [("1.5-103", 1.5e-103), ("12-100", None), ("1 234.5", 1234.5), ("5%", None)]
)
def test_unusual_numbers(cell, value):
    assert Notation().number(cell) == value


def test_a_workbook_with_a_cover_sheet_and_a_title(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("runs")
    for row in (["Wing study"], [], NAMES, *VALUES.tolist()):
        sheet.append(row)
    book.save(tmp_path / "runs.xlsx")
    table = read_table(tmp_path / "runs.xlsx", Dialect())
    assert table.names == NAMES and table.lines[0] == 4
    assert_array_equal(table.values, VALUES)


def test_oversized_files_are_refused_unread(tmp_path):
    (tmp_path / "big.csv").touch()
    os.truncate(tmp_path / "big.csv", 10**10)
    book = zipfile.ZipFile(tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1)
    with book, book.open("sheet", "w") as member:
        for _ in range(260):
            member.write(bytes(10**6))
    for name in ("big.csv", "big.xlsx"):
        with pytest.raises(ValueError, match="past the limit of 250 MB"):
            read_table(tmp_path / name, Dialect())


@pytest.mark.parametrize("name", ["d [µm]", "T [°C]", "Größe", "coût"])
def test_a_few_accents_among_many_numbers_are_western(read, name):
    table = read((f"{name},b,c\n" + ROWS * 500).encode("cp1252"))
    assert table.names[0] == name and "cp1252" in table.notes[0]
