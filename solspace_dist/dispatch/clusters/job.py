"""A job of dask-jobqueue, through its `job_cls`, whose submission can neither block nor fail unheard."""

import asyncio
import re
import shlex
import uuid
from typing import Any

import psutil
from distributed.deploy.spec import ProcessInterface

from ...system import sweep
from .keys import security_of

_SUBMIT_SECONDS = 120.0

# A site's own messages may come before the id, and a wrong id would cancel another job.
_ID_PATTERNS = {
    "slurm": r"(?s)(?:.*Submitted batch job |.*?)(?P<job_id>\d+(?:(?:;| on cluster )\S+)?)",
    "pbs": r"(?sm)(?:.*^(?=\d+\.\S+\s*\Z)|.*?)(?P<job_id>\d+(?:\.\S+)?)",
    "lsf": r"(?s)(?:.*Job <|.*?)(?P<job_id>\d+)",
    "sge": r"(?s)(?:.*Your job |.*?)(?P<job_id>\d+)",
}


def job_class(backend: str, base: Any) -> type:
    class Job(base):  # type: ignore[misc]
        job_id: str | None
        job_header: str | None
        submit_command: str
        cancel_command: str
        use_stdin: bool
        job_id_regexp = _ID_PATTERNS.get(backend, base.job_id_regexp)
        submitting: set["Job"] = set()  # noqa: RUF012

        def __init__(self, *arguments: Any, security: Any = None, **options: Any) -> None:
            # dask-jobqueue puts paths into the script as they are.
            if security:
                paths = security.get_tls_config_for_role("worker")
                security = security_of({part: shlex.quote(str(path)) for part, path in paths.items()})
            super().__init__(*arguments, security=security, **options)
            if self.job_header and " " in (self.log_directory or ""):
                self.job_header = re.sub(r"(?m)^(#\S+ -[eo] )(.*)", r'\1"\2"', self.job_header)

            self.refusal = ""  # in the queue's words
            self.server: tuple[str, ...] = ()  # the arguments that point the queue's commands to where it went
            self._mark = uuid.uuid4().hex
            if backend == "lsf" and self.use_stdin:  # dask-jobqueue would send the errors of bsub to /dev/null.
                self.use_stdin = False
                self.submit_command = shlex.join(["sh", "-c", f'{self.submit_command} < "$0"'])
            # At a limit on pending jobs, LSF would try again for ever.
            tries = "LSB_NTRIES=1" if backend == "lsf" else ""
            self.submit_command = f"env {sweep.MARK}={self._mark} {tries} {self.submit_command}"

        async def start(self) -> None:
            timer = asyncio.get_running_loop().call_later(_SUBMIT_SECONDS, self.interrupt)
            self.submitting.add(self)
            try:
                await super().start()
            except (RuntimeError, ValueError, OSError) as error:
                words = " ".join(re.sub(r"(?s).*\nstdout:|\nstderr:", " ", str(error)).split())
                self.refusal = f"{words:.500}" or "it does not answer"
                await ProcessInterface.start(self)  # The cluster keeps it until it is replaced.
                return
            finally:
                timer.cancel()
                self.submitting.discard(self)
            if backend == "slurm" and self.job_id:
                self.job_id, *clusters = re.split(";| on cluster ", self.job_id)
                self.server = tuple(f"--clusters={name}" for name in clusters)
                self.cancel_command = f"{self.cancel_command} {shlex.join(self.server)}"

        def interrupt(self) -> None:
            """Kill the command that submits it."""
            sweep.kill(sweep.marked(self._mark, psutil.pids()))

    Job.__name__ = base.__name__  # dask-jobqueue's messages use it.
    return Job
