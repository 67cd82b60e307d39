"""The second reading of audio: the spectrum laid along the beats, one row a half beat."""

import numpy as np

from mcpsearch.arrays import FloatArray
from mcpsearch.methods.compiled import compiled
from mcpsearch.methods.tracker import networks
from mcpsearch.methods.tracker.audio.features import compress, rise
from mcpsearch.methods.tracker.audio.spectrum import BANDS, FRAME_RATE
from mcpsearch.methods.tracker.chords import major_key
from mcpsearch.methods.tracker.decoding.meter_choice import sureness
from mcpsearch.methods.tracker.score.features import PER_STEP, repetition
from mcpsearch.methods.tracker.signals import change, dot, local_mean, log_softmax, running_total

ADVISERS = 2  # one model gives their mean
_SURE, _CLEAR_BARS = 0.9, 0.7  # of the family; and from 0 to 1, of each beat's place
_REGISTERS = (0, 5, 12, 26, 44)
# Columns of the bands and the chroma: bass, middle and treble bands, then the two chromas.
_VOICES = np.array(((0, 10), (10, 26), (26, 50), (BANDS, BANDS + 12), (BANDS + 12, BANDS + 24)))
_BY_REGISTER = np.eye(len(_REGISTERS), dtype=np.float32).repeat(np.diff((*_REGISTERS, BANDS)), 0)
_PITCHED = slice(4, 52)  # bands
_TIMBRE_BANDS = 16
_SPANS = (1, 2, 3, 4, 6, 8, 16)  # half beats
_ECHOES = (1, 2, 4, 6, 8, 16)


