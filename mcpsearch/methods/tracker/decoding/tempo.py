"""Hold beats to one tempo where one fits, or to one for each steady passage."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mcpsearch.arrays import FloatArray
from mcpsearch.methods.tracker.decoding.beat_search import Costs, Path, Periods, decode
from mcpsearch.methods.tracker.decoding.cues import Cues
from mcpsearch.methods.tracker.decoding.grids import ON_GRID, SteadyGrid, passages, whole_grid
from mcpsearch.methods.tracker.signals import nearest

_STEADY = 0.8  # the share of the beats that lie on the grid
_MOSTLY_STEADY = 0.6
_MACHINE = 0.007  # seconds: players miss the grid by more than this, as a rule
_SAME_TEMPO = 0.002  # log ratio
_GRID_BONUS = 1.5  # nats for a beat on the grid, and against one off it


class Timing(NamedTuple):
    path: Path
    tempo: float
    steady: bool


def timing(path: Path) -> Timing:
    """The beats a minute. Beats that were made by a machine are put exactly on its grid."""
    grids = _grids(path)
    time = path.time.copy()
    for rows, _, errors in grids:
        if np.median(np.abs(errors)) < _MACHINE:
            time[rows] -= errors * (np.abs(errors) < 1.5 * ON_GRID)
    if not grids:
        return Timing(path, 60 / path.period, False)
    main = _longest(grids)
    is_one_tempo = all(abs(np.log(each.step / main.step)) < _SAME_TEMPO for each in grids)
    steady = is_one_tempo and _on_grid(grids) >= _STEADY * len(path)
    return Timing(replace(path, time=np.maximum(time, 0)), 30 / main.step, bool(steady))


def decode_steadily(
    cues: Cues, costs: Costs, *, bias: FloatArray | float = 0.0, period: float | None = None
) -> tuple[Path, Periods | None]:
    """Decode; and if grids fit the piece but the beats stray, decode again, held to them.

    Left alone, the beats follow a half-time chorus or an off-beat introduction. Also gives the
    periods that they were held to, if any.
    """
    held = None if period is None else Periods.one(period)
    path = decode(cues, costs, bias=bias, periods=held)
    grids = _grids(path) if len(path) >= 16 else []
    if not grids:
        return path, held
    steps = np.array([each.step for each in grids])
    steps *= 2 ** np.round(np.log2(_longest(grids).step / steps))  # all at one level
    edges = np.array([-np.inf, *(path.time[each.rows.start] for each in grids[1:]), np.inf])
    held = held or Periods(edges[:-1], 2 * steps)
    beat, strays = cues.beat.copy(), False
    for (rows, _, errors), step, start, end in zip(grids, steps, edges, edges[1:], strict=False):
        part = path[rows]
        origin = part.time[0] - errors[0]
        numbers = np.round((part.time - origin) / step).astype(int)
        strays |= bool((np.diff(numbers) != 2 * part.length[:-1]).any())
        if np.mean(part.length > 1) < 0.1:
            origin += step * (np.mean(numbers[np.abs(errors) < ON_GRID] % 2) > 0.5)
            moments = slice(*np.searchsorted(cues.time, (start, end)))
            beat[moments] = _favouring(cues.time[moments], beat[moments], origin, 2 * step)
    if strays:
        path = decode(replace(cues, beat=beat), costs, bias=bias, periods=held)
    return path, held


def _grids(path: Path) -> list[SteadyGrid]:
    """Those of its passages, or else its one grid; none if too few beats keep to them."""
    whole = whole_grid(path)
    for grids in (passages(path, whole), [whole]):
        if _on_grid(grids) >= _MOSTLY_STEADY * len(path):
            return grids
    return []


def _on_grid(grids: list[SteadyGrid]) -> int:
    return sum(int((np.abs(each.errors) < ON_GRID).sum()) for each in grids)


def _longest(grids: list[SteadyGrid]) -> SteadyGrid:
    return max(grids, key=lambda each: len(each.errors) * each.step)


def _favouring(time: FloatArray, beat: FloatArray, origin: float, period: float) -> FloatArray:
    """A bonus only, so that a real shift of the beat is still followed."""
    first, last = (time[[0, -1]] - origin) / period
    grid = origin + period * np.arange(np.round(first), np.round(last) + 1)
    rows = nearest(time, grid)
    rows = rows[np.abs(time[rows] - grid) < 2 * ON_GRID]
    favoured = beat - _GRID_BONUS
    favoured[rows] = np.maximum(beat[rows], -6) + _GRID_BONUS
    return favoured
