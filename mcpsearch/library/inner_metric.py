"""One MIDI file's Inner Metric Analysis, laid out in seconds and bars for a person to look at."""

from dataclasses import dataclass

import numpy as np

from mcpsearch.arrays import FloatArray, IntArray
from mcpsearch.errors import InputError
from mcpsearch.media.midi import read_midi
from mcpsearch.meter import Meter
from mcpsearch.methods import ima, nsw, tracker
from mcpsearch.methods.quantize import PER_QUARTER, quantize
from mcpsearch.methods.rhythm import Rhythm
from mcpsearch.result import Analysis

MOST_ONSETS = 50_000
_COMPARED = ("4/4", "3/4", "5/4", "7/8", "9/8")
_LONGEST_BAR = 32 * PER_QUARTER


@dataclass(frozen=True)
class InnerMetric:
    """``times``, ``metric`` and ``spectral`` have one value for each onset on the grid.

    The weights are shares of the greatest. ``profiles`` maps signatures to NSW profiles, 12 bins
    to the quarter note; bin 0 is where most of the detected downbeats fall.
    """

    times: list[float]
    metric: list[float]
    spectral: list[float]
    profiles: dict[str, list[float]]
    truncated: bool


def inner_metric(path: str, *, analysis: Analysis, meter: str | None = None) -> InnerMetric:
    """The profiles are for ``meter``, by default the detected one, and then some common others."""
    notes = read_midi(path)
    quarters = tracker.onset_quarters(notes, _rhythm_of(analysis)) if len(notes) else np.zeros(0)
    grid = quantize(quarters)
    if len(grid.positions) < 3 or len(quarters) != len(notes):
        raise InputError("it has too few notes on a grid for Inner Metric Analysis", path)
    positions = grid.positions[:MOST_ONSETS]
    order = np.argsort(quarters, kind="stable")
    times = np.interp(grid.to_quarters(positions), quarters[order], notes.start[order])
    heard = [time for time in analysis.downbeats if notes.start[0] - 0.05 <= time <= times[-1]]
    bar_lines = np.rint((np.interp(heard, notes.start, quarters) - grid.origin) * PER_QUARTER)
    windows = list(ima.windows(positions, nsw.WINDOW))
    return InnerMetric(
        times=times.round(3).tolist(),
        metric=_shares([ima.metric_weights(window) for window in windows]),
        spectral=_shares([ima.spectral_weights(each)[each - each[0]] for each in windows]),
        profiles=_profiles(positions, bar_lines.astype(int), meter or analysis.meter),
        truncated=len(positions) < len(grid.positions),
    )


def _rhythm_of(analysis: Analysis) -> Rhythm:
    meter = Meter.parse(analysis.meter) if analysis.meter else None
    return Rhythm(
        meter=meter and Meter(meter.numerator, meter.denominator, analysis.grouping),
        tempo=analysis.tempo,
        beats=np.array(analysis.beats),
        downbeats=np.array(analysis.downbeats),
        sections=analysis.sections,
    )


def _shares(windows: list[FloatArray]) -> list[float]:
    weights = np.concatenate(windows)
    return (weights / (weights.max() or 1)).round(4).tolist()


def _profiles(positions: IntArray, bar_lines: IntArray, own: str | None) -> dict[str, list[float]]:
    lengths = {
        name: int(length)
        for name in (own or _COMPARED[0], *_COMPARED)
        if (length := Meter.parse(name).quarters * PER_QUARTER) % 1 == 0 and length <= _LONGEST_BAR
    }
    folded = nsw.profiles(positions, set(lengths.values()))
    profiles = {}
    for name, length in lengths.items():
        first = int(np.bincount(bar_lines % length, minlength=1).argmax())
        profiles[name] = np.roll(folded[length], -first).round(4).tolist()
    return profiles
