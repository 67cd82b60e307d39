"""The default analyser for audio and performed MIDI: decode, judge the meter, decode again."""

from collections.abc import Sequence

import numpy as np

from mcpsearch.arrays import BoolArray, FloatArray
from mcpsearch.meter import SIGNATURES, Meter
from mcpsearch.methods.rhythm import Rhythm
from mcpsearch.methods.tracker.decoding import heads, meter_choice
from mcpsearch.methods.tracker.decoding.beat_search import Costs, Path, decode
from mcpsearch.methods.tracker.decoding.cues import Cues
from mcpsearch.methods.tracker.decoding.judge import judge, judge_features
from mcpsearch.methods.tracker.decoding.patterns import FITS, PATTERNS, spell
from mcpsearch.methods.tracker.decoding.second_reading import FEWEST_BEATS, decode_twice
from mcpsearch.methods.tracker.decoding.swing import swing_ratio
from mcpsearch.methods.tracker.signals import softmax

COSTS = {
    "audio": Costs(
        beat_bonus=0.96,
        beat_floor=-7.2,
        downbeat_weight=0.5,
        odd_bar=12.8,
        bar_trust=0.3,
    ),
    "performance": Costs(
        beat_bonus=0.3,
        downbeat_weight=0.6,
        signature_weight=0.2,
        period_floor=1e-5,
        tempo_spread=0.12,
        tempo_weight=1.8,
        tempo_slope=2.0,
        odd_bar=18.0,
        meter_change=30.0,
        ending_weight=6.0,
    ),
}
SHORTEST = 4.0  # seconds
_FAMILY_BIAS = 0.8  # nats a second in favour of a family that the judge is sure of
_INSIST = 10.0
_QUICKEST_QUARTER = 0.27  # seconds; quicker beats are written as eighths


def track_played(
    cues: Cues,
    kind: str,
    *,
    end: float,
    candidates: Sequence[str],
    tempo: float | None,
    declared: Meter | None = None,
) -> Rhythm:
    costs, period = COSTS[kind], 60 / tempo if tempo else None
    cues, path = decode_twice(cues, costs, period)
    if len(path) < FEWEST_BEATS or np.ptp(path.time) < SHORTEST:
        return Rhythm()
    odds = judge(kind, judge_features(cues, path))
    if meter_choice.best_signature((*SIGNATURES, ""), softmax(odds)) == heads.NO_METER:
        return Rhythm()
    allowed = np.isin(SIGNATURES, candidates)
    odds = odds[: heads.NO_METER] + meter_choice.declared_odds(SIGNATURES, declared)
    probabilities = softmax(np.where(allowed, odds, -np.inf).astype(float))
    favourite = meter_choice.best_signature(SIGNATURES, probabilities)
    family = allowed & meter_choice.family_mask(SIGNATURES, SIGNATURES[favourite])

    # First lean towards the judge's family, which leaves room for sections; failing that, insist.
    fitting, possible = FITS[family].max(0), FITS[allowed].max(0)
    for enough, pressure in ((0.97, _FAMILY_BIAS * probabilities[family].sum()), (0.4, _INSIST)):
        if path.pattern_shares[fitting].sum() > enough and possible[path.pattern].all():
            break
        path = decode(cues, costs, bias=-pressure * ~fitting - _INSIST * ~possible, period=period)
        if len(path) < FEWEST_BEATS:
            return Rhythm()

    pattern = int(np.where(fitting, path.pattern_shares, -1).argmax())
    index = int(np.where(family & FITS[:, pattern], probabilities, -1).argmax())
    path, index = _as_eighths(path, pattern, index, allowed)
    # The decoder has the last word within the family, since it knows the level of its beats.
    probabilities[[index, favourite]] = probabilities[[favourite, index]]
    meter = spell(SIGNATURES[index], PATTERNS[pattern])
    bars = path[path.position == 0]
    if not len(bars):
        return Rhythm()
    return Rhythm(
        meter=meter,
        probabilities={
            name: float(p)
            for name, p in zip(SIGNATURES, probabilities, strict=True)
            if name in candidates
        },
        tempo=60 / path.period,
        beats=path.time,
        downbeats=bars.time,
        units=_units(path) if meter.grouping else None,
        sections=meter_choice.sections(
            bars.time, _bar_meters(cues, bars, pattern, index, allowed), end, str(meter)
        ),
        swing=swing_ratio(cues.onsets, path.time, meter),
    )


def _as_eighths(path: Path, pattern: int, index: int, allowed: BoolArray) -> tuple[Path, int]:
    """Quick equal beats in 5, 6, 7 or 9 are eighths; those of 6/8 then join in threes."""
    meter = Meter.parse(SIGNATURES[index])
    quick = f"{meter.numerator}/8"
    is_quick = np.median(np.diff(path.time)) < _QUICKEST_QUARTER * (
        1.5 if meter.numerator == 6 else 1
    )
    if (
        meter.denominator != 4
        or meter.numerator < 5
        or not is_quick
        or not allowed[SIGNATURES.index(quick)]
    ):
        return path, index
    if meter.numerator % 3 == 0:
        path = path[(path.pattern != pattern) | (path.position % 3 == 0)]
    return path, SIGNATURES.index(quick)


def _bar_meters(
    cues: Cues, bars: Path, main_pattern: int, main: int, allowed: BoolArray
) -> list[str]:
    """Name each bar. A pattern takes the signature that the network heard most where it ran."""
    heard = np.exp(
        cues.signatures[
            np.searchsorted(cues.time, bars.time).clip(0, len(cues.time) - 1), : heads.NO_METER
        ]
    )
    own = meter_choice.family_mask(SIGNATURES, SIGNATURES[main])
    names = {}
    for pattern in np.unique(bars.pattern):
        votes = np.where(FITS[:, pattern] & allowed, heard[bars.pattern == pattern].sum(0), -1)
        is_own = pattern == main_pattern or (own & FITS[:, pattern]).any() or votes.max() < 0
        names[pattern] = SIGNATURES[main if is_own else int(votes.argmax())]
    return [names[pattern] for pattern in bars.pattern]


def _units(path: Path) -> FloatArray:
    counts = 2 * path.counts
    return np.interp(np.arange(counts[-1] + 1), counts, path.time)
