"""A recording's tempi and signatures as a MIDI file, for a DAW that has the recording at time 0."""

from pathlib import Path

import numpy as np

from mcpsearch.alignment import grid as grids
from mcpsearch.alignment.grid import Grid
from mcpsearch.alignment.retiming import conductor_of
from mcpsearch.annotations.text import count_beats
from mcpsearch.errors import OutputError
from mcpsearch.media.kinds import TEMPO_MAP_MARK
from mcpsearch.media.midi import smf
from mcpsearch.media.midi.smf import Event
from mcpsearch.meter import Meter
from mcpsearch.result import Analysis

_DIVISION = 960
_SIXTEENTH, _SIXTY_FOURTH = 1 / 4, 1 / 16  # in quarter notes
_SHORTEST_QUARTER = 60 / 999  # seconds; DAWs allow no faster tempo
_CLICK = smf.NOTE_ON | 9
_HIGH_BLOCK, _LOW_BLOCK = 76, 77
_CLICK_TICKS = 30


def write_tempo_map(path: Path, analysis: Analysis) -> None:
    """The second track clicks on the beats, since some programs import no file without notes."""
    grid = grids.from_analysis(analysis)
    if grid is None:
        raise OutputError("no bars were found in the music, so it has no tempo map", path)
    grid = _from_time_zero(_bar_by_bar(grid) if analysis.steady else grid)
    conductor = conductor_of(grid, _DIVISION)
    clicks = _clicks(analysis, grid)
    end = max(_tick(grid, analysis.duration), conductor[-1][0], clicks[-1][0])
    tracks = [
        [_meta(0, smf.TRACK_NAME, name), *events, _meta(end, smf.END_OF_TRACK)]
        for name, events in ((TEMPO_MAP_MARK, conductor), (b"Click", clicks))
    ]
    path.write_bytes(smf.encode(tracks, format=1, division=_DIVISION))


def _bar_by_bar(grid: Grid) -> Grid:
    """In steady music, what varies from beat to beat is only the playing."""
    quarters = np.union1d(grid.quarters[[0, -1]], [start for start, _ in grid.bars])
    return Grid(grid.seconds_at(quarters), quarters, grid.bars)


def _from_time_zero(grid: Grid) -> Grid:
    """The recording cannot be shifted, so a short first bar fills the time before the bar lines."""
    meter = grid.bars[0][1]
    lead = round((_before_first_beat(grid) - grid.quarters[0]) / _SIXTY_FOURTH) * _SIXTY_FOURTH
    whole, part = divmod(lead, meter.quarters)
    bars = [
        *([(0.0, _short_bar(part, meter))] if part else []),
        *((part + number * meter.quarters, meter) for number in range(int(whole))),
        *((start + lead, later) for start, later in grid.bars),
    ]
    kept = grid.quarters + lead > _SIXTY_FOURTH / 2
    return Grid(
        np.append(0, grid.times[kept]), np.append(0, grid.quarters[kept] + lead), tuple(bars)
    )


def _before_first_beat(grid: Grid) -> float:
    """The plainest count of quarter notes that takes about as long at the opening tempo."""
    quarters = float(grid.quarters[0] - grid.quarters_at(np.array(0.0)))
    unit = 4 / grid.bars[0][1].denominator
    if quarters > 0.75 * unit:
        return round(quarters / unit) * unit
    has_pickup = grid.quarters[0] < 0
    if has_pickup or quarters > _SIXTEENTH:
        return round(quarters / _SIXTEENTH) * _SIXTEENTH
    fitting = (q for q in (_SIXTEENTH, _SIXTY_FOURTH) if grid.times[0] >= q * _SHORTEST_QUARTER)
    return next(fitting, 0.0)


def _short_bar(quarters: float, meter: Meter) -> Meter:
    denominator = meter.denominator
    while quarters * denominator % 4:
        denominator *= 2
    return Meter(round(quarters * denominator / 4), denominator)


def _clicks(analysis: Analysis, grid: Grid) -> list[Event]:
    events: list[Event] = []
    for beat in count_beats(analysis):
        tick = max(_tick(grid, beat.time), 0)
        pitch, velocity = (_HIGH_BLOCK, 110) if beat.position == 1 else (_LOW_BLOCK, 80)
        events.append((tick, _CLICK, bytes([pitch, velocity])))
        events.append((tick + _CLICK_TICKS, _CLICK, bytes([pitch, 0])))
    return sorted(events, key=lambda event: event[0])


def _tick(grid: Grid, seconds: float) -> int:
    return round(float(grid.quarters_at(np.array(seconds))) * _DIVISION)


def _meta(tick: int, kind: int, data: bytes = b"") -> Event:
    return tick, smf.META, bytes([kind]) + data
