"""How well one file's beats and downbeats match its labels. Times are seconds."""

import warnings
from collections.abc import Sequence

import numpy as np

from mcpsearch.arrays import FloatArray
from mcpsearch.media.beats import Beats

LEAD_IN = 5.0  # ignored at the start, as in mir_eval and published results
TOLERANCE = 0.07
IN_PHASE = 0.9  # the downbeat F-measure from which the bar lines count as right
_LATEST = 30_000.0  # mir_eval refuses later times


def beat_measures(
    reference: Beats, beats: Sequence[float], downbeats: Sequence[float]
) -> dict[str, float]:
    """The downbeat measures are left out where the labels give no position in the bar."""
    from mir_eval import beat

    with warnings.catch_warnings(action="ignore"):  # about empty lists, which score 0
        _, cmlt, _, amlt = beat.continuity(_judged(reference.times), _judged(beats))
    scores = {"beat_f": f_measure(reference.times, beats), "beat_cmlt": cmlt, "beat_amlt": amlt}
    if reference.positions.any():
        scores["downbeat_f"] = f_measure(reference.downbeats, downbeats)
    if len(reference.downbeats):
        scores["rotation"] = has_first_downbeat(reference, downbeats)
    return {name: float(score) for name, score in scores.items()}


def f_measure(reference: FloatArray, estimate: Sequence[float]) -> float:
    from mir_eval import beat

    labelled, found = _judged(reference), _judged(estimate)
    return beat.f_measure(labelled, found, TOLERANCE) if len(labelled) and len(found) else 0.0


def _judged(times: FloatArray | Sequence[float]) -> FloatArray:
    ordered = np.sort(np.asarray(times, float))
    return ordered[(ordered >= LEAD_IN) & (ordered <= _LATEST)]


def has_first_downbeat(reference: Beats, downbeats: Sequence[float]) -> bool:
    """PRIMA's rotation: whether the pickup, counted from the first labelled beat, is right."""
    first = min((t for t in downbeats if t >= reference.times[0] - TOLERANCE), default=np.inf)
    return bool(abs(first - reference.downbeats[0]) <= TOLERANCE)
