import ast
import subprocess
import sys
from importlib.util import resolve_name

import pytest

import solspace_dist as ss

from .helpers import ROOT

OUTER_LAYERS = {"evaluation", "storage", "report", "cli", "run", "loop", "problem", "progress"}
INPUT_AND_OUTPUT = {
    "dask",
    "distributed",
    "os",
    "sys",
    "io",
    "pathlib",
    "json",
    "logging",
    "subprocess",
    "socket",
    "rich",
}


def modules(*folders):
    return [path for folder in folders for path in sorted((ROOT / folder).rglob("*.py"))]


def imports(path):
    package = ".".join(path.relative_to(ROOT).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            home = resolve_name("." * node.level + (node.module or ""), package)
            yield from ([*home.split("."), alias.name] for alias in node.names)


def test_methods_and_geometry_import_neither_dask_nor_io():
    paths = modules("solspace_dist/methods", "solspace_dist/geometry")
    assert len(paths) > 20
    for path in paths:
        for top, *rest in imports(path):
            assert top not in INPUT_AND_OUTPUT and not (top == "solspace_dist" and rest[0] in OUTER_LAYERS), path
        assert not {"open", "print"} & {getattr(node, "id", "") for node in ast.walk(ast.parse(path.read_text()))}, path


def test_the_package_does_not_import_its_finite_element_problems():
    assert not [path for path in modules("solspace_dist") if "fem_problems" in (name[0] for name in imports(path))]


@pytest.mark.parametrize(
    ("module", "heavy"),
    [
        ("cli", {"numpy", "distributed", "pydantic", "matplotlib"}),
        ("evaluation.worker", {"numba", "scipy", "pydantic", "matplotlib", "shapely"}),
        ("methods.guided.method", {"dask", "distributed", "matplotlib"}),
    ],
)
def test_heavy_libraries_are_imported_late(module, heavy):
    code = f"import sys, solspace_dist.{module}; print(*sys.modules)"
    assert not heavy & set(subprocess.check_output([sys.executable, "-c", code], text=True).split())


def test_every_public_name_exists_and_is_in_the_manual():
    manual = (ROOT / "docs/api.md").read_text()
    for name in ss.__all__:
        value = getattr(ss, name)
        members = [member for member in vars(value) if not member.startswith("_")] if isinstance(value, type) else []
        assert not [word for word in (name, *members) if word not in manual]
