"""result.json."""

from typing import Any

_ADDED_SINCE_FORMAT_1: dict[str, Any] = {
    "promise": "on-average",
    "edge_risk": None,
    "warnings": [],
    "verifications": [],
    "edge_verifications": [],
}


def upgraded_result(result: dict[str, Any]) -> dict[str, Any]:
    """Up to format 3, a result has no reasons for its verdict. Whoever reads it judges it anew."""
    if result["format"] > 3:
        return result
    return _ADDED_SINCE_FORMAT_1 | {"uncertified_because": []} | result
