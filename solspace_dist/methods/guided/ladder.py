"""One try at a certificate: a ladder of spaces, tested from the smallest up on one stream of designs.

The stream is a run of groups of uniform designs of the largest space. The models only say which
members of a group are simulated, and which are conceded as bad. docs/methods.md has the proof.
A plain ladder has groups of one, concedes nothing, and tests each rung by its `looks`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ...arrays import Floats, Ints
from ...geometry.space import Space


@dataclass(frozen=True)
class Members:
    """Designs of the stream that count against a rung if they are bad."""

    group: Ints
    rung: Ints  # the lowest that holds it; it counts for all from there up
    penalty: Floats


@dataclass(frozen=True)
class Ladder:
    """All of it is fixed before the first simulation."""

    rungs: Sequence[Space]  # ever larger, and all within the last
    purity: float
    risk: float
    stake: float  # what one group is worth, in uniform samples
    groups: int
    designs: Floats  # those that may be simulated
    chances: Floats  # that each is bad, by the models; only the order of work depends on them
    samples: Members
    conceded: Members
    looks: Sequence[int] = ()  # of a plain ladder, whose penalties only count the bad samples

    def to_json(self) -> dict[str, Any]:
        data: dict[str, Any] = vars(self) | {"rungs": [rung.to_json() for rung in self.rungs]}
        data |= {key: data[key].tolist() for key in ("designs", "chances")}
        return data | {key: {k: a.tolist() for k, a in vars(data[key]).items()} for key in ("samples", "conceded")}

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> Self:
        parts: dict[str, Any] = {key: np.array(data[key]) for key in ("designs", "chances")}
        for key in ("samples", "conceded"):
            own = data[key]
            parts[key] = Members(np.array(own["group"], int), np.array(own["rung"], int), np.array(own["penalty"]))
        return cls(**{**data, **parts, "rungs": [Space.from_json(rung) for rung in data["rungs"]]})
