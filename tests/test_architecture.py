import subprocess
import sys

import pytest

import solspace_dist as ss

from .helpers import ROOT


@pytest.mark.slow
@pytest.mark.parametrize(
    ("module", "heavy"),
    [
        ("cli", {"numpy", "distributed", "pydantic", "matplotlib"}),
        ("solvers.objective", {"distributed", "numba", "scipy", "pydantic", "matplotlib", "shapely"}),
        ("methods.guided.method", {"dask", "distributed", "matplotlib"}),
        ("running.entry.solve", {"scipy.optimize", "scipy.spatial", "scipy.ndimage", "pandas", "matplotlib"}),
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
