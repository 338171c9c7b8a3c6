"""result.json, and the files that are made from it."""

import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..methods.audit import Difference
from ..methods.certify.bounds import Certificate, no_certificate
from ..methods.evidence import Evidence
from ..spaces.late import LateRule, late_of
from ..spaces.space import SolutionSpace
from ..spaces.written import stored_block
from ..storage.files import FORMAT, interpreting, read_json, write_json
from ..storage.folder import CHANGED, LATER_TESTS, RunFolder
from ..storage.migration import upgraded_result
from ..study.problem import describe, from_description
from .alternatives import Alternative
from .answer import Answer, Excluded, Reuse
from .everywhere import EdgeEvidence
from .findings import Findings, LaterTest, counterexamples
from .unfinished import present_answer
from .verdict import judged

_SET_ASIDE = "set_aside"  # the run's own certificates, while the objective is another
_SHOWN_BY_DERIVED_FILES = ("blocks", "teams", "late", "certificate", "certified", "uncertified_because")


def read_answer(folder: str | PathLike[str]) -> Answer:
    """The answer in `folder` with its present verdict. A run that has none yet gives its present space."""
    path = Path(folder).expanduser()
    run = RunFolder(path.parent if path.name == "result.json" else path)
    if not run.result_path.is_file():
        first = run.runs()[0]
        if first is not run:
            raise InputError(f"{path} holds several runs; name one of them, such as {first.path}")
        return judged(present_answer(run))
    try:
        stored = _answer_in(_result_in(run), run)
    except InputError as error:
        if run.exists():
            error.add_note(f"If it is damaged, `solspace resume {run.path}` writes it anew from the journal.")
        raise
    return judged(stored)


def write_answer(answer: Answer) -> Answer:
    """Judge the answer and store it. Returns it with its verdict."""
    answer = judged(answer)
    _replace_result(answer.folder, _as_json(answer))
    return answer


def restate(run: RunFolder) -> None:
    """Bring a stored verdict up to date with the evidence. Call it as the folder's writer."""
    data = _readable_result(run)
    if data:
        answer = judged(_answer_in(data, run))
        _replace_result(run, data | _verdict_as_json(answer))


def note_objective(run: RunFolder, changed: str | None) -> None:
    """Set the run's certificates aside while the objective is the `changed` one. None brings them back."""
    data = _readable_result(run)
    if not data or data.get(CHANGED) == changed:
        return
    data.pop(CHANGED, None)
    data |= data.pop(_SET_ASIDE, {})
    if changed:
        nothing = no_certificate(data["certificate"]["confidence"])
        untested: dict[str, Any] = {"certificate": nothing.to_json(), "edge_risk": None}
        if data["promise"] == "everywhere":
            untested |= EdgeEvidence(nothing).to_json()
        data[_SET_ASIDE] = {key: data.get(key) for key in untested}
        data |= untested | {CHANGED: changed}
    _replace_result(run, data | _verdict_as_json(judged(_answer_in(data, run))))


def refuting_designs(run: RunFolder) -> Evidence | None:
    """Return the bad designs of later tests, if those have ended the certificate of the run's result."""
    data = _readable_result(run)
    if not data:
        return None
    answer = judged(_answer_in(data, run))
    return counterexamples(answer.problem, answer.space, run) if answer.is_refuted else None


def remove_result(run: RunFolder) -> None:
    run.remove_derived_files()
    run.result_path.unlink(missing_ok=True)


def _result_in(run: RunFolder) -> dict[str, Any]:
    return upgraded_result(read_json(run.result_path))


def _readable_result(run: RunFolder) -> dict[str, Any]:
    """Empty if there is none, or a damaged one, which the run writes anew."""
    with suppress(InputError):
        data = _result_in(run)
        _answer_in(data, run)
        return data
    return {}


def _replace_result(run: RunFolder, data: dict[str, Any]) -> None:
    """The files of another space or verdict go first, so that no kill can leave them beside the new result."""
    earlier = _readable_result(run)
    data = data | {"format": FORMAT}
    if any(earlier.get(key) != data.get(key) for key in _SHOWN_BY_DERIVED_FILES):
        run.remove_derived_files()
    if data != earlier:
        write_json(run.result_path, data)


def _as_json(answer: Answer) -> dict[str, Any]:
    data = {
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
        "promise": answer.promise,
        "edge_risk": answer.edge_risk,
        "warnings": list(answer.warnings),
        "pairing": [{"variables": [a, b], "gain": gain} for a, b, gain in answer.pairing],
        "alternatives": [alternative.to_json() for alternative in answer.alternatives],
    }
    if answer.space.late_rule:
        data["late"] = answer.space.late_rule.to_json()
    if answer.excluded:
        data["excluded"] = vars(answer.excluded)
    if answer.budget_for_tests:
        data["budget_for_tests"] = answer.budget_for_tests
    if answer.is_preview:
        data["preview"] = True
    if answer.left_its_start:
        data["start_outside"] = True
    return data | _reuse_as_json(answer.reuse) | _verdict_as_json(answer)


def _verdict_as_json(answer: Answer) -> dict[str, Any]:
    """All keys that later evidence can change."""
    data: dict[str, Any] = {"certified": answer.certified, "uncertified_because": list(answer.uncertified_because)}
    for on_edges, key in LATER_TESTS.items():
        tests = [test for test in answer.findings.tests if test.on_edges == on_edges and test.is_finished]
        data[key] = [test.certificate.to_json() for test in tests]
    if answer.everywhere:
        bad_later = answer.findings.bad_in_tests if answer.allows_no_bad_design else 0
        data |= replace(answer.everywhere, bad_later=bad_later).to_json()
    return data


def _answer_in(data: Mapping[str, Any], run: RunFolder) -> Answer:
    with interpreting(run.result_path):
        problem = from_description(data)
        blocks = [stored_block(block, problem.variables) for block in data["blocks"]]
        rule = LateRule.from_json(data["late"], problem.variables) if late_of(problem.variables) else None
        tests = [
            LaterTest(Certificate(**certificate), on_edges)
            for on_edges, key in LATER_TESTS.items()
            for certificate in data[key]
        ]
        return Answer(
            method=data["method"],
            seed=data["seed"],
            space=SolutionSpace(problem.variables, blocks, rule, problem.requirements),
            certificate=Certificate(**data["certificate"]),
            evaluations=data["evaluations"],
            failures=data["failures"],
            purity_asked=data["purity_asked"],
            pairing=tuple((pair["variables"][0], pair["variables"][1], pair["gain"]) for pair in data["pairing"]),
            problem=problem,
            folder=run,
            reuse=_reuse_in(data),
            alternatives=tuple(map(Alternative.from_json, data.get("alternatives", ()))),
            is_preview=data.get("preview", False),
            left_its_start=data.get("start_outside", False),
            warnings=tuple(map(str, data["warnings"])),
            excluded=Excluded(**data["excluded"]) if "excluded" in data else None,
            edge_risk=None if data["edge_risk"] is None else float(data["edge_risk"]),
            promise=data["promise"],
            everywhere=EdgeEvidence.from_json(data) if "everywhere" in data else None,
            budget_for_tests=data.get("budget_for_tests"),
            changed_objective=data.get(CHANGED),
            findings=Findings(tuple(tests)),
            uncertified_because=tuple(data["uncertified_because"]),
        )


def _reuse_as_json(sources: Sequence[Reuse]) -> dict[str, Any]:
    reuse = [
        {key: getattr(s, key) for key in ("source", "rows", "skipped", "contradicted", "estimated")} for s in sources
    ]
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
