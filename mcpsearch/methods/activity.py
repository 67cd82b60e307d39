"""What starts and what sounds, frame by frame, in one form for audio and MIDI.

The default profile and the groove are both measured on it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcpsearch.arrays import FloatArray
from mcpsearch.media.midi.notes import Notes
from mcpsearch.methods.tracker.audio.features import compress, rise
from mcpsearch.methods.tracker.audio.spectrum import BANDS, FRAME_RATE

# The first mel band of each register: they part at about 120, 330, 850, 2,000 and 5,000 Hz.
_REGISTERS = np.array((0, 4, 11, 22, 35, 51))
_LATENESS = 0.4  # frames by which a rise of the spectrum follows its note
_LONGEST = round(600 * FRAME_RATE)  # frames; of a longer piece, the middle is taken

# A sound is a register of the notes that are struck, or of those that swell, or a kind of drum.
_PITCHES = (40, 48, 57, 66, 78)
_SWELLING = (*range(16, 24), *range(40, 45), *range(48, 55), *range(56, 104))  # GM programs
_DRUMS = (
    (35, 36),  # kick
    (38, 39, 40),  # snare, clap
    (42, 44, 54, 69, 70, 82),  # closed hi-hat, shakers
    (46, 49, 52, 55, 57),  # open hi-hat, crash
    (51, 53, 59, 80, 81),  # ride, triangle
    (41, 43, 45, 47, 48, 50),  # toms
    (60, 61, 62, 63, 64, 65, 66),  # hand drums; all others make one more sound
)
# The power that each sound adds to each register, rounded from a fit to rendered training files.
_SPECTRA = 0.1 * np.array([
    (43, 16, 8, 6, 6, 4), (21, 12, 3, 5, 5, 1), (6, 10, 6, 7, 10, 3), (11, 8, 7, 9, 14, 8),
    (20, 37, 45, 39, 35, 11), (19, 47, 59, 63, 50, 19),
    (6, 4, 4, 3, 3, 3), (6, 5, 4, 4, 3, 3), (4, 4, 3, 2, 2, 3), (1, 2, 2, 2, 2, 2),
    (1, 1, 2, 2, 2, 1), (1, 1, 2, 2, 2, 2),
    (157, 19, 4, 7, 20, 23), (17, 35, 20, 34, 48, 76), (4, 1, 1, 4, 30, 148), (2, 2, 4, 7, 8, 16),
    (4, 3, 2, 3, 4, 71), (19, 12, 3, 5, 8, 46), (9, 10, 11, 5, 4, 6), (4, 3, 3, 12, 44, 57),
])  # fmt: skip
_SOUND_OF_DRUM = np.full(128, len(_SPECTRA) - 1)
for _sound, _keys in enumerate(_DRUMS, 2 * (len(_PITCHES) + 1)):
    _SOUND_OF_DRUM[list(_keys)] = _sound


@dataclass(frozen=True)
class Activity:
    """Frame n is at ``start + n / FRAME_RATE`` seconds.

    ``onsets`` has shape ``(frames, 6)``, from the lowest register. ``chroma`` has shape
    ``(frames, 2, 12)``: the bass, then the treble. Time runs fastest in memory, since nearly every
    sum is along it.
    """

    onsets: FloatArray
    chroma: FloatArray
    start: float = 0.0

    def within(self, times: FloatArray) -> FloatArray:
        """Those of some rising seconds that it covers."""
        frames = self.frames(times)
        return times[(frames >= -1) & (frames <= len(self.onsets))]

    def frames(self, times: FloatArray) -> FloatArray:
        return (np.asarray(times, float) - self.start) * FRAME_RATE

    def on_grid(self, marks: FloatArray, steps: int) -> FloatArray:
        """Shape ``(len(marks) - 1, steps, 6)``: the onsets around each step between the marks."""
        places = (np.arange((len(marks) - 1) * steps + 1) - 0.5) / steps
        before = 2 * marks[0] - marks[1]
        seconds = np.interp(places, np.arange(-1, len(marks)), np.r_[before, marks])
        edges = np.clip(self.frames(seconds) + 0.5, 0, len(self.onsets) - 1e-3)
        frames = edges.astype(np.int64)
        totals = self._running_totals.take(frames, axis=1)
        totals -= (frames + 1 - edges) * self.onsets.T.take(frames, axis=1)
        sums = np.maximum(np.diff(totals).astype(np.float32), 0)
        return sums.T.reshape(len(marks) - 1, steps, -1)

    @cached_property
    def _running_totals(self) -> FloatArray:
        return np.cumsum(self.onsets.T, axis=1, dtype=float)

    def harmony(self, marks: FloatArray) -> FloatArray:
        """Shape ``(len(marks) - 1, 2, 12)``: the chroma between the marks."""
        frames = np.clip(np.rint(self.frames(marks)), 0, len(self.chroma) - 1).astype(np.int64)
        return np.add.reduceat(self.chroma, frames)[:-1]


def moving_mean(values: FloatArray, reach: int) -> FloatArray:
    """The mean of each row and ``reach`` rows to either side."""
    padded = np.pad(np.ascontiguousarray(values.T), ((0, 0), (reach + 1, reach)), "symmetric")
    totals, size = np.cumsum(padded, axis=1, dtype=float), 2 * reach + 1
    return (totals[:, size:] - totals[:, :-size]).astype(values.dtype).T / size


def autocorrelation(values: FloatArray, longest: int) -> FloatArray:
    """Each column's mean product with itself 0 to ``longest`` rows later."""
    from scipy import fft

    count, size = len(values), fft.next_fast_len(len(values) + longest + 1, real=True)
    spectrum = fft.rfft(np.ascontiguousarray(values.T, np.float32), size)
    sums = fft.irfft(np.square(spectrum.real) + np.square(spectrum.imag), size)[:, : longest + 1].T
    return sums / np.maximum(count - np.arange(longest + 1), count / 4)[:, None]


