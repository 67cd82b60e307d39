"""Move a MIDI file's events onto a new grid, each keeping its time in seconds."""

from dataclasses import dataclass
from heapq import merge

import numpy as np

from mcpsearch.alignment.grid import Grid, extrapolate
from mcpsearch.arrays import FloatArray
from mcpsearch.media.midi import smf
from mcpsearch.media.midi.notes import TempoMap
from mcpsearch.media.midi.reader import clock_of
from mcpsearch.media.midi.smf import Event
from mcpsearch.meter import Meter

_DIVISIONS = (960, 1920, 3840, 7680, 15360)
_LONGEST_TICK = 0.001  # seconds, so that rounding moves an event by half a millisecond at most
_COMFORTABLE_TICKS = 10**7  # some readers refuse more
_MAX_MICROSECONDS = 2**24 - 1
# Meta events that describe a track and do not happen in it. Readers look for them at tick 0.
_NAMES = (smf.SEQUENCE_NUMBER, smf.TRACK_NAME)
_HEADINGS = (
    *_NAMES, smf.COPYRIGHT, smf.INSTRUMENT_NAME, smf.DEVICE_NAME, smf.PORT, smf.KEY,
    smf.SMPTE_OFFSET,
)  # fmt: skip
_END = bytes([smf.END_OF_TRACK])


@dataclass(frozen=True)
class Retimed:
    """``tracks`` have no heading, tempo, signature or end yet; ``ends`` are ticks."""

    headings: list[list[Event]]
    tracks: list[list[Event]]
    ends: list[int]
    conductor: list[Event]
    division: int

    def finished_tracks(self) -> list[list[Event]]:
        first = list(merge(self.conductor, self.tracks[0], key=lambda event: event[0]))
        return [
            [*heading, *events, (max(end, events[-1][0] if events else 0), smf.META, _END)]
            for heading, events, end in zip(
                self.headings, [first, *self.tracks[1:]], self.ends, strict=True
            )
        ]


def retime(midi: smf.MidiFile, grid: Grid, *, is_score: bool) -> Retimed:
    """``grid`` begins at quarter 0, at or before time 0.

    A score also keeps the changes of tempo within its beats, so that its notes stay on its grid.
    """
    tracks = [list(events) for events in midi.timed_tracks()]
    ticks_per_quarter, old_map = clock_of(midi, _tempos(tracks))
    old_ends = [events[-1][0] if events else 0 for events in tracks]
    parts = [_parted(events, is_sequence=midi.format == 2) for events in tracks]
    headings, tracks = [heading for heading, _ in parts], [body for _, body in parts]
    shift = -float(grid.times[0])
    last_line = grid.bars[-1][0] + grid.bars[-1][1].quarters
    end = float(old_map.to_quarters(grid.seconds_at(np.array(last_line))))

    def seconds(ticks: list[int]) -> FloatArray:
        return old_map.to_seconds(np.array(ticks, float) / ticks_per_quarter) + shift

    times, quarters = (
        _with_inner_changes(grid, old_map, end) if is_score else (grid.times, grid.quarters)
    )
    note_ticks = {tick for events in tracks for tick, status, _ in events if status < 0xA0}
    division = _division(times, quarters, seconds(sorted(note_ticks)))
    tempos = _tempo_changes(times + shift, quarters, division)
    positions, microseconds = np.array(tempos, float).T
    new_map = TempoMap(positions / division, microseconds / 1e6)

    def moved(ticks: list[int]) -> list[int]:
        return np.rint(new_map.to_quarters(seconds(ticks)) * division).astype(np.int64).tolist()

    tracks = [
        [
            (tick, *event[1:])
            for tick, event in zip(moved([e[0] for e in events]), events, strict=True)
        ]
        for events in tracks
    ]
    ends = moved(old_ends)
    conductor = [event for event in _conductor(grid, tempos, division) if event[0] <= max(ends)]
    return Retimed(headings, tracks, ends, conductor, division)


def conductor_of(grid: Grid, division: int) -> list[Event]:
    """The signatures and tempi of a grid that begins at quarter 0 and time 0."""
    return _conductor(grid, _tempo_changes(grid.times, grid.quarters, division), division)


