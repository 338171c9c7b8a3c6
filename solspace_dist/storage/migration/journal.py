"""A line of journal.jsonl."""

from typing import Any


def upgraded_evaluation(row: dict[str, Any]) -> dict[str, Any]:
    if "host" in row:
        return row
    # Format 1 names only the worker, as `tcp://host:port/thread` or `host:pid`.
    address = row.get("worker", "").rpartition("://")[2]
    return row | {"host": address.rpartition(":")[0]}
