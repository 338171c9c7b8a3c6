"""Where a command's output stands. Workers import this, so it does without Pydantic."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal


@dataclass(frozen=True)
class Read:
    file: str | None = None
    after: str | None = None
    pattern: str | None = None
    key: str | None = None
    occurrence: int | None = None
    row: int | None = None
    column: int | None = None
    take: Literal["max", "min", "max-abs"] | None = None

    def __post_init__(self) -> None:
        given = {name: value for name, value in vars(self).items() if value is not None}
        for name, value in given.items():
            if value == 0:
                raise ValueError(f"`{name}` counts from 1, or from the end if it is negative")
            if not str(value).strip():
                raise ValueError(f"`{name}` is empty")
        for one, others in _EXCLUDED.items():
            if one in given and (other := next(filter(given.get, others), None)):
                raise ValueError(f"`{one}` does not go with `{other}`")
        if self.occurrence and not (self.after or self.pattern):
            raise ValueError("`occurrence` goes with `after` or `pattern`")
        if self.pattern and self.occurrence and self.take:
            raise ValueError("with `pattern`, give either `occurrence` or `take`")
        if self.file and not is_inside(self.file):
            raise ValueError(f"`file` must name a file inside the scratch folder, got {self.file!r}")
        if self.pattern:
            _check_pattern(self.pattern)

    @property
    def is_guess(self) -> bool:
        """Whether it names a file at most, so that the output must be found by its name."""
        return self == Read(self.file)


_EXCLUDED = {"pattern": ("after", "key", "row", "column"), "key": ("after", "column"), "take": ("row",)}


def is_inside(name: str) -> bool:
    return not Path(name).is_absolute() and ".." not in Path(name).parts


def _check_pattern(pattern: str) -> None:
    if "\b" in pattern:
        raise ValueError("write `pattern` in single quotes; in double quotes, \\b is a backspace")
    try:
        groups = re.compile(pattern).groups
    except (re.error, OverflowError, RecursionError) as error:
        raise ValueError(f"`pattern` is not a regular expression: {error}") from None
    if groups > 1:
        raise ValueError(f"`pattern` has {groups} groups; put one around the number, and write the others as (?:...)")
