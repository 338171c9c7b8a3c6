"""The far end of `launched`: reads its orders from stdin, and works until stdin closes."""

import asyncio
import json
import logging
import os
import sys
import threading
from typing import Any

import dask.config
from distributed import Nanny

from . import openssl
from .core import CONFIG, LOOPBACK, PRELOAD
from .keys import Keys, security_of


async def _work(address: str, tls: Keys | None, options: dict[str, Any]) -> None:
    defaults: dict[str, Any] = {"nthreads": 1, "memory_limit": 0, "death_timeout": 60, "preload": [PRELOAD]}
    defaults |= {"dashboard_address": LOOPBACK, "silence_logs": logging.ERROR}
    if tls:
        defaults["security"] = security_of(tls)
    count = options.pop("n_workers", 1)
    nannies = await asyncio.gather(*(Nanny(address, **(defaults | options)) for _ in range(count)))
    loop = asyncio.get_running_loop()

    def close_on_hang_up() -> None:
        os.read(sys.stdin.fileno(), 1)  # nothing more is ever sent
        for nanny in nannies:
            asyncio.run_coroutine_threadsafe(nanny.close(), loop)

    threading.Thread(target=close_on_hang_up, daemon=True).start()
    await asyncio.gather(*(nanny.finished() for nanny in nannies))


if __name__ == "__main__":
    dask.config.set(CONFIG)
    openssl.guard()
    asyncio.run(_work(**json.loads(sys.stdin.readline())))
