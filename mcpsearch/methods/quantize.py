"""Onsets on a grid of 12 positions a quarter note (de Haas and Volk 2016, section 3.1)."""

from dataclasses import dataclass

import numpy as np

from mcpsearch.arrays import FloatArray, IntArray

PER_QUARTER = 12


@dataclass(frozen=True)
class Grid:
    """``positions`` are sorted and distinct, and the first is 0, at ``origin`` quarter notes.

    ``counts`` is the number of onsets merged into each position.
    ``error`` is their mean distance from the grid, in quarter notes.
    """

    positions: IntArray
    counts: IntArray
    origin: float
    error: float

    def to_quarters(self, positions: IntArray) -> FloatArray:
        return self.origin + positions / PER_QUARTER


def quantize(onset_quarters: FloatArray) -> Grid:
    """Snap onsets, in any order, to the grid that fits them best wherever it starts."""
    onsets = np.asarray(onset_quarters, float)
    if not len(onsets):
        return Grid(np.zeros(0, np.int64), np.zeros(0, np.int64), 0.0, 0.0)
    first = onsets.min()
    # Rounded, so that an onset halfway between two positions falls the same way after any shift.
    exact = np.round((onsets - first) * PER_QUARTER, 6)
    angles = (2 * np.pi * (exact - np.rint(exact))).astype(np.float32)
    offset = round(float(np.arctan2(np.sin(angles).sum(), np.cos(angles).sum())) / (2 * np.pi), 4)
    snapped = np.floor(exact - offset + 0.5)
    error = float(np.abs(exact - offset - snapped).mean()) / PER_QUARTER
    positions, counts = np.unique(snapped.astype(np.int64), return_counts=True)
    origin = float(first + (offset + positions[0]) / PER_QUARTER)
    return Grid(positions - positions[0], counts, origin, error)
