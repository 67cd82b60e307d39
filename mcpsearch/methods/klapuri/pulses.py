"""Each step's periods and anchors to three pulses that nest."""

from typing import NamedTuple

import numpy as np

from mcpsearch.methods.klapuri.accent import STEP
from mcpsearch.methods.klapuri.periods import Periods


class Pulses(NamedTuple):
    tatums: list[float]
    beats: list[float]
    downbeats: list[float]


class Decision(NamedTuple):
    """All that is decided about one step."""

    periods: Periods
    pulses: Pulses
    strength: float


class PulseWriter:
    """Continues the pulses from step to step, with no beat doubled or lost at a seam."""

    def __init__(self) -> None:
        self._beat = self._downbeat = -np.inf

    def write(self, start: int, periods: Periods, beat_anchor: int, bar_anchor: int) -> Pulses:
        """The pulses from ``start`` to just past one step on; tatums run to the end of a beat."""
        pulses = Pulses([], [], [])
        tactus, measure, parts = periods.tactus, periods.measure, periods.tatums_per_beat
        first = max(self._beat + 0.6 * tactus, start)
        first += (beat_anchor - first) % tactus
        # Steps overlap, since a beat expected just after a seam may turn out to lie before it.
        for beat in range(round(first), start + STEP + tactus // 4, tactus):
            pulses.beats.append(beat)
            pulses.tatums.extend(beat + tactus * part / parts for part in range(parts))
            self._beat = beat
            off_bar = (beat - bar_anchor + measure / 2) % measure - measure / 2
            if abs(off_bar) <= tactus / 2 and beat - self._downbeat > 0.6 * measure:
                pulses.downbeats.append(beat)
                self._downbeat = beat
        return pulses
