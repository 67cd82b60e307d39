"""Mend the one harm that a kill can do to a DuckDB file.

A checkpoint adds to the unused parts of the metadata blocks by writing each whole block again in
place. A kill can stop that write halfway. The parts in use are then as they were, but the block
fails its checksum, and DuckDB refuses the file. So a writer first leaves a note of those blocks,
and whoever finds a dead writer's note sets their checksums right. No other block is touched.
"""

import os
import secrets
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

_PREFIX = "writing-"
_HEADER, _BLOCK, _CHECKSUM = 4096, 1 << 18, 8  # bytes; three headers come before the blocks


def note(file: Path, blocks: Iterable[int]) -> Path:
    """Call with the file locked for writing, and delete the note once it is safely closed."""
    path = file.with_name(f"{_PREFIX}{secrets.token_hex(8)}")
    with suppress(OSError):
        path.write_text("".join(f"{block}\n" for block in blocks))
    return path


def mend(file: Path) -> int:
    """Counts the blocks mended. Closing a file drops a process's locks on it, so hold none."""
    if sys.platform == "win32":  # which has no such locks
        return 0
    import fcntl

    notes, mended = list(file.parent.glob(f"{_PREFIX}*")), 0
    if not notes:
        return 0
    with suppress(OSError, ValueError), open(file, "r+b", buffering=0) as data:
        fcntl.lockf(data, fcntl.LOCK_EX | fcntl.LOCK_NB)  # fails while the writer lives
        header = data.read(_HEADER)
        if len(header) < _HEADER or not header.startswith(_checksum(header)):
            return 0  # other damage, or a DuckDB that sums in another way
        for path in notes:
            for number in path.read_text().split("\n")[:-1]:
                place = 3 * _HEADER + int(number) * _BLOCK
                block = os.pread(data.fileno(), _BLOCK, place)
                if len(block) == _BLOCK and not block.startswith(checksum := _checksum(block)):
                    os.pwrite(data.fileno(), checksum, place)
                    os.fsync(data.fileno())
                    mended += 1
            path.unlink()
    return mended


def _checksum(block: bytes) -> bytes:
    import numpy as np

    words = np.frombuffer(block, "<u8", offset=_CHECKSUM) * np.uint64(0xBF58476D1CE4E5B9)
    return (int(np.bitwise_xor.reduce(words)) ^ 5381).to_bytes(_CHECKSUM, "little")
