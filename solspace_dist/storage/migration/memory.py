"""What a method kept from round to round."""

from collections.abc import Mapping
from typing import Any

_Data = Mapping[str, Any]

_KEPT = ("began", "risk", "until", "head_start", "pair_at", "pairing", "late", "budget", "first_row", "ladder", "waves")
_FINDINGS = ("certificates", "searched", "nearest", "bad_inside", "fails_by_chance")
_MOST_EXPECTED_BAD = 60  # a try of formats 2 and 3 took at most so many samples, times the bad share allowed


def upgraded(stored_format: int, phase: str, memory: _Data) -> tuple[str, _Data]:
    """The phase and the memory of a round of format 1, 2 or 3."""
    if "guided" in memory:  # one of the paper's methods, still choosing pairs
        return phase, {**memory, "guided": upgraded(stored_format, memory["phase"], memory["guided"])[1]}
    if "began" not in memory:  # the paper's methods and the search keep what they kept
        return phase, memory
    if stored_format == 1:
        memory = _of_format_1(memory)
    return "learn" if phase == "reshape" else phase, _of_format_3(phase, memory)


def _of_format_1(memory: _Data) -> _Data:
    """A try of that format had no ladder. It is void, and its risk stays spent."""
    spent = memory["attempt"]["risk"] if memory["attempt"] else 0
    return {**memory, "risk": memory["risk"] + memory["spare_risk"] - spent}


def _of_format_3(phase: str, old: _Data) -> _Data:
    """Formats 2 and 3 kept the promise "everywhere" under a key of its own."""
    memory = {key: old[key] for key in _KEPT if key in old}
    standing = old.get("everywhere")
    ladder = old.get("ladder")
    earlier = old.get("earlier")
    if earlier:
        kept = {key: earlier.get(key) for key in ("space", "late", "certificate")}
        memory["earlier"] = kept | {"shown": _shown(earlier.get("everywhere"), is_finished=True)}
    if phase in ("certify", "done"):
        memory["shown"] = _shown(standing, is_finished=phase == "done")
    if phase != "certify" or not ladder or (standing and standing["has_failed"]):
        return memory | {"ladder": None, "waves": [], "caution": standing["caution"] if standing else 1.0}
    if not standing:
        return memory | {"try_risk": ladder["risk"], "samples": round(_MOST_EXPECTED_BAD / (1 - ladder["purity"]))}
    return (
        memory
        | {"try_risk": standing["risk"]}
        | {key: standing[key] for key in ("caution", "test", "samples", "worst")}
    )


def _shown(standing: _Data | None, is_finished: bool) -> _Data:
    """Whether a run on average had passed is told by its certificate alone."""
    if not standing:
        return {"has_passed": is_finished}
    has_passed = is_finished and not standing["has_failed"] and "uniform" in standing["certificates"]
    return {key: standing[key] for key in _FINDINGS} | {"has_passed": has_passed}
