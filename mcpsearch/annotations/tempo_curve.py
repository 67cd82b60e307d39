"""The tempo through a piece, counted in the same beat as ``Analysis.tempo``."""

from itertools import groupby

import numpy as np

from mcpsearch.annotations.text import count_beats
from mcpsearch.arrays import FloatArray
from mcpsearch.meter import Meter
from mcpsearch.result import Analysis

_SHORTEST = 1e-3  # seconds


def tempo_curve(analysis: Analysis) -> tuple[FloatArray, FloatArray]:
    """Seconds, and the beats a minute at each.

    Where beats are unequal, a whole bar is counted in short beats, so that the long one does not
    look like a change of tempo. Such a bar is left out if it is incomplete.
    """
    beats, points = analysis.beats, []
    counted = list(enumerate(count_beats(analysis)))[:-1]  # the last beat has no length
    for _, bar in groupby(counted, key=lambda entry: entry[1].bar):
        numbers = [number for number, _ in bar]
        start, end = beats[numbers[0]], beats[numbers[-1] + 1]
        grouping = _unequal_beats(analysis, (start + end) / 2, len(numbers))
        if grouping is None:
            points += [(beats[n], beats[n + 1], 1.0) for n in numbers]
        elif len(grouping) == len(numbers):
            points.append((start, end, sum(grouping) / min(grouping)))
    starts, ends, counts = np.array(points).reshape(-1, 3).T
    return (starts + ends) / 2, 60 * counts / np.maximum(ends - starts, _SHORTEST)


def _unequal_beats(analysis: Analysis, time: float, count: int) -> tuple[int, ...] | None:
    """The lengths of the beats in a bar that has ``count`` of them at ``time``, unless equal."""
    signature = next((s.meter for s in analysis.sections if time < s.end), analysis.meter)
    if signature is None:
        return None
    if signature == analysis.meter:
        return analysis.grouping if len(set(analysis.grouping or ())) > 1 else None
    # Another section has no grouping on record, but its beats can only be twos and threes.
    threes = Meter.parse(signature).numerator - 2 * count
    return (2,) * (count - threes) + (3,) * threes if 0 < threes < count else None
