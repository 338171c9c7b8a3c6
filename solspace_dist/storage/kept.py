"""The blocks that a run keeps: read from the earlier run's result, and noted in the new run's run.json."""

from pathlib import Path
from typing import Any

from ..errors import InputError
from ..spaces.issued import still_issued
from ..spaces.written import stored_block
from ..study.problem import Problem, from_description
from ..study.settings import Settings
from .files import interpreting, read_json
from .folder import RunFolder

KEPT = "kept_blocks"  # the key in run.json


def kept_blocks(problem: Problem, settings: Settings, out: RunFolder) -> list[dict[str, Any]]:
    """A folder that has begun has its own copy, so the earlier run may move or go on."""
    if not settings.keep:
        return []
    if out.exists():
        return list(out.manifest().get(KEPT, ()))
    path = Path(settings.keep).expanduser()
    earlier = RunFolder(path.parent if path.name == "result.json" else path)
    if not earlier.exists():
        raise InputError(f"keep: {path} is not a run folder")
    if not earlier.result_path.is_file():
        first = earlier.runs()[0]
        if first is not earlier:
            raise InputError(f"keep: {path} holds several runs; name the one that was issued, such as {first.path}")
        raise InputError(f"keep: the run in {path} has not finished, so it has issued no blocks")
    with interpreting(earlier.result_path):
        result = read_json(earlier.result_path)
        variables = from_description(result).variables
        blocks = [stored_block(block, variables) for block in result["blocks"]]
    return still_issued(blocks, problem)
