"""The Meter Class Profile (ISMIR 2009), and the onset curves that it is measured on.

A profile has 13 bins, in the order of ``meter.MCP_LABELS``: seven beat multiples, then six
subdivisions. Each half has unit length, or is all zero.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import gcd

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mcpsearch.arrays import FloatArray
from mcpsearch.media.notes import Notes
from mcpsearch.meter import MCP_MULTIPLES, MCP_SUBDIVISIONS

ALPHA = 0.6
_FRAME_RATE = 100.0
_WINDOW_SECONDS = 0.023
_BAND_EDGES = (30, 150, 320, 700, 1600, 4000, 8000)  # Hz
_BANDS = len(_BAND_EDGES) - 1
_LONGEST_SECONDS = 12 * 3600
_PUBLISHED_SECONDS = 60
_PUBLISHED_WIDTH = 0.05
_STEPS = 24  # to a beat: the least that holds every subdivision
_FEWEST_BEATS = 6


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
    pitch = notes.pitch[heard]
    hertz = 440 * 2 ** ((pitch - 69) / 12)
    band = np.clip(np.searchsorted(_BAND_EDGES, hertz) - 1, 0, _BANDS - 1)
    band = np.where(notes.is_drum[heard], np.where(pitch <= 36, 0, _BANDS - 1), band)
    bands = np.zeros((frames.max(initial=0) + 10, _BANDS), np.float32)
    np.add.at(bands.ravel(), frames * _BANDS + band, notes.velocity[heard].astype(np.float32) / 127)
    return OnsetCurve(bands, _FRAME_RATE)


def onset_times(curve: OnsetCurve) -> FloatArray:
    """Seconds at which the curve peaks well above its surroundings, at least 50 ms apart."""
    values = curve.values.astype(float)
    if not values.any():
        return np.zeros(0)
    near, far = round(0.05 * curve.rate), round(0.5 * curve.rate)
    windows = sliding_window_view(np.pad(values, near), 2 * near + 1)
    usual = np.convolve(np.pad(values, far), np.full(2 * far + 1, 1 / (2 * far + 1)), "valid")
    strong = np.flatnonzero(values > 1.5 * usual + 0.1 * values.mean())
    return strong[windows[strong].argmax(1) == near] / curve.rate


def profile(curve: OnsetCurve, *, tempo: float) -> FloatArray | None:
    """The published profile (section 3.2) of the central 60 s; ``tempo`` is in beats a minute."""
    values = _central(curve.values, round(_PUBLISHED_SECONDS * curve.rate)).astype(float)
    period = 60 * curve.rate / tempo  # frames
    if len(values) < 2 * period or not np.ptp(values):
        return None
    # Padding samples the spectrum finely, and keeps the autocorrelation from wrapping.
    size = 2 ** int(np.ceil(np.log2(8 * len(values))))
    spectrum = np.abs(np.fft.rfft(values - values.mean(), size)) ** 2
    correlation = np.fft.irfft(spectrum)[: len(values)]
    energy = np.maximum(correlation / correlation[0], 0) ** 2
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


def _band_energy(energy: FloatArray, centre: float) -> float:
    """The integral over a 5% band, which may be narrower than one sample."""
    points = centre * (1 + _PUBLISHED_WIDTH * np.linspace(-0.5, 0.5, 65))
    mean = np.interp(points, np.arange(len(energy)), energy).mean()
    return float(mean * centre * _PUBLISHED_WIDTH)


def profile_along_beats(curve: OnsetCurve, beats: FloatArray) -> FloatArray | None:
    """The profile with time counted in ``beats`` (seconds, evenly felt), so drift cannot smear it."""
    if len(beats) < _FEWEST_BEATS:
        return None
    steps = np.arange((len(beats) - 1) * _STEPS + 1) / _STEPS
    edges = np.interp(steps, np.arange(len(beats)), beats) * curve.rate
    total = np.cumsum(curve.values, dtype=float)
    if not len(total):
        return None
    grid = np.diff(np.interp(edges - 2, np.arange(len(total)), total))
    if not grid.any():
        return None
    grid -= grid.mean()
    by_beat = grid.reshape(-1, _STEPS)
    spectrum = (np.abs(np.fft.rfft(by_beat - by_beat.mean(0), 1024, axis=0)) ** 2).sum(1)
    multiples = [
        np.mean([spectrum[round(1024 * j / k)] for j in range(1, k // 2 + 1) if gcd(j, k) == 1])
        for k in MCP_MULTIPLES
    ]
    lags = [grid[_STEPS // k :] @ grid[: -_STEPS // k] for k in MCP_SUBDIVISIONS]
    return _joined(np.array(multiples), np.maximum(lags, 0))


def _joined(multiples: FloatArray, subdivisions: FloatArray) -> FloatArray | None:
    both = unit_halves(np.concatenate((multiples, subdivisions)))
    return both if both.any() else None


def unit_halves(profiles: FloatArray | Sequence[float]) -> FloatArray:
    """Scale each half of ``(..., 13)`` to unit length; an empty half stays empty."""
    halves = np.split(np.asarray(profiles, float), [len(MCP_MULTIPLES)], axis=-1)
    lengths = [np.linalg.norm(half, axis=-1, keepdims=True) for half in halves]
    scaled = [half / np.where(n > 0, n, 1) for half, n in zip(halves, lengths, strict=True)]
    return np.concatenate(scaled, axis=-1)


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
