"""What a text has instead of the outputs that it lacks."""

import re
from collections import Counter
from collections.abc import Mapping
from difflib import get_close_matches

from .found import HINT, Absent, Findings, Found, quoted
from .listing import Listing
from .numbers import row_of
from .wording import PROGRESS

_LABEL = re.compile(r"(?<![\w.-])([^\W\d][\w.-]{0,60}+)[\"']?[ \t]*+[=:][ \t]*+[-+]?\.?\d")
_LINES_SEARCHED = 2000


def with_hints(listing: Listing, findings: Findings) -> Findings:
    absent = {name: str(error) for name, error in findings.items() if isinstance(error, Absent)}
    if not absent:
        return {}
    lines = dict([(k, line[:1000]) for k, line in enumerate(listing.lines) if line.strip()][-_LINES_SEARCHED:])
    if any(map(listing.failed, lines)):
        return {
            name: Absent(why.partition(" (did you")[0] or "the solver reports a failure")
            for name, why in absent.items()
        }
    wanted = {name.lower() for name in findings}
    used = Counter(found.line for found in findings.values() if isinstance(found, Found))
    labels, spare, in_log = dict[str, str](), [], False
    for k, line in lines.items():
        others = {label.lower(): label for label in _LABEL.findall(line) if label.lower() not in wanted}
        labels |= others
        row = row_of(line) or []
        in_log = in_log if row else bool(PROGRESS.match(line.strip("#% \t[")))
        if (others or len(row) > used[k]) and not in_log:
            spare.append(quoted(line))
    if spare:
        instead = f"it has other numbers, such as {' and '.join(spare[-2:])}; {HINT}"
    else:
        instead = f"it ends with {quoted(' / '.join(list(lines.values())[-3:])[-160:])}" if lines else "it is empty"
    return {
        name: Absent("; ".join(filter(None, [why or _near(name, labels), instead]))) for name, why in absent.items()
    }


def _near(name: str, labels: Mapping[str, str]) -> str:
    name = name.lower()
    near = get_close_matches(name, labels, n=1, cutoff=0.8)
    return f"it has no such name (did you mean {labels[near[0]]!r}?)" if near else ""
