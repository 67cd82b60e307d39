"""The front end for performed MIDI: notes to cues."""

from functools import partial

import numpy as np

from mcpsearch.arrays import FloatArray, IntArray
from mcpsearch.media.midi.notes import Notes
from mcpsearch.methods.tracker import networks
from mcpsearch.methods.tracker.decoding import heads
from mcpsearch.methods.tracker.decoding.cues import Cues
from mcpsearch.methods.tracker.performance.along_beats import read_bars
from mcpsearch.methods.tracker.performance.features import (
    pedalling,
    performance_features,
    performed_chords,
)
from mcpsearch.methods.tracker.signals import log_softmax

_FILL_EVERY = 0.1  # seconds between the places where a beat may fall in a rest
_LONGEST_REST = 5.0


def performance_cues(notes: Notes) -> Cues:
    chords = performed_chords(notes)
    pedal = pedalling(notes, chords.time)

    def heard(read: slice) -> FloatArray:
        features = performance_features(
            chords[read], pedal[read], opens=read.start == 0, closes=read.stop == len(chords)
        )
        return networks.run("performance", features)[0]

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
        read_bars=partial(read_bars, notes),
    )


def _with_rests(time: FloatArray) -> tuple[IntArray, FloatArray]:
    """Each chord, then evenly spaced moments until the next: the chord's row, and the time."""
    gap = np.diff(time, append=time[-1])
    parts = np.where(gap < _LONGEST_REST, np.maximum(gap / _FILL_EVERY + 0.1, 1), 1).astype(int)
    parts += (parts > 1) & (parts % 2 == 1)  # the middle of a rest is the likeliest place
    row = np.repeat(np.arange(len(time)), parts)
    part = np.arange(len(row)) - (np.cumsum(parts) - parts)[row]
    return row, time[row] + gap[row] * part / parts[row]
