"""result.json."""

import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..methods.audit import Difference
from ..methods.certify.bounds import Certificate, no_certificate
from ..spaces.late import LateRule, late_of
from ..spaces.space import SolutionSpace
from ..spaces.written import stored_block
from ..storage.files import interpreting, read_json, write_json
from ..storage.folder import CHANGED, RunFolder
from ..study.problem import describe, format_of, from_description
from .answer import Answer, Excluded, Reuse
from .everywhere import EdgeEvidence


def write_answer(answer: Answer) -> None:
    data = {
        "format": 3 if answer.everywhere else format_of(answer.problem),
        "method": answer.method,
        "seed": answer.seed,
        **describe(answer.problem),
        "blocks": [block.to_dict() for block in answer.space.blocks],
        "volume": min(answer.volume, sys.float_info.max),  # strict JSON has no infinity
        "log10_volume": answer.space.log10_volume,
        "normalized_volume": answer.normalized_volume,
        "evaluations": answer.evaluations,
        "failures": dict(answer.failures),
        "certificate": answer.certificate.to_json(),
        "purity_asked": answer.purity_asked,
        "certified": answer.certified,
        "promise": "everywhere" if answer.everywhere else "on-average",
        "edge_risk": answer.edge_risk,
        "warnings": list(answer.warnings),
        "pairing": [{"variables": [a, b], "gain": gain} for a, b, gain in answer.pairing],
    }
    data |= {"late": answer.space.late_rule.to_json()} if answer.space.late_rule else {}
    data |= _stored_reuse(answer.reuse)
    data |= answer.everywhere.to_json() if answer.everywhere else {}
    data |= {"excluded": vars(answer.excluded)} if answer.excluded else {}
    data |= {
        key: True for key, holds in (("preview", answer.is_preview), ("start_outside", answer.left_its_start)) if holds
    }
    path = answer.folder.result_path
    with suppress(InputError):  # later tests of the same space stay with it
        earlier = read_json(path)
        if all(earlier.get(key) == data.get(key) for key in ("blocks", "late")) and CHANGED not in earlier:
            data = earlier | data
    write_json(path, data)


def keep_only_certificates_of(changed: str | None, answer: Answer) -> None:
    """Clear result.json of what holds for other objectives than the `changed` one, or the run's if that is None."""
    data = read_json(answer.folder.result_path)
    if data.pop(CHANGED, None) != changed:
        untested = no_certificate(answer.certificate.confidence)
        data |= {"certificate": untested.to_json(), "certified": False, "verifications": [], "edge_risk": None}
        data |= EdgeEvidence(untested).to_json() if answer.everywhere else {}
        data.pop("edge_verifications", None)
        write_json(answer.folder.result_path, data | ({CHANGED: changed} if changed else {}))


def read_answer(folder: str | PathLike[str]) -> Answer:
    """The answer of the finished run in `folder`."""
    path = Path(folder).expanduser()
    run = RunFolder(path.parent if path.name == "result.json" else path)
    if not run.result_path.is_file():
        if (first := run.runs()[0]) is not run:
            raise InputError(f"{path} holds several runs; name one of them, such as {first.path}")
        raise InputError(f"the run in {path} has not finished; continue it with `solspace resume`")
    try:
        return _answer_in(run)
    except InputError as error:
        if run.exists() and " is damaged: " in str(error):
            raise InputError(f"{error}. `solspace resume {run.path}` writes it anew from the journal") from None
        raise


def _answer_in(run: RunFolder) -> Answer:
    data = read_json(run.result_path)
    with interpreting(run.result_path):
        problem = from_description(data)
        blocks = [stored_block(block, problem.variables) for block in data["blocks"]]
        rule = LateRule.from_json(data["late"], problem.variables) if late_of(problem.variables) else None
        return Answer(
            data["method"],
            data["seed"],
            SolutionSpace(problem.variables, blocks, rule),
            Certificate(**data["certificate"]),
            data["evaluations"],
            data["failures"],
            data["purity_asked"],
            tuple((pair["variables"][0], pair["variables"][1], pair["gain"]) for pair in data["pairing"]),
            problem,
            run,
            _reuse_in(data),
            data.get("preview", False),
            data.get("start_outside", False),
            warnings=tuple(map(str, data.get("warnings", ()))),
            excluded=Excluded(**data["excluded"]) if "excluded" in data else None,
            edge_risk=None if data.get("edge_risk") is None else float(data["edge_risk"]),
            everywhere=EdgeEvidence.from_json(data) if data.get("promise") == "everywhere" else None,
        )


def _stored_reuse(sources: Sequence[Reuse]) -> dict[str, Any]:
    """`coarse` stands beside `reuse`, since a reader of format 2 refuses other keys in that."""
    reuse = [{key: getattr(s, key) for key in ("source", "rows", "skipped", "contradicted")} for s in sources]
    coarse = {
        s.source: {"differences": {name: d._asdict() for name, d in s.differences.items()}, "helped": s.helped}
        for s in sources
        if s.contradicted
    }
    return {key: value for key, value in (("reuse", reuse), ("coarse", coarse)) if value}


def _reuse_in(data: Mapping[str, Any]) -> tuple[Reuse, ...]:
    sources = []
    for entry in data.get("reuse", ()):
        coarse = data.get("coarse", {}).get(entry["source"], {})
        differences = {name: Difference(**stored) for name, stored in coarse.get("differences", {}).items()}
        sources.append(Reuse(**entry, differences=differences, helped=coarse.get("helped", False)))
    return tuple(sources)
