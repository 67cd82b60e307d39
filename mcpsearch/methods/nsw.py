"""Normalised spectral weight (NSW) profiles (de Haas and Volk 2016, section 3.2).

Lengths are in grid positions, 12 to the quarter note.
"""

from collections.abc import Iterable

import numpy as np

from mcpsearch.arrays import FloatArray, IntArray
from mcpsearch.methods import ima
from mcpsearch.methods.compiled import compiled
from mcpsearch.methods.quantize import PER_QUARTER, Grid, quantize

ALPHA, BETA = 1.0, 2.0
WINDOW = 640 * PER_QUARTER  # longer pieces are cut, so that time grows linearly

_SEARCH_WINDOW = 128 * PER_QUARTER
_ACCENTED_SHARE = 0.4
_COMPRESSION = 0.7
_FAINT = 1e-3  # an unbroken run of notes has less variance than this, all of it from its ends
# The bar lengths that each kind of meter brings out: duple, in threes, five, seven, nine, eleven.
_KINDS = (
    (24, 48, 96, 192),
    (18, 72, 144),
    (36, 72, 144),
    (15, 30, 60, 120),
    (21, 42, 84, 168),
    (27, 54, 108, 216),
    (33, 66, 132, 264),
)
_BARS = np.unique(np.concatenate(_KINDS))
_BAR_IS_OF_KIND = np.array([np.isin(_BARS, kind) for kind in _KINDS], float)
NSW_SIZE = 2 * len(_BARS) + len(_KINDS)


def fold(weights: FloatArray, *, bar_length: int, start: int = 0) -> FloatArray:
    """Sum spectral weights, the first at position ``start``, into shape ``(bar_length,)``."""
    positions = (start + np.arange(len(weights))) % bar_length
    return np.bincount(positions, weights, bar_length).astype(float)


def profiles(
    positions: IntArray, bar_lengths: Iterable[int], *, alpha: float = ALPHA, beta: float = BETA
) -> dict[int, FloatArray]:
    """The NSW profile for each bar length (equation 3), with position 0 in bin 0.

    The windows of a long piece are each divided by their own number of bars, then averaged.
    """
    sums = {length: np.zeros(length) for length in bar_lengths}
    for window in ima.windows(positions, WINDOW):
        weights, share = ima.spectral_weights(window), len(window) / len(positions)
        for length, total in sums.items():
            bars = -(-len(weights) // length)
            total += share * fold(weights, bar_length=length, start=window[0]) / bars**beta
    return {length: np.log(total + alpha) for length, total in sums.items()}


def search_vector(onset_quarters: FloatArray) -> FloatArray | None:
    """``NSW_SIZE`` numbers of unit length, whose inner product is high for pieces of like meter.

    Each is the variance that one bar length's profile has beyond its divisors' profiles, which no
    rotation changes: for all onsets, for the accented ones, and pooled by kind of meter.
    None when the onsets favour no bar length.
    """
    grid = quantize(onset_quarters)
    if len(grid.positions) < 3:
        return None
    everything, accented = _bar_shares(grid.positions), _bar_shares(_accented(grid))
    kinds = _BAR_IS_OF_KIND @ (everything / 2 + accented)
    if not kinds.any():
        return None
    parts = everything**_COMPRESSION, accented**_COMPRESSION, 2 * kinds**_COMPRESSION
    vector = np.concatenate([part - part.mean() for part in parts])
    return vector / np.linalg.norm(vector)


def _accented(grid: Grid) -> IntArray:
    """The onsets with the most notes, then the longest. A busy band fills every other one."""
    gaps = np.diff(grid.positions, append=grid.positions[-1] + PER_QUARTER)
    accents = grid.counts + np.minimum(gaps, 2 * PER_QUARTER) / (2 * PER_QUARTER + 1)
    ranked = np.sort(accents)
    usual = ranked[int((1 - _ACCENTED_SHARE) * len(ranked))]
    return grid.positions[(accents > usual) | (accents == ranked[-1])]


def _bar_shares(positions: IntArray) -> FloatArray:
    variances = np.zeros(len(_BARS))
    for window in ima.windows(positions, _SEARCH_WINDOW):
        weights = ima.spectral_weights(window)
        if total := weights.sum():
            _add_own_variances(weights * (len(weights) / total), _BARS, variances)
    total = variances.sum()
    return variances / (total + _FAINT) if total > 1e-12 else np.zeros(len(_BARS))


@compiled
def _add_own_variances(weights: FloatArray, lengths: IntArray, variances: FloatArray) -> None:
    """For each bar length, what is left of its profile once every shorter cycle is taken out."""
    profile = np.empty(lengths[-1])
    for index in range(len(lengths)):
        length = lengths[index]
        if 2 * length > len(weights):
            return
        for position in range(length):
            total, bars, at = 0.0, 0, position
            while at < len(weights):
                total, bars, at = total + weights[at], bars + 1, at + length
            profile[position] = np.log(total / bars + ALPHA)
        for prime in (2, 3, 5, 7, 11):
            cycle = length // prime if length % prime == 0 else 0
            for position in range(cycle):
                mean = 0.0
                for repeat in range(prime):
                    mean += profile[position + repeat * cycle] / prime
                for repeat in range(prime):
                    profile[position + repeat * cycle] -= mean
        for position in range(length):
            variances[index] += profile[position] ** 2 / length
