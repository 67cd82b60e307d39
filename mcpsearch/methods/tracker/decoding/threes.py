"""The third reading of audio: is a pulse that goes in threes 3/4, or the eighths of 6/8 or 9/8?

The other readings choose a level first, and then judge the meter at it. This one hears every such
piece at the level of that pulse, so the readings compete on the same evidence: above all, how
often the harmony and the bass change.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mcpsearch.arrays import FloatArray
from mcpsearch.meter import SIGNATURES, Meter, family_of
from mcpsearch.methods.tracker import networks
from mcpsearch.methods.tracker.decoding import heads
from mcpsearch.methods.tracker.decoding.beat_search import Costs, Path, Periods, decode
from mcpsearch.methods.tracker.decoding.cues import Cues
from mcpsearch.methods.tracker.decoding.meter_choice import best_signature
from mcpsearch.methods.tracker.decoding.patterns import FITS, IN_EIGHTHS
from mcpsearch.methods.tracker.signals import log_softmax, nearest, sigmoid, softmax

FAMILIES = ("triple", "compound", "nine")
FEWEST_PULSES = 16
_MEMBERS = np.array([[family_of(name) == family for name in SIGNATURES] for family in FAMILIES])
_IN_PULSES = ("3/4", "6/4", "9/4")  # the signature of each family that has a beat on every pulse
_PULSES_A_BAR = ((2, 4.3), (4.2, 20), (5.2, 20))  # as this reading must hear them for that
_WORTH_ASKING = 0.3  # the probability of these families together
_FLOOR = -7.0
_OWN_TRUST = 0.7  # its share of the opinion on each downbeat
_SURE_BEAT = 6.0  # log-odds
_LEANING = 1.0  # nats a second


class Opinion(NamedTuple):
    pulses: FloatArray
    families: FloatArray  # the mean log probability of each of FAMILIES
    downbeats: FloatArray  # (pulses, FAMILIES): log-odds, were it in that family

    @classmethod
    def of(cls, pulses: FloatArray, logits: FloatArray) -> "Opinion":
        families, downbeats = np.split(logits, 2, axis=1)
        return cls(pulses, np.maximum(log_softmax(families), _FLOOR).mean(0), downbeats)


def likeliest(odds: FloatArray) -> int | None:
    """The best signature in threes, if those are likely enough. ``odds`` are logs."""
    shares = softmax(odds) * _MEMBERS.any(0)
    return best_signature(SIGNATURES, shares) if shares.sum() > _WORTH_ASKING else None


def pulses_of(beats: Path, meter: Meter, tracked: FloatArray) -> FloatArray:
    """The beats, or their thirds if they are dotted. Those move to ``tracked`` times close by."""
    if meter.denominator < 8 or meter.numerator == 3:
        return beats.time
    thirds = np.interp(np.arange(3 * len(beats) - 2) / 3, np.arange(len(beats)), beats.time)
    closest = tracked[nearest(tracked, thirds)]
    reach = 0.3 * np.minimum(np.diff(thirds, prepend=-np.inf), np.diff(thirds, append=np.inf))
    return np.where(np.abs(closest - thirds) < reach, closest, thirds)


def views(odds: FloatArray, opinion: Opinion) -> FloatArray:
    """A column for each thing that is weighed: the judge, this reading, and two leanings.

    This reading knows only even nines, so it leaves their share to the judge.
    """
    judged = np.maximum(np.log(_MEMBERS @ softmax(odds) + 1e-9), _FLOOR)
    own = np.append(log_softmax(opinion.families[:2]) + np.logaddexp(*judged[:2]), judged[2])
    return np.column_stack((judged, own, np.eye(3)[:, 1:]))


def reweighed(odds: FloatArray, opinion: Opinion) -> FloatArray:
    """The log-odds of SIGNATURES, with those of the three families shared out afresh."""
    before = _MEMBERS @ softmax(odds) + 1e-30
    after = before.sum() * softmax(views(odds, opinion) @ networks.weights("audio", "threes"))
    return odds + np.log(after / before + 1e-30) @ _MEMBERS


def along_pulses(
    cues: Cues, path: Path, opinion: Opinion, wanted: int, costs: Costs
) -> tuple[Cues, Path]:
    """Cues with a moment for each pulse and no other, and bars along them in the family of the
    ``wanted`` signature. Unchanged if the path has such bars, or the pulses cannot carry them."""
    family = family_of(SIGNATURES[wanted])
    if family not in FAMILIES:
        return cues, path
    column = FAMILIES.index(family)
    fitting = (FITS | IN_EIGHTHS)[_MEMBERS[column]].any(0)
    is_level = abs(np.log(path.period / np.median(np.diff(opinion.pulses)))) < 0.5
    is_laid = path.pattern_shares[fitting].sum() > 0.5 and (is_level or family != "triple")
    low, high = _PULSES_A_BAR[column]
    if is_laid and not (is_level and family == "nine"):
        return cues, path
    if not low < 1 / sigmoid(opinion.downbeats[:, column]).mean() < high:
        return cues, path
    signature = SIGNATURES.index(_IN_PULSES[column])
    cues = cues.at(nearest(cues.time, opinion.pulses))
    shares = np.exp(cues.signatures)
    in_threes = np.append(_MEMBERS.any(0), False)
    pooled = (
        shares * ~in_threes + (shares @ in_threes)[:, None] * np.eye(heads.NO_METER + 1)[signature]
    )
    downbeat = cues.downbeat + _OWN_TRUST * (opinion.downbeats[:, column] - cues.downbeat)
    laid = replace(cues, time=opinion.pulses, downbeat=downbeat, signatures=np.log(pooled + 1e-9))
    path = decode(
        replace(laid, beat=np.full(len(downbeat), _SURE_BEAT), slack=np.full(len(downbeat), 0.05)),
        costs,
        bias=_LEANING * FITS[signature],
        periods=Periods.one(float(np.median(np.diff(opinion.pulses)))),
    )
    return laid, replace(path, strength=laid.beat[nearest(laid.time, path.time)])
