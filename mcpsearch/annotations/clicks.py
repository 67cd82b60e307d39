"""The music with a click on each beat, higher and louder on downbeats."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from mcpsearch.annotations.text import count_beats
from mcpsearch.arrays import FloatArray
from mcpsearch.media.audio.wav import write_wav
from mcpsearch.media.files import PathLike
from mcpsearch.media.midi.notes import Notes
from mcpsearch.media.midi.synth import synthesize
from mcpsearch.result import Analysis

if TYPE_CHECKING:
    from mcpsearch.media.audio.recording import Audio

RATE = 44100
_MUSIC_LEVEL = 0.55  # leaves room for the loudest click
_CLICK_SECONDS = 0.06


def write_clicks(path: PathLike, analysis: Analysis, music: "Audio | Notes") -> None:
    blocks = synthesize(music, RATE) if isinstance(music, Notes) else music.blocks(RATE)
    write_wav(path, _with_clicks(blocks, analysis), RATE)


def _click(hertz: float, level: float) -> FloatArray:
    import librosa

    length = round(_CLICK_SECONDS * RATE)
    return level * librosa.clicks(
        times=[0], sr=RATE, click_freq=hertz, click_duration=_CLICK_SECONDS, length=length
    )


def _with_clicks(blocks: Iterable[FloatArray], analysis: Analysis) -> Iterator[FloatArray]:
    accented, plain = _click(1760, 0.45), _click(1175, 0.25)
    beats = count_beats(analysis)
    starts = np.array([round(beat.time * RATE) for beat in beats], int)
    offset = 0
    for block in blocks:
        mix = _MUSIC_LEVEL * block
        for index in range(*np.searchsorted(starts, (offset - len(plain), offset + len(mix)))):
            at = starts[index] - offset
            click = accented if beats[index].position == 1 else plain
            part = click[max(-at, 0) : len(mix) - at]
            mix[max(at, 0) : max(at, 0) + len(part)] += part
        offset += len(mix)
        yield mix
