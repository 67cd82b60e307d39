"""All that is kept of a recording's samples."""

from collections.abc import Iterable
from dataclasses import dataclass

from mcpsearch.arrays import FloatArray
from mcpsearch.methods.tracker.audio.spectrum import spectrum


@dataclass(frozen=True)
class Sound:
    spectrum: FloatArray


def listen(blocks: Iterable[FloatArray]) -> Sound:
    """``blocks`` are mono samples at ``RATE``."""
    return Sound(spectrum(blocks))
