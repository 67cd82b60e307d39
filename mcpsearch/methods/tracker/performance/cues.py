"""The front end for performed MIDI: notes to cues."""

from functools import partial

import numpy as np

from mcpsearch.arrays import FloatArray, IntArray
from mcpsearch.media.midi.notes import Notes
from mcpsearch.methods.tracker import networks
from mcpsearch.methods.tracker.chords import Chords
from mcpsearch.methods.tracker.decoding import heads
from mcpsearch.methods.tracker.decoding.cues import STREAM_RATE, STREAMS, Cues
from mcpsearch.methods.tracker.performance.along_beats import read_bars
from mcpsearch.methods.tracker.performance.features import (
    pedalling,
    performance_features,
    performed_chords,
)
from mcpsearch.methods.tracker.signals import log_softmax, sigmoid

_FILL_EVERY = 0.1  # seconds between the places where a beat may fall in a rest
_LONGEST_REST = 5.0


def performance_cues(notes: Notes, panel: str = networks.FIRST) -> Cues:
    chords = performed_chords(notes)
    pedal = pedalling(notes, chords.time)

    def heard(read: slice) -> FloatArray:
        features = performance_features(
            chords[read], pedal[read], opens=read.start == 0, closes=read.stop == len(chords)
        )
        return networks.run(f"performance{panel}", features)[0]

    logits = np.concatenate([heard(read)[keep] for read, keep in networks.windows(len(chords))])
    row, time = _with_rests(chords.time)
    played = time == chords.time[row]
    return Cues(
        time=time,
        slack=np.where(played, 0.008, 0.04),
        beat=np.where(
            played, logits[row, heads.BEAT], np.minimum(logits[row, heads.SILENT_BEAT], 1) - 1
        ),
        downbeat=np.where(played, logits[row, heads.DOWNBEAT], logits[row, heads.SILENT_DOWNBEAT]),
        periods=log_softmax(logits[:, heads.PERIODS])[row],
        signatures=log_softmax(logits[:, heads.SIGNATURES])[row],
        onsets=np.column_stack((chords.time, np.ones(len(chords)))),
        streams=partial(_streams, chords, logits),
        read_bars=partial(read_bars, notes, panel=panel),
    )


def _with_rests(time: FloatArray) -> tuple[IntArray, FloatArray]:
    """Each chord, then evenly spaced moments until the next: the chord's row, and the time."""
    gap = np.diff(time, append=time[-1])
    parts = np.where(gap < _LONGEST_REST, np.maximum(gap / _FILL_EVERY + 0.1, 1), 1).astype(int)
    parts += (parts > 1) & (parts % 2 == 1)  # the middle of a rest is the likeliest place
    row = np.repeat(np.arange(len(time)), parts)
    part = np.arange(len(row)) - (np.cumsum(parts) - parts)[row]
    return row, time[row] + gap[row] * part / parts[row]


def _streams(chords: Chords, logits: FloatArray, first: int, last: int) -> FloatArray:
    frames = np.round(chords.time * STREAM_RATE).astype(int) - first
    rows = slice(*np.searchsorted(frames, (0, last - first)))
    streams = np.zeros((last - first, STREAMS), np.float32)
    chords, logits = chords[rows], logits[rows]
    if not len(chords):
        return streams
    depth, beat = np.clip(chords.depth(8), -1, 1), sigmoid(logits[:, heads.BEAT])
    gap = np.minimum(np.diff(chords.time, append=chords.time[-1]), 2)
    streams[frames[rows]] = np.column_stack((
        np.maximum(depth, 0) + chords.drums[:, 0], np.sqrt(gap), np.ones(len(chords)),
        0.5 * chords.velocity, np.log1p(chords.count), np.sqrt(chords.longest), depth,
        np.clip(2 * chords.height(4), -1, 1), chords.drums[:, :2], chords.drums[:, 2:].sum(1) / 2,
        chords.chroma.reshape(len(chords), -1),
        chords.harmonic_change((0.6,)).sum(1),
        beat, beat * sigmoid(logits[:, heads.DOWNBEAT]),
    ))  # fmt: skip
    return streams
