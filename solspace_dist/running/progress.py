"""Progress on stderr: a live display on a terminal, plain lines elsewhere."""

import math
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import timedelta

from ..dispatch.evaluator import Evaluator
from .run import Run

_SECONDS_BETWEEN_LINES = (2.0, 60.0)  # at first and at most; a log of a week's run must stay short


class Display:
    """Follows the runs of one call. The threads that run them only register here."""

    def __init__(self) -> None:
        self._evaluator: Evaluator | None = None
        self._runs = 0
        self._active: list[Run] = []
        self._finished = 0
        self._finished_evaluations = 0
        self._inherited = 0  # evaluations that earlier processes made
        self._began = time.monotonic()
        self._changing = threading.Lock()

    def begin(self, runs: int, evaluator: Evaluator) -> None:
        self._runs, self._evaluator, self._began = runs, evaluator, time.monotonic()

    @contextmanager
    def watching(self, run: Run) -> Iterator[None]:
        with self._changing:
            self._inherited += run.evaluations
            self._active.append(run)
        yield
        with self._changing:
            self._active.remove(run)
            self._finished += 1
            self._finished_evaluations += run.evaluations

    def phase(self) -> str:
        active = list(self._active)
        return "" if not active else active[0].plan.phase if self._runs == 1 else "running"

    def line(self) -> str:
        with self._changing:
            active, evaluations = list(self._active), self._finished_evaluations
        if not active or not self._evaluator:
            return ""
        evaluations += sum(run.evaluations for run in active)
        run = active[0]
        parts = [
            run.plan.phase if self._runs == 1 else f"{self._finished} of {self._runs} runs done",
            f"{evaluations:,} evaluations",
        ]
        if run.good_share is not None:
            parts.append(f"{run.good_share:.0%} good")
        if space := run.plan.space:
            whole = math.prod(v.upper - v.lower for v in run.problem.variables.values())
            parts.append(f"volume {space.volume * whole:.4g}")
        if waiting := self._evaluator.waiting_for():
            parts.append(waiting)
        elif evaluations > self._inherited and space:
            unstarted = self._runs - self._finished - len(active)
            left = unstarted * run.expected_evaluations
            left += sum(max(other.expected_evaluations - other.evaluations, 0) for other in active)
            seconds = left * (time.monotonic() - self._began) / (evaluations - self._inherited)
            parts.append(f"about {timedelta(seconds=round(seconds))} left")
        return " | ".join(parts)


@contextmanager
def display(shown: bool) -> Iterator[Display]:
    state = Display()
    with ExitStack() as stack:
        if shown and sys.stderr.isatty():
            _show_live(state, stack)
        elif shown:
            _show_lines(state, stack)
        yield state


def _show_live(state: Display, stack: ExitStack) -> None:
    from rich.console import Console
    from rich.live import Live
    from rich.spinner import Spinner
    from rich.text import Text

    spinner = Spinner("dots")

    def current() -> Spinner:
        spinner.update(text=Text(state.line() or "working"))
        return spinner

    stack.enter_context(
        Live(console=Console(stderr=True), get_renderable=current, transient=True, redirect_stdout=False)
    )


def _show_lines(state: Display, stack: ExitStack) -> None:
    over = threading.Event()

    def report() -> None:
        phase, last, pause = "", 0.0, _SECONDS_BETWEEN_LINES[0]
        while not over.wait(0.1):
            if (state.phase() != phase or time.monotonic() - last > pause) and (line := state.line()):
                print(line, file=sys.stderr, flush=True)
                phase, last = state.phase(), time.monotonic()
                pause = min(1.15 * pause, _SECONDS_BETWEEN_LINES[1])

    thread = threading.Thread(target=report, name="solspace-progress", daemon=True)
    thread.start()
    stack.callback(thread.join)
    stack.callback(over.set)
