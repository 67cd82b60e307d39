"""Bars as stretches of time, from a method's beats or a user's."""

from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from mcpsearch.arrays import FloatArray
from mcpsearch.meter import Meter
from mcpsearch.methods.rhythm import Rhythm
from mcpsearch.result import Analysis

_UNEQUAL = 1.15  # the ratio of the longest beat to the shortest, from which their values differ
_SAME_TIME = 0.005
_SLOWEST_QUARTER = 7.5  # seconds; a longer one is a silence, which gets bars of its own
_SNAP_TO_START = 0.03


@dataclass(frozen=True)
class Grid:
    """Beat n falls at ``times[n]`` seconds and ``quarters[n]`` quarter notes.

    ``bars`` holds each bar's first quarter and its meter. Before the first beat and after the last,
    the tempo stays as it is there.
    """

    times: FloatArray
    quarters: FloatArray
    bars: tuple[tuple[float, Meter], ...]

    def seconds_at(self, quarters: FloatArray) -> FloatArray:
        return extrapolate(quarters, self.quarters, self.times)

    def quarters_at(self, seconds: FloatArray) -> FloatArray:
        return extrapolate(seconds, self.times, self.quarters)

    @property
    def downbeats(self) -> FloatArray:
        return self.seconds_at(np.array([start for start, _ in self.bars]))

    @property
    def meter(self) -> Meter:
        """The meter of the most bars."""
        return Counter(meter for _, meter in self.bars).most_common(1)[0][0]


def extrapolate(x: FloatArray, known_x: FloatArray, known_y: FloatArray) -> FloatArray:
    """Linear interpolation that carries its first and last slopes on."""
    span = np.clip(np.searchsorted(known_x, x, side="right") - 1, 0, len(known_x) - 2)
    return known_y[span] + (x - known_x[span]) * (np.diff(known_y) / np.diff(known_x))[span]


def steady(start: float, tempo: float, meter: Meter) -> Grid:
    quarters = np.cumsum((0, *meter.beat_lengths)) * 4 / meter.denominator
    seconds = len(meter.beat_lengths) * 60 / tempo
    return Grid(start + quarters * seconds / meter.quarters, quarters, ((0.0, meter),))


def from_rhythm(rhythm: Rhythm, *, meter: Meter | None = None, odd_bars: bool = True) -> Grid:
    """A bar from each downbeat to the next. Needs a meter, a downbeat and two beats.

    ``meter`` replaces the rhythm's own. A bar with an unusual number of beats gets a signature of
    its own, unless ``odd_bars`` is false.
    """
    times = _with_downbeats(rhythm.beats, rhythm.downbeats)
    firsts = np.unique(np.searchsorted(times, rhythm.downbeats - _SAME_TIME))
    spans = [np.diff(times[first : following + 1]) for first, following in pairwise(firsts)]
    middles = (times[firsts] + times[np.append(firsts[1:], -1)]) / 2
    meters = [meter or _meter_at(rhythm, time) for time in middles]
    patterns = _usual_patterns(spans, meters)
    seconds = _usual_seconds(spans, meters, patterns)
    opening = patterns[meters[0]]
    steps: list[FloatArray] = []
    for number, durations in enumerate(spans):
        usual = patterns[meters[number]]
        if len(durations) == len(usual):
            steps.append(_shares(durations[None], meters[number], usual))
        elif odd_bars and (odd := _odd_bar(durations, meters[number], usual, seconds[number])):
            steps.append(odd[0])
            meters[number] = odd[1]
        else:
            steps.append(durations / durations.sum() * meters[number].quarters)
    pickup = np.resize(opening[::-1], firsts[0])[::-1]
    tail = np.resize(patterns[meters[-1]], len(times) - 1 - firsts[-1])
    quarters = np.cumsum(np.concatenate(([0], pickup, *steps, tail))) - pickup.sum()
    starts = np.cumsum([0, *(bar.quarters for bar in meters[:-1])])
    quarters[firsts] = starts
    return Grid(times, quarters, tuple(zip(starts.tolist(), meters, strict=True)))


def from_analysis(analysis: Analysis) -> Grid | None:
    """None where it found no bars. A stretch without beats gets bars of its own."""
    if analysis.meter is None or len(analysis.beats) < 2 or not analysis.downbeats:
        return None
    rhythm = Rhythm(
        meter=replace(Meter.parse(analysis.meter), grouping=analysis.grouping),
        beats=np.array(analysis.beats),
        downbeats=np.array(analysis.downbeats),
        sections=analysis.sections,
    )
    return with_silences_filled(from_rhythm(rhythm))


def _with_downbeats(beats: FloatArray, downbeats: FloatArray) -> FloatArray:
    times = np.union1d(beats, downbeats)
    return times[np.diff(times, prepend=-np.inf) > _SAME_TIME]


def _meter_at(rhythm: Rhythm, time: float) -> Meter:
    assert rhythm.meter is not None
    begun = [section for section in rhythm.sections if section.start <= time] or rhythm.sections[:1]
    local = Meter.parse(begun[-1].meter) if begun else rhythm.meter
    return rhythm.meter if local == rhythm.meter else local


def _usual_patterns(spans: list[FloatArray], meters: list[Meter]) -> dict[Meter, FloatArray]:
    """For each meter, the length in quarters of each beat of its ordinary bar."""
    by_meter = defaultdict(list)
    for durations, meter in zip(spans, meters, strict=False):
        by_meter[meter].append(durations)
    patterns = {}
    for meter in meters:
        if meter in patterns:
            continue
        written = np.array(meter.beat_lengths) * 4 / meter.denominator
        counts = Counter(map(len, by_meter[meter]))
        count = max(counts, key=counts.__getitem__, default=len(written))
        if counts[len(written)] == counts[count]:
            count = len(written)
        bars = np.array([bar for bar in by_meter[meter] if len(bar) == count])
        fallback = written if count == len(written) else np.full(count, meter.quarters / count)
        patterns[meter] = _shares(bars, meter, fallback, force=True) if len(bars) else written
    return patterns


