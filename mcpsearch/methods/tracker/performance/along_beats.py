"""The second reading of performed MIDI: its notes laid along the beats, and read as a score."""

from dataclasses import replace

import numpy as np

from mcpsearch.arrays import FloatArray
from mcpsearch.media.midi.notes import Notes
from mcpsearch.methods.tracker import networks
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


def read_pulses(notes: Notes, pulses: FloatArray, period: float | None = None) -> FloatArray:
    """The third reading's output, a row a pulse. The arguments are those of `along_pulses`."""
    features = along_pulses(notes, pulses, period)
    return np.concatenate([
        networks.run("score-threes", features[rows], stride=8)[0][keep]
        for rows, keep in networks.windows(len(features))
    ])  # fmt: skip


def along_pulses(
    notes: Notes,
    pulses: FloatArray,
    period: float | None = None,
    *,
    ends: tuple[bool, bool] = (True, True),
) -> FloatArray:
    """A score's features with each pulse for an eighth note, and a row a pulse.

    Pulses are in seconds; or for a score, in quarter notes, with the ``period`` in seconds.
    """
    counts, is_played = np.arange(len(pulses)) / 2, period is None
    if period is None:
        notes, period = along_beats(notes, pulses, counts), float(np.median(np.diff(pulses)))
    else:
        start, end = (
            _in_beats(time, pulses, counts) for time in (notes.start_quarters, notes.end_quarters)
        )
        notes = replace(notes, start_quarters=start, end_quarters=end)
    steps = score_steps(notes, period, by_beats=is_played, ends=ends, on_eighths=True)
    rows = np.round(2 * (counts - steps.origin)).astype(int)
    # Written in quarters, a slow harmony is a waltz or a hymn in 6/4; in eighths, it is 6/8.
    written_as = np.isclose(np.median(np.diff(pulses)), (0.5, 1, 2)) & (not is_played)
    features = steps.features.take(rows, axis=0, mode="clip")
    return np.hstack((features, np.tile(written_as, (len(rows), 1))), dtype=features.dtype)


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
