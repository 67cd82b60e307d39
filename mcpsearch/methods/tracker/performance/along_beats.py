"""The second reading of performed MIDI: its notes laid along the beats, and read as a score."""

from dataclasses import replace

import numpy as np

from mcpsearch.arrays import FloatArray
from mcpsearch.media.midi.notes import Notes
from mcpsearch.methods.tracker.performance.features import chord_starts
from mcpsearch.methods.tracker.score.features import PER_QUARTER, PER_STEP, score_steps
from mcpsearch.methods.tracker.score.reading import read_steps


def read_bars(notes: Notes, beats: FloatArray, counts: FloatArray) -> tuple[FloatArray, FloatArray]:
    """At each beat, the log-odds of a downbeat and the log probabilities of the signatures."""
    period = float(np.median(np.diff(beats) / np.diff(counts)))
    steps = score_steps(along_beats(notes, beats, counts), period, by_beats=True)
    downbeat, _, signatures = read_steps(steps, is_played=True)
    places = np.round((counts - steps.origin) * PER_QUARTER).astype(int).clip(0, len(downbeat) - 1)
    return downbeat[places], signatures[places // PER_STEP]


def along_beats(notes: Notes, beats: FloatArray, counts: FloatArray) -> Notes:
    """The notes with their quarters counted in beats. The beat at ``beats[i]`` is ``counts[i]``."""
    firsts = chord_starts(np.ascontiguousarray(notes.start, float))
    sizes = np.diff(firsts, append=len(notes))
    struck = np.repeat(np.add.reduceat(notes.start, firsts) / sizes, sizes)
    start, end = (_in_beats(time, beats, counts) for time in (struck, notes.end))
    return replace(notes, start_quarters=start, end_quarters=np.maximum(end, start))


def _in_beats(time: FloatArray, beats: FloatArray, counts: FloatArray) -> FloatArray:
    """Before the first beat and after the last, the count goes on at the usual pace."""
    pace = np.median(np.diff(counts) / np.diff(beats))
    return np.interp(time, beats, counts) + pace * (time - np.clip(time, beats[0], beats[-1]))
