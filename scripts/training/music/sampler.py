"""Play notes from a soundfont's samples, with the attacks, vibrato and tuning of live players.

FluidSynth records each sample once. Mixing those is quicker than having it play each piece.
"""

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from mcpsearch.arrays import FloatArray, IntArray
from mcpsearch.media.midi.notes import Notes
from mcpsearch.methods.compiled import compiled
from mcpsearch.methods.tracker.audio.spectrum import RATE
from scripts.training.music import drum_kits

_SAMPLE_SECONDS = 2.2
_VELOCITIES = (55, 100)
_DRUM_BANK = 128
_KITS = (0, 0, 8, 16, 24, 25, 32, 40)
_BLOCK = 128  # samples with one pitch and one slope of loudness
_LONGEST_PEDAL = 3.0  # seconds
# General MIDI programs.
_BOWED_OR_BLOWN = (*range(16, 24), *range(40, 45), *range(48, 55), *range(56, 80), 109, 110, 111)
_WITH_VIBRATO = (*range(40, 45), *range(48, 55), 68, 73, 110)
_RINGING = (*range(8, 16), 45, 46, 47, 108, *range(112, 120))
_ONE_LOUDNESS = (6, *range(16, 21), 109)


@cache
def _synthesizer(soundfont: Path) -> tuple[Any, int]:
    import fluidsynth

    settings = {"synth.polyphony": 16, "synth.reverb.active": 0, "synth.chorus.active": 0}
    synth = fluidsynth.Synth(gain=0.5, samplerate=RATE, **settings)
    return synth, synth.sfload(str(soundfont))


