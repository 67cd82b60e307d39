"""The default analyser for audio and performed MIDI: decode, judge the meter, decode again."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mcpsearch.arrays import BoolArray, FloatArray
from mcpsearch.meter import SIGNATURES, Meter
from mcpsearch.methods.rhythm import Rhythm
from mcpsearch.methods.tracker.decoding import heads, meter_choice, threes
from mcpsearch.methods.tracker.decoding.bar_confidence import bar_confidence, bar_signs
from mcpsearch.methods.tracker.decoding.beat_search import Costs, Path
from mcpsearch.methods.tracker.decoding.cues import Cues
from mcpsearch.methods.tracker.decoding.judge import judge, judge_features
from mcpsearch.methods.tracker.decoding.patterns import FITS, IN_EIGHTHS, PATTERNS, spell
from mcpsearch.methods.tracker.decoding.rests import count_through_rests
from mcpsearch.methods.tracker.decoding.second_reading import FEWEST_BEATS, decode_twice
from mcpsearch.methods.tracker.decoding.swing import bare_swing, swing_ratio
from mcpsearch.methods.tracker.decoding.tempo import decode_steadily, timing
from mcpsearch.methods.tracker.hints import Hints
from mcpsearch.methods.tracker.signals import nearest, softmax
from mcpsearch.result import Reading

COSTS = {
    "audio": Costs(
        beat_bonus=0.96,
        beat_floor=-7.2,
        downbeat_weight=0.75,
        signature_weight=0.2,
        odd_bar=12.8,
        bar_trust=0.75,
        quickest_tap=0.265,
        swing_bonus=2.5,
    ),
    "performance": Costs(
        level_holding=0.85,
        beat_bonus=1.0,
        downbeat_weight=0.4,
        period_weight=0.35,
        signature_weight=0.2,
        period_floor=1e-5,
        tempo_spread=0.12,
        tempo_weight=1.8,
        tempo_slope=2.0,
        odd_bar=18.0,
        meter_change=30.0,
        ending_weight=6.0,
        slowest_tap=1.3,
    ),
}
SHORTEST = 4.0  # seconds
_FAMILY_BIAS = 0.8  # nats a second in favour of a family that the judge is sure of
_CLASSES = (*SIGNATURES, "")  # the last is no meter
_DUPLE = np.flatnonzero(meter_choice.family_mask(SIGNATURES, "4/4"))
_INSIST = 10.0
_DOUBTFUL, _CONVINCING = 0.5, 0.7  # probabilities of a family
_QUICKEST_QUARTER = 0.27  # seconds; quicker beats are written as eighths
_FAINT_METER = 0.5  # scales the confidence in music whose meter the networks cannot hear


class Hearing(NamedTuple):
    """After two readings. ``odds`` are the judge's, and ``period`` is the beat's, if it is set."""

    cues: Cues
    path: Path
    odds: FloatArray
    period: float | None

    @property
    def sureness(self) -> float:
        return meter_choice.sureness(self.odds[None])


class Settled(NamedTuple):
    """Beats and bars in one meter, which has that index into SIGNATURES and into PATTERNS."""

    cues: Cues
    path: Path
    signature: int
    pattern: int

    @property
    def meter(self) -> Meter:
        return spell(SIGNATURES[self.signature], PATTERNS[self.pattern])


def track_played(
    first: Cues | None,
    kind: str,
    hints: Hints,
    *,
    end: float,
    declared: Meter | None = None,
    sharpen: Callable[[FloatArray], FloatArray] = np.asarray,
) -> Rhythm:
    """``first`` is the first reading. ``sharpen`` times the beats more exactly than it does."""
    if first is None:
        return Rhythm()
    costs = COSTS[kind]
    heard, fit = hear(first, kind, costs, hints), 1.0
    if heard is None and first.has_notes():
        heard, fit = hear(first.taken_as_metered(), kind, costs, hints), _FAINT_METER
    if heard is None:
        return Rhythm()
    odds = heard.odds
    third = ask_about_threes(heard, costs)
    if third is not None:
        odds = threes.reweighed(odds, third)
    odds = odds + meter_choice.declared_odds(SIGNATURES, declared)
    allowed = np.isin(SIGNATURES, hints.allowed)
    probabilities = softmax(np.where(allowed, odds, -np.inf))
    favourite = meter_choice.best_signature(SIGNATURES, probabilities)

    def settled_on(signature: int) -> Settled | None:
        cues, path = heard.cues, heard.path
        if third is not None and heard.period is None:
            cues, path = threes.along_pulses(cues, path, third, signature, costs)
        known, period = hints.meter, heard.period
        return settle(
            cues, path, costs, probabilities, signature, allowed, period=period, known=known
        )

    found = settled_on(favourite)
    if found is None:
        return Rhythm()
    runner_up = None
    if rival := meter_choice.close_rival(SIGNATURES, probabilities):
        other = settled_on(rival[0])
        runner_up = other and Reading(str(other.meter), round(60 / other.path.period, 1), rival[1])
    signs = _bar_signs(found, probabilities)
    # The decoder has the last word within the family, since it knows the level of its beats.
    probabilities[[found.signature, favourite]] = probabilities[[favourite, found.signature]]
    timed = replace(found.path, time=sharpen(heard.cues.refine(found.path.time)))
    beats, tempo, steady = timing(count_through_rests(timed, heard.cues.clear_onsets))
    meter, bars = found.meter, beats[beats.position == 0]
    rhythm = Rhythm(
        meter=meter,
        probabilities={
            name: float(probabilities[SIGNATURES.index(name)]) for name in hints.allowed
        },
        fit=fit,
        bar_confidence=fit * bar_confidence(kind, signs),
        bar_signs=signs,
        tempo=tempo,
        steady=steady,
        runner_up=runner_up,
        beats=beats.time,
        downbeats=bars.time,
        units=_units(beats) if meter.grouping else None,
        sections=meter_choice.sections(
            bars.time, _bar_meters(heard.cues, bars, found, allowed), end, str(meter)
        ),
        swing=swing_ratio(heard.cues.onsets, beats.time, meter),
    )
    return meter_choice.doubting_restriction(rhythm, softmax(odds), hints.allowed)


def hear(first: Cues, kind: str, costs: Costs, hints: Hints) -> Hearing | None:
    """None if there is no meter. A correction says that there is one."""
    period = 60 / hints.tempo if hints.tempo else None
    pulsing = first if hints.is_correction else first.with_pulse()
    cues, path = decode_twice(pulsing, costs, period)
    if len(path) < FEWEST_BEATS or np.ptp(path.time) < SHORTEST:
        return None
    odds = judge(kind, judge_features(pulsing, cues, path)).astype(float)
    if costs.swing_bonus:
        odds[_DUPLE] += costs.swing_bonus * bare_swing(cues.onsets, path.time)
    likeliest = meter_choice.best_signature(_CLASSES, softmax(odds))
    if likeliest == heads.NO_METER and not hints.is_correction:
        return None
    heard = Hearing(cues, path, odds[: heads.NO_METER], period)
    if period is None and path.period < costs.quickest_tap and likeliest in _DUPLE:
        return hear(first, kind, costs, replace(hints, tempo=30 / path.period)) or heard
    if period is None and path.period > costs.slowest_tap and heard.sureness < _DOUBTFUL:
        quicker = hear(first, kind, costs, replace(hints, tempo=120 / path.period))
        return quicker if quicker and quicker.sureness > _CONVINCING else heard
    return heard


def ask_about_threes(heard: Hearing, costs: Costs) -> threes.Opinion | None:
    """The third reading, where the pulses may well go in even threes."""
    signature, read_pulses = threes.likeliest(heard.odds), heard.cues.read_pulses
    if signature is None or read_pulses is None:
        return None
    anything, shares = np.ones(len(SIGNATURES), bool), softmax(heard.odds)
    found = settle(heard.cues, heard.path, costs, shares, signature, anything, period=heard.period)
    if found is None or found.meter.grouping:
        return None
    pulses = threes.pulses_of(found.path, found.meter, heard.path.time)
    if len(pulses) < threes.FEWEST_PULSES:
        return None
    return threes.Opinion.of(pulses, read_pulses(pulses))


def settle(
    cues: Cues,
    path: Path,
    costs: Costs,
    probabilities: FloatArray,
    favourite: int,
    allowed: BoolArray,
    *,
    period: float | None = None,
    known: Meter | None = None,
) -> Settled | None:
    """Bring the path into the family of the favourite signature, and name its meter."""
    family = allowed & meter_choice.family_mask(SIGNATURES, SIGNATURES[favourite])
    fits = FITS | IN_EIGHTHS
    if known is not None and (period is not None or known.grouping):
        fits = FITS | IN_EIGHTHS & ~FITS.any(0)
        wanted = [spell(str(known), pattern).grouping == known.grouping for pattern in PATTERNS]
        fits = fits & wanted if known.grouping and (fits[favourite] & wanted).any() else fits
    fitting, possible = fits[family].max(0), fits[allowed].max(0)
    # First lean towards the family, which leaves room for sections; failing that, insist.
    for enough, pressure in ((0.97, _FAMILY_BIAS * probabilities[family].sum()), (0.4, _INSIST)):
        if path.pattern_shares[fitting].sum() > enough and possible[path.pattern].all():
            break
        bias = -pressure * ~fitting - _INSIST * ~possible
        path, _ = decode_steadily(cues, costs, bias=bias, period=period)
        if len(path) < FEWEST_BEATS:
            return None

    pattern = int(np.where(fitting, path.pattern_shares, -1).argmax())
    native, eighths = (family & table[:, pattern] for table in (FITS, IN_EIGHTHS))
    in_threes = len(PATTERNS[pattern]) % 3 == 0
    in_eighths = eighths.any() and (
        not native.any()
        or path.period < _QUICKEST_QUARTER
        or (in_threes and period is None and 2 * probabilities @ native < probabilities @ family)
    )
    signature = int(np.where(eighths if in_eighths else native, probabilities, -1).argmax())
    if in_eighths and in_threes and period is None:
        path = path[(path.pattern != pattern) | (path.position % 3 == 0)]
    return Settled(cues, path, signature, pattern) if len(path) > 2 and 0 in path.position else None


def _bar_signs(found: Settled, probabilities: FloatArray) -> FloatArray:
    cues, path = found.cues, found.path
    family = meter_choice.family_mask(SIGNATURES, SIGNATURES[found.signature])
    return bar_signs(
        cues.downbeat[nearest(cues.time, path.time)],
        path.strength,
        path.position,
        family=float(probabilities @ family),
        length=float(probabilities @ (family & (FITS | IN_EIGHTHS)[:, found.pattern])),
    )


def _bar_meters(cues: Cues, bars: Path, main: Settled, allowed: BoolArray) -> list[str]:
    """Name each bar. A pattern takes the signature that the network heard most where it ran."""
    rows = np.searchsorted(cues.time, bars.time).clip(0, len(cues.time) - 1)
    heard = np.exp(cues.signatures[rows, : heads.NO_METER])
    own = meter_choice.family_mask(SIGNATURES, SIGNATURES[main.signature])
    names = {}
    for pattern in np.unique(bars.pattern):
        fits = (FITS | IN_EIGHTHS)[:, pattern]
        votes = np.where(fits & allowed, heard[bars.pattern == pattern].sum(0), -1)
        is_own = pattern == main.pattern or (own & fits).any() or votes.max() < 0
        names[pattern] = SIGNATURES[main.signature if is_own else int(votes.argmax())]
    return [names[pattern] for pattern in bars.pattern]


def _units(path: Path) -> FloatArray:
    counts = 2 * path.counts
    return np.interp(np.arange(counts[-1] + 1), counts, path.time)