def _shares(
    bars: FloatArray, meter: Meter, usual: FloatArray, *, force: bool = False
) -> FloatArray:
    """Beat lengths in quarters for some bars of (bars, beats) durations.

    Where a meter's beats are unequal, the durations say in which order they come.
    """
    count = len(usual)
    if count > meter.numerator or (meter.numerator % count == 0 and not np.ptp(usual)):
        return usual
    shares = np.mean(bars / bars.sum(axis=1, keepdims=True), axis=0)
    units = np.diff(np.rint(np.cumsum(shares) * meter.numerator), prepend=0)
    lengths = units * 4 / meter.denominator
    if force:
        return lengths if units.min() > 0 and shares.max() > _UNEQUAL * shares.min() else usual
    return lengths if np.array_equal(np.sort(lengths), np.sort(usual)) else usual


def _usual_seconds(
    spans: list[FloatArray], meters: list[Meter], patterns: dict[Meter, FloatArray]
) -> FloatArray:
    """For each bar, the seconds a quarter in the nearest ordinary bars."""
    known = [
        (number, durations.sum() / meter.quarters)
        for number, (durations, meter) in enumerate(zip(spans, meters, strict=False))
        if len(durations) == len(patterns[meter])
    ]
    return np.interp(np.arange(len(spans)), *np.array(known or [(0, 0.5)]).T)


def _odd_bar(
    durations: FloatArray, meter: Meter, usual: FloatArray, quarter_seconds: float
) -> tuple[FloatArray, Meter] | None:
    lengths = np.full(len(durations), usual[0])
    if np.ptp(usual):
        unit = 4 / meter.denominator
        lengths = np.maximum(np.rint(durations / quarter_seconds / unit), 1) * unit
    for denominator in (meter.denominator, 2 * meter.denominator, 4 * meter.denominator):
        numerator = lengths.sum() * denominator / 4
        odd = Meter(round(numerator), denominator)
        if np.isclose(numerator, odd.numerator) and odd.is_sensible:
            return lengths, odd
    return None


def with_downbeat_at(grid: Grid, time: float) -> Grid:
    """Slide the bar lines along the beats until one falls at ``time``."""
    position = float(grid.quarters_at(np.array(time)))
    start, meter = [grid.bars[0], *(bar for bar in grid.bars if bar[0] <= position)][-1]
    unit = 4 / meter.denominator
    offset = (position - start + meter.quarters / 2) % meter.quarters - meter.quarters / 2
    line = position - offset
    for parts in (1, 2, 3, 4):  # the simplest part of a beat that the user may have meant
        if abs(offset / unit * parts - round(offset / unit * parts)) <= 0.2:
            offset = round(offset / unit * parts) / parts * unit
            break
    quarters = np.union1d(grid.quarters[np.abs(grid.quarters - line) > 1e-6], line)
    times = grid.seconds_at(quarters + offset)
    times[quarters == line] = time
    keep = np.sign(times - time) == np.sign(quarters - line)
    return Grid(times[keep], quarters[keep], grid.bars)


def covering(grid: Grid, end: float) -> Grid:
    """Whole bars from time 0, or from just before it, to ``end``; the first begins at quarter 0."""
    grid = with_silences_filled(grid)
    first, last = grid.bars[0], grid.bars[-1]
    before = max(int(np.ceil(-grid.quarters_at(np.array(_SNAP_TO_START)) / first[1].quarters)), 0)
    after = max(int((grid.quarters_at(np.array(end)) - last[0]) // last[1].quarters), 0)
    bars = [
        *((-count * first[1].quarters, first[1]) for count in range(before, 0, -1)),
        *grid.bars,
        *((last[0] + count * last[1].quarters, last[1]) for count in range(1, after + 1)),
    ]
    # A bar line within the first moments is taken as the start, so that no empty bar precedes it.
    lines = grid.seconds_at(np.array([at for at, _ in bars]))
    bars = bars[max(int(np.sum(lines <= _SNAP_TO_START)) - 1, 0) :]
    origin = bars[0][0]
    quarters = np.append(origin, grid.quarters[grid.quarters > origin + 1e-6])
    quarters = quarters if len(quarters) > 1 else np.append(quarters, origin + 1)
    times = grid.seconds_at(quarters)
    times[0] = min(times[0], 0.0)
    return Grid(times, quarters - origin, tuple((at - origin, meter) for at, meter in bars))


def with_silences_filled(grid: Grid) -> Grid:
    """MIDI cannot state a very slow tempo, so a very long beat is given whole bars to spend."""
    periods = np.diff(grid.times) / np.diff(grid.quarters)
    usual = min(float(np.median(periods)), _SLOWEST_QUARTER / 2)
    quarters, bars = grid.quarters.copy(), list(grid.bars)
    for beat in np.flatnonzero(periods > _SLOWEST_QUARTER):
        number = max(sum(at <= quarters[beat] for at, _ in bars) - 1, 0)
        start, meter = bars[number]
        count = int(np.ceil((grid.times[beat + 1] - grid.times[beat]) / usual / meter.quarters))
        added = count * meter.quarters
        if quarters[beat] < 0:
            quarters[: beat + 1] -= added
            continue
        quarters[beat + 1 :] += added
        bars[number + 1 :] = [
            *((start + n * meter.quarters, meter) for n in range(1, count + 1)),
            *((at + added, later) for at, later in bars[number + 1 :]),
        ]
    return Grid(grid.times, quarters, tuple(bars))
