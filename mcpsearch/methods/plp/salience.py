"""How much each pulse is stressed (Grohganz et al. 2014, equation 1, and further cues)."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mcpsearch.arrays import FloatArray, IntArray
from mcpsearch.media.midi.notes import Notes
from mcpsearch.methods.plp.pulses import RATE

CUES = (
    "salience", "longest note", "bass", "held over", "suspension", "leading note", "phrase end",
    "kick", "last bass note", "harmony, bar", "harmony, half bar", "harmony, quarter bar",
    "opens on it", "opens after a rest", "opens with an upbeat",
)  # fmt: skip
ONE_OFF_CUES = ("last bass note", *CUES[-3:])
_ONCE = 12.0  # the size of a cue that occurs once, beside those that occur in every bar
_KICKS = (35, 36)
_VOICE_REACH = 5  # semitones within which a note continues a voice
_BASS_REACH = 4  # pulses on either side within which a bass note is the lowest to begin


def salience(curve: FloatArray, pulses: FloatArray) -> FloatArray:
    """The curve summed between the midpoints to each pulse's neighbours. Shape ``(pulses,)``."""
    return np.bincount(nearest(pulses, np.arange(len(curve)) / RATE), curve, len(pulses)).astype(
        float
    )


def nearest(pulses: FloatArray, times: FloatArray) -> IntArray:
    """The number of the pulse nearest to each time."""
    return np.searchsorted((pulses[1:] + pulses[:-1]) / 2, times)


@dataclass(frozen=True)
class Evidence:
    """What happens on each pulse."""

    accents: FloatArray  # (cues, pulses): those that need no bar length, standardised
    chroma: FloatArray  # (pulses, 12): the pitch classes that sound
    opening: int  # the pulse of the first note

    def cues(self, bar_length: int) -> FloatArray:
        """One standardised row for each of ``CUES``."""
        changes = [self._harmonic_change(max(bar_length // part, 1)) for part in (1, 2, 4)]
        # Where in its bar the first note would lie, if each pulse of the first bar were a downbeat.
        after = np.arange(len(self.chroma)) - self.opening
        place = np.where((after >= 0) & (after < bar_length), -after / bar_length % 1, np.nan)
        openings = np.array([place == 0, (place > 0) & (place < 0.5), place >= 0.75]) * _ONCE
        return np.vstack((self.accents, standardised(np.array(changes)), openings))

    def _harmonic_change(self, span: int) -> FloatArray:
        sums = np.cumsum(np.pad(self.chroma, ((span + 1, span), (0, 0))), axis=0)
        windows = np.sqrt(sums[span:] - sums[:-span])
        windows /= np.linalg.norm(windows, axis=1, keepdims=True) + 1e-9
        count = len(self.chroma)
        return np.linalg.norm(windows[:count] - windows[span : span + count], axis=1)


def gather(notes: Notes, pulses: FloatArray, pulse_salience: FloatArray) -> Evidence:
    count = len(pulses)
    tonal = ~notes.is_drum
    pitch = notes.pitch[tonal]
    first = nearest(pulses, notes.start[tonal])
    after = np.maximum(nearest(pulses, notes.end[tonal]), first + 1)
    length = np.log1p(after - first)
    longest, lowest, last_bass = np.zeros(count), np.full(count, 128), np.zeros(count)
    np.maximum.at(longest, first, length)
    np.minimum.at(lowest, first, pitch)
    around = sliding_window_view(np.pad(lowest, _BASS_REACH, "edge"), 2 * _BASS_REACH + 1)
    if len(first):
        closing = after >= after.max() - 1
        last_bass[first[closing][pitch[closing].argmin()]] = _ONCE

    def by_pitch_class(at: IntArray) -> IntArray:
        return np.bincount(at * 12 + pitch % 12, minlength=12 * (count + 1)).reshape(-1, 12)[:count]

    struck = by_pitch_class(first)
    chroma = np.cumsum(struck - by_pitch_class(after), axis=0)
    held = chroma - struck
    clashes = np.any([np.roll(struck, step, axis=1) for step in (-2, -1, 1, 2)], axis=0)
    # A pulse and a pitch as one number, to ask what ends where a note begins, and the reverse.
    begins, ends = first * 256 + pitch, after * 256 + pitch
    resolves = np.isin(begins - 1, ends)
    successors = np.sort(begins)
    is_last = np.equal(*np.searchsorted(successors, (ends - _VOICE_REACH, ends + _VOICE_REACH + 1)))
    kicks = nearest(pulses, notes.start[notes.is_drum & np.isin(notes.pitch, _KICKS)])
    accents = [
        pulse_salience,
        longest**2,
        (lowest < 128) & (lowest == around.min(axis=1)),
        held.sum(axis=1),
        (held * clashes).sum(axis=1),
        np.bincount(first[resolves], length[resolves], count),
        np.bincount(first[is_last], minlength=count),
        np.bincount(kicks, minlength=count) > 0,
    ]
    rows = np.vstack((standardised(np.sqrt(accents)), last_bass))
    return Evidence(rows, chroma.astype(float), int(nearest(pulses, notes.start[:1])[0]))


def standardised(rows: FloatArray) -> FloatArray:
    centred = rows - rows.mean(axis=-1, keepdims=True)
    return np.clip(centred / (centred.std(axis=-1, keepdims=True) + 1e-9), -4, 4)