def _conductor(grid: Grid, tempos: list[tuple[int, int]], division: int) -> list[Event]:
    changes = [(tick, smf.META, bytes([smf.TEMPO]) + value.to_bytes(3)) for tick, value in tempos]
    return sorted(_signatures(grid, division) + changes, key=lambda event: event[0])


def _parted(events: list[Event], *, is_sequence: bool) -> tuple[list[Event], list[Event]]:
    """What stays at tick 0, and what moves with the music."""
    heading: list[Event] = []
    body: list[Event] = []
    for tick, status, data in events:
        kind = data[0] if status == smf.META else None
        opens_sequence = is_sequence and tick == events[0][0] and kind in _NAMES
        if opens_sequence or (tick == 0 and kind in _HEADINGS):
            heading.append((0, status, data))
        elif kind not in (smf.TEMPO, smf.SIGNATURE, smf.END_OF_TRACK):
            body.append((tick, status, data))
    return heading, body


def _tempos(tracks: list[list[Event]]) -> list[tuple[int, int]]:
    return [
        (tick, int.from_bytes(data[1:4]))
        for events in tracks
        for tick, status, data in events
        if status == smf.META and data[0] == smf.TEMPO and len(data) >= 4
    ]


def _with_inner_changes(grid: Grid, old_map: TempoMap, end: float) -> tuple[FloatArray, FloatArray]:
    old_beats = old_map.to_quarters(grid.times)
    changes = old_map.quarters[(old_map.quarters > old_beats[0]) & (old_map.quarters < end)]
    old_knots = np.union1d(old_beats, changes)
    old_knots = np.append(old_knots, old_knots[-1] + 1)  # for the tempo after the last change
    return old_map.to_seconds(old_knots), extrapolate(old_knots, old_beats, grid.quarters)


def _division(times: FloatArray, quarters: FloatArray, note_times: FloatArray) -> int:
    """The coarsest that is exact enough; if it can be, fine enough to keep note events apart."""
    lengths = np.diff(quarters)
    slowest = (np.diff(times)[lengths > 1e-6] / lengths[lengths > 1e-6]).max()
    closest = np.diff(note_times).min(initial=_LONGEST_TICK)
    for division in _DIVISIONS:
        is_large = 2 * division * quarters[-1] > _COMFORTABLE_TICKS
        if slowest / division <= (_LONGEST_TICK if is_large else closest):
            break
    return division


def _tempo_changes(times: FloatArray, quarters: FloatArray, division: int) -> list[tuple[int, int]]:
    """(tick, microseconds a quarter). Each aims at the next beat, so rounding never adds up."""
    ticks = np.unique(np.rint(quarters * division).astype(np.int64))
    targets = extrapolate(ticks / division, *_distinct(quarters, times)) * 1e6
    changes: list[tuple[int, int]] = []
    now = 0.0
    for tick, length, target in zip(
        ticks.tolist(), np.diff(ticks) / division, targets[1:], strict=False
    ):
        value = min(max(round((target - now) / length), 1), _MAX_MICROSECONDS)
        if changes and abs(now + changes[-1][1] * length - target) < 50:  # microseconds
            value = changes[-1][1]
        else:
            changes.append((tick, value))
        now += value * length
    return changes


def _distinct(quarters: FloatArray, times: FloatArray) -> tuple[FloatArray, FloatArray]:
    keep = np.diff(quarters, prepend=-1) > 1e-6
    return quarters[keep], times[keep]


def _signatures(grid: Grid, division: int) -> list[Event]:
    events: list[Event] = []
    current: Meter | None = None
    for start, meter in grid.bars:
        if meter != current:
            beat = meter.beat_lengths[0] if len(set(meter.beat_lengths)) == 1 else 1
            clocks = min(max(96 * beat // meter.denominator, 1), 255)
            power = meter.denominator.bit_length() - 1
            data = bytes([smf.SIGNATURE, meter.numerator, power, clocks, 8])
            events.append((round(start * division), smf.META, data))
            current = meter
    return events
