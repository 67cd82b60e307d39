"""McNemar's test: do two methods differ on the same files by more than chance?"""

import math
from collections.abc import Sequence
from typing import NamedTuple


class McNemar(NamedTuple):
    """``p`` is from χ² with continuity correction. Prefer ``exact_p`` below 25 disagreements."""

    only_first: int
    only_second: int
    chi_squared: float
    p: float
    exact_p: float


def mcnemar(first: Sequence[bool], second: Sequence[bool]) -> McNemar:
    """Each argument says, file by file, whether that method was right. The test is two-sided."""
    from scipy.special import bdtr

    pairs = list(zip(first, second, strict=True))
    only_first, only_second = pairs.count((True, False)), pairs.count((False, True))
    disagreements = only_first + only_second
    if not disagreements:
        return McNemar(0, 0, 0.0, 1.0, 1.0)
    chi_squared = max(abs(only_first - only_second) - 1, 0) ** 2 / disagreements
    tail = float(bdtr(min(only_first, only_second), disagreements, 0.5))
    p = math.erfc(math.sqrt(chi_squared / 2))
    return McNemar(only_first, only_second, chi_squared, p, min(2 * tail, 1.0))
