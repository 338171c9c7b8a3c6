"""Commands in processes of their own, forked from one that has paid for the imports: about 3 s less for each."""

import multiprocessing
import os
import sys
import tempfile
from pathlib import Path
from subprocess import CompletedProcess

_FORKS = multiprocessing.get_context("forkserver")
_HEAVY = ["running.entry.resume", "results.page.writing", "results.result", "methods.guided.method"]
_FORKS.set_forkserver_preload(
    ["pytest", "pandas", "matplotlib.backends.backend_agg", "numba.core.registry", "numba.np.arraymath"]
    + [f"solspace_dist.{name}" for name in _HEAVY]
)


def run(arguments, cwd=None):
    with tempfile.TemporaryDirectory() as name:
        outputs = [Path(name, stream) for stream in ("stdout", "stderr")]
        process = _FORKS.Process(target=_command, args=(arguments, cwd or Path.cwd(), dict(os.environ), outputs))
        process.start()
        try:
            process.join()
        finally:
            process.kill()
        return CompletedProcess(arguments, process.exitcode, *(path.read_text() for path in outputs))


def _command(arguments, cwd, environment, outputs):
    from solspace_dist.cli import main

    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environment)
    for descriptor, path in enumerate(outputs, start=1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT), descriptor)
    sys.argv = ["solspace", *arguments]
    main()
