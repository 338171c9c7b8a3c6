"""What became of one evaluation."""

from collections.abc import Mapping
from typing import NamedTuple

from ..arrays import Floats
from ..study.extremes import Extremes

OK = "ok"
LOST = "lost"  # ended from outside, which says nothing about the design; never journalled
BUSY = "busy"  # "not now", as for want of a licence: to be tried again; never journalled
MISSHAPEN = "misshapen"  # the objective does not fit the study; stops the run, never journalled
VOID = "void"  # withdraws an earlier failure in the journal

FAILURES = {
    "exception": "raised an exception",
    "non-finite": "gave NaN or infinity",
    "incomplete": "gave a curve that does not span its corridor",
    "crash": "crashed",
    "exit": "exited with an error status",
    "timeout": "ran out of time",
    "unreadable": "left no readable output",
    "reported": "reported a failure",
}


class Doubt(NamedTuple):
    """Something that the user should know of a solver. It is logged."""

    topic: str  # the same for every design that raises this doubt; each is logged once
    text: str  # a sentence that says what was seen, and what to do


class Outcome(NamedTuple):
    status: str
    outputs: tuple[float, ...] | None = None  # in the order of the requirements
    reason: str = ""
    duration: float = 0.0
    worker: str = ""
    sources: tuple[str, ...] = ()  # where a command's outputs were read; never journalled
    # An array has NaN among the outputs. One that has a number there is the column that `take` made that of.
    arrays: Mapping[str, Floats] = {}
    extremes: Mapping[str, Extremes] = {}  # of arrays, and of formulas beside them, once it has been judged
    host: str = ""
    doubts: tuple[Doubt, ...] = ()
    steps: tuple[tuple[str, float, str], ...] = ()  # of a command: each line, its seconds and its end; never journalled
    rewritten: tuple[str, ...] = ()  # the copied files that a command wrote to; never journalled
    blames_study: bool = False  # the failure points to the study, and not to the design; never journalled
    began: float = 0.0  # on its Dask worker's monotonic clock; never journalled
