"""Any track as a WAV file that every player takes, and as a waveform to draw.

Both come from the decoder that the analysis used, so beat times fit them to the sample.
"""

from dataclasses import dataclass

import numpy as np

from mcpsearch.annotations.clicks import RATE, write_clicks
from mcpsearch.media.audio.wav import write_wav
from mcpsearch.media.load import load
from mcpsearch.media.midi.notes import Notes
from mcpsearch.media.midi.synth import synthesize
from mcpsearch.result import Analysis

MOST_PEAKS = 120_000
_WAVEFORM_RATE = 16_000
_LEAST_STEP = 160  # samples


@dataclass(frozen=True)
class Waveform:
    """``peaks[n]`` is the level from ``n * step`` seconds on, as a share of the loudest."""

    step: float
    peaks: list[float]


def render(path: str, *, target: str, clicks: Analysis | None = None) -> None:
    """Write a recording or a MIDI file as mono WAV, with a click on the beats of ``clicks``."""
    music = load(path)
    if clicks is not None:
        write_clicks(target, clicks, music)
    else:
        blocks = synthesize(music, RATE) if isinstance(music, Notes) else music.blocks(RATE)
        write_wav(target, blocks, RATE)


def waveform(path: str, *, duration: float) -> Waveform:
    """``duration``, which may be rough, keeps a long recording to about ``MOST_PEAKS`` values."""
    music, rate = load(path), _WAVEFORM_RATE
    step = max(_LEAST_STEP, int(np.ceil(duration * rate / MOST_PEAKS)))
    parts, rest = [np.zeros(0)], np.zeros(0, np.float32)
    for block in synthesize(music, rate) if isinstance(music, Notes) else music.blocks(rate):
        samples = np.concatenate((rest, block))
        whole, rest = np.split(samples, [len(samples) // step * step])
        parts.append(np.abs(whole).reshape(-1, step).max(axis=1))
    peaks = np.concatenate(parts)
    return Waveform(step / rate, (peaks / (peaks.max(initial=0) or 1)).round(2).tolist())
