"""The preload script of the workers and nannies that we launch."""

import signal
import threading

from . import openssl


def dask_setup(server: object) -> None:
    openssl.guard()
    # Ctrl-C may reach the whole process group, but the client decides when workers end.
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, lambda *_: None)
