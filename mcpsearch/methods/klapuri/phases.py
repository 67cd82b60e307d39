"""The phase models of the tactus and the measure (section II-D).

A state is an anchor: the position of one beat of the pulse. ``push`` takes the accents up to
position ``end`` and gives the causal anchor; ``best_path`` gives the non-causal ones.
"""

import numpy as np

from mcpsearch.arrays import FloatArray, IntArray
from mcpsearch.methods.klapuri.model import Model
from mcpsearch.methods.klapuri.periods import Periods
from mcpsearch.methods.klapuri.resonators import comb_output
from mcpsearch.methods.klapuri.viterbi import Trellis, best_peaks

_CANDIDATES = 15
_ERROR_SIGMA = 0.1  # periods
_CHANNEL_WEIGHTS = np.array([5.0, 4.0, 3.0, 2.0])
_LEAST_LIKELIHOOD = 0.1
_NEW_EVIDENCE = 0.3  # a resonator's output mostly repeats what it said a step ago


class _Phase:
    def __init__(self, model: Model, *, remember: bool) -> None:
        self._model = model
        self._remember = remember
        self._trellis = Trellis(remember=remember)
        self._steps: list[IntArray] = []

    def best_path(self) -> list[int]:
        path = self._trellis.best_path()
        return [int(anchors[state]) for anchors, state in zip(self._steps, path, strict=True)]

    def _advance(self, anchors: IntArray, log_likelihoods: FloatArray, period: int) -> int:
        transitions = None
        if self._steps and self._model.temporal:
            errors = ((anchors - self._steps[-1][:, None]) / period + 0.5) % 1 - 0.5  # equation 34
            transitions = -0.5 * (errors / _ERROR_SIGMA) ** 2
        if not self._remember:
            self._steps.clear()
        self._steps.append(anchors)
        return int(anchors[self._trellis.advance(log_likelihoods, transitions)])


class TactusPhase(_Phase):
    def push(self, accents: FloatArray, end: int, periods: Periods) -> int:
        summed = comb_output(accents, periods.tactus) @ _CHANNEL_WEIGHTS  # equation 27
        peaks = best_peaks(summed, _CANDIDATES)
        # The accents have no mean, so the likelihood is counted from its lowest point.
        likelihoods = (summed[peaks] - summed.min()) / (np.ptp(summed) + 1e-12) + _LEAST_LIKELIHOOD
        return self._advance(end - periods.tactus + peaks, np.log(likelihoods), periods.tactus)


class MeasurePhase(_Phase):
    def push(self, accents: FloatArray, end: int, periods: Periods, beat: int) -> int:
        """The candidates are the bar's worth of beats that ends with ``beat``."""
        is_triple = periods.beats_per_bar % 3 == 0
        patterns = self._model.triple_patterns if is_triple else self._model.binary_patterns
        anchors = beat - periods.tactus * np.arange(min(periods.beats_per_bar, _CANDIDATES))
        outputs = comb_output(accents, periods.measure)
        slots = pattern_slots(outputs, anchors - end, patterns.shape[1])
        fits = (slots @ patterns.reshape(len(patterns), -1).T).max(1)  # equations 28 to 32
        return self._advance(anchors, _NEW_EVIDENCE * fits, periods.measure)


def pattern_slots(outputs: FloatArray, starts: IntArray, count: int) -> FloatArray:
    """Shape ``(starts, count * channels)``: a resonator's outputs at even steps round the bar.

    Each is the mean over half a slot, on a scale where the outputs have unit variance.
    """
    period = len(outputs)
    width = max(round(period / count / 2), 1)
    slots = np.rint(np.arange(count) * period / count).astype(int)
    places = starts[:, None, None] + slots[:, None] + np.arange(width) - width // 2
    means = outputs.take(places, axis=0, mode="wrap").mean(2)
    return means.reshape(len(starts), -1) / (outputs.std() + 1e-9)
