"""A small synthesiser that needs no soundfont: a few timbres and a drum kit."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mcpsearch.arrays import FloatArray
from mcpsearch.media.midi.notes import Notes

_BLOCK_SECONDS = 8
_LONGEST_TONE = 4.0
_RELEASE = 0.06
_TAIL = 0.5
_TABLE_SIZE = 4096
_GAIN = 0.22


class _Timbre(NamedTuple):
    partials: tuple[float, ...]
    attack: float  # seconds
    decay: float  # seconds to fall by 1/e at middle C
    mellowing: float  # the same for the overtones alone


_KEYS = _Timbre((1, 0.5, 0.3, 0.16, 0.1, 0.06, 0.03), 0.003, 1.0, 0.6)
_MALLET = _Timbre((0.9, 0, 0, 0.4), 0.002, 0.5, 0.12)
_PLUCKED = _Timbre((0.7, 0.5, 0.35, 0.2, 0.15, 0.1, 0.07, 0.05), 0.002, 0.7, 0.3)
_BASS = _Timbre((1.2, 0.7, 0.35, 0.18, 0.08), 0.004, 0.6, 0.4)
_BOWED = _Timbre((0.45, 0.25, 0.16, 0.1, 0.07, 0.04), 0.03, 4.0, 6.0)
_BLOWN = _Timbre((0.65, 0.15, 0.25, 0.07, 0.1), 0.012, 3.0, 3.0)
# One for each General MIDI family of eight programs.
_TIMBRES = (
    _KEYS, _MALLET, _BLOWN, _PLUCKED, _BASS, _BOWED, _BOWED, _BLOWN,
    _BLOWN, _BLOWN, _BLOWN, _BOWED, _BOWED, _PLUCKED, _MALLET, _MALLET,
)  # fmt: skip


class _Drum(NamedTuple):
    hertz: float
    tone: float  # the level of a sine that falls to ``hertz``
    noise: float  # the level of a band of noise
    noise_hertz: float
    decay: float  # seconds


_KICK = _Drum(52, 2.6, 0.08, 1500, 0.075)
_SNARE = _Drum(185, 0.8, 0.6, 3000, 0.055)
_CLOSED_HAT = _Drum(0, 0, 0.22, 8000, 0.02)
_CYMBAL = _Drum(0, 0, 0.2, 6000, 0.3)
_DRUMS = {
    **dict.fromkeys((35, 36), _KICK),
    **dict.fromkeys((38, 39, 40), _SNARE),
    **dict.fromkeys((42, 44, 54, 69, 70, 82), _CLOSED_HAT),
    **dict.fromkeys((46, 51, 53, 59, 80, 81), _Drum(0, 0, 0.14, 7500, 0.11)),
    **dict.fromkeys((49, 52, 55, 57), _CYMBAL),
    **{key: _Drum(9 * key - 290, 1.4, 0.1, 1200, 0.11) for key in (41, 43, 45, 47, 48, 50)},
    **{key: _Drum(3400 - 50 * key, 0.9, 0.08, 2000, 0.05) for key in range(60, 65)},
}
_BLOCK_OF_WOOD = _Drum(850, 0.6, 0.15, 2500, 0.02)


def synthesize(notes: Notes, rate: int) -> Iterator[FloatArray]:
    """Mono float32 blocks in -1…1, from time 0 until just after the last note."""
    size = _BLOCK_SECONDS * rate
    total = round((notes.duration + _TAIL) * rate)
    fade = np.linspace(1, 0, max(round(_RELEASE * rate), 1), dtype=np.float32)
    longest = round(_LONGEST_TONE * rate)
    starts = np.rint(notes.start * rate).astype(np.int64)
    lengths = np.minimum(np.rint((notes.end - notes.start) * rate) + len(fade), longest).astype(int)
    levels = _GAIN * (notes.velocity / 127) ** 1.5
    tones = lru_cache(maxsize=256)(_tone)
    drums = lru_cache(maxsize=None)(_drum)
    mix = np.zeros(size + longest, np.float32)
    for offset in range(0, total, size):
        first, last = np.searchsorted(starts, (offset, offset + size))
        for note in range(first, last):
            pitch, length, level = int(notes.pitch[note]), int(lengths[note]), float(levels[note])
            if notes.is_drum[note]:
                sound = level * drums(_DRUMS.get(pitch, _BLOCK_OF_WOOD), rate)
            else:
                timbre = _TIMBRES[notes.program[note] // 8 % len(_TIMBRES)]
                cached_length = rate if length <= rate else longest
                sound = level * tones(timbre, pitch, cached_length, rate)[:length]
                sound[-len(fade) :] *= fade
            at = starts[note] - offset
            mix[at : at + len(sound)] += sound
        yield np.tanh(mix[: min(size, total - offset)])
        mix = np.concatenate((mix[size:], np.zeros(size, np.float32)))


def _tone(timbre: _Timbre, pitch: int, length: int, rate: int) -> FloatArray:
    hertz = 440 * 2 ** ((pitch - 69) / 12)
    cycle = np.arange(_TABLE_SIZE, dtype=np.float32) * np.float32(2 * np.pi / _TABLE_SIZE)
    fundamental, overtones = np.zeros((2, _TABLE_SIZE), np.float32)
    for number, level in enumerate(timbre.partials, 1):
        if number * hertz < 0.48 * rate:
            table = fundamental if number == 1 else overtones
            table += level * np.sin(number * cycle)
    phase = (np.arange(length) * (hertz * _TABLE_SIZE / rate)).astype(np.int64) % _TABLE_SIZE
    time = np.arange(length, dtype=np.float32) / rate
    decay = timbre.decay * 2 ** ((60 - pitch) / 30)  # low notes ring longer
    envelope = np.minimum(time / timbre.attack, 1) * np.exp(-time / decay)
    return envelope * (fundamental[phase] + overtones[phase] * np.exp(-time / timbre.mellowing))


def _drum(drum: _Drum, rate: int) -> FloatArray:
    time = np.arange(round(6 * drum.decay * rate) + 2) / rate
    cycles = drum.hertz * (time + 0.02 * (1 - np.exp(-time / 0.02)))
    centre = min(drum.noise_hertz, 0.4 * rate)
    octaves = np.log2((np.fft.rfftfreq(len(time), 1 / rate) + 1) / centre)
    white = np.fft.rfft(np.random.default_rng(0).standard_normal(len(time)))
    noise = np.fft.irfft(white * np.exp(-(octaves**2)), len(time))
    sound = drum.tone * np.sin(2 * np.pi * cycles) + drum.noise * noise / noise.std()
    return (sound * np.exp(-time / drum.decay)).astype(np.float32)
