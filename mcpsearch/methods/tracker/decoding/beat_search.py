"""Choose beats and bars together: the best path through the moments that could be beats.

A state is one beat, as the pair of moments that bound it, at one place in one bar pattern.
Knowing both ends gives the beat's length, so tempo is continuous and needs no states of its
own, and the long beat of 2+2+3 is just a beat expected to last half as long again.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mcpsearch.arrays import BoolArray, FloatArray, IntArray
from mcpsearch.methods.tracker.decoding import heads
from mcpsearch.methods.tracker.decoding.cues import UNHEARD, Cues
from mcpsearch.methods.tracker.decoding.patterns import FITS, IN_EIGHTHS, PATTERNS
from mcpsearch.methods.tracker.decoding.viterbi import STATES, best_path
from mcpsearch.methods.tracker.signals import local_mean, running_total

_SHORTEST_BEAT, _LONGEST_BEAT = 0.15, 3.2
_MOST_BEHIND = 64  # moments within one beat
_BEATS_A_MOMENT = 14  # how many possible beats may end at one moment
_BREAK = 2.5  # a longer gap between moments starts a new stretch
_LONGEST_STRETCH = 2400  # moments decoded at once
_LEVEL_REACH = 600  # moments to each side that agree on a metrical level
_ENDING = 1.5  # seconds
_LONGEST_GUESS = 7.0  # seconds for which beats go on unheard
_PATTERN_ODDS = (FITS + 0.3 * IN_EIGHTHS) / FITS.sum(1, keepdims=True)


@dataclass(frozen=True)
class Costs:
    """Weights and costs, in nats. ``scripts/training/networks/tune.py`` searches them."""

    beat_bonus: float = 0.6
    beat_floor: float = -4.5  # a beat with no evidence costs no more than this
    downbeat_weight: float = 0.8
    period_weight: float = 0.6  # a second
    period_floor: float = 2e-3  # no period is thought less likely than this
    level_holding: float = 0.5  # the share of the period evidence that comes from the whole piece
    signature_weight: float = 0.3  # a second
    tempo_spread: float = 0.03  # the usual change of log period from one beat to the next
    tempo_weight: float = 2.0
    tempo_slope: float = 8.0
    odd_bar: float = 8.0
    meter_change: float = 12.0
    ending_weight: float = 0.0  # added to the downbeat weight at the last moment
    bar_trust: float = 0.5  # the second reading's share of the opinion on each downbeat
    meter_trust: float = 0.7  # and on the signature
    quickest_tap: float = 0.0  # seconds; in duple time, people tap every other quicker beat
    slowest_tap: float = np.inf  # seconds; a slower beat with a doubtful meter may be two
    swing_bonus: float = 0.0  # for duple time, where a swung beat has no middle eighth


@dataclass(frozen=True)
class Path:
    """One row a beat."""

    time: FloatArray
    pattern: IntArray  # index into PATTERNS
    position: IntArray  # 0 on the downbeat
    length: FloatArray  # 1, or 1.5 for the long beat of an unequal bar
    strength: FloatArray  # the front end's log-odds for it

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: slice | BoolArray | IntArray) -> "Path":
        return Path(**{name: column[rows] for name, column in vars(self).items()})

    @classmethod
    def join(cls, parts: "list[Path]") -> "Path":
        return cls(
            *(np.concatenate([vars(part)[name] for part in parts]) for name in vars(parts[0]))
        )

    @property
    def counts(self) -> FloatArray:
        """Each beat's place, in short beats from the first."""
        return np.cumsum(self.length) - self.length

    @property
    def period(self) -> float:
        """The mean of the usual beats: finer than their median, which sticks to the frames."""
        periods = np.diff(self.time) / self.length[:-1]
        typical = np.sort(periods)[len(periods) // 2]
        return float(periods[np.abs(periods / typical - 1) < 0.12].mean())

    @property
    def runs(self) -> list["Path"]:
        """The stretches between silences and other gaps in the pulse."""
        cuts = np.flatnonzero(np.diff(self.time) > _LONGEST_BEAT) + 1
        return [self[first:last] for first, last in zip((0, *cuts), (*cuts, None), strict=True)]

    @property
    def pattern_shares(self) -> FloatArray:
        spans = np.minimum(np.diff(self.time), _LONGEST_BEAT)
        return np.bincount(self.pattern[:-1], spans, len(PATTERNS)) / spans.sum()


class Periods(NamedTuple):
    """The beat's length from each of some times on."""

    starts: FloatArray
    seconds: FloatArray

    @classmethod
    def one(cls, seconds: float) -> "Periods":
        return cls(np.full(1, -np.inf), np.full(1, seconds))


def decode(
    cues: Cues, costs: Costs, *, bias: FloatArray | float = 0.0, periods: Periods | None = None
) -> Path:
    """``bias`` is nats a second for each pattern. The beats keep to ``periods``, if known."""
    found = [np.zeros((0, 2), int)] + [
        _decode_stretch(cues, rows, costs, bias, periods)[::-1] + (rows.start, 0)
        for rows in _stretches(cues)
        if rows.stop - rows.start > 1
    ]
    moments, states = np.concatenate(found).T
    pattern, position, is_long, _ = STATES[states].T
    path = Path(cues.time[moments], pattern, position, 1 + is_long / 2, cues.beat[moments])
    return _tidy(path[np.diff(path.time, append=np.inf) > 0.9 * _SHORTEST_BEAT])


def _decode_stretch(
    cues: Cues, rows: slice, costs: Costs, bias: FloatArray | float, periods: Periods | None
) -> IntArray:
    time, slack = cues.time[rows].astype(float), cues.slack[rows].astype(float)
    shares = np.exp(cues.signatures[rows, : heads.NO_METER]) @ _PATTERN_ODDS
    evidence = costs.signature_weight * np.log(shares + 1e-3) + bias
    patterns = running_total(evidence * cues.spans[rows, None])
    beat = np.clip(cues.beat[rows], costs.beat_floor, 6) + costs.beat_bonus
    # Where the network hears no beat, it has no opinion on the bar line either.
    downbeat = np.clip(cues.downbeat[rows], -5, 5) * np.where(cues.beat[rows] > UNHEARD, 1, 0.5)
    doubts = np.logaddexp(0, np.outer(downbeat, (1.0, -1.0)))
    emissions = beat[:, None] - costs.downbeat_weight * doubts
    # A bar heard wrongly is heard so throughout. The final chord is independent evidence.
    ending = costs.ending_weight * np.exp((time - cues.time[-1]) / _ENDING)
    emissions -= ending[:, None] * (doubts - doubts.min(1, keepdims=True))
    origins, fits = _possible_beats(time, _period_evidence(cues, rows, costs, periods), beat)
    prices = (
        costs.tempo_spread,
        costs.tempo_weight,
        costs.tempo_slope,
        costs.odd_bar,
        costs.meter_change,
    )
    return best_path(time, slack, origins, fits, emissions, patterns, STATES, np.array(prices))


def _period_evidence(cues: Cues, rows: slice, costs: Costs, known: Periods | None) -> FloatArray:
    """Nats a second for each period bin at each moment."""
    if known is not None:
        distance = np.arange(heads.PERIOD_BINS) - heads.period_bin(known.seconds)[:, None]
        passage = np.searchsorted(known.starts, cues.time[rows], "right") - 1
        return -np.minimum(0.8 * distance**2, 30)[passage]
    first = max(rows.start - _LEVEL_REACH, 0)
    near = np.exp(cues.periods[first : rows.stop + _LEVEL_REACH])
    broad = np.log(local_mean(near, _LEVEL_REACH) + costs.period_floor)
    mixed = costs.level_holding * broad + (1 - costs.level_holding) * np.log(
        near + costs.period_floor
    )
    mixed = mixed[rows.start - first : rows.stop - first]
    return costs.period_weight * (mixed - mixed.max(1, keepdims=True))


def _stretches(cues: Cues) -> list[slice]:
    """Cut at long silences; and to bound the memory, at a clear downbeat that both sides share."""
    breaks = np.flatnonzero(np.diff(cues.time) > _BREAK) + 1
    clarity = np.minimum(cues.beat, cues.downbeat)
    stretches = []
    for first, last in zip((0, *breaks), (*breaks, len(cues.time)), strict=True):
        while last - first > _LONGEST_STRETCH:
            start = first + _LONGEST_STRETCH * 3 // 4
            cut = start + int(clarity[start : start + _LONGEST_STRETCH // 8].argmax())
            stretches.append(slice(first, cut + 1))
            first = cut
        stretches.append(slice(first, last))
    return stretches


def _possible_beats(
    time: FloatArray, periods: FloatArray, beat: FloatArray
) -> tuple[IntArray, FloatArray]:
    """For each moment, where the likeliest beats that end there begin (-1 for none), and how
    well each one's length fits the period as a short beat and as a long one."""
    rows = np.arange(len(time))[:, None]
    behind = int(
        np.clip((rows[:, 0] - np.searchsorted(time, time - _LONGEST_BEAT)).max(), 1, _MOST_BEHIND)
    )
    origins = np.maximum(rows - np.arange(1, behind + 1), 0)
    length = time[:, None] - time[origins]
    usable = (
        (length >= _SHORTEST_BEAT) & (length <= _LONGEST_BEAT) & (rows >= np.arange(1, behind + 1))
    )
    fits = np.empty((*origins.shape, 2))
    for is_long, stretch in enumerate((1.0, 1.5)):
        place = np.minimum(heads.period_bin(length / stretch), heads.PERIOD_BINS - 1.001)
        below, middle = place.astype(int), (origins + rows) // 2
        low, high = periods[middle, below], periods[middle, below + 1]
        fits[..., is_long] = low + (place - below) * (high - low)
    promise = np.maximum(fits[..., 0], fits[..., 1] - 0.5) + 0.3 * beat[origins] - 0.3 * length
    best = np.argsort(np.where(usable, -promise, np.inf), axis=1)[:, :_BEATS_A_MOMENT]
    fits *= length[..., None]
    return np.where(usable, origins, -1)[rows, best], fits[rows, best]


def _tidy(path: Path) -> Path:
    """Drop guesses before, after and between stretches of music; space the others evenly."""
    heard = np.flatnonzero(path.strength > UNHEARD)
    if len(heard) < 2:
        return path[:0]
    even = np.interp(path.counts, path.counts[heard], path.time[heard])
    time = np.where(np.abs(even - path.time) < 0.1, even, path.time)
    known = np.concatenate(([-np.inf], path.time[heard], [np.inf]))
    following = np.searchsorted(known, path.time)
    wait = known[following] - known[following - 1]
    return replace(path, time=time)[(path.strength > UNHEARD) | (wait < _LONGEST_GUESS)]
