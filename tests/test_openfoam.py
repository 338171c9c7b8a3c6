"""The OpenFOAM example, against the fields that OpenFOAM itself writes."""

import re
import shutil

import numpy as np
import pytest

import solspace_dist as ss

from .helpers import ROOT, output_of

EXAMPLE = ROOT / "examples/openfoam-diffuser"
pytestmark = [pytest.mark.slow, pytest.mark.skipif(not shutil.which("simpleFoam"), reason="OpenFOAM is not installed")]


def cells(path):
    """The first component of a field, by block, row and column."""
    lines = path.read_text().partition("\n336\n(\n")[2].splitlines()[:336]
    return np.array([float(line.strip("()").split()[0]) for line in lines]).reshape(2, 12, 14)


def test_its_outputs_are_those_of_the_final_fields(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shown = output_of("try", EXAMPLE)
    pressure, speed = (float(re.search(rf"{name} = (\S+)", shown)[1]) for name in ("inlet_pressure", "peak_speed"))
    (final,) = tmp_path.glob("runs/*/case/[1-9]*")
    heights = 0.4 ** np.linspace(0, 1, 12)
    assert pressure == pytest.approx(np.average(cells(final / "p")[0, :, 0], weights=heights), abs=1e-5)
    assert speed == pytest.approx(cells(final / "U")[1, :, -1].max(), abs=1e-5)


def test_a_short_run_ends_with_a_certificate_and_no_doubt():
    start = {"first_length": 40, "middle": 19, "second_length": 60, "outlet": 23}
    steps = {"batch_size": 5, "exploration_steps": 1, "consolidation_steps": 1, "certificate_samples": 5}
    result = ss.solve(ss.load_study(EXAMPLE), workers=0, method="box", start=start, **steps)
    assert result.certificate.purity_at_least > 0.2 and not result.failures and not result.warnings
