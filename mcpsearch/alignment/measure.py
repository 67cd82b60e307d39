"""The note-level measure of bar lines (Grohganz et al. 2014, section 3.2)."""

import numpy as np

from mcpsearch.arrays import BoolArray, FloatArray

TOLERANCE = 0.05  # of a bar


def on_downbeat(onsets: FloatArray, downbeats: FloatArray) -> BoolArray:
    """Which notes start within 5% of a bar of a downbeat. Times are seconds."""
    if len(downbeats) < 2:
        return np.zeros(len(onsets), bool)
    bar = np.clip(np.searchsorted(downbeats, onsets) - 1, 0, len(downbeats) - 2)
    position = (onsets - downbeats[bar]) / np.diff(downbeats)[bar]
    return np.minimum(np.abs(position), np.abs(position - 1)) <= TOLERANCE


def note_f_measure(
    onsets: FloatArray, reference: FloatArray, estimate: FloatArray
) -> tuple[float, float, float]:
    """F-measure, precision and recall of the notes that the estimate puts on a downbeat."""
    relevant, retrieved = on_downbeat(onsets, reference), on_downbeat(onsets, estimate)
    hits = int((relevant & retrieved).sum())
    if not hits:
        return 0.0, 0.0, 0.0
    precision, recall = hits / int(retrieved.sum()), hits / int(relevant.sum())
    return 2 * precision * recall / (precision + recall), precision, recall
