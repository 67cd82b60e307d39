"""The decoder's inner loop: states, transitions and the search."""

import math

import numpy as np

from mcpsearch.arrays import FloatArray, IntArray
from mcpsearch.methods.compiled import compiled
from mcpsearch.methods.tracker.decoding.patterns import PATTERNS

_SKIP_COST = 15.0  # nats for each second left without beats at either end
_BEAM = 25.0
_LONG = math.log(1.5)


def _states() -> IntArray:
    rows: list[tuple[int, int, int, int]] = []
    for index, pattern in enumerate(PATTERNS):
        first = len(rows)
        for position, length in enumerate(pattern):
            rows.append((index, position, int(length > 1), first + (position + 1) % len(pattern)))
    return np.array(rows)


# One row for each place in each pattern: pattern, position, whether long, the state that follows.
STATES = _states()


@compiled
def best_path(
    time: FloatArray,
    slack: FloatArray,
    origins: IntArray,
    fits: FloatArray,
    emissions: FloatArray,
    patterns: FloatArray,
    states: IntArray,
    prices: FloatArray,
) -> IntArray:
    """Rows of (moment, state), last beat first.

    ``origins[end, slot]`` is where a beat that ends at a moment begins, and ``fits`` scores it as
    short and as long. ``emissions`` scores each moment as a beat and as a downbeat. ``patterns``
    is the running total of each pattern's evidence.
    """
    spread, weight, slope = prices[0], prices[1], prices[2]
    odd_bar, meter_change = prices[3], prices[4]
    moments, width = origins.shape
    count = len(states)
    score = np.empty((moments, width, count))
    came_from = np.empty((moments, width, count), np.int16)  # slot * count + state, or -1
    peak = np.empty((moments, width + 1))  # the best score of each slot, then of them all
    change = np.empty(3)  # the tempo's cost after a longer, a like and a shorter beat
    best, moment, link = -np.inf, -1, -1
    for end in range(moments):
        peak[end, width] = -np.inf
        for slot in range(width):
            start = origins[end, slot]
            if start < 0:
                break
            length = time[end] - time[start]
            here, links = score[end, slot], came_from[end, slot]
            skipped = _SKIP_COST * max(time[start] - time[0] - length, 0.0)
            for s in range(count):
                here[s], links[s] = -skipped, -1
            for earlier in range(width):
                before = origins[start, earlier]
                if before < 0:
                    break
                if peak[start, earlier] < peak[start, width] - _BEAM:
                    continue
                ratio = math.log(length / (time[start] - time[before]))
                if abs(ratio) > 0.8:
                    continue
                blur = slack[before] ** 2 + 4 * slack[start] ** 2 + slack[end] ** 2
                usual = math.sqrt(spread * spread + blur / (length * length))
                for kind in range(3):
                    step = abs(ratio - (kind - 1) * _LONG)
                    change[kind] = weight * math.log(1 + step * step / (4 * usual * usual))
                    change[kind] += slope * max(step - usual, 0.0)
                there = score[start, earlier]
                closing = count - 1  # the best state that ends a bar
                for s in range(count):
                    after, first = states[s, 3], s - states[s, 1]
                    value = there[s] - change[1 + states[after, 2] - states[s, 2]]
                    if value > here[after]:
                        here[after], links[after] = value, earlier * count + s
                    if after != first:  # cut the bar short
                        value = there[s] - odd_bar - change[1 + states[first, 2] - states[s, 2]]
                        if value > here[first]:
                            here[first], links[first] = value, earlier * count + s
                    elif there[s] > there[closing]:
                        closing = s
                for s in range(count):
                    if states[s, 1] == 0:  # change the meter
                        value = there[closing] - meter_change
                        value -= change[1 + states[s, 2] - states[closing, 2]]
                        if value > here[s]:
                            here[s], links[s] = value, earlier * count + closing
            top = 0
            for s in range(count):
                pattern = states[s, 0]
                here[s] += fits[end, slot, states[s, 2]]
                here[s] += patterns[end, pattern] - patterns[start, pattern]
                here[s] += emissions[start, 0 if states[s, 1] else 1]
                if here[s] > here[top]:
                    top = s
            peak[end, slot] = here[top]
            peak[end, width] = max(peak[end, width], here[top])
            value = here[top] + emissions[end, 0 if states[states[top, 3], 1] else 1]
            value -= _SKIP_COST * max(time[-1] - time[end] - length, 0.0)
            if value > best:
                best, moment, link = value, end, slot * count + top

    steps = np.empty((moments + 1, 2), np.int64)
    done = 0
    if link >= 0:
        steps[0, 0], steps[0, 1] = moment, states[link % count, 3]
        done = 1
    while link >= 0:
        slot, s = link // count, link % count
        moment, link = origins[moment, slot], int(came_from[moment, slot, s])
        steps[done, 0], steps[done, 1] = moment, s
        done += 1
    return steps[:done]
