"""Weigh the networks' opinions of the meter, and say how sure the answer is."""

import numpy as np

from mcpsearch.arrays import FloatArray
from mcpsearch.methods.tracker import networks
from mcpsearch.methods.tracker.decoding import heads
from mcpsearch.methods.tracker.decoding.beat_search import Path
from mcpsearch.methods.tracker.decoding.cues import Cues
from mcpsearch.methods.tracker.signals import sigmoid

SIGNS = 4  # the features that tell how many, how steady and how clear the beats are


def judge_features(first: Cues, both: Cues, path: Path) -> FloatArray:
    """The signs; then the opinion of the first reading, and of both readings mixed."""
    heard = np.interp(path.time, both.time, both.downbeat)
    periods = np.diff(path.time) / path.length[:-1]
    signs = (
        np.log(min(len(path), 300)),
        np.log(np.median(np.abs(np.diff(np.log(periods)))) + 0.01),
        sigmoid(path.strength).mean(),
        np.tanh(heard * np.where(path.position == 0, 1, -1) / 2).mean(),
    )
    opinions = (opinion(cues.signatures, cues.spans) for cues in (first, both))
    return np.concatenate((signs, *opinions)).astype(np.float32)


def opinion(signatures: FloatArray, weights: FloatArray) -> FloatArray:
    """A network's view of each class over time: the log of its mean probability, in which a
    section counts, then the mean of its log probability, which is sharper."""
    missing = ((0, 0), (0, heads.NO_METER + 1 - signatures.shape[1]))  # a score always has a meter
    logs = np.pad(np.maximum(signatures, -9), missing, constant_values=-9)
    weights = ((weights + 1e-6) / (weights + 1e-6).sum()).astype(np.float32)
    return np.concatenate((np.log(weights @ np.exp(logs)), weights @ logs))


def judge(kind: str, features: FloatArray) -> FloatArray:
    """Calibrated log-odds of each signature, then of no meter. ``kind`` names the front end."""
    return networks.run(f"{kind}-judge", features[None], stride=1)[0][0]
