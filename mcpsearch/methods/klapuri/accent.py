"""Samples to accent signals (section II-A), and accent signals to onsets (section II-E)."""

import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mcpsearch.arrays import FloatArray, IntArray

RATE = 44100
ACCENT_RATE = RATE / 256
STEP = 172  # accent samples from one estimate to the next
CHANNELS = 4
DELAY = 9  # accent samples by which the low-pass filter holds an accent back
HALF_TIME = 3 * ACCENT_RATE
LEAK = 0.5 ** (1 / HALF_TIME)

_BANDS = 36
_MU = 100.0
_LAMBDA = 0.8
_CUTOFF = 10.0  # Hz
_GAIN = 30.0  # the mean power of a frame; the paper does not say how its transform is scaled
_SILENCE = 1e-6  # of the mean power so far
ONSET_REACH = 8
_RINGING = 30
_ONSET_THRESHOLD = 3.0


class Step(NamedTuple):
    accents: FloatArray  # (STEP, CHANNELS), each channel less its recent mean
    sounding: bool


class AccentMeter:
    """Turns blocks of any size into steps. The steps do not depend on where blocks end."""

    def __init__(self, rate: float) -> None:
        from scipy.signal import butter

        self._hop = round(2 * rate / ACCENT_RATE)
        self._rate = rate
        self.accent_rate = 2 * rate / self._hop
        self._window = np.hanning(2 * self._hop + 1)[:-1].astype(np.float32)
        self._filters = _critical_bands(2 * self._hop, rate)
        self._pending: FloatArray = np.zeros(self._hop, np.float32)
        self._low_pass = butter(6, _CUTOFF, fs=self.accent_rate, output="sos")
        self._low_pass_state = np.zeros((len(self._low_pass), 2, _BANDS))
        self._last_smooth = np.zeros((1, _BANDS))
        self._mean_state = np.zeros((1, CHANNELS + 1))
        self._power_sum, self._frames_heard = 0.0, 0
        self._samples = 0

    @property
    def duration(self) -> float:
        return self._samples / self._rate

    def seconds(self, positions: FloatArray | IntArray) -> FloatArray:
        """The moments in the audio that positions in the accent signals answer to."""
        return (positions - DELAY) / self.accent_rate

    def push(self, block: FloatArray) -> Iterator[Step]:
        self._samples += len(block)
        self._pending = np.concatenate((self._pending, block), dtype=np.float32)
        advance = STEP // 2 * self._hop
        while len(self._pending) >= advance + self._hop:
            samples, self._pending = self._pending[: advance + self._hop], self._pending[advance:]
            yield self._step(self._band_powers(samples))

    def finish(self) -> Iterator[Step]:
        """The last step, filled up with silence."""
        if len(self._pending) > self._hop:
            missing = (STEP // 2 + 1) * self._hop - len(self._pending)
            yield self._step(self._band_powers(np.pad(self._pending, (0, missing))))

    def _band_powers(self, samples: FloatArray) -> FloatArray:
        frames = sliding_window_view(samples, 2 * self._hop)[:: self._hop]
        frames = frames - frames.mean(1, keepdims=True)
        return np.square(np.abs(np.fft.rfft(frames * self._window)), dtype=float) @ self._filters

    def _step(self, powers: FloatArray) -> Step:
        from scipy.signal import lfilter, sosfilt

        # The paper divides by the whole piece's variance; a stream knows only its past.
        heard = powers.sum(1) > _SILENCE * self._power_sum / max(self._frames_heard, 1)
        self._power_sum += powers[heard].sum()
        self._frames_heard += int(heard.sum())
        if not self._frames_heard:
            return Step(np.zeros((STEP, CHANNELS), np.float32), sounding=False)
        powers = powers * (_GAIN * self._frames_heard / self._power_sum)

        upsampled = np.zeros((STEP, _BANDS))
        upsampled[::2] = 2 * np.log1p(_MU * powers) / np.log1p(_MU)
        smooth, self._low_pass_state = sosfilt(self._low_pass, upsampled, 0, self._low_pass_state)
        rise = np.maximum(np.diff(smooth, axis=0, prepend=self._last_smooth), 0)
        self._last_smooth = smooth[-1:]
        bands = (1 - _LAMBDA) * smooth + _LAMBDA * self.accent_rate / _CUTOFF * rise
        accents = bands.reshape(STEP, CHANNELS, -1).sum(2)

        # The column of ones gives the weight gathered so far, so the mean is right from the start.
        with_ones = np.column_stack((accents, np.ones(STEP)))
        sums, self._mean_state = lfilter([1], [1, -LEAK], with_ones, 0, self._mean_state)
        centred = accents - sums[:, :-1] / sums[:, -1:]
        return Step(centred.astype(np.float32), sounding=bool(heard.any()))


def _critical_bands(size: int, rate: float) -> FloatArray:
    """Triangles, shape ``(bins, 36)``, even on the critical-band scale from 50 Hz to 20 kHz."""
    from librosa.filters import mel

    # That scale is log(f + 229 Hz) and HTK's mel scale is log(f + 700 Hz), so stretch the axis.
    sr, fmin, fmax = (hertz * 700 / 229 for hertz in (rate, 50, 20000))
    with warnings.catch_warnings(action="ignore"):  # at a low rate, the top bands are empty
        return mel(
            sr=sr, n_fft=size, n_mels=_BANDS, fmin=fmin, fmax=fmax, htk=True, norm=None, dtype=float
        ).T


def onset_positions(accents: FloatArray) -> IntArray:
    """Peaks of the overall accent signal that rise by a fixed amount within 50 ms."""
    overall = np.pad(accents.sum(1), ONSET_REACH, "edge")
    around = sliding_window_view(overall, 2 * ONSET_REACH + 1)
    rise = around[:, ONSET_REACH] - around[:, :ONSET_REACH].min(1)
    # The low-pass filter rings after a very sharp attack.
    ringing = 0.2 * sliding_window_view(np.pad(rise, (_RINGING, 0)), _RINGING + 1).max(1)
    steep = np.flatnonzero(rise > np.maximum(ringing, _ONSET_THRESHOLD))
    return steep[around[steep].argmax(1) == ONSET_REACH]
