"""Run the score networks: a quick one, and where it is unsure two larger ones."""

import numpy as np

from mcpsearch.arrays import FloatArray
from mcpsearch.methods.tracker import networks
from mcpsearch.methods.tracker.score.features import PER_STEP, ScoreSteps
from mcpsearch.methods.tracker.signals import log_softmax, softmax

ADVISERS = 2  # one model gives their mean
_SURE = 0.8  # the mean probability of the likeliest signature
_SAMPLED = 4  # every so many rows tell that


def read_steps(
    steps: ScoreSteps, *, is_played: bool = False
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The log-odds of a downbeat and of a beat at each grid position, and the log probabilities of
    the signatures at each eighth. Only the advisers know performances."""
    logits = _logits("score-advisers", steps) if is_played else _score_logits(steps)
    downbeat, beat, signatures = np.split(logits, (PER_STEP, 2 * PER_STEP), axis=1)
    return downbeat.ravel(), beat.ravel(), log_softmax(signatures)


def _score_logits(steps: ScoreSteps) -> FloatArray:
    logits = _logits("score", steps)
    if softmax(logits[::_SAMPLED, 2 * PER_STEP :]).mean(0).max() < _SURE:
        return (logits + ADVISERS * _logits("score-advisers", steps)) / (1 + ADVISERS)
    return logits


def _logits(name: str, steps: ScoreSteps) -> FloatArray:
    return np.concatenate([
        networks.run(name, steps.features[read])[0][keep]
        for read, keep in networks.windows(len(steps.features))
    ])  # fmt: skip
