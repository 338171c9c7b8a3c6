"""One try at a certificate, outside any run."""

import math
from collections.abc import Callable

import numpy as np

from solspace_dist.arrays import Flags, Floats
from solspace_dist.methods.guided.climb import Climb, climb_of
from solspace_dist.methods.guided.ladder import Ladder


def climbed(ladder: Ladder, samples: int, is_bad: Callable[[Floats], Flags]) -> Climb:
    asked: list[int] = []
    bad = np.empty(0, bool)
    while (climb := climb_of(ladder, asked, bad)).can_go_on(left := samples - len(asked)):
        wave = climb.next_samples(min(math.ceil(0.3 * samples), left), is_thrifty=True)
        asked, bad = asked + wave, np.append(bad, is_bad(ladder.designs[wave]))
    return climb
