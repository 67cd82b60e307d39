"""The default analyser: a first estimator, with one steady tempo a file."""

from collections.abc import Iterable, Sequence

import numpy as np

from mcpsearch.arrays import FloatArray
from mcpsearch.media.notes import Notes
from mcpsearch.meter import Meter
from mcpsearch.methods.rhythm import Rhythm
from mcpsearch.result import Section

RATE = 22050


def track_audio(
    blocks: Iterable[FloatArray], *, candidates: Sequence[str], tempo: float | None = None
) -> Rhythm:
    energy = [np.square(b[: len(b) // 441 * 441]).reshape(-1, 441).mean(1) for b in blocks]
    return _estimate(np.maximum(np.diff(np.concatenate([[0], *energy]) ** 0.5), 0), candidates)


def track_notes(
    notes: Notes,
    *,
    candidates: Sequence[str],
    tempo: float | None = None,
    ignore_declared: bool = False,
) -> Rhythm:
    return _estimate(np.bincount((notes.start * 50).astype(int), notes.velocity), candidates)


def is_score(notes: Notes) -> bool:
    return abs(np.exp(24j * np.pi * notes.start_quarters).mean()) > 0.5


def onset_quarters(notes: Notes, rhythm: Rhythm) -> FloatArray:
    return notes.start_quarters


def _estimate(accents: FloatArray, candidates: Sequence[str]) -> Rhythm:
    if len(accents) < 250 or not accents.any():
        return Rhythm()
    smooth = np.convolve(accents, np.hanning(7), "same")
    lags = np.fft.irfft(np.abs(np.fft.rfft(smooth - smooth.mean(), 4 * len(smooth))) ** 2)
    period = 17 + int(lags[17:45].argmax())
    sizes = {name: len(Meter.parse(name).beat_lengths) for name in candidates}
    odds = np.exp([10 * lags[size * period] / lags[0] for size in sizes.values()])
    name = candidates[int(odds.argmax())]
    bar = sizes[name] * period
    first = int(np.bincount(np.arange(len(smooth)) % bar, smooth).argmax())
    return Rhythm(
        meter=Meter.parse(name),
        probabilities=dict(zip(candidates, odds / odds.sum(), strict=True)),
        beats=np.arange(first % period, len(smooth), period) / 50,
        downbeats=np.arange(first, len(smooth), bar) / 50,
        sections=(Section(0.0, len(smooth) / 50, name),),
    )
