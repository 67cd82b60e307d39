"""A DJ's beat grid: stretches of one tempo, each counted from a marker."""

from collections.abc import Iterator
from itertools import groupby
from math import floor, inf
from typing import NamedTuple

import numpy as np

from mcpsearch.alignment import grid as grids
from mcpsearch.meter import Meter
from mcpsearch.result import Analysis

_TOLERANCE = 0.01  # seconds by which a line may miss its beat
_STEADY_TOLERANCE = 0.05  # one tempo for the whole track is worth more than following the playing


class Marker(NamedTuple):
    """Its tempo and position count the signature's lower note, so that 7/8 has seven lines."""

    time: float
    tempo: float
    meter: Meter
    position: int  # 1 is the downbeat


class _Line(NamedTuple):
    time: float
    meter: Meter
    position: int


def markers(analysis: Analysis) -> list[Marker]:
    """Empty where there are no bars."""
    grid = grids.from_analysis(analysis)
    if grid is None:
        return []
    lines = _lines(grid)
    if len(lines) < 2:
        return []
    has_one_meter = len({line.meter for line in lines}) == 1
    tempo = analysis.tempo if analysis.steady and has_one_meter else None
    only = _one_tempo(lines, tempo) if tempo else None
    return [only] if only else list(_following(lines))


def _lines(grid: grids.Grid) -> list[_Line]:
    """From the first beat to the last."""
    opening = grid.bars[0][1]
    before = int(np.ceil(-grid.quarters[0] / opening.quarters))
    bars = [*((-n * opening.quarters, opening) for n in range(before, 0, -1)), *grid.bars]
    places = [
        (quarters, meter, unit + 1)
        for start, meter in bars
        for unit in range(meter.numerator)
        if grid.quarters[0] - 1e-6 < (quarters := start + 4 * unit / meter.denominator)
        if quarters < grid.quarters[-1] + 1e-6
    ]
    times = np.round(grid.seconds_at(np.array([place[0] for place in places])), 3).tolist()
    lines = (_Line(time, *place[1:]) for time, place in zip(times, places, strict=True))
    return [next(same) for _, same in groupby(lines, key=lambda line: line.time)]


def _one_tempo(lines: list[_Line], beat_tempo: float) -> Marker | None:
    """None if the lines stray from it, as after a beat too many. A fade-out may."""
    times = np.array([line.time for line in lines])
    lines_a_beat = max(round(2 * 60 / float(np.median(np.diff(times))) / beat_tempo), 1) / 2
    tempo = beat_tempo * lines_a_beat
    starts = times - np.arange(len(lines)) * 60 / tempo
    start = float(np.median(starts))
    if np.quantile(np.abs(starts - start), 0.9) > _STEADY_TOLERANCE:
        return None
    return Marker(round(max(start, 0.0), 3), tempo, *lines[0][1:])


def _following(lines: list[_Line]) -> Iterator[Marker]:
    """A new marker wherever the meter changes, or one tempo would no longer fit."""
    first = 0
    while first < len(lines) - 1:
        last, period = _reach(lines, first)
        # Rounded down, or a stretch would draw one more line just before the next marker.
        yield Marker(lines[first].time, floor(60_000 / period + 1e-6) / 1000, *lines[first][1:])
        first = last


def _reach(lines: list[_Line], first: int) -> tuple[int, float]:
    """The farthest line that one period leads to, passing close to all of those between."""
    shortest, longest = 0.0, inf
    reached = first, 0.0
    for last in range(first + 1, len(lines)):
        count, span = last - first, lines[last].time - lines[first].time
        if shortest <= span / count <= longest:
            reached = last, span / count
        shortest = max(shortest, (span - _TOLERANCE) / count)
        longest = min(longest, (span + _TOLERANCE) / count)
        if shortest > longest or lines[last].meter != lines[first].meter:
            break
    return reached
