"""Audio files to blocks of mono samples."""

import os
from collections.abc import Iterator

import av
import numpy as np

from mcpsearch.arrays import FloatArray
from mcpsearch.errors import InputError


class Audio:
    """A recording that is decoded on demand, so that its length does not decide the memory."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = os.fspath(path)
        self.tags: dict[str, str] = {}
        self.warnings: tuple[str, ...] = ()
        self.duration = 0.0  # counted from the samples; known once ``blocks`` has run out

    def blocks(self, rate: int) -> Iterator[FloatArray]:
        """Mono float32 blocks of a few seconds each, at ``rate`` samples a second."""
        resampler = av.AudioResampler("flt", "mono", rate, frame_size=8 * rate)
        count = 0
        try:
            with av.open(self.path) as container:
                for frame in _then_none(container.decode(audio=0)):
                    for block in resampler.resample(frame):
                        count += block.samples
                        yield np.asarray(block.to_ndarray()[0], np.float32)
        except av.FFmpegError as error:
            raise InputError(f"cannot read audio: {error.strerror}", self.path) from error
        self.duration = count / rate


def _then_none(frames: Iterator[av.AudioFrame]) -> Iterator[av.AudioFrame | None]:
    yield from frames
    yield None
