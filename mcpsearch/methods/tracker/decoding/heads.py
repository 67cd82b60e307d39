"""The columns of the audio and performance networks' output, all logits."""

import numpy as np

from mcpsearch import meter
from mcpsearch.arrays import FloatArray

SHORTEST_PERIOD = 0.16
BINS_PER_OCTAVE = 8
PERIOD_BINS = 34
NO_METER = len(meter.SIGNATURES)  # the class after the signatures

BEAT = 0
DOWNBEAT = 1  # given that there is a beat
PERIODS = slice(2, 2 + PERIOD_BINS)
SIGNATURES = slice(PERIODS.stop, PERIODS.stop + NO_METER + 1)
# Performances only: a beat, and given that a downbeat, falls in the silence after this chord.
SILENT_BEAT = SIGNATURES.stop
SILENT_DOWNBEAT = SILENT_BEAT + 1


def period_bin(seconds: FloatArray) -> FloatArray:
    octaves = np.log2(np.maximum(seconds, SHORTEST_PERIOD) / SHORTEST_PERIOD)
    return np.minimum(octaves * BINS_PER_OCTAVE, PERIOD_BINS - 1)
