"""Inner Metric Analysis (de Haas and Volk 2016, section 2.1).

Onsets are whole grid positions. A local meter is a chain of at least three equally spaced onsets
that lies in no other such chain. Its length k is its number of steps, and it weighs k ** p;
``min_length`` is the paper's ℓ. The cost is quadratic in the span, hence ``windows``.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from mcpsearch.arrays import FloatArray, IntArray
from mcpsearch.errors import UsageError
from mcpsearch.methods.compiled import compiled

MAX_SPAN = 2**17
_MAX_PRIMES = 6  # no period below MAX_SPAN has more distinct prime factors


def metric_weights(
    onsets: IntArray | Sequence[int], *, p: float = 2, min_length: int = 2
) -> FloatArray:
    """One weight for each distinct onset, in order of time (equation 1)."""
    positions = _from_zero(onsets)
    return _weights(positions, p, min_length, extend=False)[positions]


def spectral_weights(
    onsets: IntArray | Sequence[int], *, p: float = 2, min_length: int = 2
) -> FloatArray:
    """One weight for each grid position from the first onset to the last (equation 2)."""
    return _weights(_from_zero(onsets), p, min_length, extend=True)


def windows(positions: IntArray, longest: int) -> Iterator[IntArray]:
    """Cut sorted onsets into equal stretches of at most ``longest`` positions.

    Silent stretches are skipped, so the cost follows the onsets and not their distance.
    """
    if len(positions):
        span = int(positions[-1] - positions[0]) + 1
        size = -(-span // -(-span // longest))
        numbers = (positions - positions[0]) // size
        yield from np.split(positions, np.flatnonzero(np.diff(numbers)) + 1)


def _from_zero(onsets: IntArray | Sequence[int]) -> IntArray:
    positions = np.asarray(onsets, np.int64)
    if not (positions[1:] > positions[:-1]).all():
        positions = np.unique(positions)
    return positions - positions[:1]


def _weights(positions: IntArray, p: float, min_length: int, *, extend: bool) -> FloatArray:
    span = int(positions[-1]) + 1 if len(positions) else 0
    if span > MAX_SPAN:
        raise UsageError(f"the onsets span more than {MAX_SPAN:,} positions; cut them into windows")
    weights = np.zeros(span)
    if len(positions) >= 3:
        worth = np.zeros(len(positions))
        shortest = max(min_length, 2)
        worth[shortest:] = np.arange(shortest, len(positions), dtype=float) ** p
        # No chain leaves the coarsest grid that holds every onset.
        unit = int(np.gcd.reduce(positions))
        coarse = np.zeros(len(weights[::unit]))
        steps = _finer_steps(1 << len(coarse).bit_length())
        _add_local_meters(_shifted_bits(positions // unit), steps, worth, extend, coarse)
        weights[::unit] = coarse
    return weights


def _shifted_bits(positions: IntArray) -> IntArray:
    """Bit b of ``table[s, w]`` says whether position ``64 w + b + s - margin`` is an onset.

    The margin is a third of the table, and so is the silence after the last onset.
    """
    words = int(positions[-1]) // 64 + 2
    present = np.zeros(64 * (3 * words + 1), bool)
    present[64 * words + positions] = True
    bits = np.packbits(present, bitorder="little").view("<u8")
    shifts = np.arange(64, dtype=np.uint64)[:, None]
    return (bits[:-1] >> shifts | (bits[1:] << np.uint64(1)) << (np.uint64(63) - shifts)).view(
        np.int64
    )


@cache
def _finer_steps(span: int) -> IntArray:
    """Row d holds d / q for each prime factor q of d, the largest first, then zeros.

    A chain lies in a finer one only if it lies in one with such a step.
    """
    steps = np.zeros((span // 2 + 1, _MAX_PRIMES + 1), np.int32)
    found = np.zeros(len(steps), int)
    for prime in range(2, len(steps)):
        if not found[prime]:
            multiples = np.arange(prime, len(steps), prime)
            steps[multiples, found[multiples]] = multiples // prime
            found[multiples] += 1
    return steps


@intrinsic
def _lowest_bit(_context: Any, _word: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], context.get_constant(types.boolean, True))

    return types.int64(types.int64), emit


@compiled
def _add_local_meters(
    bits: IntArray, finer_steps: IntArray, worth: FloatArray, extend: bool, weights: FloatArray
) -> None:
    """Follow the chains of each period, 64 starting points at a time."""
    span = len(weights)
    margin = bits.shape[1] // 3 * 64
    for period in range(1, (span + 1) // 2):
        for first in range(0, span - 2 * period, 64):
            here = margin + first
            before, second, third = here - period, here + period, here + 2 * period
            running = bits[0, here >> 6] & ~bits[before & 63, before >> 6]
            running &= bits[second & 63, second >> 6] & bits[third & 63, third >> 6]
            length = 2
            while running:
                end = here + length * period
                following = bits[(end + period) & 63, (end + period) >> 6]
                ended = running & ~following
                running &= following
                factor = 0
                while ended and finer_steps[period, factor]:
                    step = finer_steps[period, factor]
                    covered, at = ended, here + step
                    while covered and at < end:
                        covered &= bits[at & 63, at >> 6]
                        at += step
                    ended &= ~covered
                    factor += 1
                while ended:
                    at = first + _lowest_bit(ended)
                    ended &= ended - 1
                    stop = at + length * period + 1
                    if extend:
                        at, stop = at % period, span
                    while at < stop:
                        weights[at] += worth[length]
                        at += period
                length += 1
