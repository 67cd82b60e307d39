"""Snap notes to the grid, choosing straight or triplet values beat by beat."""

from bisect import bisect_right
from collections import defaultdict, deque

import numpy as np

from mcpsearch.alignment.grid import Grid
from mcpsearch.media.midi import smf
from mcpsearch.media.midi.smf import Event

# Steps in quarter notes, and how unusual each is.
_STEPS = {1 / 2: 0.0, 1 / 4: 0.5, 1 / 3: 1.0, 1 / 6: 3.0, 1 / 8: 4.0}
_FINEST = 1 / 16  # for a beat too short for any other
_SLOPPINESS = 0.025  # seconds by which a player typically misses
_CONTROLLER, _BANK_SELECTS = 0xB0, (0, 32)


def quantize(events: list[Event], grid: Grid, division: int) -> list[Event]:
    """One track with its notes snapped. Each stays at least a step long."""
    ticks = [event[0] for event in events]
    ranks = [1] * len(events)
    notes = _pair(events)
    if not notes:
        return events
    edges = _beat_edges(grid, division, max(ticks[on] for on, _ in notes))
    by_beat = defaultdict(list)
    for on, _ in notes:
        by_beat[events[on][1], bisect_right(edges, ticks[on]) - 1].append(ticks[on])
    steps = {
        key: _choose_step(onsets, edges[key[1]], edges[key[1] + 1], grid, division)
        for key, onsets in by_beat.items()
    }

    def snap(tick: int, status: int) -> tuple[int, int]:
        beat = bisect_right(edges, tick) - 1
        step = steps.get((status, beat), division // 4)
        return edges[beat] + round((tick - edges[beat]) / step) * step, step

    previous: dict[tuple[int, int], tuple[int, int | None]] = {}
    for on, off in notes:
        _, status, data = events[on]
        start, step = snap(ticks[on], status)
        if (status, data[0]) in previous:  # two strikes of one key can neither merge nor overlap
            earlier_on, earlier_off = previous[status, data[0]]
            start = max(start, ticks[earlier_on] + min(step, division // 8))
            if earlier_off is not None:
                ticks[earlier_off] = min(ticks[earlier_off], start)
        ticks[on], ranks[on] = start, 2
        if off is not None:
            end = snap(ticks[off], status)[0]
            ticks[off], ranks[off] = end if end > start else start + step, 0
        previous[status, data[0]] = on, off
    _keep_programs_ahead(events, ticks, ranks)
    order = sorted(range(len(events)), key=lambda index: (ticks[index], ranks[index]))
    return [(ticks[index], *events[index][1:]) for index in order]


def _pair(events: list[Event]) -> list[tuple[int, int | None]]:
    """The numbers of each note's two events, first in, first out."""
    offs: dict[int, int | None] = {}
    sounding: dict[tuple[int, int], deque[int]] = defaultdict(deque)
    for index, (_, status, data) in enumerate(events):
        if status & 0xF0 == smf.NOTE_ON and data[1]:
            sounding[status & 15, data[0]].append(index)
            offs[index] = None
        elif status & 0xF0 <= smf.NOTE_ON and sounding[status & 15, data[0]]:
            offs[sounding[status & 15, data[0]].popleft()] = index
    return list(offs.items())


def _beat_edges(grid: Grid, division: int, last_tick: int) -> list[int]:
    """Beats of at least a quarter note where the bar allows, so that triplets fit in them."""
    edges = []
    for start, meter in grid.bars:
        offsets = np.cumsum((0, *meter.beat_lengths[:-1])) * 4 / meter.denominator
        if max(meter.beat_lengths) * 4 < meter.denominator:
            offsets = offsets[:1]
        edges += np.rint((start + offsets) * division).astype(int).tolist()
    end = round((grid.bars[-1][0] + grid.bars[-1][1].quarters) * division)
    return [*edges, end, *([last_tick + division] if last_tick >= end else [])]


def _choose_step(onsets: list[int], start: int, end: int, grid: Grid, division: int) -> int:
    seconds_a_tick = np.ptp(grid.seconds_at(np.array([start, end]) / division)) / (end - start)
    offsets = np.array(onsets) - start

    def cost(quarters: float) -> float:
        step = round(quarters * division)
        misses = (offsets + step / 2) % step - step / 2
        return float(np.mean((misses * seconds_a_tick / _SLOPPINESS) ** 2)) + _STEPS[quarters]

    fitting = [quarters for quarters in _STEPS if (end - start) % round(quarters * division) == 0]
    return round(min(fitting, key=cost, default=_FINEST) * division)


def _keep_programs_ahead(events: list[Event], ticks: list[int], ranks: list[int]) -> None:
    """A note that moves earlier must not overtake the choice of its instrument."""
    next_note: dict[int, int] = {}
    for index in reversed(range(len(events))):
        _, status, data = events[index]
        kind, channel = status & 0xF0, status & 15
        if ranks[index] == 2:
            next_note[channel] = min(ticks[index], next_note.get(channel, ticks[index]))
        elif kind == smf.PROGRAM_CHANGE or (kind == _CONTROLLER and data[0] in _BANK_SELECTS):
            ticks[index] = min(ticks[index], next_note.get(channel, ticks[index]))
