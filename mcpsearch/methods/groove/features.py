"""Describe a piece's onsets along its bars, along its beats, and in seconds."""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from mcpsearch.arrays import FloatArray
from mcpsearch.methods.activity import Activity, autocorrelation, moving_mean
from mcpsearch.methods.groove import REGISTERS, STEPS

_FEWEST_BEATS, _FEWEST_DOWNBEATS = 6, 2
_PER_BEAT = 12
# Every step of two beats, the halves, thirds and quarters of two more, then whole beats.
_BEAT_LAGS = (*range(1, 25), 27, 28, 30, 32, 33, 36, 39, 40, 42, 45, 48, 60, 72, 84, 96)
_HARMONY_LAGS = (1, 2, 3, 4, 8)  # beats
_LONGEST_LAG = 220  # frames
_RATE_BINS = np.unique(np.geomspace(3, 130, 28).astype(int))  # from 0.3 to 15 onsets a second


class Description(NamedTuple):
    """``bar`` is as ``groove.mean_bar`` gives it. The others are the model's inputs, by name."""

    bar: FloatArray
    feel: dict[str, FloatArray]
    pace: dict[str, FloatArray]


def describe(activity: Activity, beats: FloatArray, downbeats: FloatArray) -> Description | None:
    """None for silence, or less than a bar."""
    beats, downbeats = activity.within(beats), activity.within(downbeats)
    if len(beats) < _FEWEST_BEATS or len(downbeats) < _FEWEST_DOWNBEATS:
        return None
    # Sustained sound ripples; only what stands out from it is an onset.
    peaks = np.maximum(activity.onsets - 0.7 * moving_mean(activity.onsets, 12), 0)
    activity = replace(activity, onsets=_blurred(peaks, 0.21))
    first, last = np.maximum(activity.frames(beats[[0, -1]]), 0).astype(int)
    onsets = activity.onsets[first : last + 1]
    by_beat, by_bar = activity.on_grid(beats, _PER_BEAT), activity.on_grid(downbeats, STEPS)
    if min(each.max(initial=0) for each in (onsets, by_beat, by_bar)) < 1e-4:
        return None
    by_beat = _blurred(by_beat.reshape(-1, onsets.shape[1]), 0.11).reshape(by_beat.shape)
    by_bar = _blurred(by_bar.reshape(-1, onsets.shape[1]), 0.17).reshape(by_bar.shape)
    feel = _patterns(by_beat, by_bar) | _textures(by_beat, by_bar)
    feel["harmony"] = _harmonic_rhythm(activity.harmony(beats))
    return Description(_drawn(by_bar.mean(0)), feel, _periods(onsets))


