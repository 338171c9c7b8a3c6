"""run.json."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...study.fingerprint import Parts, parts_of_files, parts_of_keys
from ...study.text import read_toml


def upgraded_manifest(manifest: dict[str, Any]) -> dict[str, Any]:
    if manifest["format"] > 3:
        return manifest
    # Only the promise that was not the default was written.
    settings = {"promise": "on-average"} | manifest["settings"]
    manifest = manifest | {"settings": settings}
    # A test of a space posed as a run of no steps that started from that space.
    if settings["exploration_steps"] == settings["consolidation_steps"] == 0:
        manifest["tested_space"] = settings["start"]
    return manifest


def parts_of_the_objective(origin: Mapping[str, Any], copy: Path | None, top: Path) -> Parts:
    """Up to format 3, a folder has hashes only of the files that its copy of the study lacks.

    `copy` is the study file in the folder `top`. Hashing that is slow, so `upgraded_manifest` leaves it out.
    """
    if "parts" in origin:
        return dict(origin["parts"])
    if not copy:
        return {}
    parts = parts_of_files(filter(Path.is_file, top.rglob("*"))) | parts_of_keys(read_toml(copy))
    for name, content in origin.get("contents", {}).items():
        parts.setdefault(name if name.startswith("link ") else Path(name).name, []).append(content)
    return parts
