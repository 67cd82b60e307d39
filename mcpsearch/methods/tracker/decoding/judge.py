"""Judge the meter from what repeats, and after how many beats.

The networks hear a few bars at a time. The judge reads the autocorrelation of several streams
at fractions and multiples of the tracked beat, over much more of the piece: a Meter Class
Profile with more bins. It does so once along the beats, which follows rubato, and once by the
clock, which survives a slip of the tracker.
"""

import numpy as np

from mcpsearch.arrays import FloatArray
from mcpsearch.methods.tracker import networks
from mcpsearch.methods.tracker.decoding import heads
from mcpsearch.methods.tracker.decoding.beat_search import Path
from mcpsearch.methods.tracker.decoding.cues import STREAM_GROUPS, STREAM_RATE, Cues
from mcpsearch.methods.tracker.signals import local_mean, running_total, sigmoid, sums_between

_SLOTS = 12  # to a beat
# In slots: fractions of a beat, every half beat, and the bars of 5, 7 and 11 counted in threes.
_THIRDS = (4, 8, 16, 20, 28, 32, 40, 44, 56, 64, 80)
LAGS = tuple(sorted({2, 3, 9, *_THIRDS, *range(6, 133, 6), *range(144, 217, 12), 240, 264, 288}))
CHANNELS = 2 * len(STREAM_GROUPS)
SIGNS = 5  # the features that tell how steady and how clear the beats are
_WINDOW = 60.0  # seconds
_MOST_WINDOWS = 4


def judge_features(cues: Cues, path: Path) -> FloatArray:
    """The lags by channels, flattened; the beat's shape; the signs; the network's own opinion."""
    windows = _windows(path)
    weights = [len(window) for window in windows]
    measured = np.average([_measure(cues, window) for window in windows], 0, weights)
    heard = np.interp(path.time, cues.time, cues.downbeat)
    periods = np.diff(path.time) / path.length[:-1]
    return np.concatenate((
        measured,
        path.pattern_shares[:-1],  # they add up to 1
        [
            np.log(np.median(periods)), np.log(min(len(path), 300)) / 3,
            np.median(np.abs(np.diff(np.log(periods)))) * 10, sigmoid(path.strength).mean(),
            np.tanh(heard * np.where(path.position == 0, 1, -1) / 2).mean(),
        ],
        opinion(cues.signatures, cues.spans),
    )).astype(np.float32)  # fmt: skip


def _windows(path: Path) -> list[Path]:
    """About a minute each, spread over the piece, and none across a gap in the pulse."""
    windows = []
    for run in path.runs:
        count = max(round(np.ptp(run.time) / _WINDOW), 1)
        windows += [run[len(run) * n // count : len(run) * (n + 1) // count] for n in range(count)]
    longest = max(map(len, windows))
    windows = [window for window in windows if len(window) > max(6, longest / 5)] or [path[:200]]
    count = min(len(windows), _MOST_WINDOWS)
    return [windows[int((n + 0.5) * len(windows) / count)] for n in range(count)]


def opinion(signatures: FloatArray, weights: FloatArray) -> FloatArray:
    """A network's view of each class over time: the log of its mean probability, in which a
    section counts, then the mean of its log probability, which is sharper."""
    missing = ((0, 0), (0, heads.NO_METER + 1 - signatures.shape[1]))  # a score always has a meter
    logs = np.pad(np.maximum(signatures, -9), missing, constant_values=-9)
    weights = ((weights + 1e-6) / (weights + 1e-6).sum()).astype(np.float32)
    return np.concatenate((np.log(weights @ np.exp(logs)), weights @ logs))


def _measure(cues: Cues, path: Path) -> FloatArray:
    first = int(path.time[0] * STREAM_RATE) - 5
    last = min(int(path.time[-1] * STREAM_RATE) + 6, first + int(2 * _WINDOW * STREAM_RATE))
    streams = cues.streams(first, last)
    total = running_total(streams - streams.mean(0)).astype(np.float32)
    counts = path.counts
    slots = (np.arange(int(counts[-1] * _SLOTS) + 1) - 0.5) / _SLOTS
    clock = np.arange(path.time[0], path.time[-1], path.period / _SLOTS)
    along, by_clock = (
        sums_between(total, edges * STREAM_RATE - first + 0.5)
        for edges in (np.interp(slots, counts, path.time), clock)
    )
    whole = along[: len(along) // _SLOTS * _SLOTS, :3].reshape(-1, _SLOTS, 3).mean(0)
    shape = whole / (along[:, :3].std(0) + 1e-3)
    return np.concatenate((np.hstack((_lags(along), _lags(by_clock))).ravel(), shape.ravel()))


def _lags(slots: FloatArray) -> FloatArray:
    """Shape ``(lags, groups)``: each group's autocorrelation, scaled to its own spread."""
    from scipy import fft

    slots = slots - local_mean(slots, 8 * _SLOTS)
    size = fft.next_fast_len(len(slots) + LAGS[-1] + 1, real=True)
    power = np.abs(fft.rfft(slots.T, size)) ** 2
    blur = np.cos(np.linspace(0, np.pi / 2, power.shape[1])) ** 2  # forgives a slot's error
    curves = fft.irfft(np.add.reduceat(power, STREAM_GROUPS) * blur, size).T
    overlap = np.maximum(1 - np.array(LAGS) / len(slots), 0.4)[:, None]
    values = curves[list(LAGS)] / overlap / (curves[0] + 1e-6)
    return values / np.sqrt(np.mean(values**2, axis=0) + 0.02)


def judge(kind: str, features: FloatArray, panel: str = networks.FIRST) -> FloatArray:
    """Calibrated log-odds of each signature, then of no meter. ``kind`` names the front end."""
    return networks.run(f"{kind}-judge{panel}", features[None])[0][0]