def of_spectrum(spectrum: FloatArray, beats: FloatArray) -> Activity:
    """From the frames of ``tracker.listen``, over the stretch that has beats."""
    first, last = _stretch(beats)
    bands, chroma = compress(spectrum[min(first, len(spectrum) - 1) : last])
    widths = np.diff(_REGISTERS, append=BANDS).astype(np.float32)
    onsets = np.add.reduceat(rise(bands), _REGISTERS, axis=1) / widths
    return Activity(np.asfortranarray(onsets), chroma, (first - _LATENESS) / FRAME_RATE)


def of_notes(notes: Notes, beats: FloatArray) -> Activity:
    """Roughly what a recording of the notes would give."""
    first, last = _stretch(beats)
    return Activity(_struck(notes, first, last), _held(notes, first, last), first / FRAME_RATE)


def _struck(notes: Notes, first: int, last: int) -> FloatArray:
    places = notes.start * FRAME_RATE - first
    heard = (places >= -0.5) & (places < last - first - 1.5)
    places, pitch = np.maximum(places[heard], 0), np.clip(notes.pitch[heard], 0, 127)
    register = np.searchsorted(_PITCHES, pitch, side="right")
    pitched = register + (len(_PITCHES) + 1) * np.isin(notes.program[heard], _SWELLING)
    sounds = np.where(notes.is_drum[heard], _SOUND_OF_DRUM[pitch], pitched)
    frames, chord = np.unique(np.rint(places), return_inverse=True)
    power = (notes.velocity[heard] / 127) ** 3
    # An onset is heard against the rest of the piece: one voice alone is as clear as a band.
    power /= max(power.sum() / max(len(frames), 1), 1e-9)
    by_sound = np.bincount(chord * len(_SPECTRA) + sounds, power, len(frames) * len(_SPECTRA))
    strengths = np.sqrt(by_sound.reshape(-1, len(_SPECTRA)) @ _SPECTRA)
    # A chord between two frames is shared by them, or the rounding would be a rhythm of its own.
    before, late = np.divmod(np.bincount(chord, places) / np.bincount(chord), 1)
    onsets = np.zeros((last - first, len(_REGISTERS)), np.float32, order="F")
    for step, share in enumerate((1 - late, late)):
        for column, strength in zip(onsets.T, strengths.T, strict=True):
            np.add.at(column, before.astype(np.int64) + step, (share * strength).astype(np.float32))
    return onsets


def _held(notes: Notes, first: int, last: int) -> FloatArray:
    pitched = ~notes.is_drum
    pitch, count = notes.pitch[pitched], last - first
    starts, ends = (
        np.clip(np.rint(times[pitched] * FRAME_RATE) - first, 0, count).astype(np.int64)
        for times in (notes.start, np.maximum(notes.end, notes.start + 0.1))
    )
    bass = np.clip(57 - pitch, 0, 9).astype(np.int32)  # ninths: all at the C below middle C
    steps = np.zeros((2, 12, count + 1), np.int32)
    for part, share in zip(steps, (bass, 9 - bass), strict=True):
        np.add.at(part.ravel(), pitch % 12 * (count + 1) + starts, share)
        np.subtract.at(part.ravel(), pitch % 12 * (count + 1) + ends, share)
    held = np.cumsum(steps[..., :-1], axis=2, dtype=np.int32).astype(np.float32)
    return np.sqrt(held, out=held).transpose(2, 0, 1)


def _stretch(beats: FloatArray) -> tuple[int, int]:
    """The first frame and the one after the last."""
    first = max(int((beats[0] - 0.25) * FRAME_RATE), 0)
    last = int((beats[-1] + 0.25) * FRAME_RATE) + 1
    middle = int(beats[len(beats) // 2] * FRAME_RATE)
    first = max(min(middle - _LONGEST // 2, last - _LONGEST), first)
    return first, min(first + _LONGEST, last)
