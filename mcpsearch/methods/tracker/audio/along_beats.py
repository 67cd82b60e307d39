"""The second reading of audio: the spectrum laid along the beats, one row a half beat."""

import numpy as np

from mcpsearch.arrays import FloatArray
from mcpsearch.methods.tracker import networks
from mcpsearch.methods.tracker.audio.features import compress, rise
from mcpsearch.methods.tracker.audio.spectrum import FRAME_RATE
from mcpsearch.methods.tracker.chords import major_key
from mcpsearch.methods.tracker.score.features import PER_STEP, repetition
from mcpsearch.methods.tracker.signals import (
    change,
    dot,
    local_mean,
    log_softmax,
    running_total,
    sums_between,
)

_REGISTERS = (0, 5, 12, 26, 44)
_TIMBRE_BANDS = 16
_SPANS = (1, 2, 3, 4, 6, 8, 16)  # half beats
_ECHOES = (2, 4, 6, 8, 16)
_ROWS_AT_ONCE = 512


def read_bars(
    spectrum: FloatArray, beats: FloatArray, counts: FloatArray, panel: str = networks.FIRST
) -> tuple[FloatArray, FloatArray]:
    """At each beat, the log-odds of a downbeat and the log probabilities of the signatures."""
    rows, period = half_beats(spectrum, beats, counts), np.median(np.diff(beats) / np.diff(counts))
    logits = np.concatenate([
        networks.run(f"audio-bars{panel}", bar_features(rows[read], period))[0][keep]
        for read, keep in networks.windows(len(rows), 2 * _ROWS_AT_ONCE, context=256)
    ])[np.round(2 * counts).astype(int)]  # fmt: skip
    return logits[:, 0], log_softmax(logits[:, 1:])


def half_beats(spectrum: FloatArray, beats: FloatArray, counts: FloatArray) -> FloatArray:
    """Each row holds the onsets at six places in five registers, the timbre, and the chroma."""
    count = round(2 * counts[-1]) + 2
    places = (np.arange(count * PER_STEP + 1) - 0.5) / (2 * PER_STEP)
    ends = (2 * beats[0] - beats[1], *beats, 2 * beats[-1] - beats[-2])
    edges = np.interp(places, (-1, *counts, counts[-1] + 1), ends) * FRAME_RATE + 0.5
    size = _ROWS_AT_ONCE * PER_STEP
    return np.concatenate(
        [_gather(spectrum, edges[n : n + size + 1]) for n in range(0, len(edges) - 1, size)]
    )


def _gather(spectrum: FloatArray, edges: FloatArray) -> FloatArray:
    first = int(np.clip(edges[0] - 2, 0, len(spectrum) - 2))
    bands, chroma = compress(spectrum[first : max(int(edges[-1]), first) + 3])
    edges = edges - first
    onsets = sums_between(running_total(np.add.reduceat(rise(bands), _REGISTERS, axis=1)), edges)
    timbre = bands.reshape(len(bands), _TIMBRE_BANDS, -1).mean(2)
    total = running_total(np.hstack((timbre, chroma.reshape(len(bands), -1))))
    means = sums_between(total, edges[::PER_STEP]) / np.diff(edges[::PER_STEP])[:, None]
    return np.hstack((onsets.reshape(len(means), -1), means), dtype=np.float32)


def bar_features(rows: FloatArray, period: float) -> FloatArray:
    onsets, timbre, chroma = np.split(rows, [-24 - _TIMBRE_BANDS, -24], axis=1)
    onsets = onsets.reshape(len(rows), PER_STEP, -1)
    onsets = np.sqrt(onsets.clip(0) / (local_mean(onsets.mean(1), 32)[:, None] + 0.05))
    onsets = onsets.reshape(len(rows), -1)
    timbre = timbre - local_mean(timbre, 16)
    chroma = chroma.reshape(len(rows), 2, 12)
    key = major_key(local_mean(chroma.sum(1), 64))
    in_key = np.take_along_axis(chroma, (key[:, None, None] + np.arange(12)) % 12, 2)
    unit = chroma / (np.linalg.norm(chroma, axis=2, keepdims=True) + 0.1)
    total, here = running_total(chroma), np.arange(len(rows))
    return np.column_stack((
        onsets, 2 * timbre, np.sqrt(in_key.clip(0)).reshape(len(rows), -1),
        np.full(len(rows), np.log(period)),
        *(3 * change(total, here - span, here, here + span) for span in _SPANS),
        _echoes(unit), _echoes(timbre[:, None] / np.sqrt(dot(timbre, timbre) + 0.1)[:, None, None]),
        *(repetition(part) for part in (onsets, timbre, unit.reshape(len(rows), -1))),
    )).astype(np.float32)  # fmt: skip


def _echoes(unit: FloatArray) -> FloatArray:
    """How like each row is to those some beats before it."""
    here = np.arange(len(unit))
    return np.hstack([dot(unit, unit[np.maximum(here - lag, 0)]) for lag in (1, *_ECHOES)])
