"""The scheduler and the job script of a batch queue, through dask-jobqueue."""

import logging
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
from ...solvers.environment import threads
from ..dask_internals import QueueJob, new_job, worker_options
from .config import ClusterFile
from .core import LOOPBACK, PRELOAD, dashboard_options, needing
from .keys import as_files, new_keys, security_of

log = logging.getLogger(__name__)

_CLASSES = {"slurm": "SLURM", "pbs": "PBS", "lsf": "LSF", "sge": "SGE", "htcondor": "HTCondor"}
# What we add to or look at. dask-jobqueue would drop the site's value as soon as we pass one.
_FROM_THE_SITE = (
    *("cores", "memory", "python", "scheduler_options", "shared_temp_directory", "log_directory", "resource_spec"),
    *("worker_extra_args", "job_script_prologue", "job_extra_directives", "extra", "env_extra", "job_extra"),
)
_OLD_NAMES = {"worker_extra_args": "extra", "job_script_prologue": "env_extra", "job_extra_directives": "job_extra"}


def make_cluster(file: ClusterFile, cores: int | None, stack: ExitStack) -> Any:
    """With nothing submitted yet. `cores` are those of a design."""
    with needing("cluster"):
        jobqueue = import_jobqueue()
    options = _site_options(file) | file.options
    for name, old in _OLD_NAMES.items():
        options[name] = options.get(name) or options.pop(old, [])
    for name in {"shared_temp_directory", "log_directory"} & options.keys():
        options[name] = _expanded(name, options[name])
    options.setdefault("silence_logs", False)  # `configure` does that, and leaves the user's handlers alone
    options.setdefault("python", shlex.quote(sys.executable))
    options["scheduler_options"] = dashboard_options() | options.get("scheduler_options", {})
    ours = ["--preload", PRELOAD, "--dashboard-address", LOOPBACK, "--no-dashboard", "--memory-limit", "0"]
    options["worker_extra_args"] = [*ours, *options["worker_extra_args"]]
    exports = {"DASK_DISTRIBUTED__WORKER__DAEMON": "False"}
    if cores or file.backend == "pbs":  # PBS would give each worker all of the job's cores
        exports |= threads(cores or 1)
    exported = " ".join(f"{name}={value}" for name, value in exports.items())
    options["job_script_prologue"] = [f"export {exported}", *options["job_script_prologue"]]
    if isinstance(options.get("cores"), int):
        options["processes"] = _processes(options, cores)
    if file.backend == "sge":
        options["job_extra_directives"] = [*_sge_directives(options), *options["job_extra_directives"]]
    if file.tls and options.get("security", True) is True:
        shared = Path(options.get("shared_temp_directory") or Path.home())
        options["security"] = security_of(as_files(new_keys(), shared, stack))
    elif isinstance(options.get("security"), dict):
        options["security"] = Security(**options["security"])
    else:
        options.pop("security", None)
    return getattr(jobqueue, f"{_CLASSES[file.backend]}Cluster")(**options)


def make_job(cluster: Any, name: str) -> QueueJob:
    """dask-jobqueue puts paths into the script as they are, so those that need quotes get them here."""
    options = worker_options(cluster)
    if security := options["security"]:
        paths = security.get_tls_config_for_role("worker")
        options["security"] = security_of({part: shlex.quote(str(path)) for part, path in paths.items()})
    job = new_job(cluster, name, options)
    if job.job_header and " " in (job.log_directory or ""):
        job.job_header = re.sub(r"(?m)^(#\S+ -[eo] )(.*)", r'\1"\2"', job.job_header)
    return job


def import_jobqueue() -> ModuleType:
    # On import it sets a SIGINT handler that exits with status 0, which also fails off the main thread.
    with patch.object(signal, "signal"):
        import dask_jobqueue
    return dask_jobqueue  # type: ignore[no-any-return]


def _site_options(file: ClusterFile) -> dict[str, Any]:
    section = f"jobqueue.{file.options.get('config_name', file.backend)}"
    return {name: value for name in _FROM_THE_SITE if (value := dask.config.get(f"{section}.{name}", None))}


def _expanded(option: str, path: str) -> str:
    if "$" in (expanded := os.path.expandvars(Path(path).expanduser())) and option != "log_directory":
        raise InputError(f"{option} is {path!r}, but that variable is not set here")
    return expanded


def _processes(options: dict[str, Any], cores: int | None) -> int:
    """One for each design by default, since objectives need not be thread-safe."""
    if not (most := options["cores"] // (cores or 1)):
        raise InputError(f"a design needs {cores or 1} cores, but the cluster file gives each job {options['cores']}")
    return int(min(options.get("processes", most), most))


def _sge_directives(options: dict[str, Any]) -> list[str]:
    given = " ".join([options.get("resource_spec", ""), *options["job_extra_directives"]])
    directives = ["-S /bin/bash"]  # the queue's own shell is often csh
    if not re.search(r"mem\w*=|h_data=|h_rss=|vf=|virtual_free=", given) and {"memory", "cores"} <= options.keys():
        directives.append(f"-l mem_free={parse_bytes(options['memory']) // options['cores'] >> 20}M")
    if options.get("cores", 1) > 1 and "-pe " not in given:
        log.warning("Grid Engine will reserve one core for each job; add your site's `-pe` to job_extra_directives")
    return directives
