"""One tempo for all of the beats, where one fits."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mcpsearch.arrays import FloatArray
from mcpsearch.methods.tracker.decoding.beat_search import Path

_BIN = 0.02  # seconds
_ON_GRID = 0.03  # seconds
_STEADY = 0.8  # the share of the beats that lie on the grid
_MOSTLY_STEADY = 0.6
_MACHINE = 0.007  # seconds: players miss the grid by more than this, as a rule


class Timing(NamedTuple):
    path: Path
    tempo: float
    steady: bool


def timing(path: Path) -> Timing:
    """The beats a minute. Beats that were made by a machine are put exactly on its grid."""
    # A grid of half beats also holds the long beats of 2+2+3, and any that slipped to the off-beat.
    step, errors = _fit_grid(path.time, path.period / 2)
    share = np.mean(np.abs(errors) < _ON_GRID)
    if share < _MOSTLY_STEADY:
        return Timing(path, 60 / path.period, False)
    if np.median(np.abs(errors)) < _MACHINE:
        time = path.time - errors * (np.abs(errors) < 1.5 * _ON_GRID)
        path = replace(path, time=np.maximum(time, 0))
    return Timing(path, 30 / step, bool(share >= _STEADY))


def _fit_grid(times: FloatArray, rough_step: float) -> tuple[float, FloatArray]:
    """The step of the even grid that the times keep to best, and how late each is on it.

    The spectrum finds it whatever beats are missing or astray; a line then makes it exact.
    """
    from scipy import fft

    times = times - times[0]
    pulses = np.bincount(np.round(times / _BIN).astype(int)).astype(np.float32)
    size = fft.next_fast_len(max(6 * len(pulses), 8192), real=True)
    low, high = (int(size * _BIN / rough_step * factor) for factor in (0.98, 1.02))
    peak = low + int(np.abs(fft.rfft(pulses, size)[low : high + 2]).argmax())
    step = size * _BIN / peak
    origin = np.angle(np.exp(2j * np.pi * times / step).sum()) / (2 * np.pi) * step
    for tolerance in (0.05, 0.03, 0.015, 0.008):
        numbers = np.round((times - origin) / step)
        misses = (times - origin - numbers * step) / tolerance
        step, origin = np.polyfit(numbers, times, 1, w=1 / (1 + misses**2))
    return float(step), times - origin - numbers * step
