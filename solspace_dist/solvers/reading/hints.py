"""What a text has instead of the outputs that it lacks."""

import re
from collections import Counter
from collections.abc import Mapping
from difflib import get_close_matches

from .found import HINT, Absent, Findings, Found, Mend, quoted
from .listing import Listing
from .mentions import pattern_for
from .numbers import row_of
from .wording import PROGRESS, has_words, phrase_in

_LABEL = re.compile(r"(?<![\w.-])([^\W\d][\w.-]{0,60}+)[\"']?[ \t]*+[=:][ \t]*+(?=[-+]?\.?\d)")
_LINES_SEARCHED = 2000
_ANEW: Mend = dict.fromkeys(("after", "pattern", "key", "occurrence", "row", "column", "take", "until", "rows"))


def with_hints(listing: Listing, findings: Findings) -> Findings:
    absent = {name: error for name, error in findings.items() if isinstance(error, Absent)}
    if not absent:
        return {}
    lines = dict([(k, line[:1000]) for k, line in enumerate(listing.lines) if line.strip()][-_LINES_SEARCHED:])
    if any(map(listing.failed, lines)):
        return {
            name: Absent(str(error).partition(" (did you")[0] or "the solver reports a failure")
            for name, error in absent.items()
        }
    wanted = {name.lower() for name in findings}
    used = Counter(found.line for found in findings.values() if isinstance(found, Found))
    labels, spare, in_log, heading = dict[str, tuple[str, Mend]](), list[tuple[str, Mend]](), False, ""
    for k, line in lines.items():
        others = {
            match[1].lower(): (match[1], _ANEW | {"pattern": pattern_for(line[: match.end()])})
            for match in _LABEL.finditer(line)
            if match[1].lower() not in wanted
        }
        labels |= others
        row = row_of(line) or []
        in_log = in_log if row else bool(PROGRESS.match(line.strip("#% \t[")))
        if (others or len(row) > used[k]) and not in_log:
            below = _ANEW | {"after": phrase_in(heading) or None, "column": -1}
            spare.append((quoted(line), [*others.values()][-1][1] if others else below))
        heading = line if has_words(line) and not row else heading
    if spare:
        instead = f"it has other numbers, such as {' and '.join(line for line, _ in spare[-2:])}; {HINT}"
    else:
        instead = f"it ends with {quoted(' / '.join(list(lines.values())[-3:])[-160:])}" if lines else "it is empty"
    hinted = Findings()
    for name, error in absent.items():
        error = error if str(error) else _near(name, labels)
        mends = error.mends or [mend for _, mend in spare[-2:]]
        hinted[name] = Absent("; ".join(filter(None, [str(error), instead])), *mends)
    return hinted


def _near(name: str, labels: Mapping[str, tuple[str, Mend]]) -> Absent:
    name = name.lower()
    near = get_close_matches(name, labels, n=1, cutoff=0.8)
    return (
        Absent(f"it has no such name (did you mean {labels[near[0]][0]!r}?)", labels[near[0]][1]) if near else Absent()
    )
