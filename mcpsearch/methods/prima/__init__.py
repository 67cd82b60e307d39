"""PRIMA: meter and first downbeat from Inner Metric Analysis (de Haas and Volk 2016)."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from mcpsearch.arrays import FloatArray, IntArray
from mcpsearch.errors import InputError
from mcpsearch.media.files import PathLike
from mcpsearch.media.midi.notes import Notes
from mcpsearch.meter import Meter
from mcpsearch.methods.prima.model import Model, Verdict, bar_length, load_model
from mcpsearch.methods.prima.preprocessing import (
    MIN_BARS,
    Segment,
    grid_of,
    segments,
    snap_to_pulses,
)
from mcpsearch.methods.quantize import PER_QUARTER
from mcpsearch.methods.rhythm import Rhythm
from mcpsearch.result import Section

_EARLY = 0.03  # seconds by which a beat may fall before the file, and be moved to its start


def analyze_score(
    notes: Notes, *, model: PathLike | None = None, ignore_declared: bool = False
) -> Rhythm:
    """PRIMA as published. Declared signatures say where to cut, and never what the meter is."""
    loaded, grid = load_model(model), grid_of(notes)
    end = (float(notes.end_quarters.max()) - grid.origin) * PER_QUARTER
    return _analyze(
        loaded,
        segments(grid, () if ignore_declared else notes.signatures),
        max(round(end), int(grid.positions[-1]) + 1),
        lambda positions: notes.tempo_map.to_seconds(grid.to_quarters(positions)),
    )


def analyze_on_beats(
    onset_seconds: FloatArray, rhythm: Rhythm, *, model: PathLike | None = None
) -> Rhythm:
    """PRIMA for a performance, on the beats of another method.

    Of ``rhythm`` only the beats and their note value are used: it takes the place of the ticks.
    """
    loaded, pulses = load_model(model), rhythm.even_pulses
    if len(pulses) < 2:
        return Rhythm()
    length = _pulse_length(rhythm)
    times = np.concatenate(([2 * pulses[0] - pulses[1]], pulses, [2 * pulses[-1] - pulses[-2]]))
    numbers = np.arange(len(times))
    covered = onset_seconds[(onset_seconds >= times[0]) & (onset_seconds <= times[-1])]
    positions = snap_to_pulses(np.interp(covered, times, numbers), length)
    return _analyze(
        loaded,
        [Segment(positions, 0, None)],
        max(len(pulses) * length, int(positions.max(initial=0))) + 1,
        lambda positions: np.interp(positions / length, numbers, times),
    )


def _pulse_length(rhythm: Rhythm) -> int:
    meter = rhythm.meter
    if meter is None:
        return PER_QUARTER
    units = 1 if rhythm.units is not None else min(meter.beat_lengths)
    return max(4 * PER_QUARTER * units // meter.denominator, 1)


def _analyze(
    model: Model, parts: list[Segment], end: int, to_seconds: Callable[[IntArray], FloatArray]
) -> Rhythm:
    """A skipped segment gets the bars of the one before it, or at the start, of the one after."""
    shortest = min((template.meter for template in model.templates), key=bar_length)
    kept = [part for part in parts if part.holds_enough_bars(bar_length(shortest))]
    if not kept:
        where = " between two changes of signature (try --ignore-declared)" * (len(parts) > 1)
        raise InputError(f"too short for PRIMA, which needs {MIN_BARS} bars of notes{where}")
    verdicts = [model.classify(part.positions) for part in kept]
    edges = np.array([parts[0].positions[0], *(part.start for part in kept[1:]), end])
    beats, downbeats, sections = [], [], list[Section]()
    seconds = np.maximum(to_seconds(edges), 0).round(4).tolist()
    for number, (part, verdict) in enumerate(zip(kept, verdicts, strict=True)):
        meter, stretch = verdict.meter, edges[number : number + 2]
        bar, downbeat = bar_length(meter), int(part.positions[0]) + verdict.downbeat
        beats.append(_every(bar // len(meter.beat_lengths), downbeat, *stretch))
        downbeats.append(_every(bar, downbeat, *stretch))
        start = seconds[number]
        if sections and sections[-1].meter == str(meter):
            start = sections.pop().start
        sections.append(Section(start, seconds[number + 1], str(meter)))

    def timed(positions: list[IntArray]) -> FloatArray:
        times = to_seconds(np.concatenate(positions))
        return np.maximum(times[times >= -_EARLY], 0)

    meter, probabilities = _overall(verdicts, np.diff(edges) / (edges[-1] - edges[0]))
    return Rhythm(
        meter=meter,
        probabilities=probabilities,
        beats=timed(beats),
        downbeats=timed(downbeats),
        sections=tuple(sections),
    )


def _every(step: int, through: int, start: int, end: int) -> IntArray:
    return np.arange(start + (through - start) % step, end, step)


def _overall(verdicts: list[Verdict], shares: FloatArray) -> tuple[Meter, dict[str, float]]:
    """The meter that holds longest, and the posteriors weighted by their share of the piece."""
    held: dict[Meter, float] = defaultdict(float)
    probabilities: dict[str, float] = defaultdict(float)
    for verdict, share in zip(verdicts, shares.tolist(), strict=True):
        held[verdict.meter] += share
        for meter, posterior in verdict.posterior.items():
            probabilities[str(meter)] += share * float(posterior.sum())
    return max(held, key=held.__getitem__), dict(probabilities)
