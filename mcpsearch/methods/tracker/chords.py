"""Notes that start together, and what makes such a moment sound stressed."""

from dataclasses import dataclass

import numpy as np

from mcpsearch.arrays import FloatArray, IntArray
from mcpsearch.media.midi.notes import Notes
from mcpsearch.methods.compiled import compiled
from mcpsearch.methods.tracker.signals import change, dot, local_mean, running_total

_DRUM_KINDS = (
    (35, 36),
    (37, 38, 39, 40),
    (42, 44, 51, 53, 59, 69, 70, 82),
    (46, 54),
    (49, 52, 55, 57),
)
_DRUM_KIND = np.full(128, len(_DRUM_KINDS))
for _kind, _keys in enumerate(_DRUM_KINDS):
    _DRUM_KIND[list(_keys)] = _kind
DRUMS = len(_DRUM_KINDS) + 1  # kick, snare, closed and open time-keeping, crash, the rest
_OVERLAP = 0.08  # a note that outlasts the next one's start by less is legato, not held
_LONGEST_HOLD = 24  # chords
_KEYS = np.array([np.roll((2, -2, 1, -2, 2, 1, -2, 2, -1, 2, -2, 1), key) for key in range(12)])


@dataclass(frozen=True)
class Chords:
    """One row a moment at which notes start. Pitch fields are 0 where only drums do."""

    time: FloatArray
    count: FloatArray
    velocity: FloatArray  # the loudest note, in standard deviations of its track
    longest: FloatArray
    lowest: FloatArray
    highest: FloatArray
    bass_length: FloatArray
    top_length: FloatArray
    drums: FloatArray  # (chords, DRUMS)
    chroma: FloatArray  # (chords, 2, 12): the bass notes, then all, weighted by length
    held: FloatArray  # (chords, 12): earlier notes that sound on, by pitch class
    floor: FloatArray  # the lowest note that sounds, held or new
    released: FloatArray  # the notes that end here, the long ones counting for more

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: slice) -> "Chords":
        return Chords(**{name: column[rows] for name, column in vars(self).items()})

    @property
    def is_bass(self) -> FloatArray:
        """1 where nothing is held below the new notes."""
        return ((self.count > 0) & (self.lowest <= self.floor)).astype(np.float32)

    @property
    def clash(self) -> FloatArray:
        """Seconds and sevenths between the new notes and the held ones, as in a suspension."""
        near = sum(np.roll(self.held, step, axis=1) for step in (-2, -1, 1, 2))
        return np.tanh(dot(np.minimum(2 * self.chroma[:, 1], 1), np.asarray(near)))

    def depth(self, reach: int) -> FloatArray:
        """How far each chord reaches below those around it, in octaves."""
        return -self._against_neighbours(self.lowest, reach) / 12

    def height(self, reach: int) -> FloatArray:
        return self._against_neighbours(self.highest, reach) / 12

    def _against_neighbours(self, pitch: FloatArray, reach: int) -> FloatArray:
        pitched = self.count > 0
        means = local_mean(np.column_stack((pitch, pitched)).astype(float), reach)
        return pitched * (pitch - means[:, 0] / (means[:, 1] + 1e-6))

    def harmonic_change(self, spans: tuple[float, ...]) -> FloatArray:
        """Shape ``(chords, 2 * spans)``: how much bass and harmony change at each chord."""
        total = running_total(self.chroma).astype(np.float32)
        here = np.arange(len(self))
        edges = (
            np.searchsorted(self.time, (self.time - 1.02 * s, self.time + 0.98 * s)) for s in spans
        )
        return np.hstack([change(total, first, here, last) for first, last in edges])


def major_key(classes: FloatArray) -> IntArray:
    """The tonic for each row of pitch-class weights; a minor key gets its relative major."""
    return (classes @ _KEYS.T).argmax(1)


def gather(notes: Notes, start: FloatArray, length: FloatArray, firsts: IntArray) -> Chords:
    """Join each run of notes from ``firsts[i]`` on. ``length`` is in beats or seconds."""
    count = len(firsts)
    chord = np.repeat(np.arange(count), np.diff(firsts, append=len(notes)))
    drum, pitch = notes.is_drum, notes.pitch.astype(int)
    length = np.where(drum, 0, np.minimum(length, 4.0))

    def most(values: np.ndarray) -> FloatArray:
        return np.maximum.reduceat(values, firsts).astype(np.float32)

    pitched = np.bincount(chord, ~drum, count).astype(np.float32)
    lowest = -most(np.where(drum, -127, -pitch)) * (pitched > 0)
    highest = most(np.where(drum, 0, pitch))
    is_lowest = pitch == lowest[chord]
    floor = local_mean(np.column_stack((lowest, pitched > 0)).astype(float), 12)
    bassness = np.clip((floor[:, 0] / (floor[:, 1] + 1e-6) - lowest + 3) / 8, 0, 1)
    weight = ~drum * np.sqrt(length + 0.03)
    classes = chord * 12 + pitch % 12
    chroma = [
        np.bincount(classes, w, 12 * count) for w in (weight * is_lowest * bassness[chord], weight)
    ]
    force = drum * notes.velocity / (notes.velocity[drum].mean() + 1 if drum.any() else 1)
    drums = np.bincount(chord * DRUMS + _DRUM_KIND[pitch], force, DRUMS * count)
    time = np.add.reduceat(start, firsts) / np.bincount(chord)
    held, lowest_held, released = _ring_on(time, chord, start + length, length, pitch)
    return Chords(
        time=time,
        count=pitched,
        velocity=most(_standard_velocity(notes)),
        longest=most(length),
        lowest=lowest,
        highest=highest,
        bass_length=most(length * is_lowest),
        top_length=most(length * (pitch == highest[chord])),
        drums=np.minimum(drums, 2).reshape(count, DRUMS).astype(np.float32),
        chroma=np.stack([part.reshape(count, 12) for part in chroma], 1).astype(np.float32),
        held=held,
        floor=np.where(pitched > 0, np.minimum(lowest, lowest_held), lowest_held % 128),
        released=np.log1p(released),
    )


@compiled
def _ring_on(
    time: FloatArray, chord: IntArray, end: FloatArray, length: FloatArray, pitch: IntArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """At each chord: the held pitch classes, the lowest held note or 128, and what is let go."""
    held = np.zeros((len(time), 12), np.float32)
    lowest = np.full(len(time), 128, np.float32)
    released = np.zeros(len(time), np.float32)
    for note in range(len(chord)):
        for later in range(chord[note] + 1, min(chord[note] + _LONGEST_HOLD, len(time))):
            if end[note] < time[later] + _OVERLAP:
                released[later] += length[note]
                break
            held[later, pitch[note] % 12] = 1
            lowest[later] = min(lowest[later], pitch[note])
    return held, lowest, released


def _standard_velocity(notes: Notes) -> FloatArray:
    sizes = np.maximum(np.bincount(notes.track), 1)
    centred = notes.velocity - (np.bincount(notes.track, notes.velocity) / sizes)[notes.track]
    return centred / (np.sqrt(np.bincount(notes.track, centred**2) / sizes)[notes.track] + 4)
