"""Where a command's output stands. Workers import this, so it does without Pydantic."""

import re
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Literal


@dataclass(frozen=True)
class Read:
    """The `read` of a requirement. docs/solvers.md describes each key."""

    file: str | None = None
    after: str | None = None
    pattern: str | None = None
    key: str | None = None
    occurrence: int | None = None
    row: int | None = None
    column: int | None = None
    take: Literal["max", "min", "max-abs", "mean", "all"] | None = None
    until: str | None = None
    rows: tuple[int, int] | None = None
    file_occurrence: int | None = None
    python: str | None = None

    def __post_init__(self) -> None:
        given = {name: value for name, value in vars(self).items() if value is not None}
        for name, value in given.items():
            if 0 in (value if name == "rows" else [value]):
                raise ValueError(f"`{name}` counts from 1, or from the end if it is negative")
            if not str(value).strip():
                raise ValueError(f"`{name}` is empty")
        for one, others in _EXCLUDED.items():
            clashes = [other for other in others if other in given]
            if one in given and clashes:
                raise ValueError(f"`{one}` does not go with `{clashes[0]}`")
        if self.occurrence and not (self.after or self.pattern or self.key):
            raise ValueError("`occurrence` goes with `after`, `pattern` or `key`")
        if self.rows and not self.take:
            raise ValueError('`rows` goes with `take`, such as take = "mean"; for a single row, give `row`')
        if self.rows and self.rows[0] > self.rows[1] and self.rows[0] * self.rows[1] > 0:
            raise ValueError(f"`rows` gives the earlier row first, as in {sorted(self.rows)}")
        if self.file_occurrence and not self.file:
            raise ValueError("`file_occurrence` goes with a pattern in `file`")
        if self.python and not all(part.strip() for part in self.python.rpartition(":")):
            raise ValueError(f'write `python` as "post.py:function" or "package.module:function", not {self.python!r}')
        if self.pattern and self.occurrence and self.take and not self.after:
            raise ValueError("with `pattern`, give either `occurrence` or `take`")
        if self.file and not is_inside(self.file):
            raise ValueError(f"`file` must name a file inside the scratch folder, got {self.file!r}")
        if self.pattern:
            _check_pattern(self.pattern)

    @property
    def is_guess(self) -> bool:
        """Whether it names a file at most, so that the output must be found by its name."""
        return self == Read(self.file, file_occurrence=self.file_occurrence)

    @property
    def column_index(self) -> int | None:
        """`column` as Python counts it."""
        return self.column - 1 if self.column and self.column > 0 else self.column

    @property
    def is_single(self) -> bool:
        """Whether it expects one number, as against rows to choose among."""
        return not (self.row or self.take)


_EXCLUDED = {
    "python": tuple(field.name for field in fields(Read) if field.name != "python"),
    "pattern": ("key", "row", "column"),
    "key": ("column",),
    "row": ("rows",),
    "take": ("row",),
}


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
