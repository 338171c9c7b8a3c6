"""What a run with `promise = "everywhere"` has shown, beside its certificate."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from ..methods.certify.bounds import Certificate


@dataclass(frozen=True)
class EdgeEvidence:
    certificate: Certificate  # of designs with every team on its edge
    has_passed: bool = False  # all three tests of one try
    design: Mapping[str, Any] | None = None  # the simulation nearest to a limit
    outputs: Mapping[str, float | None] | None = None
    searched: int = 0  # simulations of the worst designs that the search gave
    at_the_worst: Certificate | None = None  # of their scatter, if they have one
    bad_inside: int = 0  # designs of the space that the run found bad, unless they have a scatter
    bad_later: int = 0  # and those that `verify` found
    fails_by_chance: bool = False

    def holds(self, purity: float) -> bool:
        return self.has_passed and not self.bad_inside and self.certificate.purity_at_least >= purity

    def to_json(self) -> dict[str, Any]:
        worst = {"design": self.design, "outputs": self.outputs, "searched": self.searched}
        worst |= {"certificate": self.at_the_worst.to_json()} if self.at_the_worst else {}
        return {
            "edge_certificate": self.certificate.to_json(),
            "worst": worst if self.design else None,
            "everywhere": {key: getattr(self, key) for key in _FINDINGS},
        }

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> Self:
        worst = data["worst"] or {}
        return cls(
            Certificate(**data["edge_certificate"]),
            design=worst.get("design"),
            outputs=worst.get("outputs"),
            searched=worst.get("searched", 0),
            at_the_worst=Certificate(**worst["certificate"]) if "certificate" in worst else None,
            **{key: data["everywhere"][key] for key in _FINDINGS},
        )


_FINDINGS = ("has_passed", "bad_inside", "bad_later", "fails_by_chance")
