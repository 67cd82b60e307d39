"""From notes to segments of onsets on the grid (de Haas and Volk 2016, section 3.1)."""

from dataclasses import dataclass

import numpy as np

from mcpsearch.arrays import FloatArray, IntArray
from mcpsearch.errors import InputError
from mcpsearch.media.midi.notes import Notes
from mcpsearch.meter import Meter
from mcpsearch.methods.quantize import PER_QUARTER, Grid, quantize

MAX_ERROR = 0.02  # of a quarter note, as published
MAX_TRAINING_ERROR = 0.01  # random onsets score 0.0208, so the published limit admits free playing
MIN_BARS = 4


@dataclass(frozen=True)
class Segment:
    """The onsets under one declared signature, which stands at the grid position ``start``."""

    positions: IntArray
    start: int
    declared: Meter | None

    def holds_enough_bars(self, length: int) -> bool:
        """Whether the onsets reach into a fourth bar of ``length`` positions."""
        span = self.positions[-1] - self.positions[0] if len(self.positions) >= 3 else 0
        return bool(span >= (MIN_BARS - 1) * length)


def grid_of(notes: Notes, *, max_error: float = MAX_ERROR) -> Grid:
    if not len(notes):
        raise InputError("PRIMA needs notes, and there are none")
    if not notes.has_grid:
        raise InputError("PRIMA needs ticks that count quarter notes, and these count time")
    grid = quantize(notes.start_quarters)
    if grid.error > max_error:
        raise InputError(
            f"not quantised: the notes lie {grid.error:.2%} of a quarter note off the grid "
            f"on average, and PRIMA allows {max_error:.0%}"
        )
    return grid


def segments(grid: Grid, signatures: tuple[tuple[float, Meter], ...]) -> list[Segment]:
    """Cut wherever the declared meter changes. Stretches with no onset are left out."""
    changes: list[tuple[float, Meter | None]] = [(0.0, None)]
    for quarters, meter in signatures:
        if meter != changes[-1][1]:
            changes.append((quarters, meter))
    starts = [round((quarters - grid.origin) * PER_QUARTER) for quarters, _ in changes]
    parts = np.split(grid.positions, np.searchsorted(grid.positions, starts[1:]))
    return [
        Segment(positions, start, meter)
        for positions, start, (_, meter) in zip(parts, starts, changes, strict=True)
        if len(positions)
    ]


def snap_to_pulses(pulses: FloatArray, pulse_length: int) -> IntArray:
    """Grid positions for played onsets, which are given in pulses of ``pulse_length`` positions.

    Playing strays by more than one position, so only common divisions of the pulse are offered.
    """
    divisions = (1, 3, 6) if pulse_length % 9 == 0 else (1, 2, 3, 4)
    slots = np.unique(
        [k * pulse_length // n for n in divisions if pulse_length % n == 0 for k in range(n + 1)]
    )
    whole, fraction = np.divmod(pulses, 1)
    nearest = np.searchsorted((slots[:-1] + slots[1:]) / 2, fraction * pulse_length)
    return np.unique(whole.astype(np.int64) * pulse_length + slots[nearest])
