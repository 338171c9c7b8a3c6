"""Time spent on some work, which another thread can read while that work goes on."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


class Stopwatch:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._seconds, self._since, self._users = 0.0, 0.0, 0

    @property
    def seconds(self) -> float:
        return self._brought_up_to_date(0)

    @contextmanager
    def running(self) -> Iterator[None]:
        self._brought_up_to_date(1)
        try:
            yield
        finally:
            self._brought_up_to_date(-1)

    def _brought_up_to_date(self, new_users: int) -> float:
        with self._lock:
            now = time.monotonic()
            self._seconds += (now - self._since) * (self._users > 0)
            self._since, self._users = now, self._users + new_users
            return self._seconds
