"""Finding a solver's outputs in what it printed or wrote. Where the text leaves a doubt, there is no value."""

import math
from collections.abc import Mapping, Sequence
from itertools import islice

from ...study.read import Read
from ..outcome import OK, Doubt, Outcome
from ..returned import as_outcome
from .bare import by_header, in_order
from .found import Absent, Findings, Found, Source, Unreadable, quoted
from .hints import with_hints
from .listing import Listing
from .mends import offered
from .named import by_name
from .rules import by_rule

_REASONS = 6  # of one design


def find(text: str, reads: Mapping[str, Read], inputs: Sequence[str] = ()) -> Findings:
    """Each output that is to be in this text, or why it is not. `inputs` are what the solver was given."""
    listing, findings = Listing(text, list(reads)), Findings()
    for name, read in reads.items():
        try:
            findings[name] = _guess(listing, name, inputs) if read.is_guess else by_rule(listing, read)
        except Unreadable as error:
            findings[name] = error
    if all(read.is_guess for read in reads.values()):
        findings = _completed(listing, findings, inputs)
    findings |= with_hints(listing, findings)
    return {name: _explained(listing, reads[name], finding) for name, finding in findings.items()}


def outcome_of(findings: Findings, places: Mapping[str, str], recorded: tuple[str, ...] = ()) -> Outcome:
    """`places` names the file of each output, in the order of the requirements."""
    values = {name: found for name in places if isinstance(found := findings[name], Found)}
    sources = tuple(_source(values[name], places[name]) if name in values else "" for name in places)
    if len(values) == len(places):
        outcome = as_outcome([found.value for found in values.values()], tuple(places), recorded)
        lines = dict.fromkeys(quoted(found.text) for found in values.values() if not math.isfinite(found.value))
        reason = "" if outcome.status == OK else f"{outcome.reason}, from {' and '.join(lines)}"
        doubts = (
            Doubt(f"{rival.topic} of {name}", f"In {places[name]}, {name} {rival.why}")
            for name, found in values.items()
            for rival in found.rivals
        )
        return outcome._replace(reason=reason, sources=sources, doubts=tuple(doubts))
    causes: dict[tuple[str, str], list[str]] = {}
    for name in places:
        if name not in values:
            causes.setdefault((places[name], str(findings[name])), []).append(name)
    reasons = (f"{place} does not give {', '.join(names)}: {why}" for (place, why), names in causes.items())
    return Outcome("unreadable", reason="; ".join(islice(reasons, _REASONS)), sources=sources)


def _source(found: Found, place: str) -> str:
    shown = f"{place}, line {found.line + 1}: {quoted(found.text)}"
    return Source(found.kind, shown, found.doubt, *found.excerpts).packed()


def _explained(listing: Listing, read: Read, finding: Found | Unreadable) -> Found | Unreadable:
    """With the lines to show, and with each `read` that would settle a doubt."""
    if isinstance(finding, Unreadable):
        return type(finding)(f"{finding}{offered(listing, read, finding.mends)}")
    firsts = {rival.topic: rival for rival in reversed(finding.rivals)}.values()
    rivals = [rival._replace(why=rival.why + offered(listing, read, rival.mends)) for rival in firsts]
    lines = sorted({finding.line, *finding.read})
    left = sorted(set(finding.left).difference(lines))
    return finding._replace(rivals=rivals, excerpts=(listing.excerpt(lines, finding.line), listing.excerpt(left)))


def _guess(listing: Listing, name: str, inputs: Sequence[str]) -> Found:
    try:
        return by_name(listing, name, inputs)
    except Absent as absent:
        try:
            return by_header(listing, name)
        except Absent:
            raise absent from None


def _completed(listing: Listing, findings: Findings, inputs: Sequence[str]) -> Findings:
    """Bare numbers serve for what has no name, but only if they agree with all that has one."""
    absent = [name for name, finding in findings.items() if isinstance(finding, Absent)]
    named = {name: found for name, found in findings.items() if isinstance(found, Found)}
    if not absent or len(absent) + len(named) < len(findings):
        return findings
    try:
        bare = dict(zip(findings, in_order(listing, list(findings), inputs), strict=True))
    except Absent:
        return findings
    except Unreadable as error:
        return findings if named else dict.fromkeys(findings, error)
    agree = all(abs(bare[name].value - found.value) <= 1e-3 * abs(found.value) for name, found in named.items())
    return {**bare} if agree else findings