@cache
def _sample(soundfont: Path, bank: int, program: int, key: int, velocity: int) -> IntArray:
    """A held note, until it has died away."""
    synth, font = _synthesizer(soundfont)
    synth.all_sounds_off(0)
    synth.get_samples(_BLOCK)
    is_there = synth.sfpreset_name(font, bank, program) is not None
    synth.program_select(0, font, bank, program * is_there)
    synth.noteon(0, key, velocity)
    stereo = synth.get_samples(int(_SAMPLE_SECONDS * RATE) // _BLOCK * _BLOCK)
    mono = stereo[::2] // 2 + stereo[1::2] // 2
    peaks = np.abs(mono).reshape(-1, _BLOCK).max(1)
    heard = np.flatnonzero(peaks > max(peaks.max() / 200, 3))
    return mono[: (heard[-1] + 1) * _BLOCK if len(heard) else 0].copy()


@cache
def _kit_sample(soundfont: Path, kit: str, key: int, velocity: int) -> IntArray:
    """The kit's drum, as loud as the soundfont's; or that one, where the kit has none."""
    plain, recorded = _sample(soundfont, _DRUM_BANK, 0, key, velocity), drum_kits.drum(kit, key)
    if recorded is None or not len(plain):
        return plain
    return (recorded * np.abs(plain).max()).astype(plain.dtype)


@compiled
def _add_note(mix: FloatArray, sample: IntArray, manner: FloatArray) -> None:
    """A sample that is too short for its note goes back and forth over its last second."""
    start, length, gain, speed, skip, attack, release, depth, rate, swell = manner
    can_loop = len(sample) > 2 * RATE
    place, way, before = skip * RATE * can_loop, 1.0, gain * (attack == 0)
    first = int(start * RATE)
    last = min(first + int((length + 4 * release) * RATE), len(mix) - _BLOCK)
    for block in range(first, last, _BLOCK):
        time = (block + _BLOCK - first) / RATE
        step = speed * (1 + depth * min(time / 0.3, 1.0) * np.sin(2 * np.pi * rate * time))
        if place + _BLOCK * step + 2 > len(sample):
            if not can_loop:
                return
            way = -1.0
        elif place < len(sample) - RATE:
            way = 1.0
        after = gain * min(time / (attack + 1e-6), 1.0) * np.exp(swell * min(time, 1.5))
        after *= np.exp(-max(time - length, 0.0) / release)
        origin, out = int(place), mix[block : block + _BLOCK]
        offset, stride = np.float32(place - origin), np.float32(way * step)
        level, slope = np.float32(before), np.float32((after - before) / _BLOCK)
        for n in range(_BLOCK):
            exact = offset + stride * np.float32(n)
            below = np.floor(exact)
            at = np.uint32(origin + np.int32(below))
            low, high = np.float32(sample[at]), np.float32(sample[at + np.uint32(1)])
            out[n] += (level + slope * np.float32(n)) * (low + (exact - below) * (high - low))
        place, before = place + way * step * _BLOCK, after


def _pedalled_ends(notes: Notes) -> FloatArray:
    if not len(notes.pedal):
        return notes.end
    moment, is_down = notes.pedal.T
    held = np.append(0, is_down)[np.searchsorted(moment, notes.end)] > 0
    rises = np.append(moment[is_down == 0], np.inf)
    ends = np.minimum(rises[np.searchsorted(rises, notes.end)], notes.end + _LONGEST_PEDAL)
    return np.where(held & (notes.program < 8), ends, notes.end)


def _interpret(notes: Notes, rng: np.random.Generator) -> tuple[IntArray, FloatArray]:
    """For each note, its bank, program, key and layer; and the manner that `_add_note` reads."""
    _, part = np.unique(notes.track * 128 + notes.program, return_inverse=True)
    count, drum = len(notes), notes.is_drum

    def by_part(low: float, high: float, chance: float = 1.0) -> FloatArray:
        values = np.exp(rng.uniform(np.log(low), np.log(high), part.max() + 1))
        return (values * (rng.random(len(values)) < chance))[part]

    def among(programs: tuple[int, ...]) -> np.ndarray:
        return np.isin(notes.program, programs) & ~drum

    sustained, is_even = among(_BOWED_OR_BLOWN), among(_ONE_LOUDNESS) & (rng.random() < 0.8)
    velocity = np.where(is_even, 85, notes.velocity)
    layer = np.array(_VELOCITIES)[(velocity > np.mean(_VELOCITIES)).astype(int)]
    pitch = np.clip(notes.pitch + ~drum * rng.integers(-4, 5), 1, 126)
    key = np.where(drum, pitch, pitch - pitch % 2)
    tuning = rng.normal(0, 0.12) + sustained * by_part(0.02, 0.12) * rng.normal(size=count)
    attack = sustained * by_part(0.01, 0.14, 0.55) * np.exp(rng.normal(0, 0.3, count))
    length = _pedalled_ends(notes) - notes.start
    manners = np.column_stack((
        np.maximum(notes.start - 0.3 * attack, 0),
        np.where(drum, 1.5, length + among(_RINGING) * by_part(0.1, 1)),
        (velocity / layer) ** 2 * by_part(0.35, 1) * np.where(drum, rng.uniform(0.35, 1.3), 1)
        * np.exp(~is_even * by_part(0.03, 0.25, 0.7) * rng.normal(size=count)),
        2 ** ((pitch - key + tuning) / 12),
        (attack > 0) * (rng.random(count) < by_part(0.1, 1.5)) * rng.uniform(0.1, 0.6, count),
        attack,
        by_part(0.012, 0.07),
        among(_WITH_VIBRATO) * by_part(0.004, 0.025, 0.6),
        by_part(5, 6.8) + rng.normal(0, 0.3, count),
        (sustained & ~is_even) * by_part(0.1, 0.6, 0.6) * rng.normal(size=count),
    ))  # fmt: skip
    voices = np.column_stack(
        (drum * _DRUM_BANK, np.where(drum, rng.choice(_KITS), notes.program), key, layer)
    )
    return voices, manners


def _sample_of(voice: Sequence[int], soundfont: Path, kit: str | None) -> IntArray:
    if kit is not None and voice[0] == _DRUM_BANK:
        return _kit_sample(soundfont, kit, *voice[2:])
    return _sample(soundfont, *voice)


def play(
    notes: Notes, seconds: float, soundfont: Path, rng: np.random.Generator, kit: str | None = None
) -> FloatArray:
    voices, manners = _interpret(notes, rng)
    mix = np.zeros(int(seconds * RATE), np.float32)
    for voice, manner in zip(voices.tolist(), manners, strict=True):
        _add_note(mix, _sample_of(voice, soundfont, kit), manner)
    return mix / 32768
