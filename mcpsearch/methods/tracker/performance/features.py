"""Performed MIDI to its network's input: one row a chord, so that rubato does not blur it."""

import numpy as np

from mcpsearch.arrays import FloatArray, IntArray
from mcpsearch.media.midi.notes import Notes
from mcpsearch.methods.compiled import compiled
from mcpsearch.methods.tracker.chords import Chords, gather, major_key
from mcpsearch.methods.tracker.signals import (
    change,
    dot,
    lagged_products,
    local_mean,
    nearest,
    nearness_to_ends,
    running_total,
)

_GAP_BINS = np.log([0.05, 0.075, 0.11, 0.165, 0.25, 0.37, 0.56, 0.85, 1.3])
_LAGS = (1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 14, 16, 18, 24)
_SPREAD = 0.032  # seconds between two notes of one chord
_WIDEST = 0.065
_PEDAL_LAG = 0.07  # seconds by which a change of pedal follows its chord, as a rule


def performed_chords(notes: Notes) -> Chords:
    start = np.ascontiguousarray(notes.start, float)
    return gather(notes, start, notes.end - start, chord_starts(start))


def pedalling(notes: Notes, time: FloatArray) -> FloatArray:
    """For the chord at each time: whether the sustain pedal rises, falls, and is down after it."""
    moment, is_down = notes.pedal.T
    marks = np.zeros((len(time), 3), np.float32)
    if len(moment):
        chord = nearest(time, moment - _PEDAL_LAG)
        marks[chord, is_down.astype(int)] = 1
        marks[:, 2] = np.append(0, is_down)[np.searchsorted(moment, time + 3 * _PEDAL_LAG)]
    return marks


@compiled
def chord_starts(start: FloatArray) -> IntArray:
    """The first note of each chord."""
    firsts = np.zeros(len(start), np.int64)
    count = 1
    for n in range(1, len(start)):
        if start[n] - start[n - 1] > _SPREAD or start[n] - start[firsts[count - 1]] > _WIDEST:
            firsts[count] = n
            count += 1
    return firsts[:count]


def performance_features(
    chords: Chords, pedal: FloatArray, *, opens: bool, closes: bool
) -> FloatArray:
    """``opens`` and ``closes`` say whether the chords begin and end the piece."""
    gap = np.clip(np.diff(chords.time, append=chords.time[-1] + 1), 0.02, 3)
    log_gap = np.log(gap)
    pace = local_mean(log_gap, 16)
    lengths = np.log(
        np.column_stack((chords.longest, chords.bass_length, chords.top_length)) + 0.04
    )
    pitched = chords.count > 0
    loudness, size = chords.velocity, np.log1p(chords.count)
    outer = np.column_stack((chords.lowest, chords.highest))
    steps = np.diff(outer, axis=0, prepend=outer[:1]) * (pitched & np.roll(pitched, 1))[:, None]
    relative = np.column_stack(
        (
            log_gap - pace,
            loudness - local_mean(loudness, 6),
            size - local_mean(size, 6),
            chords.depth(4),
            chords.height(4),
        )
    )
    classes = chords.chroma[:, 1] / (
        np.linalg.norm(chords.chroma[:, 1], axis=1, keepdims=True) + 1e-3
    )
    in_key = dot(classes, local_mean(classes, 60))
    total = running_total(chords.chroma).astype(np.float32)
    here = np.arange(len(chords))
    return np.column_stack((
        gap, log_gap, pace, np.diff(log_gap, prepend=log_gap[0]),
        np.maximum(1 - np.abs(log_gap[:, None] - _GAP_BINS) / 0.4, 0),
        lengths, lengths - pace[:, None], lengths[:, 0] - log_gap,
        pitched, size, loudness, relative, chords.depth(16), chords.height(16),
        pitched[:, None] * (outer - 60) / 12, np.tanh(steps / 2), np.tanh(steps / 10),
        np.abs(steps) <= 2,
        in_key, _harmony(chords, classes), chords.drums,
        np.log1p(chords.held.sum(1)), chords.is_bass, chords.clash, chords.released,
        pedal, local_mean(pedal[:, 0], 24), nearness_to_ends(len(chords), opens, closes),
        chords.harmonic_change((0.4, 0.9, 1.8)),
        *(change(total, here - span, here, here + span) for span in (2, 4, 8)),
        _repetition(np.column_stack((relative, np.tanh(steps / 3), chords.drums))),
    )).astype(np.float32)  # fmt: skip


def _harmony(chords: Chords, classes: FloatArray) -> FloatArray:
    """The intervals above the bass, how the bass has just moved, and its degree in the key."""
    bass = chords.floor.astype(int)
    sounding = np.maximum(classes, 0.4 * chords.held)
    above = np.take_along_axis(sounding, (bass[:, None] + np.arange(12)) % 12, 1)
    latest = np.maximum.accumulate(np.arange(len(bass)) * (chords.is_bass > 0))
    move = (bass - bass[np.append(0, latest[:-1])]) % 12
    degree = (bass - major_key(local_mean(classes, 40))) % 12
    kinds = np.hstack((move[:, None] == (0, 1, 2, 5, 7), degree[:, None] == (0, 2, 4, 5, 7, 9)))
    return np.hstack((above, kinds * chords.is_bass[:, None]))


def _repetition(figures: FloatArray) -> FloatArray:
    """Around each chord, how well the figuration matches itself so many chords later."""
    figures = (figures - local_mean(figures, 24)).astype(np.float32)
    figures /= np.sqrt(local_mean(figures**2, 24) + 0.02)
    return local_mean(lagged_products(figures, _LAGS), 16) / figures.shape[1]
