"""Even grids that beats keep to: one for a piece, or one for each steady passage of it."""

from typing import NamedTuple

import numpy as np

from mcpsearch.arrays import FloatArray
from mcpsearch.methods.tracker.decoding.beat_search import Path
from mcpsearch.methods.tracker.signals import sigmoid

ON_GRID = 0.03  # seconds
_BIN = 0.02  # seconds
_SAME_LEVEL = 0.08  # log ratio
_FEWEST_BEATS = 20  # in a passage
_TIGHT = 0.01  # seconds by which the beats of a passage miss its grid, as a rule
_CLEARLY_HEARD = 0.5  # the mean probability of its beats


class SteadyGrid(NamedTuple):
    """Some rows of a path, and how late each is on a grid of half beats, ``step`` seconds apart.

    Half beats also hold the long beats of 2+2+3, and any that slipped to the off-beat.
    """

    rows: slice
    step: float
    errors: FloatArray


def whole_grid(path: Path) -> SteadyGrid:
    """The grid that most of the path keeps to, however few beats that is."""
    return SteadyGrid(slice(0, len(path)), *_fit(path.time, _main_period(path) / 2))


def passages(path: Path, whole: SteadyGrid) -> list[SteadyGrid]:
    """The steady stretches of a path that needs more than one grid, as after a change of tempo."""
    found = _steady_stretches(path, whole)
    apart = [np.mean(np.abs(whole.errors[each.rows]) < ON_GRID) < 0.7 for each in found]
    return found if len(found) > 1 and any(apart) and not _are_regrouped(found) else []


def _are_regrouped(found: list[SteadyGrid]) -> bool:
    """Whether the beats only took the same eighths in twos for a while, in place of threes."""
    steps = np.array([each.step for each in found])
    ratios = steps / steps.min()
    is_one, is_three = (
        np.isclose(ratios[:, None], exact, rtol=0.005).any(1) for exact in ((1,), (1.5, 3))
    )
    return bool(is_three.any() and (is_one | is_three).all())


def _steady_stretches(path: Path, grid: SteadyGrid) -> list[SteadyGrid]:
    """The longest run of the grid's beats, and in turn those before it and after it."""
    misses = np.abs(grid.errors)
    worth = np.select((misses < 1.3 * _TIGHT, misses < ON_GRID), (1.0, -0.1), -1.5)
    totals = np.append(0, np.cumsum(worth))
    length = int((totals - np.minimum.accumulate(totals)).argmax())
    first, last = grid.rows.start + np.array((totals[: length + 1].argmin(), length))
    if last - first < _FEWEST_BEATS:
        return []

    def among(start: int, stop: int) -> list[SteadyGrid]:
        if stop - start < _FEWEST_BEATS:
            return []
        return _steady_stretches(
            path, whole_grid(path[start:stop])._replace(rows=slice(start, stop))
        )

    run = path[first:last]
    own = SteadyGrid(slice(first, last), *_fit(run.time, grid.step))
    is_clear = sigmoid(run.strength).mean() > _CLEARLY_HEARD
    # A tempo that drifts fits a row of short grids too, but bows away from each.
    bow = np.polyfit(np.linspace(-1, 1, len(run)), own.errors.clip(-ON_GRID, ON_GRID), 2)[0]
    is_steady = is_clear and max(np.median(np.abs(own.errors)), abs(bow)) < _TIGHT
    before, after = among(grid.rows.start, first), among(last, grid.rows.stop)
    return [*before, own, *after] if is_steady else [*before, *after]


def _main_period(path: Path) -> float:
    """The beat's length at the level and the tempo where the path spends most time."""
    periods = np.minimum(np.diff(path.time), 4) / path.length[:-1]
    bins = np.round(np.log(periods / periods.min()) / _SAME_LEVEL * 2).astype(int)
    shares = np.convolve(np.bincount(bins, periods), (1, 2, 1))[1:-1]
    return float(periods[np.abs(bins - shares.argmax()) <= 1].mean())


def _fit(times: FloatArray, rough_step: float) -> tuple[float, FloatArray]:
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
