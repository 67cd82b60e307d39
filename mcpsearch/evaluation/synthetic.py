"""The MCP paper's synthetic database (section 4.1), made piece by piece and never stored.

The paper gives the classes, the tempo and the random sixteenths. The sounds, the accent patterns
and the density of the sixteenths are our own.
"""

from collections.abc import Iterator
from functools import cache

import numpy as np

from mcpsearch.arrays import FloatArray
from mcpsearch.meter import Meter
from mcpsearch.methods import mcp
from mcpsearch.result import Analysis

RATE = 16000
SECONDS = 60
TEMPO = 60.0
PIECES_PER_CLASS = 200

# Two ways to place the strong beats after the downbeat, by the number of beats in a bar.
_STRONG_BEATS = {
    2: ((), (1,)), 3: ((), (2,)), 4: ((), (2,)), 5: ((2,), (3,)), 7: ((3,), (4,)),
    9: ((4,), (2, 4, 6)), 11: ((6,), (3, 6, 9)),
}  # fmt: skip
CLASSES = (*(f"{n}/4" for n in _STRONG_BEATS), *(f"{3 * n}/8" for n in _STRONG_BEATS))
_DOWNBEAT, _STRONG, _WEAK, _EIGHTH, _SIXTEENTH = 1.0, 0.3, 0.1, 0.05, 0.03  # amplitudes


def synthetic_piece(signature: str, number: int) -> FloatArray:
    """Piece ``number`` of a class: 60 s at 16 kHz, one beat a second."""
    meter = Meter.parse(signature)
    beats, sixteenths = len(meter.beat_lengths), 6 if meter.denominator == 8 else 4
    rng = np.random.default_rng((meter.numerator, meter.denominator, number))
    bar = np.full(beats, _WEAK)
    bar[list(_STRONG_BEATS[beats][number % 2])] = _STRONG
    bar[0] = _DOWNBEAT
    levels = _SIXTEENTH * (rng.random((SECONDS, sixteenths)) < rng.uniform(0.1, 0.5))
    levels[:, ::2] = _EIGHTH
    levels[:, 0] = np.resize(np.roll(bar, rng.integers(beats)), SECONDS)
    levels *= rng.uniform(0.8, 1.2, levels.shape)
    hit = _hit()
    samples = np.zeros(SECONDS * RATE, np.float32)
    for step in np.flatnonzero(levels).tolist():
        start = step * RATE // sixteenths
        samples[start : start + len(hit)] += float(levels.flat[step]) * hit
    return samples


@cache
def _hit() -> FloatArray:
    time = np.arange(RATE // 8) / RATE
    noise = np.random.default_rng(0).uniform(-0.5, 0.5, len(time))
    return ((0.3 * np.sin(2 * np.pi * 220 * time) + noise) * np.exp(-time / 0.02)).astype("f4")


def synthetic_database(pieces_per_class: int = PIECES_PER_CLASS) -> Iterator[Analysis]:
    """Each piece's MCP, measured with the tempo given. Its ``meter`` is simply its class."""
    for signature in CLASSES:
        for number in range(pieces_per_class):
            flux = mcp.FluxMeter(RATE)
            flux.push(synthetic_piece(signature, number))
            profile = mcp.profile(flux.finish(), tempo=TEMPO)
            vector = None if profile is None else tuple(profile.tolist())
            yield Analysis(path=None, kind="audio", duration=SECONDS, meter=signature, mcp=vector)
