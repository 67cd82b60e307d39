"""Bars for performed MIDI, from the predominant local pulse (Grohganz, Clausen and Müller 2014).

A *pulse* is a peak of the PLP curve, often an eighth or a sixteenth note. Times are seconds.
``published=True`` follows the paper; docs/methods/plp.md lists what the default does otherwise.
"""

from dataclasses import dataclass

import numpy as np

from mcpsearch.arrays import FloatArray, IntArray
from mcpsearch.media.midi.notes import Notes
from mcpsearch.meter import Meter
from mcpsearch.methods.plp import bars, pulses, salience, stress, weights
from mcpsearch.methods.rhythm import Rhythm
from mcpsearch.result import Section

_PUBLISHED_TEMPI = np.arange(40.0, 241.0, 4.0)
_PUBLISHED_LENGTHS = range(3, 13)
_PUBLISHED_COMB_PULSES = 32
_PUBLISHED_JUMP_COST = 1.0  # the paper gives none; in standard deviations of the salience
_TEMPI = np.arange(40.0, 641.0, 4.0)
_BAR_SECONDS = (0.5, 10.0)
_MIN_ONSETS = 8


@dataclass(frozen=True)
class Pulses:
    """The candidates, before any correction."""

    times: FloatArray
    clarity: FloatArray  # the PLP curve at each, 0…1
    salience: FloatArray


@dataclass(frozen=True)
class Trace:
    """The answer, and the steps on the way to it."""

    rhythm: Rhythm
    pulses: Pulses | None = None
    stressgram: stress.Stressgram | None = None


def analyze(
    notes: Notes, *, tempo: float | None = None, meter: Meter | None = None, published: bool = False
) -> Rhythm:
    """Find the bars. ``tempo`` is the rough tempo in beats a minute; ``meter`` is any signature."""
    return trace(notes, tempo=tempo, meter=meter, published=published).rhythm


def trace(
    notes: Notes, *, tempo: float | None = None, meter: Meter | None = None, published: bool = False
) -> Trace:
    found = find_pulses(notes, tempo=tempo, meter=meter, published=published)
    if found is None:
        return Trace(Rhythm())
    period = float(np.median(np.diff(found.times)))
    if published:
        level, gram = _published_stressgram(found, meter)
    else:
        best = _best(try_lengths(notes, found, _lengths(period, tempo, meter)))
        level, gram = best.stress, best.stressgram
    length, downbeats = len(gram.values), gram.downbeats()
    if meter is None and published:
        meter = Meter(length, bars.denominator_for(60 / period))
    elif meter is None:
        profile = _bar_profile(level, downbeats, length)
        meter = bars.name_meter(profile, period, None if tempo is None else 60 / tempo)
    corrected = stress.correct(found.times, downbeats, length, found.salience, found.clarity)
    return Trace(_rhythm(corrected, int(downbeats[0]), length, meter, notes), found, gram)


def find_pulses(
    notes: Notes, *, tempo: float | None = None, meter: Meter | None = None, published: bool = False
) -> Pulses | None:
    """None where there are too few notes to have a pulse."""
    if len(np.unique(np.round(notes.start, 1))) < _MIN_ONSETS:
        return None
    curve = np.pad(_curve(notes), (pulses.RATE, 0))  # so that a pulse at time 0 can be a peak
    tempi = _PUBLISHED_TEMPI if published else _TEMPI
    if tempo is not None:
        parts = np.array(bars.SUBDIVISIONS, float) * _units_per_beat(meter)
        if meter is not None and len(set(meter.beat_lengths)) == 1:
            parts = np.union1d(parts, 1)
        tempi = tempo * parts[: max(np.searchsorted(tempo * parts, tempi[-1]), 1)]
    plp = pulses.local_pulse(
        curve,
        pulses.main_tempo(curve, tempi),
        window_pulses=5 if published else 12,
        steadiness=0 if published else 12,
    )
    times = pulses.peaks(plp)
    if len(times) < _MIN_ONSETS:
        return None
    # The silence before the first note and after the last has no pulse.
    times = times[salience.nearest(times, notes.start[:1] + 1)[0] :]
    times = times[times <= notes.duration + 1]
    if len(times) < _MIN_ONSETS:
        return None
    clarity = np.minimum(plp[np.rint(times * pulses.RATE).astype(int)], 1)
    return Pulses(times - 1, clarity, salience.salience(curve, times))


def try_lengths(
    notes: Notes, found: Pulses, lengths: list[int], cue_weights: FloatArray | None = None
) -> list[bars.Candidate]:
    if cue_weights is None:
        cue_weights = np.array(list(weights.CUE_WEIGHTS.values()))
    evidence = salience.gather(notes, found.times, found.salience)
    return [bars.try_length(n, evidence, found.times, found.clarity, cue_weights) for n in lengths]


