"""The baseline of de Haas and Volk 2016 (section 4.3): duple or triple, by autocorrelation."""

import numpy as np

from mcpsearch.arrays import IntArray
from mcpsearch.methods.quantize import PER_QUARTER

_DUPLE_LAG, _TRIPLE_LAG = 2 * PER_QUARTER, 3 * PER_QUARTER


def is_triple(positions: IntArray) -> bool:
    """Whether sorted, distinct onsets recur more after six eighth notes than after four.

    Each onset weighs the time to the next, up to a half note.
    """
    accents = np.minimum(np.diff(positions, append=positions[-1:] + PER_QUARTER), _DUPLE_LAG)

    def autocorrelation(lag: int) -> float:
        _, early, late = np.intersect1d(positions + lag, positions, True, return_indices=True)
        return float(accents[early] @ accents[late])

    return autocorrelation(_TRIPLE_LAG) > autocorrelation(_DUPLE_LAG)
