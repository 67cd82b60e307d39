"""Score MIDI: lay whole bars along the tick grid so that they best fit the evidence."""

import numpy as np

from mcpsearch.arrays import FloatArray, IntArray
from mcpsearch.methods.compiled import compiled


@compiled
def best_bars(
    downbeat: FloatArray,
    evidence: FloatArray,
    lengths: IntArray,
    odd_bar: float,
    meter_change: float,
) -> IntArray:
    """Rows of (first grid position, meter), last bar first; the first bar may start before 0.

    ``downbeat`` is the log-odds of a bar line at each position. ``evidence`` is the running total
    of each meter's evidence, and ``lengths`` its bar in positions. A bar may also last any other
    time up to half as long again, at the cost ``odd_bar``, doubled if it is not whole eighths.
    """
    count, meters = len(downbeat), len(lengths)
    score = np.empty((count, meters))  # with a bar starting here in this meter
    came_from = np.empty((count, meters), np.int64)  # position * meters + meter, or -1
    likely = np.empty(count, np.int64)  # odd bars begin only where a bar line is likely
    known = 0
    best, link = -np.inf, -1
    for place in range(count):
        top = 0
        for m in range(meters):
            start = place - lengths[m]
            if start < 0:
                value, source = evidence[place, m], -1
            else:
                value = score[start, m] + evidence[place, m] - evidence[start, m]
                source = start * meters + m
            recent = known - 1
            while (
                downbeat[place] > -3
                and recent >= 0
                and 2 * (place - likely[recent]) <= 3 * lengths[m]
            ):
                start = likely[recent]
                odd = score[start, m] + evidence[place, m] - evidence[start, m] - odd_bar
                odd -= 0 if (place - start) % 6 == 0 else odd_bar
                if odd > value and place - start >= 6:
                    value, source = odd, start * meters + m
                recent -= 1
            score[place, m], came_from[place, m] = value + downbeat[place], source
            if score[place, m] > score[place, top]:
                top = m
        for m in range(meters):
            if score[place, top] - meter_change > score[place, m]:
                score[place, m] = score[place, top] - meter_change
                came_from[place, m] = came_from[place, top]
            value = score[place, m] + evidence[count, m] - evidence[place, m]
            if place + lengths[m] >= count and value > best:
                best, link = value, place * meters + m
        if downbeat[place] > -3:
            likely[known] = place
            known += 1

    bars = np.empty((count // 3 + 3, 2), np.int64)
    done = 0
    while link >= 0:
        place, m = link // meters, link % meters
        bars[done, 0], bars[done, 1] = place, m
        done += 1
        link = came_from[place, m]
    bars[done, 0], bars[done, 1] = bars[done - 1, 0] - lengths[bars[done - 1, 1]], bars[done - 1, 1]
    return bars[: done + 1]
