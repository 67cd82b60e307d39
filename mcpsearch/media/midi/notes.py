"""A MIDI file's notes, as arrays."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from mcpsearch.arrays import BoolArray, FloatArray, IntArray
from mcpsearch.meter import Meter


@dataclass(frozen=True)
class TempoMap:
    """From ``quarters[i]`` on, a quarter note lasts ``periods[i]`` seconds. Starts at 0."""

    quarters: FloatArray
    periods: FloatArray

    @cached_property
    def _starts(self) -> FloatArray:
        return np.concatenate(([0.0], np.cumsum(np.diff(self.quarters) * self.periods[:-1])))

    def to_seconds(self, quarters: FloatArray) -> FloatArray:
        span = np.maximum(np.searchsorted(self.quarters, quarters, side="right") - 1, 0)
        return self._starts[span] + (quarters - self.quarters[span]) * self.periods[span]

    def to_quarters(self, seconds: FloatArray) -> FloatArray:
        starts = self._starts
        span = np.maximum(np.searchsorted(starts, seconds, side="right") - 1, 0)
        return self.quarters[span] + (seconds - starts[span]) / self.periods[span]


@dataclass(frozen=True, kw_only=True)
class Notes:
    """One entry a note in each array, sorted by start. ``start`` and ``end`` are seconds.

    ``signatures`` lists the sensible declared ones as (position in quarters, meter).
    ``pedal`` has a row each time a sustain pedal moves: the seconds, then 1 for down or 0 for up.
    ``has_grid`` is false where ticks count time and not quarter notes, as with SMPTE division.
    ``is_notated`` is true for a score, whose signatures are meant, even 4/4.
    """

    start: FloatArray
    end: FloatArray
    start_quarters: FloatArray
    end_quarters: FloatArray
    pitch: IntArray
    velocity: IntArray
    program: IntArray
    is_drum: BoolArray
    track: IntArray
    tempo_map: TempoMap
    signatures: tuple[tuple[float, Meter], ...] = ()
    pedal: FloatArray = field(default_factory=lambda: np.zeros((0, 2)))
    has_grid: bool = True
    is_notated: bool = False
    tags: dict[str, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.start)

    @property
    def duration(self) -> float:
        return float(self.end.max()) if len(self) else 0.0

    @property
    def declared_meter(self) -> Meter | None:
        """The declared signature that holds for the most quarter notes."""
        last = float(self.end_quarters.max()) if len(self) else 0.0
        ends = [*(position for position, _ in self.signatures[1:]), last]
        held: dict[Meter, float] = {}
        for (position, meter), end in zip(self.signatures, ends, strict=False):
            held[meter] = held.get(meter, 0.0) + max(min(end, last) - position, 0.0)
        return max(held, key=held.__getitem__, default=None)
