"""What the user already knows, and bars laid anew where the tracker's own do not obey it."""

from dataclasses import dataclass, replace

import numpy as np

from mcpsearch.arrays import FloatArray, IntArray
from mcpsearch.meter import SIGNATURES, Meter
from mcpsearch.methods.rhythm import Rhythm
from mcpsearch.result import Section

_LEVELS = np.array([1 / 4, 1 / 3, 1 / 2, 2 / 3, 3 / 4, 1, 4 / 3, 3 / 2, 2, 3, 4])
_OFF_BEATS = np.array([1 / 3, 1 / 2, 2 / 3])
_LOOSE_TAP = 0.25  # beats by which a person may miss the beat that they mean
_SAME_LEVEL = 0.14  # log ratio
_GAP = 3  # usual pulses; a longer wait is a stretch with no pulse


@dataclass(frozen=True)
class Hints:
    """``tempo`` is in beats a minute, and ``downbeat`` the seconds at which one bar starts.

    A correction is obeyed even where the analyser hears no meter, or a score's ticks disagree.
    """

    candidates: tuple[str, ...] = SIGNATURES
    tempo: float | None = None
    meter: Meter | None = None
    downbeat: float | None = None
    is_correction: bool = False

    @property
    def allowed(self) -> tuple[str, ...]:
        return (str(self.meter),) if str(self.meter) in SIGNATURES else self.candidates


def obey(rhythm: Rhythm, hints: Hints, end: float) -> Rhythm:
    """The rhythm under a correction. Its pulses stay, at another level or phase if need be."""
    if not hints.is_correction or rhythm.meter is None or rhythm.tempo is None:
        return rhythm
    rhythm = replace(rhythm, runner_up=None, fit=1.0, warnings=())
    found, tempo, pulses = rhythm.meter, rhythm.tempo, rhythm.even_pulses
    assert found is not None and tempo is not None
    same_meter = hints.meter is None or (
        hints.meter == found and hints.meter.beat_lengths in (found.beat_lengths, _plain(found))
    )
    meter = found if same_meter or hints.meter is None else hints.meter
    lengths = _in_pulses(meter)
    pulse_rate = tempo * _in_pulses(found).min()
    level = _pulse_value(meter) / _pulse_value(found)
    if hints.tempo is not None:
        wanted = pulse_rate / (hints.tempo * lengths.min())
        level = _LEVELS[np.abs(np.log(_LEVELS / wanted)).argmin()]
        level = 1.0 if abs(np.log(wanted)) < _SAME_LEVEL else float(level)
    old_bars = np.interp(rhythm.downbeats, pulses, np.arange(len(pulses)))
    anchor = old_bars[0] if hints.downbeat is None else _pulse_at(hints.downbeat, pulses)
    if same_meter and level == 1:  # keep the odd bars and the sections
        shift = anchor - old_bars[np.abs(old_bars - anchor).argmin()]
        if abs(shift) < 0.1:
            return rhythm
        bars = np.r_[old_bars[0] - lengths.sum(), old_bars, old_bars[-1] + lengths.sum()] + shift
    else:
        if hints.downbeat is None:
            anchor = _likeliest_start(old_bars, level, int(lengths.sum()))
        bar = level * lengths.sum()
        bars = np.arange(anchor % bar - bar, len(pulses) + bar, bar)
        sections = (Section(0.0, round(end, 3), str(meter)),)
        rhythm = replace(rhythm, sections=sections, swing=rhythm.swing if level == 1 else None)
    return replace(
        rhythm,
        meter=meter,
        probabilities=rhythm.probabilities if meter == found else {str(meter): 1.0},
        tempo=float(pulse_rate / level / lengths.min()),
        beats=_times(_divide(bars, level * lengths), pulses),
        downbeats=_times(bars, pulses),
        units=_times(_divide(bars, np.full(1, level)), pulses) if meter.grouping else None,
    )


def _plain(meter: Meter) -> tuple[int, ...]:
    """The beats of the bare signature: naming 7/8 leaves its grouping to the tracker."""
    return Meter(meter.numerator, meter.denominator).beat_lengths


def _in_pulses(meter: Meter) -> IntArray:
    return np.array(meter.grouping or (1,) * len(meter.beat_lengths))


def _pulse_value(meter: Meter) -> float:
    """An even pulse, in whole notes."""
    return meter.numerator / meter.denominator / _in_pulses(meter).sum()


def _pulse_at(seconds: float, pulses: FloatArray) -> float:
    """The number of the pulse meant, or a place between two if the tracker was off the beat."""
    beyond = (seconds - np.clip(seconds, pulses[0], pulses[-1])) / np.median(np.diff(pulses))
    numbers = np.arange(len(pulses))
    # The nearest pulses may themselves be astray, so the count of those around them has a say.
    near = np.sort(np.argsort(np.abs(pulses - seconds))[:24])
    counted = np.median(near + (seconds - pulses[near]) / np.median(np.diff(pulses[near])))
    for place in (float(np.interp(seconds, pulses, numbers) + beyond), float(counted)):
        if abs(place - round(place)) <= _LOOSE_TAP:
            return round(place)
    whole, part = divmod(place, 1)
    return whole + _OFF_BEATS[np.abs(_OFF_BEATS - part).argmin()]


def _likeliest_start(old_bars: FloatArray, level: float, count: int) -> float:
    """Start the new bars where most of the old ones did."""
    places = np.round((old_bars - old_bars[0]) / level).astype(int) % count
    return old_bars[0] + level * int(np.bincount(places).argmax())


def _divide(bars: FloatArray, lengths: FloatArray) -> FloatArray:
    """Each bar cut into those lengths, again and again if it is long."""
    longest = np.diff(bars).max()
    steps = np.tile(lengths, int(longest // lengths.sum()) + 1)
    places = bars[:-1, None] + (np.cumsum(steps) - steps)
    return np.append(places[places < bars[1:, None] - 1e-3], bars[-1])


def _times(places: FloatArray, pulses: FloatArray) -> FloatArray:
    """Seconds for the places that lie among the pulses, and not in a gap between them."""
    places = np.round(places, 4)
    places = places[(places >= 0) & (places <= len(pulses) - 1)]
    waits = np.diff(pulses, append=pulses[-1])
    in_gap = (waits[places.astype(int)] > _GAP * np.median(waits)) & (places % 1 > 0)
    return np.interp(places[~in_gap], np.arange(len(pulses)), pulses)
