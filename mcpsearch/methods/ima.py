"""Inner Metric Analysis (de Haas and Volk 2016, section 2.1).

Onsets are whole grid positions. A local meter is a chain of at least three equally spaced onsets
that lies in no other such chain. Its length k is its number of steps, and it weighs k ** p;
``min_length`` is the paper's ℓ. The cost is quadratic in the span, hence ``windows``.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np
from numba import types, uint32, uintp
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
        size = len(weights[::unit])
        coarse, steps = np.zeros(2 * size), _finer_steps(1 << size.bit_length())
        _add_local_meters(_shifted_bits(positions // unit), steps, worth, extend, coarse)
        weights[::unit] = coarse[:size]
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
    """Row d holds d / q for each prime factor q of d, then zeros.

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


def _count_trailing_zeros(_context: Any, _word: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], context.get_constant(types.boolean, True))

    return types.int64(types.int64), emit


_lowest_bit: Any = intrinsic(_count_trailing_zeros)


@compiled
def _add_local_meters(
    bits: IntArray, finer_steps: IntArray, worth: FloatArray, extend: bool, weights: FloatArray
) -> None:
    """Follow all the chains of one period together, a step at a time, 64 starts to a word.

    ``weights`` is twice the span, so that an extension may overrun it. ``running`` and ``ended``
    list (word, bits of the chains' starts). They shrink by arithmetic, since branches here cannot
    be predicted. Indices are unsigned, which spares numba's check for negative ones.
    """
    span, margin = len(weights) // 2, bits.shape[1] // 3
    running, ended = np.empty((margin, 2), np.int64), np.empty((margin, 2), np.int64)
    starts, lengths = np.empty(span, np.uint32), np.empty(span, np.uint32)
    by_phase = np.zeros(span)
    reach = np.zeros(span, np.int64)  # the span of each period's longest chain

    def onsets(word: int, shift: int) -> int:
        return bits[uintp(shift & 63), uintp(margin + (shift >> 6) + word)]

    for period in range(1, (span + 1) // 2):
        alive = found = 0
        for word in range((span - 2 * period + 63) >> 6):
            chains = onsets(word, 0) & onsets(word, period) & onsets(word, 2 * period)
            chains &= ~onsets(word, -period)
            running[uintp(alive), 0], running[uintp(alive), 1] = word, chains
            alive += chains != 0
        length = 2
        while alive:
            end, count, alive, stopped = length * period, alive, 0, 0
            for entry in range(count):
                word, chains = running[entry, 0], running[entry, 1]
                longer = chains & onsets(word, end + period)
                running[uintp(alive), 0], running[uintp(alive), 1] = word, longer
                ended[uintp(stopped), 0], ended[uintp(stopped), 1] = word, chains ^ longer
                alive += longer != 0
                stopped += longer != chains
            reach[period], factor = end, 0
            while stopped and finer_steps[period, factor]:
                step = finer_steps[period, factor]
                factor += 1
                if end > reach[step]:
                    continue
                count, stopped = stopped, 0
                for entry in range(count):
                    word, chains = ended[entry, 0], ended[entry, 1]
                    covered = chains & onsets(word, step) & onsets(word, end - step)
                    covered &= onsets(word, period - step) & onsets(word, period + step)
                    if end > 4 * step:
                        at = 2 * step
                        while covered and at < end:
                            covered &= onsets(word, at) & onsets(word, at + step)
                            at += 2 * step
                    ended[uintp(stopped), 0], ended[uintp(stopped), 1] = word, chains ^ covered
                    stopped += covered != chains
            for entry in range(stopped):
                word, chains = ended[entry, 0], ended[entry, 1]
                while chains:
                    starts[uintp(found)] = 64 * word + _lowest_bit(chains)
                    lengths[uintp(found)] = length
                    chains &= chains - 1
                    found += 1
            length += 1
        if found and extend:
            _add_extended(starts[:found], lengths, worth, period, by_phase, weights)
        elif found:
            for meter in range(found):
                for at in range(starts[meter], starts[meter] + lengths[meter] * period + 1, period):
                    weights[at] += worth[lengths[meter]]


@compiled
def _add_extended(
    starts: IntArray,
    lengths: IntArray,
    worth: FloatArray,
    period: int,
    by_phase: FloatArray,
    weights: FloatArray,
) -> None:
    """Chains of one phase share their extension. Overwrites ``starts``; ``by_phase`` stays zero."""
    phases = 0
    for meter in range(len(starts)):
        phase = starts[meter] % uint32(period)
        starts[uintp(phases)] = phase
        phases += (by_phase[phase] == 0) & (worth[lengths[meter]] != 0)
        by_phase[phase] += worth[lengths[meter]]
    for bar in range(0, len(by_phase), period):
        for entry in range(phases):
            weights[uintp(bar + starts[entry])] += by_phase[starts[entry]]
    for entry in range(phases):
        by_phase[starts[entry]] = 0
