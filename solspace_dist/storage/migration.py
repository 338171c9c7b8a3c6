"""What earlier formats stored, as today's methods want it."""

from collections.abc import Mapping
from typing import Any


def memory_of_format_1(memory: Mapping[str, Any]) -> Mapping[str, Any]:
    """The guided method's models are dropped, to be refitted from the journal. Its risk and its try stay."""
    if "guided" in memory:  # one of the paper's methods, still choosing pairs
        return {**memory, "guided": memory_of_format_1(memory["guided"])}
    if "spare_risk" not in memory:
        return memory
    kept = {key: memory[key] for key in ("began", "until", "pair_at", "pairing", "gain", "earlier", "budget")}
    unspent = memory["risk"] + memory["spare_risk"]
    if not (attempt := memory["attempt"]):
        return kept | {"risk": unspent}
    terms = {key: attempt[key] for key in ("samples", "allowed_bad", "risk")}
    return kept | {"risk": unspent - terms["risk"], "plain_try": terms, "first_row": memory["until"] - terms["samples"]}
