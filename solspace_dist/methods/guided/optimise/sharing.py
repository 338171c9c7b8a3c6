"""One step of the exchange method: share out the margins of the worst designs among the blocks.

Around a worst design w, the excess g is taken to add up over the blocks, and to be linear in the shifts s:

    maximise   gains . s
    such that  g(w) + the sum over the blocks of the largest rise(w, p) + slopes(w, p) . s of its points p  <=  0

That is a linear programme. It is only a model of one step, so a rough solution will do. Projected gradient ascent with
an exponential penalty gives one in a time that is linear in the number of points, where the simplex method's is not.
"""

import math
from typing import NamedTuple

import numpy as np

from ....arrays import Floats, Ints
from ....compiled import compiled


class Rows(NamedTuple):
    """A row for each pair of a worst design and a point. The rows of one design in one block form a group."""

    rises: Floats
    movers: Ints  # by row: the handles that change its rise
    slopes: Floats  # by row and mover
    starts: Ints  # the first row of each group, and the number of rows
    designs: Ints  # by group


@compiled
def _peaks(rows: Rows, shifts: Floats, values: Floats, peaks: Floats) -> None:
    for group in range(len(peaks)):
        peak = -np.inf
        for row in range(rows.starts[group], rows.starts[group + 1]):
            value = rows.rises[row]
            for k in range(rows.movers.shape[1]):
                value += rows.slopes[row, k] * shifts[rows.movers[row, k]]
            values[row] = value
            peak = max(peak, value)
        peaks[group] = peak


@compiled
def best_shifts(
    rows: Rows, excess: Floats, reaches: Floats, gains: Floats, limits: Floats, price: float, iterations: int
) -> Floats:
    """The shifts, by Adam (Kingma and Ba 2015) with a falling rate and an ever harder penalty.

    `excess` is that of each design before the step, and `reaches` say by how much one step can change each group's
    peak. No design's excess costs more than `price` a unit, so one that no step can mend does not ruin the space.
    """
    units = np.maximum(limits[1], -limits[0])
    whole_gain = (np.abs(gains) * units).sum() + 1e-300
    least_pull = 0.05 * whole_gain / len(gains)  # or a handle that changes nothing would wander
    design_reaches = np.full(len(excess), 1e-300)
    for group in range(len(reaches)):
        design_reaches[rows.designs[group]] += reaches[group]

    shifts = np.zeros(len(gains))
    mean = np.zeros(len(gains))
    square = np.zeros(len(gains))
    values = np.empty(len(rows.rises))
    peaks = np.empty(len(reaches))
    for iteration in range(iterations):
        cooling = 0.04 ** (iteration / (iterations - 1))
        _peaks(rows, shifts, values, peaks)
        sums = excess.copy()
        for group in range(len(peaks)):
            sums[rows.designs[group]] += peaks[group]
        scaled = np.minimum(sums / (0.5 * cooling * design_reaches), 50)
        multipliers = np.minimum(whole_gain / design_reaches / 2 * np.exp(scaled), price)

        pull = gains.copy()
        for group in range(len(peaks)):
            if scaled[rows.designs[group]] < -8:
                continue
            # The points near the peak share the pressure, as in a soft maximum.
            softness = 0.5 * cooling * reaches[group] + 1e-300
            total = 0.0
            for row in range(rows.starts[group], rows.starts[group + 1]):
                depth = (peaks[group] - values[row]) / softness
                values[row] = math.exp(-depth) if depth < 8 else 0.0
                total += values[row]
            pressure = multipliers[rows.designs[group]] / total
            for row in range(rows.starts[group], rows.starts[group + 1]):
                if values[row]:
                    for k in range(rows.movers.shape[1]):
                        pull[rows.movers[row, k]] -= pressure * values[row] * rows.slopes[row, k]

        for k in range(len(shifts)):
            mean[k] = 0.6 * mean[k] + 0.4 * pull[k] * units[k]
            square[k] = 0.9 * square[k] + 0.1 * (pull[k] * units[k]) ** 2
            scatter = math.sqrt(square[k] / (1 - 0.9 ** (iteration + 1))) + least_pull
            step = 0.3 * cooling * units[k] * mean[k] / scatter
            shifts[k] = min(max(shifts[k] + step, limits[0, k]), limits[1, k])
    return shifts
