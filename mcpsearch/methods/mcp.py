"""The Meter Class Profile as published (ISMIR 2009), and the onset curves that it is measured on.

A profile has 13 bins, in the order of ``meter.MCP_LABELS``: seven beat multiples, then six
subdivisions. Each half has unit length, or is all zero. ``profile.py`` has the default measure.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mcpsearch.arrays import FloatArray
from mcpsearch.media.midi.notes import Notes
from mcpsearch.meter import MCP_MULTIPLES, MCP_SUBDIVISIONS

ALPHA = 0.6
_FRAME_RATE = 100.0
_WINDOW_SECONDS = 0.023
_BAND_EDGES = (30, 150, 320, 700, 1600, 4000, 8000)  # Hz
_BANDS = len(_BAND_EDGES) - 1
_LONGEST_SECONDS = 12 * 3600
_PUBLISHED_SECONDS = 60
_PUBLISHED_WIDTH = 0.05

# Roughly how each kind of note spreads over the bands: four registers, then four kinds of drum.
_SPECTRA = np.array([
    (2, 1, 1, 1, 1, 0), (1, 2, 2, 2, 1, 1), (0, 1, 2, 2, 2, 1), (0, 0, 1, 2, 2, 2),
    (8, 1, 0, 0, 4, 3), (3, 3, 2, 4, 5, 8), (1, 1, 1, 1, 2, 5), (1, 3, 3, 2, 3, 3),
])  # fmt: skip
_KICK, _SNARE, _CYMBAL, _OTHER_DRUM = range(4, 8)
_SOUND_OF_PITCH = np.searchsorted((48, 60, 78), np.arange(128), side="right")
_SOUND_OF_DRUM = np.full(128, _OTHER_DRUM)
_SOUND_OF_DRUM[[35, 36]] = _KICK
_SOUND_OF_DRUM[[37, 38, 39, 40]] = _SNARE
_SOUND_OF_DRUM[[42, 44, 46, 49, 51, 52, 53, 54, 55, 57, 59, 69, 70, 82]] = _CYMBAL


@dataclass(frozen=True)
class OnsetCurve:
    """Onset strength by register, shape ``(frames, bands)``; frame n is at ``n / rate`` seconds."""

    bands: FloatArray
    rate: float

    @property
    def values(self) -> FloatArray:
        """All registers together, shape ``(frames,)``."""
        return self.bands @ np.ones(self.bands.shape[1], self.bands.dtype)


class FluxMeter:
    """Spectral energy flux of mono audio that arrives in blocks of any size (section 3.2)."""

    def __init__(self, rate: float) -> None:
        self._hop = max(round(rate / _FRAME_RATE), 1)
        self._rate = rate / self._hop
        size = 2 ** max(round(np.log2(rate * _WINDOW_SECONDS)), 2)
        self._window = np.hanning(size + 2)[1:-1].astype(np.float32)
        band = np.searchsorted(_BAND_EDGES, np.fft.rfftfreq(size, 1 / rate)) - 1
        member = band[band < _BANDS, None] == np.arange(_BANDS)
        self._pooling = (member / np.sqrt(np.maximum(member.sum(0), 1))).astype(np.float32)
        self._pending: FloatArray = np.zeros(size // 2, np.float32)
        self._previous: FloatArray = np.zeros((1, len(member)), np.float32)
        self._pieces: list[FloatArray] = [np.zeros((0, _BANDS), np.float32)]

    def push(self, block: FloatArray) -> None:
        from scipy.fft import rfft

        samples = np.concatenate((self._pending, block), dtype=np.float32)
        size, done = len(self._window), 0
        while len(samples) - done >= size:
            frames = sliding_window_view(samples[done:], size)[:: self._hop][:256]
            # A power law compresses like a logarithm, yet the level only scales the result.
            levels = np.sqrt(np.abs(rfft(frames * self._window)[:, : len(self._pooling)]))
            rise = np.diff(levels, axis=0, prepend=self._previous)
            self._pieces.append(np.maximum(rise, 0, out=rise) @ self._pooling)
            self._previous = levels[-1:]
            done += len(frames) * self._hop
        self._pending = samples[done:].copy()

    def finish(self) -> OnsetCurve:
        """The curve so far, scaled so that its highest value is 1."""
        bands = np.concatenate(self._pieces)
        if bands.any():
            bands /= bands.max()
        return OnsetCurve(bands, self._rate)


def note_curve(notes: Notes) -> OnsetCurve:
    """What the flux of these notes would roughly be, if they were played."""
    heard = (notes.start >= 0) & (notes.start < _LONGEST_SECONDS)
    frames = np.rint(notes.start[heard] * _FRAME_RATE).astype(np.int64)
    pitch = np.clip(notes.pitch[heard], 0, 127)
    sounds = np.where(notes.is_drum[heard], _SOUND_OF_DRUM[pitch], _SOUND_OF_PITCH[pitch])
    struck, chord = np.unique(frames, return_inverse=True)
    power = np.square(notes.velocity[heard] / 127)
    by_sound = np.bincount(chord * len(_SPECTRA) + sounds, power, len(struck) * len(_SPECTRA))
    bands = np.zeros((frames.max(initial=0) + 10, _BANDS), np.float32)
    bands[struck] = np.sqrt(by_sound.reshape(-1, len(_SPECTRA))) @ _SPECTRA
    return OnsetCurve(bands, _FRAME_RATE)


def onset_times(curve: OnsetCurve) -> FloatArray:
    """Seconds at which the curve peaks well above its surroundings, at least 50 ms apart."""
    values = curve.values.astype(float)
    if not values.any():
        return np.zeros(0)
    near, far = round(0.05 * curve.rate), round(0.5 * curve.rate)
    windows = sliding_window_view(np.pad(values, near), 2 * near + 1)
    usual = _smoothed(values, np.ones(2 * far + 1))
    strong = np.flatnonzero(values > 1.5 * usual + 0.4 * values.mean())
    return strong[windows[strong].argmax(1) == near] / curve.rate


def profile(curve: OnsetCurve, *, tempo: float) -> FloatArray | None:
    """The published profile (section 3.2) of the central 60 s; ``tempo`` is in beats a minute."""
    values = _central(curve.values, round(_PUBLISHED_SECONDS * curve.rate))
    period = 60 * curve.rate / tempo  # frames
    if len(values) < 2 * period or not np.ptp(values):
        return None
    # The paper leaves the onset curve to its sources, which smooth it and keep what stands out.
    values = _smoothed(values, np.hanning(7))
    values = np.maximum(values - _smoothed(values, np.ones(31)), 0)
    # Padding samples the spectrum finely, and keeps the autocorrelation from wrapping.
    size = 2 ** int(np.ceil(np.log2(4 * len(values))))
    spectrum = np.abs(np.fft.rfft(values - values.mean(), size)) ** 2
    correlation = np.fft.irfft(spectrum)[: len(values)]
    energy = np.maximum(correlation, 0) ** 2
    # The lobe around lag zero is the width of one onset, and no subdivision.
    energy[: np.argmax(np.append(np.diff(correlation) >= 0, True))] = 0
    return _joined(
        np.array([_band_energy(spectrum, size / period / k) for k in MCP_MULTIPLES]),
        np.array([_band_energy(energy, period / k) for k in MCP_SUBDIVISIONS]),
    )


def _central(values: FloatArray, length: int) -> FloatArray:
    """The frames around the point that halves the onsets, so that silence is not chosen."""
    sounding = np.flatnonzero(values)
    if not len(sounding):
        return values[:0]
    middle = int(sounding[len(sounding) // 2])
    first = max(min(middle - length // 2, sounding[-1] + 1 - length), sounding[0])
    return values[first : min(first + length, sounding[-1] + 1)]


def _smoothed(values: FloatArray, window: FloatArray) -> FloatArray:
    return np.convolve(np.pad(values, len(window) // 2), window / window.sum(), "valid")


def _band_energy(energy: FloatArray, centre: float) -> float:
    """The integral over a 5% band, which may be narrower than one sample."""
    points = centre * (1 + _PUBLISHED_WIDTH * np.linspace(-0.5, 0.5, 65))
    mean = np.interp(points, np.arange(len(energy)), energy).mean()
    return float(mean * centre * _PUBLISHED_WIDTH)


def _joined(multiples: FloatArray, subdivisions: FloatArray) -> FloatArray | None:
    both = unit_halves(np.concatenate((multiples, subdivisions)))
    return both if both.any() else None


def unit_halves(profiles: FloatArray | Sequence[float]) -> FloatArray:
    """Scale each half of ``(..., 13)`` to unit length; an empty half stays empty."""
    halves = []
    for half in np.split(np.asarray(profiles), [len(MCP_MULTIPLES)], axis=-1):
        peak = np.abs(half).max(axis=-1, keepdims=True)  # first, so that no square overflows
        half = half / np.where(peak > 0, peak, 1)
        halves.append(half / np.maximum(np.linalg.norm(half, axis=-1, keepdims=True), 1))
    return np.concatenate(halves, axis=-1)


def alpha_score(
    query: FloatArray | Sequence[float],
    profiles: FloatArray | Sequence[float],
    *,
    alpha: float = ALPHA,
) -> FloatArray:
    """``α·s1 + (1 − α)·s2`` (section 3.3) of one query against ``(..., 13)`` profiles.

    A query with an empty half is scored on its other half alone.
    """
    left, right = np.split(unit_halves(query), [len(MCP_MULTIPLES)])
    if left.any() and right.any():
        left, right = alpha * left, (1 - alpha) * right
    return unit_halves(profiles) @ np.concatenate((left, right))
