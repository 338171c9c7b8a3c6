import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from solspace_dist.study.settings import Settings

from .helpers import ROOT, solspace

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.slow
@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md", "docs/api.md"])
def test_the_code_on_a_page_runs(page, tmp_path):
    """Blocks marked `python` or `sh` run in order, in one folder. In the latter, each line is a command."""
    blocks = re.findall(r"^```(python|sh)\n(.*?)^```", (ROOT / page).read_text(), re.MULTILINE | re.DOTALL)
    assert blocks
    for language, code in blocks:
        if language == "python":
            (tmp_path / "block").write_text(code)
            subprocess.run([sys.executable, "block"], cwd=tmp_path, check=True)
            continue
        for line in code.splitlines():
            if line.startswith("solspace "):
                solspace(*shlex.split(line)[1:], cwd=tmp_path)
            else:
                subprocess.run(["sh", "-c", line], cwd=tmp_path, check=True)


def test_the_command_is_installed():
    assert "reproduce" in subprocess.check_output([Path(sys.executable).with_name("solspace"), "--help"], text=True)


def test_links_lead_somewhere():
    for page in PAGES:
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / name if name else page
            assert target.exists(), f"{page.name}: {name}"
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE) if anchor else []
            anchors = [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
            assert not anchor or anchor in anchors, f"{page.name}: {name}#{anchor}"


def test_every_setting_is_described():
    assert not [name for name in Settings.model_fields if f"`{name}`" not in (ROOT / "docs/study-file.md").read_text()]
