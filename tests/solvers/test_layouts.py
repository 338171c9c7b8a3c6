"""The reader gives the true value or refuses, and never gives another number."""

import math
import random

import pytest

from . import layouts
from .reading import OFFER, STOPS, pasted, read_stress

MAKERS = [layouts.table_below_a_title, layouts.column_under_a_header, layouts.value_among_labels, layouts.history]
MAKERS += [layouts.value_beside_a_decoy]


def is_close(outcome, value):
    return bool(outcome.outputs) and math.isclose(outcome.outputs[0], value, rel_tol=1e-6, abs_tol=1e-9)


@pytest.mark.parametrize("make", MAKERS)
def test_no_other_number_is_read(make):
    true = 0
    for seed in range(400):
        text, read, truth, is_plain = make(random.Random(seed))
        outcome = read_stress(text, read)
        seen = f"seed {seed}: {truth} by {read}, but {outcome.outputs} {outcome.reason}\n{text}"
        assert is_close(outcome, truth) or outcome.status == STOPS, seen
        assert not is_plain or is_close(outcome, truth), seen
        true += is_close(outcome, truth)
    assert true > 40  # a reader that always refused would never be wrong


def test_outputs_that_are_mixed_up_and_cut_off_give_a_number_or_a_reason():
    for seed in range(300):
        rng = random.Random(seed)
        samples = [rng.choice(MAKERS)(rng) for _ in range(3)]
        lines = [line[: rng.choice([999, 999, 999, 9])] for each in samples for line in each.text.split("\n")]
        text = "\n".join(line for line in lines if rng.random() < 0.8)
        for sample in samples:
            outcome = read_stress(text, sample.read)
            assert outcome.outputs or "stress" in outcome.reason, f"seed {seed}"


@pytest.mark.parametrize("make", MAKERS)
def test_every_offer_gives_its_number_when_pasted(make):
    hints = 0
    for seed in range(100):
        text, read, _, _ = make(random.Random(seed))
        outcome = read_stress(text, read)
        for hint, value in OFFER.findall(outcome.reason):
            mended = read_stress(text, pasted(hint))
            assert is_close(mended, float(value)), f"seed {seed}: {hint}\n{text}"
            hints += 1
    assert hints > 5
