"""The scatter of uncertain variables that are drawn together, as whole rows of a table."""

import hashlib
from dataclasses import dataclass
from typing import Any, Self
from weakref import WeakValueDictionary

import numpy as np

from ..arrays import Floats
from .distribution import Distribution

# Spaces are stored in every round, and a table is too large for that. So a stored block names its table by a digest,
# and finds it here for as long as the task's own block lives.
_tables: WeakValueDictionary[str, Floats] = WeakValueDictionary()


@dataclass(frozen=True, eq=False)
class Rows(Distribution):
    digest: str
    table: Floats | None = None

    @classmethod
    def of(cls, columns: tuple[int, ...], table: Floats) -> Self:
        digest = hashlib.sha256(repr(table.shape).encode() + table.astype("<f8").tobytes()).hexdigest()[:16]
        return cls(columns, digest, _tables.setdefault(digest, table))

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        table = _tables[self.digest]
        return table[rng.integers(len(table), size=n)]

    def to_json(self) -> dict[str, Any]:
        return {"columns": list(self.columns), "rows": self.digest}

    def __reduce__(self) -> tuple[Any, ...]:
        return (Rows, (self.columns, self.digest)) if self.table is None else (Rows.of, (self.columns, self.table))
