"""The default analyser for score MIDI, whose ticks already count quarter notes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mcpsearch.arrays import FloatArray, IntArray
from mcpsearch.media.midi.notes import Notes
from mcpsearch.meter import SIGNATURES, Meter
from mcpsearch.methods.nsw import search_vector
from mcpsearch.methods.rhythm import Rhythm
from mcpsearch.methods.tracker.decoding import meter_choice
from mcpsearch.methods.tracker.decoding.bar_confidence import bar_confidence, bar_signs
from mcpsearch.methods.tracker.decoding.judge import judge, opinion
from mcpsearch.methods.tracker.decoding.patterns import GROUPINGS
from mcpsearch.methods.tracker.decoding.swing import swing_ratio
from mcpsearch.methods.tracker.score.bar_search import best_bars
from mcpsearch.methods.tracker.score.features import (
    PER_QUARTER,
    PER_STEP,
    score_steps,
    whole_piece_features,
)
from mcpsearch.methods.tracker.score.reading import read_steps
from mcpsearch.methods.tracker.signals import (
    local_mean,
    log_softmax,
    running_total,
    softmax,
)
from mcpsearch.result import Reading

_meter = lru_cache(maxsize=256)(Meter.parse)
_IS_COMPOUND = meter_choice.family_mask(SIGNATURES, "6/8")


@dataclass(frozen=True)
class ScoreCosts:
    """Weights and costs, in nats. ``scripts/training/networks/tune.py`` searches them."""

    signature_weight: float = 0.15  # an eighth note
    main_bonus: float = 0.1  # an eighth note, for the piece's own meter
    downbeat_bonus: float = 1.0
    odd_bar: float = 20.0
    meter_change: float = 14.0
    compound_bonus: float = 0.45  # so that it starts level with triple time


@dataclass(frozen=True)
class ScoreCues:
    """``downbeat`` and ``beat`` are log-odds a grid position; the others have a row an eighth."""

    origin: float
    downbeat: FloatArray
    beat: FloatArray
    signatures: FloatArray
    weight: FloatArray  # 0 in a long rest
    nsw: FloatArray | None
    summary: FloatArray  # what the judge reads


def score_cues(notes: Notes) -> ScoreCues:
    steps = score_steps(notes, _quarter(notes))
    downbeat, beat, local = read_steps(steps)
    weight = np.minimum(4 * local_mean(steps.sounding, 12), 1)
    nsw = search_vector(notes.start_quarters)
    summary = np.concatenate((whole_piece_features(steps, nsw), opinion(local, weight)))
    return ScoreCues(steps.origin, downbeat, beat, local, weight, nsw, summary)


def track_score(
    notes: Notes,
    cues: ScoreCues,
    candidates: Sequence[str],
    *,
    ignore_declared: bool,
    costs: ScoreCosts = ScoreCosts(),  # noqa: B008
) -> Rhythm:
    declared = () if ignore_declared else notes.signatures
    odds = judge("score", cues.summary)[: len(SIGNATURES)] + costs.compound_bonus * _IS_COMPOUND
    deliberate = _is_deliberate(declared) or (notes.is_notated and bool(declared))
    rows = np.vstack((odds, cues.signatures))
    free = softmax(rows[0])
    names, rows = _choices(rows, candidates, [meter for _, meter in declared])
    overall, local = rows[0].astype(float), rows[1:]
    downbeat = np.clip(cues.downbeat, -7, 5) + costs.downbeat_bonus
    downbeat = downbeat.astype(float) * np.repeat(cues.weight, PER_STEP)
    if declared:
        overall += meter_choice.declared_odds(names, notes.declared_meter, notes.is_notated)
        _add_declared(declared, deliberate, cues.origin, names, local, downbeat)
    probabilities = softmax(overall)
    main = meter_choice.best_signature(names, probabilities)

    evidence = costs.signature_weight * np.maximum(local, -9) * cues.weight[:, None]
    evidence[:, main] += costs.main_bonus
    # Twins such as 2/4 and 4/4 would trade places with every phrase: the piece's own one stays.
    twins = meter_choice.family_mask(names, names[main])
    evidence[:, main] = evidence[:, twins].max(1)
    stated = {str(meter) for _, meter in declared}
    in_play = np.flatnonzero(
        [n == main or not twins[n] or names[n] in stated for n in range(len(names))]
    )
    meters = [_meter(names[n]) for n in in_play]
    lengths = np.array([round(meter.quarters * PER_QUARTER) for meter in meters])
    own = in_play == main
    for insistence in (0.0, 2.0):  # the judge's meter must hold somewhere
        lifted = evidence[:, in_play] + insistence * own
        totals = running_total(np.repeat(lifted / PER_STEP, PER_STEP, axis=0))
        bars = best_bars(downbeat, totals, lengths, costs.odd_bar, costs.meter_change)
        starts, kinds = bars[::-1].T
        if own[kinds].mean() > 0.15:
            break
    meters = [
        _grouped(meter, starts[kinds == kind], cues.beat) for kind, meter in enumerate(meters)
    ]

    def seconds(places: np.ndarray) -> FloatArray:
        quarters = cues.origin + places / PER_QUARTER
        first, last = notes.start_quarters[0] - 0.1, notes.end_quarters.max() - 0.01
        return notes.tempo_map.to_seconds(
            np.maximum(quarters[(quarters >= first) & (quarters < last)], 0)
        )

    meter, downbeats = meters[int(own.argmax())], seconds(starts)
    if not len(downbeats):
        return Rhythm()
    places = _divide(starts, kinds, meters, units=False)
    beats = seconds(places)
    as_long = twins & [_meter(name).quarters == meter.quarters for name in names]
    shares = {"family": float(probabilities @ twins), "length": float(probabilities @ as_long)}
    signs = _bar_signs(cues, downbeat - costs.downbeat_bonus, places, starts, **shares)
    units = seconds(_divide(starts, kinds, meters, units=True)) if meter.grouping else None
    bar_times = notes.tempo_map.to_seconds(np.maximum(cues.origin + starts / PER_QUARTER, 0))
    rival = meter_choice.close_rival(names, probabilities)
    rhythm = Rhythm(
        meter=meter,
        probabilities=dict(zip(names, probabilities.tolist(), strict=True)),
        bar_confidence=bar_confidence("score", signs),
        bar_signs=signs,
        tempo=_tempo(notes, meter),
        steady=bool(np.ptp(np.log(np.quantile(_quarters(notes), (0.1, 0.9)))) < 0.002),
        runner_up=rival and _reading(notes, names[rival[0]], rival[1]),
        beats=beats,
        downbeats=downbeats,
        units=units,
        nsw=cues.nsw,
        sections=meter_choice.sections(
            bar_times, [str(meters[kind]) for kind in kinds], notes.duration, str(meter)
        ),
        swing=swing_ratio(np.column_stack((notes.start, np.ones(len(notes)))), beats, meter),
    )
    return meter_choice.doubting_restriction(rhythm, free, candidates)


def _quarter(notes: Notes) -> float:
    """Its mean length in seconds, within what the networks know."""
    return float(np.clip(np.ptp(notes.start) / np.ptp(notes.start_quarters), 0.2, 1.4))


def _bar_signs(
    cues: ScoreCues, downbeat: FloatArray, beats: FloatArray, bars: IntArray, **shares: float
) -> FloatArray:
    """``beats`` and ``bars`` are grid positions, and ``downbeat`` counts what the file declares."""
    places = np.round(beats).astype(int)
    position = (
        np.arange(len(places))
        - np.searchsorted(places, bars)[np.searchsorted(bars, places, "right") - 1]
    )
    inside = (places >= 0) & (places < len(downbeat))
    places, position = places[inside], position[inside]
    return bar_signs(downbeat[places], cues.beat[places], position, **shares)


def _reading(notes: Notes, name: str, probability: float) -> Reading:
    return Reading(name, round(_tempo(notes, Meter.parse(name)), 1), probability)


def _quarters(notes: Notes) -> FloatArray:
    """The seconds that a quarter note lasts, at each note."""
    tempos = notes.tempo_map
    return tempos.periods[np.searchsorted(tempos.quarters, notes.start_quarters, "right") - 1]


def _tempo(notes: Notes, meter: Meter) -> float:
    quarter = np.median(_quarters(notes))
    return float(60 / (quarter * min(meter.beat_lengths) * 4 / meter.denominator))


def _choices(
    rows: FloatArray, candidates: Sequence[str], declared: list[Meter]
) -> tuple[list[str], FloatArray]:
    """The meters to choose from, and each row of log probabilities spread over them.

    A declared signature that the network does not know joins them, on the word of its family.
    """
    names = list(candidates)
    columns = [rows[:, SIGNATURES.index(name)] for name in names]
    for meter in declared if len(candidates) == len(SIGNATURES) else ():
        on_grid = meter.denominator <= 16 and 1 <= meter.quarters <= 24
        if str(meter) not in names and on_grid and meter.numerator > 1 and len(names) < 40:
            kin = rows[:, meter_choice.family_mask(SIGNATURES, str(meter))]
            names.append(str(meter))
            columns.append(kin.max(1) - 2 if kin.size else np.full(len(kin), -3.0))
    return names, log_softmax(np.column_stack(columns))


def _is_deliberate(declared: Sequence[tuple[float, Meter]]) -> bool:
    return any(meter != Meter(4, 4) and meter.numerator > 1 for _, meter in declared)


def _add_declared(
    declared: Sequence[tuple[float, Meter]],
    deliberate: bool,
    origin: float,
    names: list[str],
    local: FloatArray,
    downbeat: FloatArray,
) -> None:
    """Count the file's own signatures and bar lines as evidence, in place."""
    places = [(quarters - origin) * PER_QUARTER for quarters, _ in declared]
    for start, end, (_, meter) in zip(places, [*places[1:], len(downbeat)], declared, strict=True):
        if meter.numerator == 1 and len(declared) == 1:
            continue
        rows = slice(max(round(start / PER_STEP), 0), max(round(end / PER_STEP), 0))
        local[rows] += (
            6.0 * (np.array(names) == str(meter))
            if deliberate
            else meter_choice.declared_odds(names, meter)
        )
        bar = max(meter.quarters * PER_QUARTER, 1)
        lines = np.round(
            np.arange(start if start > 0 else start % bar - bar, min(end, len(downbeat)) - 0.5, bar)
        ).astype(int)
        downbeat[lines[(lines >= 0) & (lines < len(downbeat))]] += 4.0 if deliberate else 0.7
        if len(declared) > 1 and deliberate and 0 <= round(start) < len(downbeat):
            downbeat[round(start)] += 12.0  # pays for the change that the file asks for


