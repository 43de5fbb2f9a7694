import ast
import re
import shutil
import sys
import tarfile
import zipfile
from email import message_from_bytes
from importlib.metadata import packages_distributions

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import scrtdd_py
from tests.package.building import PYPROJECT, ROOT, build

PROJECT = PYPROJECT["project"]
DECLARED = list(map(Requirement, PROJECT["dependencies"] + PROJECT["optional-dependencies"]["dask"]))
LITTER = ("my-catalog.csv", "scrtdd_py/_dd/__pycache__/sums.nbi", "plugins/__pycache__/scrtdd-py.pyc")


@pytest.fixture(scope="module")
def littered(tmp_path_factory):
    """A copy of the tree with what use leaves in it, and with no repository."""
    folder = tmp_path_factory.mktemp("littered")
    for name in "scrtdd_py", "plugins", "profiles":
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in "pyproject.toml", "README.md", "LICENSE":
        shutil.copy(ROOT / name, folder)
    clean = {str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file()}
    for name in LITTER:
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).touch()
    return folder, clean


def test_the_sdist_has_the_sources_and_no_litter(littered, tmp_path):
    folder, clean = littered
    with tarfile.open(build(folder, "sdist", tmp_path)) as archive:
        assert {name.partition("/")[2] for name in archive.getnames()} == {*clean, "PKG-INFO"}


def test_the_wheel_has_every_file_and_its_licence_and_no_litter(littered, tmp_path):
    folder, clean = littered
    about = f"scrtdd_py-{scrtdd_py.__version__}.dist-info"
    expected = {re.sub("^(?=plugins|profiles)", "scrtdd_py/_shipped/", name) for name in clean if "/" in name}
    with zipfile.ZipFile(build(folder, "wheel", tmp_path)) as wheel:
        assert {name for name in wheel.namelist() if not name.startswith(about)} == expected
        assert wheel.read(f"{about}/licenses/LICENSE").startswith(b"MIT License")
        assert message_from_bytes(wheel.read(f"{about}/METADATA"))["License-Expression"] == "MIT"
    assert "scrtdd_py/py.typed" in expected


def imported_at_run_time(node):
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom) and not node.level:
        yield node.module
    for_types = isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"
    for child in node.orelse if for_types else ast.iter_child_nodes(node):
        yield from imported_at_run_time(child)


def test_every_import_is_declared():
    trees = (ast.parse(path.read_bytes()) for path in (ROOT / "scrtdd_py").rglob("*.py"))
    modules = {name.partition(".")[0] for tree in trees for name in imported_at_run_time(tree)}
    declared = {canonicalize_name(requirement.name) for requirement in DECLARED}
    provided = {
        module
        for module, names in packages_distributions().items()
        if declared.intersection(map(canonicalize_name, names))
    }
    assert modules - provided - sys.stdlib_module_names == {"scrtdd_py"}


def test_every_dependency_has_a_lower_bound():
    assert [str(one) for one in DECLARED if ">=" not in (clause.operator for clause in one.specifier)] == []
