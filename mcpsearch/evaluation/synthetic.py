"""The MCP paper's synthetic database (section 4.1), made piece by piece and never stored.

The paper gives the classes, the tempo and the random sixteenths. The sounds, the accent patterns
and the density of the sixteenths are our own.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from mcpsearch.arrays import FloatArray, IntArray
from mcpsearch.errors import UsageError
from mcpsearch.evaluation.labels import Label
from mcpsearch.media.beats import Beats
from mcpsearch.meter import Meter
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


@dataclass(frozen=True, kw_only=True, eq=False)
class SyntheticPiece:
    """One piece of the synthetic database.

    Attributes
    ----------
    meter : str
        Its class, such as ``"7/4"``, or ``"21/8"`` for seven compound beats.
    samples : np.ndarray
        60 s of mono audio.
    rate : int
        Samples a second: 16,000.
    tempo : float
        Beats a minute: 60.
    beats, downbeats : np.ndarray
        Seconds.
    """

    meter: str
    samples: FloatArray = field(repr=False)
    rate: int
    tempo: float
    beats: FloatArray = field(repr=False)
    downbeats: FloatArray = field(repr=False)


def synthetic_database(pieces_per_class: int = PIECES_PER_CLASS) -> Iterator[SyntheticPiece]:
    """Make the MCP paper's synthetic pieces, one at a time and the same on every call.

    The 14 classes have 2, 3, 4, 5, 7, 9 or 11 beats to the bar, simple or compound. A piece is one
    drum, with one of two accent patterns and random sixteenths. ``evaluate(synthetic=200)`` scores
    a method on them.

    Parameters
    ----------
    pieces_per_class : int
        The paper has 200.

    Returns
    -------
    iterator of SyntheticPiece
        Class by class.

    Raises
    ------
    UsageError
        If the number is not 1 or more.

    References
    ----------
    The Meter Class Profile, ISMIR 2009, section 4.1. The sound and the accent patterns are ours.

    Examples
    --------
    >>> piece = next(mcpsearch.synthetic_database())
    >>> profile = mcpsearch.meter_class_profile(piece.samples, piece.rate, tempo=piece.tempo)
    >>> piece.meter, (11, 9, 7, 5, 4, 3, 2)[profile[:7].argmax()]
    ('2/4', 2)
    """
    return (_piece(signature, number) for signature, number in _contents(pieces_per_class))


def labelled(pieces_per_class: int) -> tuple[list[Label], list[Beats]]:
    """The database as the rows of a labels file, whose paths `on_piece` reads, and their beats."""
    contents = _contents(pieces_per_class)
    rows = [Label(Path(signature, str(n)), signature, tempo=TEMPO) for signature, n in contents]
    return rows, [_beats(*entry) for entry in contents]


def on_piece(analyze: Callable[..., Analysis], path: str, **options: Any) -> Analysis:
    """Make a piece inside the worker process that analyses it."""
    numerator, denominator, number = Path(path).parts
    return analyze(synthetic_piece(f"{numerator}/{denominator}", int(number)), RATE, **options)


def _contents(pieces_per_class: int) -> list[tuple[str, int]]:
    if not isinstance(pieces_per_class, int | np.integer) or pieces_per_class < 1:
        raise UsageError("the number of synthetic pieces in a class must be 1 or more")
    return [(signature, number) for signature in CLASSES for number in range(pieces_per_class)]


def _piece(signature: str, number: int) -> SyntheticPiece:
    beats = _beats(signature, number)
    return SyntheticPiece(
        meter=signature,
        samples=synthetic_piece(signature, number),
        rate=RATE,
        tempo=TEMPO,
        beats=beats.times,
        downbeats=beats.downbeats,
    )


def _beats(signature: str, number: int) -> Beats:
    return Beats(np.arange(SECONDS, dtype=float), _score(signature, number)[1] + 1)


def _score(signature: str, number: int) -> tuple[FloatArray, IntArray]:
    """The level of each sixteenth, a beat to a row, and each beat's place in its bar from 0."""
    meter = Meter.parse(signature)
    beats, sixteenths = len(meter.beat_lengths), 6 if meter.denominator == 8 else 4
    rng = np.random.default_rng((meter.numerator, meter.denominator, number))
    bar = np.full(beats, _WEAK)
    bar[list(_STRONG_BEATS[beats][number % 2])] = _STRONG
    bar[0] = _DOWNBEAT
    levels = _SIXTEENTH * (rng.random((SECONDS, sixteenths)) < rng.uniform(0.1, 0.5))
    places = (np.arange(SECONDS) - rng.integers(beats)) % beats
    levels[:, ::2] = _EIGHTH
    levels[:, 0] = bar[places]
    return levels * rng.uniform(0.8, 1.2, levels.shape), places


def synthetic_piece(signature: str, number: int) -> FloatArray:
    """The samples of piece ``number`` of a class: 60 s at 16 kHz, one beat a second."""
    levels, _ = _score(signature, number)
    hit = _hit()
    samples = np.zeros(SECONDS * RATE, np.float32)
    for step in np.flatnonzero(levels).tolist():
        start = step * RATE // levels.shape[1]
        samples[start : start + len(hit)] += float(levels.flat[step]) * hit
    return samples


@cache
def _hit() -> FloatArray:
    time = np.arange(RATE // 8) / RATE
    noise = np.random.default_rng(0).uniform(-0.5, 0.5, len(time))
    return ((0.3 * np.sin(2 * np.pi * 220 * time) + noise) * np.exp(-time / 0.02)).astype("f4")
