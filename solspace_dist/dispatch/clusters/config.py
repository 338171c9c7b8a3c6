"""Cluster files. docs/clusters.md describes them."""

from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from ...errors import unknown
from ...study.checked import Count, Table
from ...study.text import read_toml

QUEUES = ("slurm", "pbs", "lsf", "sge", "htcondor")
_OWN_KEYS = {
    **dict.fromkeys(QUEUES, ("jobs",)),
    "ssh": ("hosts", "launcher", "python", "scheduler"),
    "srun": ("launcher", "python", "scheduler"),
    "mpi": (),
}


class ClusterFile(Table):
    backend: str
    tls: bool = True
    options: dict[str, Any] = Field(default_factory=dict)  # passed through to the back end's library
    jobs: Annotated[Count, Field(ge=1)] = 1
    hosts: list[Annotated[str, Field(pattern=r"^[^-\s]\S*$")]] = Field(default_factory=list)
    launcher: Annotated[list[str], Field(min_length=1)] | None = None
    python: str | None = None
    scheduler: dict[str, Any] = Field(default_factory=dict)

    @field_validator("backend")
    @classmethod
    def _known(cls, given: str) -> str:
        backend = given.strip().lower()
        if backend not in _OWN_KEYS:
            raise ValueError(unknown("back end", given, _OWN_KEYS))
        return backend

    @model_validator(mode="after")
    def _fits_backend(self) -> Self:
        stray = self.model_fields_set - {"backend", "tls", "options", *_OWN_KEYS[self.backend]}
        if stray:
            raise ValueError(f"the {self.backend} back end has no use for {min(stray)!r}")
        if self.backend == "ssh" and not self.hosts:
            raise ValueError("the ssh back end needs a list of `hosts`")
        return self


def read_cluster_file(path: Path) -> ClusterFile:
    return ClusterFile.parse(read_toml(path), str(path))