def _grouped(meter: Meter, starts: IntArray, beat: FloatArray) -> Meter:
    """The meter with the grouping whose beats the network hears best."""
    options = GROUPINGS.get(str(meter), ())
    if len(options) < 2 or not len(starts):
        return meter
    eighths = np.tanh(
        beat.take(starts[:, None] + PER_STEP * np.arange(meter.numerator), mode="clip") / 2
    ).mean(0)
    sizes = max(options, key=lambda sizes: eighths[np.cumsum(sizes) - sizes].sum())
    return Meter(meter.numerator, meter.denominator, sizes if len(set(sizes)) > 1 else None)


def _divide(starts: IntArray, kinds: IntArray, meters: list[Meter], *, units: bool) -> FloatArray:
    """Each beat's grid position; with ``units``, each eighth's in the bars of unequal beats."""
    ends = np.append(starts[1:], np.inf)
    parts = []
    for kind in np.unique(kinds):
        meter, chosen = meters[kind], kinds == kind
        sizes = np.array((1,) * meter.numerator if units and meter.grouping else meter.beat_lengths)
        twice = np.tile(sizes, 2) * 4 * PER_QUARTER / meter.denominator  # an odd bar may be longer
        places = starts[chosen, None] + np.cumsum(twice) - twice
        parts.append(places[places < ends[chosen, None] - 2])
    return np.sort(np.concatenate(parts))
