"""The Meter Class Profile (ISMIR 2009), and the onset curves that it is measured on.

A profile has 13 bins, in the order of ``meter.MCP_LABELS``: seven beat multiples, then six
subdivisions. Each half has unit length, or is all zero.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from math import gcd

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
_STEPS = 24  # to a beat: the least that holds every subdivision
_FEWEST_BEATS = 6
_LONGEST_LAG = 96  # beats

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


def profile_along_beats(curve: OnsetCurve, beats: FloatArray) -> FloatArray | None:
    """The profile of the whole piece with time counted in beats, so that drift cannot smear it.

    ``beats`` are seconds; where beats are unequal, give the units that they group.
    None for silence or too few beats.
    """
    if len(beats) < _FEWEST_BEATS or not len(curve.bands):
        return None
    grid = _on_beat_grid(curve, np.asarray(beats, float))
    if not grid.any():
        return None
    return _joined(_multiples(grid), _subdivisions(grid))


def _on_beat_grid(curve: OnsetCurve, beats: FloatArray) -> FloatArray:
    """Shape ``(bands, beats - 1, _STEPS)``: the onset strength around each step of each beat."""
    steps = (np.arange((len(beats) - 1) * _STEPS + 1) - 0.5) / _STEPS
    seconds = np.interp(steps, np.arange(-1, len(beats)), np.r_[2 * beats[0] - beats[1], beats])
    edges = np.clip(seconds * curve.rate + 0.5, 0, len(curve.bands) - 1e-6)
    frames = edges.astype(np.int64)
    within = (edges - frames).astype(np.float32)
    grid = np.empty((curve.bands.shape[1], len(edges) - 1), np.float32)
    for row, band in zip(grid, curve.bands.T, strict=True):
        total = np.cumsum(band[: frames.max() + 1], dtype=float)
        row[:] = np.diff(total[frames] - (1 - within) * band[frames])
    return np.maximum(grid, 0).reshape(len(grid), -1, _STEPS)


def _multiples(grid: FloatArray) -> FloatArray:
    """How strongly the differences between beats recur every k beats, for each multiple k."""
    count = grid.shape[1]
    parts = grid @ _nearness()[:, ::3]  # eight to a beat, to forgive loose timing
    changes = parts - parts.mean(1, keepdims=True)
    # Halfway to giving each register an equal say.
    weights = 1 / np.sqrt(
        np.square(changes).sum((1, 2)) + 1e-3 * np.square(parts).sum() / len(grid)
    )
    lags = np.arange(min(_LONGEST_LAG + 1, count))
    size = 2 ** int(np.ceil(np.log2(count + len(lags))))
    spectra = np.fft.rfft(changes.transpose(0, 2, 1), size)
    correlation = np.fft.irfft(weights @ np.square(np.abs(spectra)).sum(1))[: len(lags)]
    # Without the second term, rounding errors would pass for a meter in a bare metronome.
    correlation /= correlation[0] + 0.01 * weights @ np.square(parts).sum((1, 2))
    tapered = (correlation * (1 - lags / len(lags)) / np.sqrt(1 - lags / count))[1:]

    def energy(period: int) -> float:
        return max(float(_own_harmonics(period)[: len(tapered)] @ tapered), 0.0)

    # An odd bar often comes in pairs, and 10/8 is a pair of fives.
    return np.array([energy(k) + 0.5 * energy(2 * k) * (k % 2) for k in MCP_MULTIPLES]) + 0.05


@cache
def _own_harmonics(period: int) -> FloatArray:
    """Weights on lags 1, 2, … that sum the spectrum, less its mean, over a period's harmonics.

    Those that belong to a shorter period are left out: 3/9 of the tempo says three, not nine.
    """
    harmonics = [j for j in range(1, period) if gcd(j, period) == 1]
    lags = np.arange(1, _LONGEST_LAG + 1)
    return 2 * np.cos(2 * np.pi * np.outer(harmonics, lags) / period).sum(0)


def _subdivisions(grid: FloatArray) -> FloatArray:
    """How well the average beat fills the k − 1 inner points of each subdivision 1/k."""
    beat = grid.sum(0).mean(0) @ _nearness()
    lateness = max((0, 1, -1, 2), key=lambda step: beat[step])
    heights = np.maximum(np.roll(beat, -lateness) - np.sort(beat)[_STEPS // 4], 0) / beat.max()
    heights /= max(heights.max(), 1e-3)
    # Averaging roots favours a grid with all its points filled over one with a single loud one.
    filled = [np.sqrt(heights[_STEPS // k :: _STEPS // k]).mean() ** 2 for k in MCP_SUBDIVISIONS]
    return filled * np.sqrt(np.array(MCP_SUBDIVISIONS) - 1) + 0.02


@cache
def _nearness() -> FloatArray:
    """A matrix that smooths round the beat, over one step to each side."""
    apart = (np.arange(_STEPS)[:, None] - np.arange(_STEPS) + _STEPS // 2) % _STEPS - _STEPS // 2
    return np.maximum(1 - np.abs(apart) / 2, 0).astype(np.float32)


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
