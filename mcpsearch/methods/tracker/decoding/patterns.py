"""The ways in which each signature divides its bar into beats."""

import numpy as np

from mcpsearch.meter import SIGNATURES, Meter

# A beat has two units or three. Only their ratio matters: 2/2 and 2/4 sound alike.
GROUPINGS: dict[str, tuple[tuple[int, ...], ...]] = {
    "2/2": ((2, 2),),
    "2/4": ((2, 2),),
    "4/4": ((2, 2, 2, 2),),
    "8/8": ((2, 2, 2, 2),),
    "3/2": ((2, 2, 2),),
    "3/4": ((2, 2, 2),),
    "3/8": ((2, 2, 2),),
    "6/4": ((2,) * 6,),
    "6/8": ((3, 3),),
    "12/8": ((3, 3, 3, 3),),
    "5/4": ((2,) * 5,),
    "5/8": ((2, 3), (3, 2)),
    "10/8": ((3, 2, 2, 3), (3, 3, 2, 2)),
    "7/4": ((2,) * 7,),
    "7/8": ((2, 2, 3), (3, 2, 2), (2, 3, 2)),
    "9/4": ((2,) * 9,),
    "9/8": ((3, 3, 3), (2, 2, 2, 3), (2, 3, 2, 2)),
    "11/8": ((2, 2, 3, 2, 2), (2, 2, 2, 2, 3), (3, 3, 3, 2)),
}


def _pattern(sizes: tuple[int, ...]) -> tuple[float, ...]:
    return tuple(size / min(sizes) for size in sizes)


# A pattern is a bar's beat lengths, the shortest being 1. It is all that the decoder can hear
# of a signature: 3/4 and a compound 9/8 share one.
PATTERNS = (
    *dict.fromkeys(_pattern(sizes) for options in GROUPINGS.values() for sizes in options),
    (1.0,) * 11,
)
FITS = np.array(
    [[pattern in map(_pattern, GROUPINGS[name]) for pattern in PATTERNS] for name in SIGNATURES]
)
# A slow 6/8 or a metronome's 7/8 is heard with a beat on every eighth.
IN_EIGHTHS = np.array(
    [
        [max(p) == 1 and len(p) > 4 and name == f"{len(p)}/8" for p in PATTERNS]
        for name in SIGNATURES
    ]
)


def spell(signature: str, pattern: tuple[float, ...]) -> Meter:
    """The meter, with its grouping if the beats are unequal."""
    meter = Meter.parse(signature)
    if max(pattern) == 1:
        return meter
    return Meter(meter.numerator, meter.denominator, tuple(round(2 * beat) for beat in pattern))
