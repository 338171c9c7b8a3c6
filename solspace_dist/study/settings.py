"""The `[settings]` of a study. docs/study-file.md describes each."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, field_validator

from .. import limits
from ..errors import unknown
from .checked import Count, Number, Table

METHODS = ("guided", "polytope", "box", "rotated-box")

Share = Annotated[Number, Field(gt=0, lt=1)]
Steps = Annotated[Count, Field(ge=0, le=1_000_000)]


def _usual_promise(earlier_settings: dict[str, Any]) -> Literal["on-average", "everywhere"]:
    """The paper's methods know only designs that are drawn at random."""
    return "everywhere" if earlier_settings.get("method") == "guided" else "on-average"


class Settings(Table):
    method: str = "guided"
    budget: Annotated[Count, Field(ge=1, le=limits.EVALUATIONS)] | None = None
    batch_size: Annotated[Count, Field(ge=1, le=limits.BATCH_SIZE)] | None = None
    vertices: Annotated[Count, Field(ge=3, le=limits.VERTICES)] | None = None
    purity: Share = 0.99
    confidence: Share = 0.95
    promise: Literal["on-average", "everywhere"] = Field(default_factory=_usual_promise)
    start: Any = None  # checked against the problem, in `methods/task.py`
    contains: Any = None  # and so are these two
    fixed: Any = None
    reuse: list[str] = Field(default_factory=list)
    keep: str | None = None
    preview: bool = False
    asynchronous: bool = False  # only the guided method can be

    # The guided method ignores the rest.
    exploration_steps: Steps = 100
    consolidation_steps: Steps = 100
    growth: Literal["dynamic", "constant"] = "dynamic"
    growth_rate: Annotated[Number, Field(gt=0, le=1)] = 0.05
    target_good_share: Share = 0.6
    min_angle: Annotated[Number, Field(ge=0, lt=60)] = 10
    relocate_every: Steps = 10
    relocate_count: Annotated[Count, Field(ge=0, le=limits.VERTICES)] = 1
    relocate_shorter_than: Annotated[Number, Field(gt=0)] | None = None
    tie_break: Literal["least-loss", "random"] = "least-loss"
    certificate_samples: Annotated[Count, Field(ge=1, le=limits.EVALUATIONS)] = 1000

    @field_validator("method", "promise", "growth", "tie_break", mode="before")
    @classmethod
    def _tidy_choice(cls, given: object) -> object:
        return given.strip().lower() if isinstance(given, str) else given

    @field_validator("contains", "fixed", mode="before")
    @classmethod
    def _plain(cls, given: object) -> object:
        return plain_start(given) or None

    @field_validator("reuse", mode="before")
    @classmethod
    def _paths(cls, given: object) -> object:
        listed = [given] if isinstance(given, str | PathLike) else given
        return (
            [str(path) if isinstance(path, PathLike) else path for path in listed]
            if isinstance(listed, list | tuple)
            else listed
        )

    @field_validator("keep", mode="before")
    @classmethod
    def _path(cls, given: object) -> object:
        return str(given) if isinstance(given, PathLike) else given

    @field_validator("method")
    @classmethod
    def _known_method(cls, method: str) -> str:
        if method not in METHODS:
            raise ValueError(unknown("method", method, METHODS))
        return method

    @property
    def sources(self) -> list[str]:
        """All that is reused. The kept run comes last, since the page compares with that one."""
        if not self.keep:
            return self.reuse
        return [*(source for source in self.reuse if Path(source).resolve() != Path(self.keep).resolve()), self.keep]

    def changed(self, **changes: object) -> "Settings":
        """A copy with other values; None keeps the present one."""
        given = {key: value for key, value in changes.items() if value is not None}
        return Settings.parse({key: getattr(self, key) for key in self.model_fields_set} | given, "settings")


def plain_start(start: object) -> Any:
    """A start as JSON data, whether it holds arrays or is the space of an earlier result."""
    if hasattr(start, "blocks"):
        rule = getattr(start, "late_rule", None)
        return plain_start(start.blocks) + ([{"late": rule.to_json()}] if rule else [])
    if hasattr(start, "to_dict"):
        return start.to_dict()
    if isinstance(start, Mapping):
        return {key: plain_start(value) for key, value in start.items()}
    if isinstance(start, list | tuple):
        return [plain_start(value) for value in start]
    return start.tolist() if isinstance(start, np.ndarray | np.generic) else start
