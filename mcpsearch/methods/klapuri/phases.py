"""The phase models of the tactus and the measure (section II-D)."""

import numpy as np

from mcpsearch.arrays import FloatArray, IntArray
from mcpsearch.methods.klapuri.model import Model
from mcpsearch.methods.klapuri.periods import Periods
from mcpsearch.methods.klapuri.resonators import comb_output
from mcpsearch.methods.klapuri.viterbi import Trellis, best_peaks

_CANDIDATES = 15
_ERROR_SIGMA = 0.1  # periods
_CHANNEL_WEIGHTS = np.array([5.0, 4.0, 3.0, 2.0])
_FLOOR = 0.1


class Phases:
    """The two models side by side; they share nothing but the periods."""

    def __init__(self, model: Model, *, remember: bool) -> None:
        self._model = model
        self._beat = _PhaseTracker(model, remember=remember)
        self._bar = _PhaseTracker(model, remember=remember)

    def push(self, accents: FloatArray, end: int, periods: Periods) -> tuple[int, int]:
        """Add a step whose ``accents`` stop at position ``end``; the causal beat and downbeat."""
        of_beat = comb_output(accents, periods.tactus) @ _CHANNEL_WEIGHTS  # equation 27
        is_triple = periods.beats_per_bar % 3 == 0
        patterns = self._model.triple_patterns if is_triple else self._model.binary_patterns
        slots = pattern_slots(comb_output(accents, periods.measure), patterns.shape[1])
        of_bar = (patterns.reshape(len(patterns), -1) @ slots.T).max(0)  # equations 28 to 32
        return self._beat.push(of_beat, end), self._bar.push(of_bar, end)

    def best_paths(self) -> tuple[list[int], list[int]]:
        """The non-causal beat and downbeat for every step."""
        return self._beat.best_path(), self._bar.best_path()


def pattern_slots(outputs: FloatArray, count: int) -> FloatArray:
    """Shape ``(period, count * channels)``: the outputs at even steps round the bar."""
    period = len(outputs)
    places = np.arange(period)[:, None] + np.rint(np.arange(count) * period / count).astype(int)
    return outputs.take(places, axis=0, mode="wrap").reshape(period, -1)


class _PhaseTracker:
    """A state is an anchor: the position of one beat of the pulse."""

    def __init__(self, model: Model, *, remember: bool) -> None:
        self._temporal = model.temporal
        self._remember = remember
        self._trellis = Trellis(remember=remember)
        self._steps: list[IntArray] = []

    def push(self, likelihood: FloatArray, end: int) -> int:
        """Add the likelihood of each position in the period before ``end``; the causal anchor."""
        period = len(likelihood)
        peaks = best_peaks(likelihood, _CANDIDATES)
        anchors = end - period + peaks
        # The accents have no mean, so the likelihood is counted from its lowest point.
        heights = (likelihood[peaks] - likelihood.min()) / (np.ptp(likelihood) + 1e-12)
        transitions = None
        if self._steps and self._temporal:
            errors = ((anchors - self._steps[-1][:, None]) / period + 0.5) % 1 - 0.5  # equation 34
            transitions = -0.5 * (errors / _ERROR_SIGMA) ** 2
        if not self._remember:
            self._steps.clear()
        self._steps.append(anchors)
        return int(anchors[self._trellis.advance(np.log(heights + _FLOOR), transitions)])

    def best_path(self) -> list[int]:
        """The non-causal anchor for every step."""
        path = self._trellis.best_path()
        return [int(anchors[state]) for anchors, state in zip(self._steps, path, strict=True)]
