"""Write WAV files."""

import os
import wave
from collections.abc import Iterable

import numpy as np

from mcpsearch.arrays import FloatArray
from mcpsearch.media.files import PathLike, atomic_write


def write_wav(
    path: PathLike, samples_or_blocks: FloatArray | Iterable[FloatArray], rate: int
) -> None:
    """Write mono samples in -1…1, whole or block by block, as 16-bit PCM; atomically."""
    blocks = [samples_or_blocks] if isinstance(samples_or_blocks, np.ndarray) else samples_or_blocks
    with atomic_write(path) as temporary, open(temporary, "wb") as file, wave.open(file) as out:
        out.setparams((1, 2, rate, 0, "NONE", ""))
        for block in blocks:
            out.writeframesraw(np.rint(np.clip(block, -1, 1) * 32767).astype(np.int16).tobytes())


def append_chunk(path: PathLike, chunk: bytes) -> None:
    with open(path, "r+b") as file:
        size = file.seek(0, os.SEEK_END) + file.write(chunk)
        file.seek(4)
        file.write((size - 8).to_bytes(4, "little"))
