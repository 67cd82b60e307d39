"""Fit the last weights of one front end, on held-out cases: for audio those that mix the third
reading with the judge, and then those of ``bar_confidence``.

Run it after that front end's judge is finished, or the decoder has changed.
"""

import json
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize

from mcpsearch.arrays import FloatArray
from mcpsearch.meter import SIGNATURES, family_of
from mcpsearch.methods.rhythm import Rhythm
from mcpsearch.methods.tracker import networks
from mcpsearch.methods.tracker.decoding import threes, tracking
from mcpsearch.methods.tracker.hints import Hints
from mcpsearch.methods.tracker.score import tracking as scores
from mcpsearch.methods.tracker.signals import log_softmax, sigmoid
from scripts.training.networks.calibration import REAL, REAL_WEIGHT
from scripts.training.networks.cases import CASES, Case, f_measure
from scripts.training.workspace import arguments

_RIGHT, _WRONG = 0.9, 0.5  # downbeat F
# Kinder to compound time than the judge is: on held-out recordings that raises the mean recall.
_THREES_PRIOR = np.array((0.255, 0.2, 0.05))
_WRONG_LABELS = 0.01


class Sample(NamedTuple):
    source: str
    features: FloatArray
    truth: Any


def threes_samples(cases: list[Case]) -> Iterator[Sample]:
    costs = tracking.COSTS["audio"]
    for case in cases:
        if family_of(case.meter) not in threes.FAMILIES:
            continue
        heard = tracking.hear(case.cues, "audio", costs, Hints())
        if heard and (third := tracking.ask_about_threes(heard, costs)):
            truth = threes.FAMILIES.index(family_of(case.meter))
            yield Sample(case.source, threes.views(heard.odds, third), truth)


def fit_threes(samples: list[Sample]) -> FloatArray:
    """Each family's cases are weighted to its prior."""
    sources, views, truths = map(np.array, zip(*samples, strict=True))
    worth = np.where(np.isin(sources, REAL), REAL_WEIGHT, 1.0)
    worth *= (_THREES_PRIOR / np.bincount(truths, worth, 3).clip(20))[truths]

    def loss(weights: FloatArray) -> float:
        picked = np.exp(log_softmax(views @ weights))[np.arange(len(truths)), truths]
        return float(-worth @ np.log(picked + _WRONG_LABELS) + weights @ weights / len(truths))

    weights = minimize(loss, np.array((0.5, 0.5, 0, 0))).x
    answers = {"judge": views[..., 0], "third": views[..., 1], "both": views @ weights}
    for source in sorted(set(sources)):
        for name, odds in answers.items():
            right = (odds.argmax(1) == truths)[sources == source]
            counts = (np.bincount(truths[sources == source], w, 3) for w in (right, right | True))
            print(
                f"{source:10} {name:6}", *(f"{a:.0f}/{b:.0f}" for a, b in zip(*counts, strict=True))
            )
    return weights


def tracked(kind: str, case: Case) -> Rhythm:
    if kind == "score":
        return scores.track_score(case.notes, case.cues, SIGNATURES, ignore_declared=True)
    return tracking.track_played(case.cues, kind, Hints(), end=float(case.cues.time[-1]))


def bar_samples(kind: str, cases: list[Case]) -> Iterator[Sample]:
    for case in cases:
        if case.grid is not None and (rhythm := tracked(kind, case)).bar_signs is not None:
            first, last = case.grid.time[[0, -1]] + (-0.1, 0.1)
            found = rhythm.downbeats[(rhythm.downbeats > first) & (rhythm.downbeats < last)]
            yield Sample(case.source, rhythm.bar_signs, f_measure(case.grid.downbeats, found))


def fit_bars(samples: list[Sample]) -> FloatArray:
    sources, signs, fits = map(np.array, zip(*samples, strict=True))
    worth, right = np.where(np.isin(sources, REAL), REAL_WEIGHT, 1.0), fits > _RIGHT

    def loss(weights: FloatArray) -> float:
        margins = signs @ weights * np.where(right, 1, -1)
        return float(worth @ np.logaddexp(0, -margins) + weights[:-1] @ weights[:-1])

    weights = minimize(loss, np.zeros(signs.shape[1])).x
    chance = sigmoid(signs @ weights)
    for source in sorted(set(sources)):
        rows = sources == source
        pairs = chance[rows & right, None] > chance[rows & (fits < _WRONG)]
        print(
            f"{source:10} right {right[rows].mean():.2f}, expected {chance[rows].mean():.2f}, "
            f"AUC {pairs.sum() / max(pairs.size, 1):.2f} of {pairs.shape}"
        )
    return weights


def save(kind: str, purpose: str, weights: FloatArray) -> None:
    stored = {"version": networks.FORMAT_VERSION, "weights": weights.round(3).tolist()}
    networks.weights_path(kind, purpose).write_text(json.dumps(stored) + "\n")
    networks.weights.cache_clear()
    print(purpose, stored["weights"], flush=True)


def main() -> None:
    space, options = arguments(__doc__, kind="audio")
    kind = options.kind
    cases = [case for case in CASES[kind](space) if case.cues and case.meter is not None]
    if kind == "audio":
        save(kind, "threes", fit_threes(list(threes_samples(cases))))
    save(kind, "bars", fit_bars(list(bar_samples(kind, cases))))


if __name__ == "__main__":
    main()
