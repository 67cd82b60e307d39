"""How many pulses make a bar, and which signature that is."""

from dataclasses import dataclass

import numpy as np

from mcpsearch.arrays import FloatArray
from mcpsearch.meter import SIGNATURES, Meter
from mcpsearch.methods.plp.salience import CUES, ONE_OFF_CUES, Evidence, standardised
from mcpsearch.methods.plp.stress import Stressgram, fold, stressgram

BAR_LENGTHS = (2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 14, 16, 18, 20, 24, 28, 32, 36)
BEAT_COUNTS = (2, 3, 4, 5, 7, 9, 11)
SUBDIVISIONS = (1, 2, 3, 4, 6, 8, 12, 16)
TRAITS = (
    "stress repeats", "salience repeats", "harmony repeats", "downbeat stress", "lead",
    "lead over the half bar", "seconds", "seconds squared", "threes", "odd",
)  # fmt: skip
# The cost of leaving a row: high for a machine's pulse, which seldom slips, and low for a player's.
_JUMP_COSTS, _WOBBLES = (80.0, 10.0), (0.001, 0.004)
_USUAL_BEAT_SECONDS = 0.6


@dataclass(frozen=True)
class Candidate:
    """One bar length, tried."""

    length: int
    stress: FloatArray
    stressgram: Stressgram
    traits: FloatArray  # one for each of TRAITS


def try_length(
    length: int,
    evidence: Evidence,
    pulses: FloatArray,
    clarity: FloatArray,
    cue_weights: FloatArray,
) -> Candidate:
    periods = np.diff(pulses)
    wobble = np.median(np.abs(np.diff(np.log(periods))))
    cost = float(np.exp(np.interp(wobble, _WOBBLES, np.log(_JUMP_COSTS))))
    # One chord must not be worth a jump, however cheap jumps are.
    trust = np.where(np.isin(CUES, ONE_OFF_CUES), cost / _JUMP_COSTS[0], 1)
    stress = (trust * cue_weights) @ evidence.cues(length)
    gram = stressgram(stress, pulses, length, comb_bars=0, jump_cost=cost, clarity=clarity)
    level = standardised(stress)
    rows = (gram.path[:, None] + np.arange(length)) % length
    profile = np.take_along_axis(fold(level, length), rows, axis=1).mean(axis=0)
    octaves = np.log2(length * np.median(periods) / 2)
    harmony = evidence.chroma - evidence.chroma.mean(axis=0)
    traits = [
        _repetition(level, length),
        _repetition(evidence.accents[0], length),
        _repetition(harmony, length),
        profile[0],
        profile[0] - profile[1:].max(),
        np.sqrt(max(profile[0] - profile[length // 2 : (length + 3) // 2].max(), 0)),
        octaves,
        octaves**2,
        length % 3 == 0,
        any(length % prime == 0 for prime in (5, 7, 11)),
    ]
    return Candidate(length, stress, gram, np.array(traits, float))


def _repetition(values: FloatArray, lag: int) -> float:
    """The mean autocorrelation at one, two and four times ``lag``."""
    products = [
        np.mean(values[k * lag :] * values[: -k * lag]) for k in (1, 2, 4) if k * lag < len(values)
    ]
    return float(sum(products) / max(len(products), 1) / (np.mean(values**2) + 1e-9))


def lengths_for(meter: Meter) -> list[int]:
    """The numbers of pulses that a bar of ``meter`` can have."""
    lengths = {meter.numerator * parts for parts in SUBDIVISIONS}
    if len(set(meter.beat_lengths)) == 1:
        lengths.add(len(meter.beat_lengths))
    return sorted(lengths | ({2} if meter.numerator == 4 else set()))


def name_meter(profile: FloatArray, period: float, beat_seconds: float | None) -> Meter:
    """Group a bar's pulses into beats that are stressed and not far from a usual tempo.

    ``profile`` is the mean standardised stress of each pulse, and ``period`` its seconds.
    ``beat_seconds`` is the beat's length, where that is known.
    """
    length = len(profile)

    def merit(beats: int) -> float:
        step = length // beats
        if beat_seconds is not None:
            return -abs(np.log(step * period / beat_seconds))
        off_beats = np.delete(profile, slice(None, None, step))
        contrast = profile[step::step].mean() - off_beats.mean() if step > 1 else 0.5
        return contrast - np.log2(step * period / _USUAL_BEAT_SECONDS) ** 2

    beats = max((n for n in BEAT_COUNTS if length % n == 0), key=merit)
    step = length // beats
    if beats <= 4 and _divides_in_three(profile.reshape(beats, step).mean(axis=0)):
        return Meter(3 * beats, 8)
    meter = Meter(beats, denominator_for(60 / (step * period)))
    if meter == Meter(2, 2) and beat_seconds is None:  # far more often written with four beats
        return Meter(4, 4)
    usual = (meter, Meter(beats, 4), Meter(beats, 8))
    return next(option for option in usual if str(option) in SIGNATURES)


def _divides_in_three(beat: FloatArray) -> bool:
    count = len(beat)
    if count % 6:
        return count % 3 == 0
    return bool(beat[count // 3] + beat[2 * count // 3] > 2 * beat[count // 2])


def denominator_for(tempo: float) -> int:
    """The note value of a pulse that puts the tempo between 70 and 140 quarters a minute."""
    return int(4 * 2.0 ** np.clip(np.floor(np.log2(tempo / 70)), -2, 3))
