"""Viterbi decoding over candidates that change from step to step (section II-C3)."""

import numpy as np

from mcpsearch.arrays import FloatArray, IntArray


class Trellis:
    """Without ``remember`` it keeps only the last step, which is all that causal decoding needs."""

    def __init__(self, *, remember: bool) -> None:
        self._remember = remember
        self._scores: FloatArray = np.zeros(1)
        self._pointers: list[IntArray] = []

    def advance(self, observations: FloatArray, transitions: FloatArray | None) -> int:
        """Add a step, and give the state that ends the best path so far.

        Both are log likelihoods; ``transitions`` is ``(before, now)``, or None for no tie.
        """
        if transitions is None:
            transitions = np.zeros((1, len(observations)))
        paths = self._scores[:, None] + transitions
        if self._remember:
            self._pointers.append(paths.argmax(0).astype(np.uint8))
        scores = paths.max(0) + observations
        self._scores = scores - scores.max()
        return int(scores.argmax())

    def best_path(self) -> list[int]:
        path = [int(self._scores.argmax())]
        for pointers in reversed(self._pointers):
            path.append(int(pointers[path[-1]]))
        return path[-2::-1]


def best_peaks(values: FloatArray, count: int) -> IntArray:
    """The places of the highest local maxima, at least one; the two ends are neighbours."""
    around = np.concatenate((values[-1:], values, values[:1]))
    peaks = np.flatnonzero((values >= around[:-2]) & (values >= around[2:]))
    return peaks[np.argsort(-values[peaks], kind="stable")[:count]]
