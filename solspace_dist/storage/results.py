"""result.json."""

import sys
from contextlib import suppress
from dataclasses import asdict
from os import PathLike
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..methods.certificate import Certificate
from ..problem import describe, from_description
from ..result import Result
from ..solution import Block, SolutionSpace
from .files import interpreting, read_json, write_json
from .folder import RunFolder


def save(result: Result) -> None:
    data = {
        "method": result.method,
        "seed": result.seed,
        **describe(result._problem),
        "blocks": [block.to_dict() for block in result.space.blocks],
        "volume": min(result.volume, sys.float_info.max),  # strict JSON has no infinity
        "normalized_volume": result.normalized_volume,
        "evaluations": result.evaluations,
        "failures": dict(result.failures),
        "certificate": asdict(result.certificate),
        "purity_asked": result._purity,
        "certified": result.certified,
        "pairing": [{"variables": [a, b], "gain": gain} for a, b, gain in result._pairing],
    }
    path = result._folder.result_path
    with suppress(InputError):  # later tests of the same space stay with it
        if (earlier := read_json(path)).get("blocks") == data["blocks"]:
            data = earlier | data
    write_json(path, data)


def load(folder: str | PathLike[str]) -> Result:
    """The result of the finished run in `folder`."""
    path = Path(folder).expanduser()
    run = RunFolder(path.parent if path.name == "result.json" else path)
    if not run.result_path.is_file():
        if (first := run.runs()[0]) is not run:
            raise InputError(f"{path} holds several runs; name one of them, such as {first.path}")
        raise InputError(f"the run in {path} has not finished; continue it with `solspace resume`")
    data = read_json(run.result_path)
    with interpreting(run.result_path):
        problem = from_description(data)
        blocks = tuple(
            Block(tuple(block["variables"]), None, (block["interval"][0], block["interval"][1]))
            if "interval" in block
            else Block(tuple(block["variables"]), np.array(block["vertices"], dtype=float).reshape(-1, 2))
            for block in data["blocks"]
        )
        return Result(
            data["method"],
            data["seed"],
            SolutionSpace(tuple(problem.variables), blocks),
            Certificate(**data["certificate"]),
            data["evaluations"],
            data["failures"],
            data["purity_asked"],
            tuple((pair["variables"][0], pair["variables"][1], pair["gain"]) for pair in data["pairing"]),
            problem,
            run,
        )
