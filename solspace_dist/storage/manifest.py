"""run.json: what a folder was started with, so that nothing else is ever mixed into it."""

import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..methods.course import budget_of
from ..study.problem import Problem, describe, from_description
from ..study.settings import Settings, plain_start
from .files import interpreting, write_json
from .folder import RunFolder

_MAY_CHANGE = ("budget", "asynchronous")
_LABELS = ("name", "unit", "description", "was")


def claim(folder: RunFolder, problem: Problem, settings: Settings, seeds: int | Sequence[int], **more: Any) -> Settings:
    """Start the folder, or check that it holds this very run. Returns the settings with the budget in force.

    The budget may grow, and so may the list of seeds.
    """
    stored = folder.manifest() if folder.exists() else {}
    if stored:
        refuse_changes(folder, problem, settings, seeds)
        settings = settings.changed(budget=budget_in_force(folder, settings))
    elif (folder.path / "journal.jsonl").exists() or folder.result_path.exists():
        raise InputError(f"{folder.path} holds results but no run.json; use another folder")
    else:
        settings = settings.changed(budget=budget_of(problem, settings))
    # Teams are only names, so they may come and go.
    updated = {key: value for key, value in stored.items() if key != "teams"}
    updated |= _manifest(problem, settings, seeds) | more
    if updated != stored:
        write_json(folder.manifest_path, updated)
    return settings


def refuse_changes(folder: RunFolder, problem: Problem, settings: Settings, seeds: int | Sequence[int]) -> None:
    with interpreting(folder.manifest_path):
        changes = _changes(folder.manifest(), _manifest(problem, settings, seeds))
    if changes:
        raise InputError(
            f"{folder.path} holds a run of another study, or the study has changed: {'; '.join(changes)}. "
            f"Undo the change, or start a new run that learns from this one: --reuse {folder.path}"
        )


def refuse_another_problem(folder: RunFolder, problem: Problem) -> None:
    """Refuse a problem that differs from the stored one. Settings do not count."""
    refuse_changes(folder, problem, stored_problem(folder)[1], folder.seeds())


def promise_of(settings: Settings) -> str:
    """The paper's methods can only promise a share."""
    return str(settings.promise) if settings.method == "guided" else "on-average"


def with_stored_promise(folder: RunFolder, settings: Settings) -> Settings:
    """A run keeps the promise that it began with, whatever the default has become since."""
    if "promise" in settings.model_fields_set or not folder.exists():
        return settings
    return settings.changed(promise=stored_problem(folder)[1].promise)


def budget_in_force(folder: RunFolder, settings: Settings) -> int | None:
    stored = stored_problem(folder)[1].budget
    if not settings.budget:
        return stored
    least = stored or settings.certificate_samples + max(len(run.records()) for run in folder.runs())
    if settings.budget < least:
        raise InputError(f"the budget of {folder.path} can be raised but not lowered; it must be at least {least:,}")
    return settings.budget


def _manifest(problem: Problem, settings: Settings, seeds: int | Sequence[int]) -> dict[str, Any]:
    return {
        **describe(problem),
        **({"files": problem.files.digest} if problem.files else {}),
        **({"seed": seeds} if isinstance(seeds, int) else {"seeds": list(seeds)}),
        "settings": settings.model_dump(exclude={"start"})
        | {"start": plain_start(settings.start), "promise": promise_of(settings)},
    }


def stored_problem(folder: RunFolder) -> tuple[Problem, Settings]:
    """The folder's problem, without an objective, and its settings."""
    manifest = folder.manifest()
    with interpreting(folder.manifest_path):
        return from_description(manifest), Settings.parse(manifest["settings"], str(folder.manifest_path))


def _changes(stored: Mapping[str, Any], wanted: Mapping[str, Any]) -> list[str]:
    old = _facts(stored)
    new = _facts(wanted)
    if "study" not in stored and "files" in stored.keys() & wanted.keys():  # a study's fingerprint covers its files
        old["the checksum of `files`"] = stored["files"]
        new["the checksum of `files`"] = wanted["files"]
    if "seeds" in old and "seeds" in new and set(old["seeds"]) <= set(new["seeds"]):
        old["seeds"] = new["seeds"]
    return [
        f"{fact} was {old.get(fact)!r:.100} and is now {new.get(fact)!r:.100}"
        for fact in old | new
        if old.get(fact) != new.get(fact)
    ][:3]


def _fact(key: str, value: Any) -> Any:
    if key == "choices":  # in order, since the journal holds places
        return list(value.items()) if any(value.values()) else list(value)
    if key == "rows":
        return f"{len(value):,} values with the checksum {zlib.crc32(repr(list(value)).encode()):08x}"
    if key == "formula":
        return "".join(value.split())
    return Path(value).name if key == "samples" else value


def _facts(manifest: Mapping[str, Any]) -> dict[str, Any]:
    facts = {key: manifest[key] for key in ("seed", "seeds", "groups") if key in manifest}
    for kind in ("variables", "requirements"):
        facts[f"the list of {kind}"] = [entry["name"] for entry in manifest[kind]]
        for entry in manifest[kind]:
            facts |= {f"{key} of {entry['name']!r}": _fact(key, entry[key]) for key in entry if key not in _LABELS}
    # A setting that a later version adds has its default in an older folder.
    settings = Settings().model_dump() | manifest["settings"]
    settings["reuse"] = [Path(source).name for source in settings["reuse"]]  # the folder has a copy, so they may move
    settings["keep"] = settings["keep"] and Path(settings["keep"]).name
    return facts | {f"the setting {key}": value for key, value in settings.items() if key not in _MAY_CHANGE}
