"""Progress: a live display on a terminal, plain lines elsewhere, and status.json for other shells."""

import logging
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict
from pathlib import Path

from ...errors import RunError
from ...storage.files import write_json
from ...storage.folder import RunFolder
from .standing import Watch

log = logging.getLogger(__name__)

_LOOK_SECONDS = (0.1, 0.5)  # at first and at most
_RUNS_PER_LOOK = 10  # a look costs the more, the more runs are active
_SECONDS_BETWEEN_LINES = (2.0, 60.0)  # at first and at most; a log of a week's run must stay short
_STATUS_SECONDS = 1.0


@contextmanager
def reporting(watch: Watch, folder: RunFolder | None, shown: bool) -> Iterator[None]:
    over = threading.Event()
    with ExitStack() as stack:
        live = shown and sys.stderr.isatty()
        if live:
            _show_live(watch, stack)
        path = None if not folder or folder.is_temporary else folder.status_path
        if path:
            stack.callback(path.unlink, missing_ok=True)
        arguments = (watch, path, over, shown, shown and not live)
        thread = threading.Thread(target=_report, args=arguments, name="solspace-progress", daemon=True)
        thread.start()
        stack.callback(thread.join)
        stack.callback(over.set)
        yield
    watch.advise(at_the_end=True)


def _report(watch: Watch, path: Path | None, over: threading.Event, with_link: bool, with_lines: bool) -> None:
    phase = ""
    printed = 0.0
    stored = 0.0
    pause = _SECONDS_BETWEEN_LINES[0]
    between_looks = _LOOK_SECONDS[0]
    while not over.wait(between_looks * (1 + watch.active / _RUNS_PER_LOOK)):
        between_looks = min(1.03 * between_looks, _LOOK_SECONDS[1])
        now = time.monotonic()
        standing = watch.look()
        if not standing:
            continue
        watch.advise()
        if with_link and standing.dashboard:
            print(f"Dask's dashboard: {standing.dashboard}", file=sys.stderr, flush=True)
            with_link = False
        if with_lines and (standing.phase != phase or now - printed > pause):
            print(standing.line(), file=sys.stderr, flush=True)
            phase = standing.phase
            printed = now
            pause = min(1.15 * pause, _SECONDS_BETWEEN_LINES[1])
        if path and now - stored > _STATUS_SECONDS:
            with suppress(RunError):  # a full disk is for the journal to report
                write_json(path, asdict(standing), lasting=False)
            stored = now


def _show_live(watch: Watch, stack: ExitStack) -> None:
    from rich.console import Console
    from rich.live import Live
    from rich.spinner import Spinner
    from rich.text import Text

    spinner = Spinner("dots")

    def current() -> Spinner:
        spinner.update(text=Text(watch.latest.line() if watch.latest else "working"))
        return spinner

    stack.enter_context(
        Live(console=Console(stderr=True), get_renderable=current, transient=True, redirect_stdout=False)
    )
