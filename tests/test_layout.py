"""Imports run one way, and a public class shows only what is documented."""

import ast
import inspect
import pickle
import re
from collections import Counter
from graphlib import TopologicalSorter
from importlib.util import resolve_name

import numpy as np
import pytest
from scipy import stats

import rotsparse as rs
from tests.support import ROOT

ORDER = ["_utils", "_tables", "_inputs", "_data", "_pce", "_gp", "_surrogate", "_auto", "_curves", "_model"]
ORDER += ["_posterior", "_fitting", "_estimators", "_statistics", "_reliability", "_optimize", "_calibration"]
ORDER += ["_acquisition", "_studies", "plots", "datasets", "_io", "_cli"]
CLASSES = [name for name in rs.__all__ if inspect.isclass(getattr(rs, name))]


def imported_names(source, package):
    """However the import is written, and wherever in the file it stands."""
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            names += [f"{module}.{alias.name}" for alias in node.names]
    return names


def imported_folders(source, package):
    names = imported_names(source, package)
    return {name.split(".")[1] for name in names if name.startswith("rotsparse.")} & set(ORDER)


def test_every_form_of_import_is_seen():
    source = (
        "import rotsparse._gp.matern\nfrom .. import plots\nfrom rotsparse._cli import app\nfrom .._io.storage import x"
    )
    assert imported_folders(source, "rotsparse._utils") == {"_gp", "plots", "_cli", "_io"}


def test_no_folder_imports_a_later_one():
    paths = [path.relative_to(ROOT) for path in (ROOT / "rotsparse").glob("*/**/*.py")]
    assert {path.parts[1] for path in paths} == set(ORDER)
    for path in paths:
        imported = imported_folders((ROOT / path).read_text("utf-8"), ".".join(path.parts[:-1]))
        assert imported <= set(ORDER[: ORDER.index(path.parts[1]) + 1]), path


def test_no_files_import_each_other_in_a_circle():
    paths = [path.relative_to(ROOT) for path in (ROOT / "rotsparse").rglob("*.py")]
    modules = {".".join(path.with_suffix("").parts).removesuffix(".__init__"): path for path in paths}
    imports = {}
    for module, path in modules.items():
        names = imported_names((ROOT / path).read_text("utf-8"), ".".join(path.parts[:-1]))
        imports[module] = {name if name in modules else name.rpartition(".")[0] for name in names} & set(modules)
    assert set(TopologicalSorter(imports).static_order()) == set(modules)  # a circle raises an error that lists it


@pytest.mark.slow
def test_no_two_classes_share_a_name():
    trees = [ast.parse(path.read_text("utf-8")) for path in (ROOT / "rotsparse").rglob("*.py")]
    names = Counter(node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


@pytest.mark.parametrize("name", CLASSES)
def test_the_source_of_a_public_class_is_found(name):
    assert f"class {name}" in inspect.getsource(getattr(rs, name))


@pytest.mark.parametrize("name", CLASSES)
def test_every_member_that_a_public_class_shows_is_documented(name):
    """It has a docstring of its own, or an entry in that of the class."""
    cls = getattr(rs, name)
    own = [base for base in cls.__mro__ if base.__module__.startswith("rotsparse")]
    members = {member for base in own for member in [*vars(base), *vars(base).get("__dataclass_fields__", ())]}
    entries = set(re.findall(r"\w+", " ".join(re.findall(r"^([\w, ]+) : ", inspect.getdoc(cls), re.MULTILINE))))
    methods = {member for member in members if hasattr(inspect.getattr_static(cls, member, None), "__get__")}
    described = {member for member in methods if inspect.getdoc(getattr(cls, member))}
    assert {member for member in members - entries - described if not member.startswith("_")} == set()


def test_a_pickle_names_no_private_module():
    X = np.random.default_rng(0).standard_normal((20, 2))
    model = rs.RotatedSparsePCE(rs.OMP(), degree=1).fit(X, X[:, 0])
    assert b"rotsparse._" not in pickle.dumps([model, rs.moments(model), model.inputs_, model.expansion_])


def test_a_loaded_model_has_its_distribution_as_public_inputs(tmp_path):
    inputs = rs.Inputs([stats.uniform()] * 2)
    X = inputs.sample(20)
    rs.save(rs.RotatedSparsePCE(degree=1, inputs=inputs).fit(X, X[:, 0]), tmp_path / "model.json")
    loaded = rs.load(tmp_path / "model.json")
    assert isinstance(loaded.inputs, rs.Inputs) and np.array_equal(loaded.inputs.sample(20), X)
    assert b"rotsparse._" not in pickle.dumps([loaded, rs.optimum(loaded)])