def stressgram_on(notes: Notes, times: FloatArray, length: int) -> stress.Stressgram:
    """The stressgram of pulses that are already known, ``length`` to a bar."""
    return try_lengths(notes, _given(notes, times), [length])[0].stressgram


def bar_on_beats(notes: Notes, beats: FloatArray, counts: list[int]) -> tuple[int, int]:
    """For known beats: which of ``counts`` make a bar, and the number of the first downbeat."""
    if len(beats) < _MIN_ONSETS or counts == [1]:
        return 4 if 4 in counts else counts[0], 0
    best = _best(try_lengths(notes, _given(notes, beats), counts))
    return best.length, int(stress.fold(best.stress, best.length).sum(axis=0).argmax())


def _given(notes: Notes, times: FloatArray) -> Pulses:
    return Pulses(times, np.ones(len(times)), salience.salience(_curve(notes), times))


def _curve(notes: Notes) -> FloatArray:
    strengths = pulses.note_weights(notes.end - notes.start, notes.velocity.astype(float))
    return pulses.onset_curve(notes.start, strengths, round((notes.duration + 1) * pulses.RATE))


def _best(candidates: list[bars.Candidate]) -> bars.Candidate:
    return max(candidates, key=lambda tried: tried.traits @ list(weights.TRAIT_WEIGHTS.values()))


def plausible_lengths(period: float, lengths: list[int]) -> list[int]:
    """Those that make a bar of a musical duration; failing that, the nearest."""
    shortest, longest = _BAR_SECONDS
    fitting = [length for length in lengths if shortest <= length * period <= longest]
    return fitting or [min(lengths, key=lambda length: abs(np.log(length * period / 2)))]


def _units_per_beat(meter: Meter | None) -> float:
    return 1.0 if meter is None else meter.numerator / len(meter.beat_lengths)


def _lengths(period: float, tempo: float | None, meter: Meter | None) -> list[int]:
    lengths = list(bars.BAR_LENGTHS) if meter is None else bars.lengths_for(meter)
    lengths = [length for length in lengths if length > 1]
    if tempo is None:
        return plausible_lengths(period, lengths)
    per_beat = 60 / tempo / period
    if meter is not None:
        wanted = per_beat * len(meter.beat_lengths)
        return [min(lengths, key=lambda length: abs(np.log(length / wanted)))]
    step = min(bars.SUBDIVISIONS, key=lambda parts: abs(np.log(parts / per_beat)))
    return plausible_lengths(period, [step * beats for beats in bars.BEAT_COUNTS])


def _published_stressgram(
    found: Pulses, meter: Meter | None
) -> tuple[FloatArray, stress.Stressgram]:
    lengths = _PUBLISHED_LENGTHS if meter is None else bars.lengths_for(meter)
    length = max(lengths, key=lambda n: stress.short_time_autocorrelation(found.salience, n).sum())
    level = salience.standardised(found.salience)
    comb_bars = _PUBLISHED_COMB_PULSES // length
    return level, stress.stressgram(
        level, found.times, length, comb_bars=comb_bars, jump_cost=_PUBLISHED_JUMP_COST
    )


def _bar_profile(level: FloatArray, downbeats: IntArray, length: int) -> FloatArray:
    padded = np.pad(salience.standardised(level), (0, 2 * length))
    return padded[downbeats[:, None] + np.arange(length)].mean(axis=0)


def _rhythm(times: FloatArray, first: int, length: int, meter: Meter, notes: Notes) -> Rhythm:
    """Read beats and downbeats off pulses that come ``length`` to a bar from number ``first``."""
    last_bar = (len(times) - first) // length
    units = np.arange(-meter.numerator * (first // length + 1), (last_bar + 1) * meter.numerator)
    positions = first + units * length / meter.numerator
    inside = (positions >= 0) & (positions <= len(times) - 1)
    within_bar = units[inside] % meter.numerator
    seconds = np.maximum(np.interp(positions[inside], np.arange(len(times)), times), 0)
    is_beat = np.isin(within_bar, np.cumsum((0, *meter.beat_lengths)))
    if is_beat.sum() < 2 or not (within_bar == 0).any():
        return Rhythm()
    return Rhythm(
        meter=meter,
        beats=seconds[is_beat],
        downbeats=seconds[within_bar == 0],
        units=seconds if len(set(meter.beat_lengths)) > 1 else None,
        tatums=np.maximum(times, 0),
        sections=(Section(round(float(seconds[0]), 4), round(notes.duration, 3), str(meter)),),
    )
