"""One tempo for all of the beats, where one fits."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mcpsearch.arrays import FloatArray
from mcpsearch.methods.tracker.decoding.beat_search import Costs, Path, decode
from mcpsearch.methods.tracker.decoding.cues import Cues
from mcpsearch.methods.tracker.signals import nearest

_BIN = 0.02  # seconds
_ON_GRID = 0.03  # seconds
_STEADY = 0.8  # the share of the beats that lie on the grid
_MOSTLY_STEADY = 0.6
_MACHINE = 0.007  # seconds: players miss the grid by more than this, as a rule
_SAME_LEVEL = 0.08  # log ratio
_GRID_BONUS = 1.5  # nats for a beat on the grid, and against one off it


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


def decode_steadily(
    cues: Cues, costs: Costs, *, bias: FloatArray | float = 0.0, period: float | None = None
) -> tuple[Path, float | None]:
    """Decode; and if one grid fits the piece but the beats stray, decode again, held to it.

    Left alone, the beats follow a half-time chorus or an off-beat introduction. Also gives the
    period that they were held to, if any.
    """
    path = decode(cues, costs, bias=bias, period=period)
    if len(path) < 16:
        return path, period
    step, errors = _fit_grid(path.time, _main_period(path) / 2)
    on_grid = np.abs(errors) < _ON_GRID
    if on_grid.mean() < _MOSTLY_STEADY:
        return path, period
    origin = path.time[0] - errors[0]
    numbers = np.round((path.time - origin) / step).astype(int)
    if (np.diff(numbers) == 2 * path.length[:-1]).all():
        return path, period or 2 * step
    if np.mean(path.length > 1) < 0.1:
        origin += step * (np.mean(numbers[on_grid] % 2) > 0.5)
        cues = _favouring(cues, origin, 2 * step)
    return decode(cues, costs, bias=bias, period=period or 2 * step), period or 2 * step


def _main_period(path: Path) -> float:
    """The beat's length at the level where the path spends most time."""
    periods = np.minimum(np.diff(path.time), 4) / path.length[:-1]
    bins = np.round(np.log(periods / periods.min()) / _SAME_LEVEL * 2).astype(int)
    shares = np.convolve(np.bincount(bins, periods), (1, 2, 1))[1:-1]
    return float(periods[np.abs(bins - shares.argmax()) <= 3].mean())


def _favouring(cues: Cues, origin: float, period: float) -> Cues:
    """A bonus only, so that a real shift of the beat is still followed."""
    first, last = (cues.time[[0, -1]] - origin) / period
    grid = origin + period * np.arange(np.round(first), np.round(last) + 1)
    rows = nearest(cues.time, grid)
    rows = rows[np.abs(cues.time[rows] - grid) < 2 * _ON_GRID]
    beat = cues.beat - _GRID_BONUS
    beat[rows] = np.maximum(cues.beat[rows], -6) + _GRID_BONUS
    return replace(cues, beat=beat)


def _fit_grid(times: FloatArray, rough_step: float) -> tuple[float, FloatArray]:
    """The step of the even grid that the times keep to best, and how late each is on it.

    The spectrum finds it whatever beats are missing or astray; a line then makes it exact.
    """
    from scipy import fft

    times = times - times[0]
    pulses = np.bincount(np.round(times / _BIN).astype(int)).astype(np.float32)
    size = fft.next_fast_len(max(3 * len(pulses), 65536), real=True)
    low, high = (int(size * _BIN / rough_step * factor) for factor in (0.96, 1.04))
    peak = low + int(np.abs(fft.rfft(pulses, size)[low : high + 2]).argmax())
    step = size * _BIN / peak
    origin = np.angle(np.exp(2j * np.pi * times / step).sum()) / (2 * np.pi) * step
    for tolerance in (0.05, 0.03, 0.015, 0.008):
        numbers = np.round((times - origin) / step)
        misses = (times - origin - numbers * step) / tolerance
        step, origin = np.polyfit(numbers, times, 1, w=1 / (1 + misses**2))
    return float(step), times - origin - numbers * step
