"""The joint model of the three periods (section II-C)."""

from typing import NamedTuple

import numpy as np

from mcpsearch.arrays import FloatArray
from mcpsearch.meter import Meter
from mcpsearch.methods.klapuri.accent import ACCENT_RATE, CHANNELS, STEP
from mcpsearch.methods.klapuri.model import Model
from mcpsearch.methods.klapuri.resonators import DELAYS, LONGEST_PERIOD
from mcpsearch.methods.klapuri.viterbi import Trellis, best_peaks

BUILD_UP = 4  # steps of sound before the first estimate: the longest period has to fit in
WEAKEST_PULSE = 0.2  # noise and steady tones stay below this strength, and get no meter

_CANDIDATES = 5
_CHANGE_SIGMA = 0.2
_RATIO_SIGMA = 0.3
_LEAST_SALIENCE = 1e-3
_FFT_SIZE = 4096
_TATUM_BINS = np.arange(round(_FFT_SIZE / ACCENT_RATE), round(20 * _FFT_SIZE / ACCENT_RATE))
_TATUMS = _FFT_SIZE / _TATUM_BINS  # from 1 Hz to 20 Hz
_HALF_HANN = 0.5 * (1 + np.cos(np.pi * (DELAYS - 1) / LONGEST_PERIOD))


def _log_normal(periods: FloatArray, scale: float, shape: float) -> FloatArray:
    return -np.log(periods) - 0.5 * (np.log(periods / ACCENT_RATE / scale) / shape) ** 2


_PERIODS = (_TATUMS, DELAYS.astype(float), DELAYS.astype(float))
_PRIORS = tuple(map(_log_normal, _PERIODS, (0.18, 0.55, 2.1), (0.39, 0.28, 0.26)))


class Periods(NamedTuple):
    tatum: float
    tactus: int
    measure: int

    @property
    def tatums_per_beat(self) -> int:
        return max(round(self.tactus / self.tatum), 1)

    @property
    def beats_per_bar(self) -> int:
        return max(round(self.measure / self.tactus), 1)

    @property
    def meter(self) -> Meter | None:
        """The signature that the two ratios suggest. The paper itself names none."""
        beats = self.beats_per_bar
        if beats in (2, 3, 4) and self.tatums_per_beat % 3 == 0:
            return Meter(3 * beats, 8)
        return Meter(beats, 4 if beats in (2, 3, 4, 5, 7) else 8) if 2 <= beats <= 12 else None


class Candidates(NamedTuple):
    """One step's best periods for each level, and their log prior times salience."""

    periods: tuple[FloatArray, ...]
    scores: tuple[FloatArray, ...]
    measure_saliences: FloatArray
    strength: float  # how far the best period from 0.25 s to 1.5 s stands above its neighbours


def candidates(salience: FloatArray) -> Candidates:
    spectrum = np.abs(np.fft.rfft(salience * _HALF_HANN, _FFT_SIZE)[_TATUM_BINS]) ** 2
    of_tatum = np.log(_TATUM_BINS * spectrum + 1e-12)  # equation 10
    of_delay = np.log(np.maximum(salience, _LEAST_SALIENCE))
    periods, scores = [], []
    for level, observed in enumerate((of_tatum, of_delay, of_delay)):
        score = _PRIORS[level] + observed
        best = best_peaks(score, _CANDIDATES)
        periods.append(_PERIODS[level][best])
        scores.append(score[best])
    prominence = salience - np.convolve(salience, np.full(31, 1 / 31), "same")
    strength = float(prominence[STEP // 4 : 3 * STEP // 2].max())
    return Candidates(tuple(periods), tuple(scores), salience[best], strength)


class PeriodTracker:
    """A state is one candidate for each level, so there are up to 125 at each step."""

    def __init__(self, model: Model, *, remember: bool) -> None:
        self._model = model
        self._remember = remember
        self._trellis = Trellis(remember=remember)
        self._steps: list[tuple[FloatArray, ...]] = []

    def push(self, found: Candidates) -> Periods:
        """Add a step, and give the causal estimate."""
        tatum, tactus, measure = np.ix_(*found.periods)
        # In steady music every multiple of the beat is salient; the bar leaves least unexplained.
        unexplained = np.maximum(CHANNELS - found.measure_saliences, 0) + 0.3
        of_measure = found.scores[2] - self._model.sharpness * np.log(unexplained)
        scores = np.add.outer(np.add.outer(*found.scores[:2]), of_measure)
        if self._model.joint:
            scores = scores + self._log_ratio(tactus / tatum) + self._log_ratio(measure / tactus)
        transitions = None
        if self._steps and self._model.temporal:
            a, b, c = map(_log_change, self._steps[-1], found.periods)
            every = a[:, None, None, :, None, None] + b[:, None, None, :, None] + c[:, None, None]
            transitions = every.reshape(-1, scores.size)
        if not self._remember:
            self._steps.clear()
        self._steps.append(found.periods)
        return _state(found.periods, self._trellis.advance(scores.ravel(), transitions))

    def best_path(self) -> list[Periods]:
        """The non-causal estimate for every step."""
        return list(map(_state, self._steps, self._trellis.best_path()))

    def _log_ratio(self, ratios: FloatArray) -> FloatArray:
        """Equation 25."""
        weights = self._model.ratio_weights
        distances = (ratios[..., None] - np.arange(1, len(weights) + 1)) / _RATIO_SIGMA
        return np.log(np.exp(-0.5 * distances**2) @ weights + 1e-12)


def _log_change(before: FloatArray, now: FloatArray) -> FloatArray:
    """Equation 21."""
    return -0.5 * (np.log(now / before[:, None]) / _CHANGE_SIGMA) ** 2


def _state(periods: tuple[FloatArray, ...], index: int) -> Periods:
    tatum, tactus, measure = np.unravel_index(index, [len(level) for level in periods])
    found = Periods(float(periods[0][tatum]), int(periods[1][tactus]), int(periods[2][measure]))
    if found.beats_per_bar == 6 and found.tactus > ACCENT_RATE / 3:
        # Too slow to be the eighth notes of 6/8: the prior on the measure has paired two bars of 3.
        return found._replace(measure=round(found.measure / 2))
    return found
