"""A line of rounds.jsonl."""

from collections.abc import Mapping
from typing import Any

from .memory import upgraded


def upgraded_round(row: dict[str, Any], memory_before: Mapping[str, Any]) -> tuple[dict[str, Any], Mapping[str, Any]]:
    """Return the line with its whole memory, and that memory as it was stored, to which the next line refers."""
    if row["format"] == 1:
        stored = memory_before if row["memory"] is None else row["memory"]
        row = {"cache": None} | row
    else:
        stored = {key: memory_before[key] for key in row["unchanged"]} | row["memory"]
    if row["format"] > 3:
        return row | {"memory": stored}, stored
    phase, memory = upgraded(row["format"], row["phase"], stored)
    return {"spare": 0} | row | {"phase": phase, "memory": memory}, stored
