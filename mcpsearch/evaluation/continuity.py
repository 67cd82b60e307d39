"""The continuity measures of Klapuri, Eronen and Astola (section III-A).

A pulse is judged on each interval between two labelled beats, after the first four seconds.
Every figure is a share of that time, from 0 to 1.
"""

from collections.abc import Sequence
from dataclasses import astuple, dataclass

import numpy as np

from mcpsearch.arrays import BoolArray, FloatArray

BUILD_UP = 4.0  # seconds
TOLERANCES = {"tatum": 0.175, "tactus": 0.175, "measure": 0.1}  # of the labelled period


@dataclass(frozen=True)
class Continuity:
    """The longest unbroken stretch that meets each criterion, then all stretches together."""

    correct: float
    accept_double_half: float
    period_correct: float
    individual_correct: float
    individual_accept_double_half: float
    individual_period_correct: float


def continuity(
    reference: FloatArray | Sequence[float],
    estimate: FloatArray | Sequence[float],
    *,
    level: str = "tactus",
) -> Continuity | None:
    """Compare two pulses, in seconds. None when too little is labelled to judge.

    Give beats for the level ``"tactus"`` and downbeats for ``"measure"``.
    """
    tolerance = TOLERANCES[level]
    labelled, found = np.unique(np.asarray(reference, float)), np.unique(estimate)
    judged = labelled[labelled >= BUILD_UP]
    if len(judged) < 2:
        return None
    if len(found) < 2:
        return Continuity(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    starts, periods = judged[:-1], np.diff(judged)
    middles = starts + periods / 2
    around = np.clip(np.searchsorted(found, middles) - 1, 0, len(found) - 2)
    found_periods = np.diff(found)[around]
    covered = (middles > found[0] - found_periods) & (middles < found[-1] + found_periods)

    def period_is(factor: float) -> BoolArray:
        return covered & (np.abs(found_periods / (factor * periods) - 1) < tolerance)

    # Every beat of the slower pulse must meet a beat of the faster one.
    on_beat = _distance(starts, found) < tolerance * periods
    on_every_other = _distance(found[around], labelled) < tolerance * periods
    right_period = period_is(1)
    correct = right_period & on_beat
    halved, doubled = period_is(0.5) & on_beat, period_is(2) & on_every_other
    shares = periods / periods.sum()
    return Continuity(
        correct=_longest(correct, shares),
        accept_double_half=max(_longest(hits, shares) for hits in (correct, halved, doubled)),
        period_correct=_longest(right_period, shares),
        individual_correct=float(shares @ correct),
        individual_accept_double_half=float(shares @ (correct | halved | doubled)),
        individual_period_correct=float(shares @ right_period),
    )


def mean_continuity(scores: Sequence[Continuity | None]) -> Continuity | None:
    """The mean over the pieces that could be judged."""
    rows = [astuple(score) for score in scores if score is not None]
    return Continuity(*np.mean(rows, axis=0).tolist()) if rows else None


def _distance(times: FloatArray, pulse: FloatArray) -> FloatArray:
    after = np.clip(np.searchsorted(pulse, times), 1, len(pulse) - 1)
    return np.minimum(np.abs(pulse[after] - times), np.abs(pulse[after - 1] - times))


def _longest(hits: BoolArray, shares: FloatArray) -> float:
    return float(np.bincount(np.cumsum(~hits), shares * hits).max())
