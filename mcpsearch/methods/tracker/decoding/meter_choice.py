"""From evidence to an answer: the prior, the declared signature, and sections."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mcpsearch.arrays import FloatArray
from mcpsearch.meter import SIGNATURES, Meter, family_of
from mcpsearch.methods.rhythm import Rhythm
from mcpsearch.methods.tracker.signals import softmax
from mcpsearch.result import Section

_SHORTEST_SECTION = 3  # bars; fewer are odd bars within the meter around them
_CLOSE = 0.15  # the probability from which a second family is worth naming
_BAD_FIT = 0.1  # the probability of the allowed families, had all been allowed
_USER_ODDS = 30  # how much likelier a meter becomes when the user allows it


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


def sureness(signatures: FloatArray) -> float:
    """The mean probability of the likeliest family, from rows of logits for SIGNATURES."""
    shares = softmax(signatures).mean(0)
    return float(shares @ family_mask(SIGNATURES, SIGNATURES[best_signature(SIGNATURES, shares)]))


def close_rival(names: Sequence[str], probabilities: FloatArray) -> tuple[int, float] | None:
    """The best signature of the second family and that family's probability, if it is close."""
    others = probabilities * ~family_mask(names, names[best_signature(names, probabilities)])
    rival = best_signature(names, others)
    share = float(others[family_mask(names, names[rival])].sum())
    return (rival, round(share, 4)) if share >= _CLOSE else None


def doubting_restriction(rhythm: Rhythm, free: FloatArray, allowed: Sequence[str]) -> Rhythm:
    """Warn, and be less sure, where the music is in none of the allowed meters' families.

    ``free`` is the probability of each of SIGNATURES had all been allowed.
    """
    fit = float(free[np.any([family_mask(SIGNATURES, name) for name in allowed], axis=0)].sum())
    if fit >= _BAD_FIT:
        return rhythm
    heard = SIGNATURES[best_signature(SIGNATURES, free)]
    return replace(
        rhythm,
        fit=rhythm.fit * _USER_ODDS * fit / (_USER_ODDS * fit + 1 - fit),
        warnings=(f"the allowed meters fit badly; this sounds like {heard}",),
    )


def declared_odds(
    names: Sequence[str], declared: Meter | None, is_notated: bool = False
) -> FloatArray:
    """Log-odds that a declared signature adds. Sequencers write 4/4 unasked, so it says little;
    a numerator of 1 is a converter's way of saying nothing. Sheet music means what it says."""
    if declared is None or declared.numerator == 1:
        return np.zeros(len(names))
    exact = np.array([name == str(declared) for name in names])
    if is_notated:
        return 20.0 * exact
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
