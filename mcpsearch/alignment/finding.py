"""Choose the bars, from a method and whatever the user knows."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from mcpsearch.alignment import grid as grids
from mcpsearch.alignment.grid import Grid
from mcpsearch.arrays import FloatArray, IntArray
from mcpsearch.media.beats import Beats
from mcpsearch.media.midi.notes import Notes
from mcpsearch.meter import SIGNATURES, Meter
from mcpsearch.methods import plp, tracker
from mcpsearch.methods.rhythm import Rhythm
from mcpsearch.result import Reading

_DEFAULT_METER, _DEFAULT_TEMPO = Meter(4, 4), 120.0


@dataclass(frozen=True)
class Found:
    grid: Grid
    trace: plp.Trace | None = None
    warnings: tuple[str, ...] = ()
    steady: bool | None = None
    runner_up: Reading | None = None


def by_method(notes: Notes, method: str, meter: Meter | None, tempo: float | None) -> Found:
    warnings: tuple[str, ...] = ()
    if method == "auto":
        if candidates := _candidates(meter):
            rhythm = tracker.track_notes(
                notes, candidates=candidates, tempo=tempo, ignore_declared=meter is not None
            )
            if _has_bars(rhythm):
                grid = grids.from_rhythm(rhythm, meter=meter, odd_bars=meter is None)
                return Found(grid, None, rhythm.warnings, rhythm.steady, rhythm.runner_up)
        reason = "found no meter" if candidates else f"does not know {meter}"
        warnings = (f"the default analyser {reason}, so the method plp was used",)
    trace = plp.trace(notes, tempo=tempo, meter=meter, published=method == "plp-published")
    if _has_bars(trace.rhythm):
        return Found(grids.from_rhythm(trace.rhythm), trace, warnings)
    grid = grids.steady(float(notes.start[0]), tempo or _DEFAULT_TEMPO, meter or _DEFAULT_METER)
    return Found(grid, None, ("no beat was found, so the bars are steady from the first note",))


def _candidates(meter: Meter | None) -> tuple[str, ...]:
    """What the default analyser should look for: 6/16 sounds as 6/8 does."""
    if meter is None:
        return SIGNATURES
    if str(meter) in SIGNATURES:
        return (str(meter),)
    return tuple(name for name in SIGNATURES if Meter.parse(name).numerator == meter.numerator)


def _has_bars(rhythm: Rhythm) -> bool:
    return rhythm.meter is not None and len(rhythm.beats) > 1 and len(rhythm.downbeats) > 0


def by_beats(notes: Notes, taps: Beats, meter: Meter | None) -> Found:
    """The user's beats; the notes settle what the beats leave open."""
    beats, firsts = taps.times, np.flatnonzero(taps.positions == 1)
    if len(firsts) > 1:
        count = Counter(np.diff(firsts).tolist()).most_common(1)[0][0]
    else:
        counts = [len(meter.beat_lengths)] if meter else [2, 3, 4, 5, 7]
        count, phase = plp.bar_on_beats(notes, beats, counts)
        firsts = np.arange((firsts[0] if len(firsts) else phase) % count, len(beats), count)
        firsts = firsts if len(firsts) else np.zeros(1, int)
    meter = meter or _meter_of(notes, beats, firsts, count)
    return Found(grids.from_rhythm(Rhythm(meter=meter, beats=beats, downbeats=beats[firsts])))


def _meter_of(notes: Notes, beats: FloatArray, firsts: IntArray, count: int) -> Meter:
    whole = firsts[:-1][np.diff(firsts) == count]
    if len(whole) > 3 and 1 < count < 8:
        durations = np.diff(beats)[whole[:, None] + np.arange(count)]
        units = 2 * np.median(durations, axis=0) / np.median(durations, axis=0).min()
        if units.max() > 2.7 and np.abs(units - np.rint(units)).max() < 0.3 and units.max() < 3.3:
            grouping = tuple(np.rint(units).astype(int).tolist())
            return Meter(sum(grouping), 8, grouping)
    phase = np.interp(notes.start, beats, np.arange(len(beats))) % 1
    first_third, half, second_third = (
        float(np.mean(abs(phase - at) < 0.06)) for at in (1 / 3, 0.5, 2 / 3)
    )
    # Swing uses only the second third, and stays in simple time.
    if count <= 4 and min(first_third, second_third) > max(half, 0.04):
        return Meter(3 * count, 8)
    return Meter(count, 4) if Meter(count, 4).is_sensible else _DEFAULT_METER
