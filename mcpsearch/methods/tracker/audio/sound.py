"""All that is kept of a recording's samples: a spectrum, and a finer envelope to time attacks."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from mcpsearch.arrays import FloatArray
from mcpsearch.methods.tracker.audio.spectrum import RATE, spectrum
from mcpsearch.methods.tracker.signals import dot

_STEP = 63  # samples: just under 3 ms
_REACH = 12  # steps by which a beat may move
_BEFORE = 6  # steps that an attack is compared with
_CLEAR = 0.8  # an attack adds this many times the amplitude that went before it


@dataclass(frozen=True)
class Sound:
    """``envelope`` is the log energy of the samples' differences, one value every ``_STEP``."""

    spectrum: FloatArray
    envelope: FloatArray

    def on_attacks(self, times: FloatArray) -> FloatArray:
        """Each time moved to a clear attack close by, if there is one."""
        parts = np.array_split(times, 1 + len(times) // 2048)  # hours of audio have a great many
        return np.concatenate([self._moved(part) for part in parts])

    def _moved(self, times: FloatArray) -> FloatArray:
        centres = np.round(times * RATE / _STEP).astype(int)
        steps = centres[:, None] + np.arange(-_REACH - _BEFORE, _REACH + 2)
        energy = np.exp(self.envelope.take(steps, mode="clip").astype(float)) * (steps >= 0)
        total = np.cumsum(np.pad(energy, ((0, 0), (1, 0))), axis=1)
        before = np.sqrt((total[:, _BEFORE:-2] - total[:, : -_BEFORE - 2]) / _BEFORE)
        after = np.sqrt(0.7 * energy[:, _BEFORE:-1] + 0.3 * energy[:, _BEFORE + 1 :])
        jump = (after - before) / (before + 0.15 * after.max(1, keepdims=True) + 1e-12)
        offsets = np.arange(-_REACH, _REACH + 1)
        jump *= 1 - 0.5 * (offsets / _REACH) ** 2
        attacks = (centres + offsets[jump.argmax(1)] + 0.3) * _STEP / RATE
        return np.maximum(np.where(jump.max(1) > _CLEAR, attacks, times), 0)


def listen(blocks: Iterable[FloatArray]) -> Sound:
    """``blocks`` are mono samples at ``RATE``."""
    store = bytearray()

    def measured() -> Iterator[FloatArray]:
        pending: FloatArray = np.zeros(1, np.float32)
        for block in blocks:
            pending = np.concatenate((pending, block), dtype=np.float32)
            whole = (len(pending) - 1) // _STEP * _STEP
            rows = np.diff(pending[: whole + 1]).reshape(-1, _STEP)
            store.extend(np.log(dot(rows, rows) + 1e-20).astype(np.float16).tobytes())
            pending = pending[whole:]
            yield block

    frames = spectrum(measured())
    return Sound(frames, np.frombuffer(store, np.float16))
