"""The groove: what happens where in the bar, by register."""

from collections.abc import Sequence

import numpy as np

from mcpsearch.arrays import FloatArray

REGISTERS = ("bass", "middle", "treble")
STEPS = 48  # to a bar
BAR = slice(0, len(REGISTERS) * STEPS)
FEEL = slice(BAR.stop, BAR.stop + 32)
PACE = slice(FEEL.stop, FEEL.stop + 16)
SIZE = PACE.stop


def mean_bar(groove: Sequence[float] | None) -> FloatArray | None:
    """Shape ``(REGISTERS, STEPS)``, from 0 to 1, with step 0 on the downbeat."""
    if groove is None or len(groove) != SIZE:
        return None
    return np.reshape(groove[BAR], (len(REGISTERS), STEPS))
