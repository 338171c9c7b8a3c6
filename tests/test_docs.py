import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from solspace_dist.study.settings import Settings

from .helpers import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md", "docs/api.md"])
def test_the_code_on_a_page_runs(page, tmp_path):
    """Blocks marked `python` or `sh` run in order, in one folder."""
    blocks = re.findall(r"^```(python|sh)\n(.*?)^```", (ROOT / page).read_text(), re.MULTILINE | re.DOTALL)
    assert blocks
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    for language, code in blocks:
        (tmp_path / "block").write_text(code)
        runner = [sys.executable] if language == "python" else ["sh", "-e"]
        done = subprocess.run([*runner, "block"], cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, code + done.stderr


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name}: {target}"


def test_every_setting_is_described():
    assert not [name for name in Settings.model_fields if f"`{name}`" not in (ROOT / "docs/study-file.md").read_text()]
