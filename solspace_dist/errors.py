"""The errors that users see. Each message names its cause."""

import traceback
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from pathlib import Path


class SolspaceError(Exception):
    """The base of every error that this package raises on purpose."""


class InputError(SolspaceError, ValueError):
    """A study, option, file or folder cannot be used as given."""


class RunError(SolspaceError):
    """A run stopped early. Its folder keeps every finished evaluation."""


class NoSolutionSpace(RunError):
    """No good design, or no room around one, was found.

    `conflict` has each requirement whose easing alone would do, with the value that a simulated design reached while
    it met all the others.
    """

    def __init__(self, message: str, conflict: Mapping[str, float] | None = None) -> None:
        super().__init__(message)
        self.conflict = dict(conflict or {})


class NoGoodDesign(NoSolutionSpace):
    """A method's search has ended in vain. The run, which knows the outputs, says why."""


class Conflict(NoSolutionSpace):
    """Two of the user's wishes exclude each other, so a larger budget would not help."""


class LostArray(InputError):
    """A run folder lacks an array that its journal names."""


class NotNow(SolspaceError):
    """An objective raises this when the design is not at fault. The design is then tried again later.

    Examples
    --------
    >>> def simulate(design):
    ...     if not Path("licence.free").exists():
    ...         raise ss.NotNow("no licence")
    ...     return sum(design)
    """


def unknown(kind: str, name: str, valid: Iterable[str]) -> str:
    """Describe an unknown name, with the nearest valid one or else all of them."""
    by_lower = {choice.lower(): choice for choice in valid}
    nearest = get_close_matches(name.lower(), by_lower, n=1)
    if nearest:
        return f"unknown {kind} {name!r}; did you mean {by_lower[nearest[0]]!r}?"
    return f"unknown {kind} {name!r}; choose from {', '.join(by_lower.values())}"


_LONGEST_REASON = 2000


def explain(error: BaseException) -> str:
    """An exception on one line, with the place where it was raised."""
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if "solspace_dist" not in frame.filename]
    own = [frame for frame in frames if "site-packages" not in frame.filename and frame.filename[0] != "<"]
    place = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
    return f"{type(error).__name__}: {error}"[:_LONGEST_REASON] + place
