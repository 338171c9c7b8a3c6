"""A run.json of an earlier format, as the newest format has it. The file itself stays as it is."""

from typing import Any

from .files import FORMAT


def upgraded(manifest: dict[str, Any]) -> dict[str, Any]:
    if manifest["format"] == FORMAT:
        return manifest
    # Up to format 3, only the promise that was not the default was written.
    settings = {"promise": "on-average"} | manifest["settings"]
    manifest = manifest | {"settings": settings}
    # Up to format 3, a test of a space posed as a run of no steps that started from that space.
    if settings["exploration_steps"] == settings["consolidation_steps"] == 0:
        manifest["tested_space"] = settings["start"]
    return manifest
