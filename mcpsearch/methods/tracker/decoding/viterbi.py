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
def _most_gained(totals: FloatArray, start: int, end: int) -> float:
    most = -np.inf
    for column in range(totals.shape[1]):
        most = max(most, totals[end, column] - totals[start, column])
    return most


@compiled
def _step(
    reached: FloatArray,
    via: IntArray,
    states: IntArray,
    odd_bar: float,
    meter_change: float,
    scores: FloatArray,
    links: IntArray,
) -> None:
    """Improve a beat's scores and links by counting on, cutting a bar short or changing meter."""
    count = len(states)
    to_short, to_long = (-np.inf, -1), (-np.inf, -1)  # the best ends of a bar, by what follows
    for s in range(count):
        after, first, is_long = states[s, 3], s - states[s, 1], states[s, 2]
        for target, cost in ((after, 0.0), (first, odd_bar)):
            kind = 1 + states[target, 2] - is_long
            if reached[kind, s] - cost > scores[target]:
                scores[target], links[target] = reached[kind, s] - cost, via[kind, s] * count + s
        if after == first and reached[1 - is_long, s] > to_short[0]:
            to_short = reached[1 - is_long, s], via[1 - is_long, s] * count + s
        if after == first and reached[2 - is_long, s] > to_long[0]:
            to_long = reached[2 - is_long, s], via[2 - is_long, s] * count + s
    for s in range(count):
        value, link = to_long if states[s, 2] else to_short
        if states[s, 1] == 0 and value - meter_change > scores[s]:
            scores[s], links[s] = value - meter_change, link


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
    # Each state's best score over the beats before, less the tempo's cost if that beat is meant to
    # be longer, alike or shorter; and that beat's slot.
    reached, via = np.empty((3, count)), np.zeros((3, count), np.int64)
    best, moment, link = -np.inf, -1, -1
    for end in range(moments):
        peak[end, width] = -np.inf
        for slot in range(width):
            start = origins[end, slot]
            if start < 0:
                break
            length = time[end] - time[start]
            # What the next beat would drop from its beam is not worth working out.
            gain = max(fits[end, slot, 0], fits[end, slot, 1]) + max(
                emissions[start, 0], emissions[start, 1]
            )
            entry = max(peak[start, width], -_SKIP_COST * max(time[start] - time[0] - length, 0.0))
            if entry + gain + _most_gained(patterns, start, end) < peak[end, width] - _BEAM:
                peak[end, slot] = -np.inf
                continue
            here, links = score[end, slot], came_from[end, slot]
            reached[:] = -np.inf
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
                there = score[start, earlier]
                for kind in range(3):
                    step = abs(ratio - (kind - 1) * _LONG)
                    change = weight * math.log(1 + step * step / (4 * usual * usual))
                    change += slope * max(step - usual, 0.0)
                    values, sources = reached[kind], via[kind]
                    for s in range(count):  # with no branch, so that it is vectorised
                        value = there[s] - change
                        sources[s] = earlier if value > values[s] else sources[s]
                        values[s] = max(value, values[s])
            here[:], links[:] = -_SKIP_COST * max(time[start] - time[0] - length, 0.0), -1
            _step(reached, via, states, odd_bar, meter_change, here, links)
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