def read_bars(
    spectrum: FloatArray, beats: FloatArray, counts: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """At each beat, the log-odds of a downbeat and the log probabilities of the signatures."""
    edges, period = slot_edges(beats, counts), np.median(np.diff(beats) / np.diff(counts))

    def read(rows: slice) -> FloatArray:
        within = edges[rows.start * PER_STEP : rows.stop * PER_STEP + 1]
        return _bar_logits(bar_features(spectrum, within, period))

    windows = networks.windows(len(edges) // PER_STEP, 1024, context=96)
    logits = np.concatenate([read(rows)[keep] for rows, keep in windows])
    logits = logits[np.round(2 * counts).astype(int)]
    return logits[:, 0], log_softmax(logits[:, 1:])


def _bar_logits(features: FloatArray) -> FloatArray:
    """From one network, and where it is unsure from its advisers too."""
    (logits,) = networks.run("audio-bars", features)
    on_beats = logits[::2]
    clarity = np.abs(np.tanh(on_beats[:, 0] / 2)).mean()
    if clarity > _CLEAR_BARS and sureness(on_beats[:, 1:]) > _SURE:
        return logits
    return (logits + ADVISERS * networks.run("audio-advisers", features)[0]) / (1 + ADVISERS)


def read_pulses(spectrum: FloatArray, pulses: FloatArray) -> FloatArray:
    """The third reading's output, a row a pulse. It reads as few at a time as it learnt from."""
    return np.concatenate([
        networks.run("audio-threes", pulse_features(spectrum, pulses[rows]), stride=8)[0][keep]
        for rows, keep in networks.windows(len(pulses), 64, context=16)
    ])  # fmt: skip


def pulse_features(spectrum: FloatArray, pulses: FloatArray) -> FloatArray:
    """A row a pulse, in place of a row a half beat."""
    places = (np.arange(len(pulses) * PER_STEP + 1) - 0.5) / PER_STEP
    edges = _in_frames(places, pulses, np.arange(len(pulses), dtype=float))
    return bar_features(spectrum, edges, float(np.median(np.diff(pulses))))


def slot_edges(beats: FloatArray, counts: FloatArray) -> FloatArray:
    """In frames. Each half beat has six slots, the first of them centred on it."""
    places = (np.arange((round(2 * counts[-1]) + 2) * PER_STEP + 1) - 0.5) / (2 * PER_STEP)
    return _in_frames(places, beats, counts)


def _in_frames(places: FloatArray, beats: FloatArray, counts: FloatArray) -> FloatArray:
    ends = (2 * beats[0] - beats[1], *beats, 2 * beats[-1] - beats[-2])
    return np.interp(places, (-1, *counts, counts[-1] + 1), ends) * FRAME_RATE + 0.5


def bar_features(spectrum: FloatArray, edges: FloatArray, period: float) -> FloatArray:
    first = int(np.clip(edges[0] - 2, 0, len(spectrum) - 2))
    bands, chroma = compress(spectrum[first : max(int(edges[-1]), first) + 3])
    flux = rise(bands) @ _BY_REGISTER
    slots = _means(np.hstack((bands, chroma.reshape(len(bands), -1), flux)), edges - first)
    count = len(slots) // PER_STEP
    onsets = _accents(slots[:, -len(_REGISTERS) :] * np.diff(edges)[:, None], 0.05)
    notes = _accents(_note_changes(slots), 0.03)
    loudness = slots[:, :BANDS].mean(1)
    loudness = (loudness - local_mean(loudness, 24)).reshape(count, PER_STEP)

    rows = slots.reshape(count, PER_STEP, -1).mean(1)
    timbre = rows[:, :BANDS].reshape(count, _TIMBRE_BANDS, -1).mean(2)
    timbre = timbre - local_mean(timbre, 16)
    pitches = rows[:, _PITCHED] - local_mean(rows[:, :BANDS].T, 3).T[:, _PITCHED]
    pitches = _unit(pitches - local_mean(pitches, 32))
    chroma = rows[:, BANDS : BANDS + 24].reshape(count, 2, 12)
    key = major_key(local_mean(chroma.sum(1), 64))
    in_key = np.take_along_axis(chroma, (key[:, None, None] + np.arange(12)) % 12, 2)
    unit = chroma / (np.linalg.norm(chroma, axis=2, keepdims=True) + 0.1)
    total, here = running_total(chroma), np.arange(count)
    return np.column_stack((
        onsets, 2 * timbre, np.sqrt(in_key.clip(0)).reshape(count, -1),
        np.full(count, np.log(period)),
        *(3 * change(total, here - span, here, here + span) for span in _SPANS),
        _echoes(unit), _echoes(_unit(timbre)[:, None]),
        *(repetition(part) for part in (onsets, timbre, unit.reshape(count, -1))),
        notes, 4 * loudness, _echoes(pitches[:, None]), repetition(notes), repetition(pitches),
    )).astype(np.float32)  # fmt: skip


@compiled
def _means(frames: FloatArray, edges: FloatArray) -> FloatArray:
    """Between edges that may split a frame; 0 beyond the ends."""
    means = np.zeros((len(edges) - 1, frames.shape[1]), np.float32)
    for slot in range(len(means)):
        low, high = edges[slot], edges[slot + 1]
        for frame in range(max(int(low), 0), min(int(high) + 1, len(frames))):
            share = np.float32(max(min(high, frame + 1) - max(low, frame), 0) / (high - low + 1e-9))
            for column in range(frames.shape[1]):
                means[slot, column] += share * frames[frame, column]
    return means


def _note_changes(slots: FloatArray) -> FloatArray:
    """In each voice: how much starts at a slot, and how much of it lasts; then how much ends.

    An organ or a choir has no attacks. Its accents are the long notes.
    """
    sounds = np.pad(slots[:, : _VOICES.max()], ((4, 12), (0, 0)), "edge")
    smooth = local_mean(sounds, 1)
    before, now, later, last = (smooth[4 + lag :][: len(slots)] for lag in (-3, 1, 6, 10))
    lasting = np.minimum(np.minimum(now, later), last)
    columns = np.arange(sounds.shape[1])[:, None]
    voices = ((columns >= _VOICES[:, 0]) & (columns < _VOICES[:, 1])).astype(np.float32)
    starts, lasts, ends = (
        np.maximum(step, 0) ** 2 @ voices for step in (now - before, lasting - before, before - now)
    )
    return np.sqrt(np.hstack((starts, lasts, ends[:, 1:3].sum(1, keepdims=True))))


def _accents(slots: FloatArray, floor: float) -> FloatArray:
    """Each stream against its own level nearby, with a half beat's slots side by side."""
    rows = slots.reshape(-1, PER_STEP, slots.shape[1])
    return np.sqrt(rows / (local_mean(rows.mean(1), 32)[:, None] + floor)).reshape(len(rows), -1)


def _unit(rows: FloatArray) -> FloatArray:
    return rows / np.sqrt(dot(rows, rows) + 0.1)[:, None]


def _echoes(unit: FloatArray) -> FloatArray:
    """How like each row is to those some beats before it."""
    here = np.arange(len(unit))
    return np.hstack([dot(unit, unit[np.maximum(here - lag, 0)]) for lag in _ECHOES])
