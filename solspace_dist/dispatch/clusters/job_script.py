"""The options of a batch queue's cluster, for dask-jobqueue."""

import logging
import math
import os
import re
import shlex
import signal
import sys
from contextlib import ExitStack
from pathlib import Path
from types import ModuleType
from typing import Any
from unittest.mock import patch

import dask.config
from dask.utils import parse_bytes
from distributed import Security

from ...errors import InputError
from .config import ClusterFile
from .core import LOOPBACK, PRELOAD, dashboard_options, needing
from .job import job_class
from .keys import as_files, new_keys, security_of

log = logging.getLogger(__name__)

_CLASSES = {"slurm": "SLURM", "pbs": "PBS", "lsf": "LSF", "sge": "SGE", "htcondor": "HTCondor"}
# What we add to or look at. dask-jobqueue would drop the site's value as soon as we pass one.
_FROM_THE_SITE = (
    *("cores", "memory", "python", "scheduler_options", "shared_temp_directory", "log_directory", "resource_spec"),
    *("processes", "worker_extra_args", "job_extra_directives"),
)


def make_cluster(file: ClusterFile, cores: int | None, stack: ExitStack) -> tuple[Any, dict[str, Any]]:
    """With nothing submitted yet, and its scheduler's options. `cores` are those of a design."""
    with needing("cluster"):
        cluster_class = getattr(import_jobqueue(), f"{_CLASSES[file.backend]}Cluster")
    options = _given_options(file)
    for name in {"shared_temp_directory", "log_directory"} & options.keys():
        options[name] = _expanded(name, options[name])
    options.setdefault("silence_logs", False)  # `configure` does that, and leaves the user's handlers alone.
    options.setdefault("python", shlex.quote(sys.executable))
    options["scheduler_options"] = dashboard_options() | options.get("scheduler_options", {})

    # A job has one worker, with a thread for each design that fits. Designs run in its child processes,
    # so `processes` limits the number of those.
    most_slots = options.get("processes", math.inf)
    options["processes"] = 1
    ours = ["--preload", PRELOAD, "--preload-nanny", PRELOAD, "--memory-limit", "0"]
    ours += ["--dashboard-address", LOOPBACK, "--no-dashboard"]
    if isinstance(options.get("cores"), int):
        slots = _slots(options["cores"], cores or 1)
        ours += ["--nthreads", str(min(slots, most_slots))]
    options["worker_extra_args"] = [*ours, *options.get("worker_extra_args", [])]
    if file.backend == "sge":
        options["job_extra_directives"] = [*_sge_directives(options), *options.get("job_extra_directives", [])]

    if file.tls and options.get("security", True) is True:
        shared = Path(options.get("shared_temp_directory") or Path.home())
        options["security"] = security_of(as_files(new_keys(), shared, stack))
    elif isinstance(options.get("security"), dict):
        options["security"] = Security(**options["security"])
    else:
        options.pop("security", None)
    cluster = cluster_class(job_cls=job_class(file.backend, cluster_class.job_cls), **options)
    return cluster, options["scheduler_options"]


def import_jobqueue() -> ModuleType:
    # On import it sets a SIGINT handler that exits with status 0, which also fails off the main thread.
    with patch.object(signal, "signal"):
        import dask_jobqueue
    return dask_jobqueue  # type: ignore[no-any-return]


def _given_options(file: ClusterFile) -> dict[str, Any]:
    """By the cluster file, or else by the site's jobqueue.yaml."""
    section = f"jobqueue.{file.options.get('config_name', file.backend)}"
    site = {name: dask.config.get(f"{section}.{name}", None) for name in _FROM_THE_SITE}
    return {name: value for name, value in site.items() if value} | file.options


def _expanded(option: str, path: str) -> str:
    expanded = os.path.expandvars(Path(path).expanduser())
    if "$" in expanded and option != "log_directory":
        raise InputError(f"{option} is {path!r}, but that variable is not set here")
    return expanded


def _slots(cores_of_a_job: int, cores_of_a_design: int) -> int:
    if cores_of_a_job < cores_of_a_design:
        raise InputError(
            f"a design needs {cores_of_a_design} cores, but the cluster file gives each job {cores_of_a_job}"
        )
    return cores_of_a_job // cores_of_a_design


def _sge_directives(options: dict[str, Any]) -> list[str]:
    given = " ".join([options.get("resource_spec", ""), *options.get("job_extra_directives", [])])
    directives = ["-S /bin/bash"]  # The queue's own shell is often csh.
    if not re.search(r"mem\w*=|h_data=|h_rss=|vf=|virtual_free=", given) and {"memory", "cores"} <= options.keys():
        directives.append(f"-l mem_free={parse_bytes(options['memory']) // options['cores'] >> 20}M")
    if options.get("cores", 1) > 1 and "-pe " not in given:
        log.warning("Grid Engine will reserve one core for each job; add your site's `-pe` to job_extra_directives")
    return directives
