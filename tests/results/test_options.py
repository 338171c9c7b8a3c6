"""Options go by name wherever a user reads or writes one."""

import csv
import json

import pandas as pd
import pytest

import solspace_dist as ss
from solspace_dist.methods.task import make_task
from solspace_dist.storage.reuse import read_source
from solspace_dist.study.problem import from_unit

from ..given import solve_given
from ..helpers import output_of
from .kinds import block, sliced

METALS = {"steel": {"E": 210}, "cast iron": {"E": 110}, "1.4301": {"E": 200}, "=<b id=x>": {"E": 1}}
VARIABLES = {
    "metal": {"choices": METALS},
    "t": [0, 1],
    "stiffness": {"formula": "metal.E * t"},
    "grade": {"choices": ["m", "A", "2"]},
    "scheme": {"choices": ["upwind", "linear", "cubic"]},
    "n": {"values": [1, 2, 3]},
}
REQUIREMENTS = {
    "f": {},
    "twice": {"max": 1.9, "formula": "2 * f"},
    "stiff": {"min": 0.1, "max": 150, "formula": "stiffness"},
}
BLOCKS = [
    sliced(
        "metal t",
        (block("metal", values=["steel", "1.4301", "=<b id=x>"]), block("t", interval=[0, 0.5])),
        (block("metal", values=["cast iron"]), block("t", interval=[0.5, 0.9])),
    ),
    block("grade", values=["m", "2"]),
    block("scheme n", combinations=[["upwind", 1], ["upwind", 2], ["cubic", 3]]),
]


def study(variables=VARIABLES, **settings):
    return ss.Problem(lambda x: x[1], variables, REQUIREMENTS, [["metal", "t"], ["scheme", "n"]], settings=settings)


def named_space(folder):
    return solve_given(study(), BLOCKS, 200, out=folder)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    named_space(path := tmp_path_factory.mktemp("options") / "run")
    return path


def test_the_result_names_options(folder):
    result = ss.load(folder)
    assert json.loads((folder / "result.json").read_text())["blocks"][1:] == BLOCKS[1:]
    assert result.space.blocks[1].values == ("m", "2") and result.volume == pytest.approx(1.9 * 2 * 3)
    assert "metal in steel, cast iron, 1.4301, =<b id=x> and t" in result.summary()
    assert "combinations of scheme in upwind, cubic and n in 1, 2, 3" in result.summary()
    assert "were not simulated and cost nothing. In the first, stiff = 0.0" in result.summary()
    labels = [tick.get_text() for tick in result.plot().axes[0].get_xticklabels()]
    assert labels == list(METALS)


def test_samples_hold_places_and_derived_values_and_are_inside(folder):
    space = ss.load(folder).space
    designs = space.sample(500, seed=0)
    assert space.contains(designs).all() and set(designs[:, 0]) == {0, 1, 2, 3}
    assert designs[:, 2] == pytest.approx([(210, 110, 200, 1)[int(m)] * t for m, t in designs[:, :2]])
    design = {"metal": "Cast  iron", "t": 0.7, "grade": "m", "scheme": ["upwind", "linear", "cubic"], "n": 2}
    assert space.contains(design).tolist() == [True, False, False]
    assert not space.contains([0.5, 0.2, 0, 0, 1])
    with pytest.raises(ss.InputError, match="did you mean 'steel'"):
        space.contains(design | {"metal": "stel"})


def test_exports_name_options_and_can_be_checked_and_reused(folder, tmp_path):
    result = ss.load(folder)
    frame = result.to_dataframe()
    assert set(frame["metal"]) == set(METALS) and result.space.contains(frame).all()
    assert (frame["twice"] == 2 * frame["t"]).all() and (frame["stiff"] == frame["stiffness"]).all()
    result.export_blocks(tmp_path / "blocks.csv")
    assert set(pd.read_csv(tmp_path / "blocks.csv")["scheme"].dropna()) == {"upwind", "cubic"}
    result.export_evaluations(table := tmp_path / "all.csv")
    rows = list(csv.DictReader(output_of("check", folder, table).splitlines()))
    assert {row["inside"] for row in rows} == {"true"} and len(rows) == result.evaluations
    assert {row["metal"] for row in rows} == {"steel", "cast iron", "1.4301", "'=<b id=x>"}
    reordered = study(VARIABLES | {"metal": {"choices": dict(sorted(METALS.items()))}})
    for source in (table, folder):
        designs = read_source(source, reordered).designs
        assert sorted((sorted(METALS)[int(m)], t, s) for m, t, s in designs[:, :3]) == sorted(
            frame[["metal", "t", "stiffness"]].itertuples(index=False, name=None)
        )


def test_rows_of_an_option_that_changed_or_of_another_formula_are_not_reused(folder):
    metals = {"steel": {"E": 210}, "cast iron": {"E": 120}}
    source = read_source(folder, study(VARIABLES | {"metal": {"choices": metals}}))
    assert set(source.designs[:, 0]) == {0} and "have an option of metal that the study lacks" in str(source.skipped)
    with pytest.raises(ss.InputError, match="have another value of stiffness"):
        read_source(folder, study(VARIABLES | {"stiffness": {"formula": "2 * metal.E * t"}}))
    with pytest.raises(ss.InputError, match="has grade as a choice"):
        read_source(folder, study(VARIABLES | {"grade": [0, 2]}))


def test_check_reads_names_and_never_takes_a_number_for_a_place(folder, tmp_path):
    (table := tmp_path / "mine.csv").write_text("metal;t\n1.4301;0,25\nSTEEL;0,75\nstel;0,1\n0;0,1\n")
    rows = list(csv.DictReader(output_of("check", folder, table).splitlines()))
    assert [row["inside"] for row in rows] == ["true", "false", "unknown", "unknown"]
    assert (rows[1]["metal"], rows[1]["metal_excess"], rows[1]["t_excess"]) == ("steel", "0", "0.25")
    assert "unknown option 'stel'; did you mean 'steel'" in rows[2]["unreadable"]
    table.write_text("grade\nA\nm\n2\n")  # the first row could be one of units
    rows = list(csv.DictReader(output_of("check", folder, table).splitlines()))
    assert [row["grade_excess"] for row in rows] == ["not allowed", "0", "0"]


@pytest.mark.parametrize(
    "start",
    [
        {"metal": "cast iron", "t": 0.5, "grade": "2", "scheme": 2, "n": 1},
        [1, 0.5, 2, 2, 1],
        [1, 0.5, 55, 2, "cubic", 1],
    ],
)
def test_starts_and_wishes_take_names_and_places(start):
    problem = study(start=start, contains=start)
    task = make_task(problem, problem.settings)
    assert from_unit(problem, task.start).tolist() == [1, 0.5, 55, 2, 2, 1]
    assert "metal = cast iron, t = 0.5, grade = 2, scheme = cubic" in task.domain.wishes[0].label


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"contains": {"grade": "B"}}, "contains: 'grade': unknown option 'B'"),
        ({"contains": {"grade": 7}}, "name of an option in quotes"),
        ({"contains": {"stiffness": 7}}, "derived"),
        ({"fixed": block("grade", interval=["m", "2"])}, "no order"),
        ({"method": "box"}, "cannot work with `choices`"),
    ],
)
def test_a_bad_wish_is_refused(settings, words):
    with pytest.raises(ss.InputError, match=words):
        ss.solve(study(**settings), workers=0)
