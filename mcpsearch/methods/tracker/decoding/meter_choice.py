"""From evidence to an answer: the prior, the declared signature, and sections."""

from collections.abc import Sequence

import numpy as np

from mcpsearch.arrays import FloatArray
from mcpsearch.meter import Meter, family_of
from mcpsearch.result import Section

_SHORTEST_SECTION = 3  # bars; fewer are odd bars within the meter around them


def family_mask(names: Sequence[str], name: str) -> np.ndarray:
    """Which of ``names`` are in the family of ``name``; a meter with no family stands alone."""
    family = family_of(name)
    return np.array(
        [other == name or (family is not None and family_of(other) == family) for other in names]
    )


def best_signature(names: Sequence[str], probabilities: FloatArray) -> int:
    """The likeliest signature within the likeliest family."""
    families = [family_of(name) or name for name in names]
    totals = dict.fromkeys(families, 0.0)
    for family, probability in zip(families, probabilities, strict=True):
        totals[family] += probability
    return max(range(len(names)), key=lambda n: (totals[families[n]], probabilities[n]))


def declared_odds(names: Sequence[str], declared: Meter | None) -> FloatArray:
    """Log-odds that a declared signature adds. Sequencers write 4/4 unasked, so it says little;
    a numerator of 1 is a converter's way of saying nothing."""
    if declared is None or declared.numerator == 1:
        return np.zeros(len(names))
    exact = np.array([name == str(declared) for name in names])
    if declared == Meter(4, 4):
        return 0.7 * exact
    return 6.0 * exact + 3.0 * family_mask(names, str(declared))


def sections(
    starts: FloatArray, meters: Sequence[str], end: float, main: str
) -> tuple[Section, ...]:
    """Join bars, given by their starts and meters, into sections."""
    changes = [n for n in range(len(meters)) if n == 0 or meters[n] != meters[n - 1]]
    opening: list[tuple[float, str]] = []
    for first, last in zip(changes, [*changes[1:], len(meters)], strict=True):
        if last - first >= _SHORTEST_SECTION and (not opening or opening[-1][1] != meters[first]):
            opening.append((float(starts[first]) if opening else 0.0, meters[first]))
    opening = opening or [(0.0, main)]
    ends = [*(start for start, _ in opening[1:]), end]
    return tuple(
        Section(round(start, 3), round(stop, 3), meter)
        for (start, meter), stop in zip(opening, ends, strict=True)
    )
