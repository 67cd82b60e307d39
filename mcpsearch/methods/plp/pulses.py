"""Pulse candidates from the predominant local pulse (Grohganz et al. 2014, section 2.1)."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from mcpsearch.arrays import FloatArray, IntArray

RATE = 100  # values a second in the onset curve and the PLP curve
_ONSET_WINDOW = 0.05
_COARSE_WINDOW, _COARSE_HOP = 8.0, 1.0
_FINE_TEMPI, _FINE_HOP = 49, 0.2
_FRAMES_AT_ONCE = 2048


def note_weights(duration: FloatArray, velocity: FloatArray) -> FloatArray:
    return 1 + 20 * duration + 50 / 128 * velocity


def onset_curve(start: FloatArray, weights: FloatArray, length: int) -> FloatArray:
    """Each note's weight in a 50 ms Hann window around its start. Shape ``(length,)``."""
    frames = np.rint(start * RATE).astype(int)[:, None] + np.arange(-2, 3)
    shape = np.cos(np.pi * (frames / RATE - start[:, None]) / _ONSET_WINDOW) ** 2
    inside = (frames >= 0) & (frames < length)
    return np.bincount(frames[inside], (weights[:, None] * shape)[inside], length).astype(float)


def tempogram(
    curve: FloatArray, tempi: FloatArray, *, window: float, hop: float
) -> NDArray[np.complex64]:
    """Shape (frames, tempi). Frame n is centred on ``n * hop`` seconds, where its phase is read."""
    half = round(window * RATE / 2)
    lags = np.arange(-half, half + 1)[:, None] / RATE
    kernels = np.hanning(len(lags))[:, None] * np.exp(-2j * np.pi * lags * tempi / 60)
    parts = kernels.astype(np.complex64).view(np.float32)  # real and imaginary, side by side
    padded = np.pad(curve.astype(np.float32), half)
    frames = sliding_window_view(padded, len(lags))[:: round(hop * RATE)]
    batches = np.array_split(frames, len(frames) // _FRAMES_AT_ONCE + 1)
    return np.concatenate([np.ascontiguousarray(b) @ parts for b in batches]).view(np.complex64)


def main_tempo(curve: FloatArray, tempi: FloatArray) -> float:
    """The paper's T0: where the coarse tempogram's magnitude, summed over time, peaks."""
    coarse = tempogram(curve, tempi, window=_COARSE_WINDOW, hop=_COARSE_HOP)
    return float(tempi[np.abs(coarse).sum(axis=0).argmax()])


def local_pulse(
    curve: FloatArray, tempo: float, *, window_pulses: int, steadiness: float
) -> FloatArray:
    """The PLP curve, in 0…1, within the tempo octave around ``tempo``. Same shape as ``curve``.

    ``steadiness`` is the cost of moving the tempo by an octave; with 0, as published, each frame
    takes its own strongest tempo.
    """
    octaves = np.linspace(-0.5, 0.5, _FINE_TEMPI)
    tempi = tempo * 2**octaves
    window = window_pulses * 60 / tempo
    fine = tempogram(curve, tempi, window=window, hop=_FINE_HOP)
    strength = np.abs(fine)
    strength /= strength.max(axis=1, keepdims=True) + 1e-9
    best = best_path(strength, steadiness * np.abs(octaves[:, None] - octaves))
    phases = np.angle(fine[np.arange(len(fine)), best])
    half, hop = round(window * RATE / 2), round(_FINE_HOP * RATE)
    taper = np.hanning(2 * half + 1)
    angles = 2 * np.pi * tempi[:, None] / 60 * np.arange(-half, half + 1) / RATE
    total = np.zeros(len(curve) + 2 * half)
    for frame, (row, phase) in enumerate(zip(best, phases, strict=True)):
        total[frame * hop : frame * hop + len(taper)] += taper * np.cos(angles[row] + phase)
    return np.maximum(total[half:-half], 0) * hop / taper.sum()


def best_path(gains: FloatArray, costs: FloatArray, scales: FloatArray | None = None) -> IntArray:
    """The state at each step that collects most of ``gains``, shape (steps, states).

    A move into step n costs ``costs[to, from]``, times ``scales[n]`` if that is given.
    """
    states = np.arange(gains.shape[1])
    origins = np.zeros(gains.shape, np.int16)
    total = gains[0].astype(float)
    for step in range(1, len(gains)):
        options = total - (costs if scales is None else scales[step] * costs)
        origins[step] = best = options.argmax(axis=1)
        total = options[states, best] + gains[step]
    path = np.full(len(gains), total.argmax())
    for step in range(len(gains) - 1, 0, -1):
        path[step - 1] = origins[step, path[step]]
    return path


def peaks(plp: FloatArray) -> FloatArray:
    """The times of the local maxima in seconds, placed between frames by a parabola."""
    at = np.flatnonzero((plp[1:-1] > plp[:-2]) & (plp[1:-1] >= plp[2:])) + 1
    before, top, after = plp[at - 1], plp[at], plp[at + 1]
    return (at + 0.5 * (after - before) / (2 * top - before - after)) / RATE
