"""What earlier formats stored, as today's methods want it."""

from collections.abc import Mapping
from typing import Any


def memory_of_format_1(memory: Mapping[str, Any]) -> Mapping[str, Any]:
    return memory