def _patterns(by_beat: FloatArray, by_bar: FloatArray) -> dict[str, FloatArray]:
    """The mean bar; and views of it that survive a wrong downbeat, or bars twice too long."""
    bar, steps = _standard(by_bar.mean(0)), by_beat.reshape(-1, by_beat.shape[2])
    return {
        "bar": _standard(np.sqrt(by_bar.mean(0))),
        "half bar": bar.reshape(2, STEPS // 2, -1).mean(0),
        "bar spectrum": np.sqrt(np.abs(np.fft.rfft(bar, axis=0))[1:]),
        "beat": _standard(by_beat.mean(0)),
        "beat spread": by_beat.std(0) / (steps.mean(0) + 0.1 * steps.mean()),
        "recurrence": _recurrence(steps, _BEAT_LAGS[-1])[list(_BEAT_LAGS)],
    }


def _textures(by_beat: FloatArray, by_bar: FloatArray) -> dict[str, FloatArray]:
    """Which registers are busy, how sharply, how regularly, and how they answer each other."""
    steps = by_beat.reshape(-1, by_beat.shape[2])
    mean, squares = steps.mean(0) + 0.02 * steps.mean(), np.square(steps)
    whole, changes = _scaled(steps), _scaled((by_beat - by_beat.mean(0)).reshape(steps.shape))
    pairs, half = np.triu_indices(steps.shape[1], 1), _PER_BEAT // 2
    together = [(each.T @ each)[pairs] for each in (whole, changes)]
    in_turn = [whole[half:].T @ whole[:-half], changes[_PER_BEAT:].T @ changes[:-_PER_BEAT]]
    regularity = [
        grid.mean(0).var(0) / (grid.var((0, 1)) + 1e-3 * grid.var() + 1e-12)
        for grid in (by_beat, by_bar)
    ]
    sharpness = [steps.std(0) / mean, np.square(squares).mean(0) ** 0.25 / mean]
    return {
        "balance": np.log(mean / mean.mean()),
        "level": np.log(mean + 0.004),
        "sharpness": np.vstack((np.log(np.add(sharpness, 0.1)), regularity)),
        "interplay": np.concatenate([*together, *map(np.ravel, in_turn)]) / len(steps),
    }


def _harmonic_rhythm(chroma: FloatArray) -> FloatArray:
    """How like a beat's harmony is to that of some beats later, in the bass and in the treble."""
    chroma = chroma - chroma.mean(2, keepdims=True)
    chroma /= np.linalg.norm(chroma, axis=2, keepdims=True) + 1e-6
    return np.array([
        (chroma[lag:] * chroma[:-lag]).sum((0, 2)) / max(len(chroma) - lag, 1)
        for lag in _HARMONY_LAGS
    ])  # fmt: skip


def _periods(onsets: FloatArray) -> dict[str, FloatArray]:
    """What recurs after how many seconds. These need no beat to be right."""
    correlation = _recurrence(onsets, _LONGEST_LAG)
    window = np.fft.ifftshift(np.hanning(2 * _LONGEST_LAG + 1))[:, None]
    spectrum = np.abs(np.fft.rfft(np.vstack((correlation, correlation[:0:-1])) * window, axis=0))
    return {
        "periods": _log_lags() @ correlation,
        "rates": np.sqrt(np.add.reduceat(spectrum[:140], _RATE_BINS)),
    }


@cache
def _log_lags() -> FloatArray:
    """Pools the lags around 64 periods from 80 ms to 4 s."""
    centres = np.geomspace(4, 200, 64)[:, None]
    apart = (np.arange(_LONGEST_LAG + 1) - centres) / np.maximum(0.035 * centres, 0.5)
    bells = np.exp(-0.5 * np.minimum(apart**2, 50))
    return bells / bells.sum(1, keepdims=True)


def _recurrence(values: FloatArray, longest: int) -> FloatArray:
    correlation = autocorrelation(values - values.mean(0), longest)
    return correlation / (correlation[0] + 0.02 * correlation[0].mean() + 1e-12)


def _drawn(bar: FloatArray) -> FloatArray:
    rows = bar.T.reshape(len(REGISTERS), -1, STEPS).mean(1)
    rows -= rows.min(1, keepdims=True)
    # Halfway to giving each register its own scale, so that a quiet one shows, and shows as quiet.
    return rows / (np.sqrt(rows.max(1, keepdims=True) * rows.max()) + 1e-9)


def _standard(pattern: FloatArray) -> FloatArray:
    power = np.square(pattern).mean(0)
    return (pattern - pattern.mean(0)) / (np.sqrt(power) + 0.1 * np.sqrt(power.mean()))


def _scaled(steps: FloatArray) -> FloatArray:
    spread = steps.std(0)
    return (steps - steps.mean(0)) / (spread + 0.1 * spread.mean() + 1e-6)


def _blurred(values: FloatArray, share: float) -> FloatArray:
    """Each row gives this share of itself to either neighbour."""
    blurred = np.multiply(1 - 2 * share, values, order="F")
    blurred[1:] += share * values[:-1]
    blurred[:-1] += share * values[1:]
    return blurred
