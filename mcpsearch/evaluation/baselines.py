"""What one would build without mcpsearch's analysers, to compare them with."""

import os
from dataclasses import replace
from typing import Any

import numpy as np

from mcpsearch.errors import InputError
from mcpsearch.evaluation.synthetic import CLASSES
from mcpsearch.features import alpha_score, meter_class_profile
from mcpsearch.media.load import load
from mcpsearch.media.midi.notes import Notes
from mcpsearch.meter import Meter
from mcpsearch.result import Analysis

_LIBROSA_RATE = 22050


def analyze(
    source: Any, rate: float | None = None, *, method: str, tempo: float | None = None
) -> Analysis:
    path = os.fspath(source) if isinstance(source, str | os.PathLike) else None
    blank = Analysis(path=path, kind="audio", duration=0.0, method=method)
    if method == "autocorrelation":
        return replace(blank, kind="midi", meter=_by_autocorrelation(source, rate))
    if method == "librosa":
        return _by_librosa(blank, source, rate, tempo)
    if tempo is None:
        raise InputError("the baseline mcp needs this row's tempo, or its beats")
    return _by_profile(blank, source, rate, tempo)


def _by_autocorrelation(source: Any, rate: float | None) -> str:
    """4/4 stands for duple, and 3/4 for triple."""
    from mcpsearch.methods.prima.baseline import is_triple
    from mcpsearch.methods.prima.preprocessing import grid_of

    notes = load(source, rate)
    if not isinstance(notes, Notes):
        raise InputError("the autocorrelation baseline reads MIDI, and this is audio")
    return "3/4" if is_triple(grid_of(notes).positions) else "4/4"


def _by_profile(found: Analysis, source: Any, rate: float | None, tempo: float) -> Analysis:
    """The published MCP, and the paper's class whose binary query it fits best."""
    profile = meter_class_profile(source, rate, tempo=tempo)
    if profile is None:
        return found
    meter = max(CLASSES, key=lambda name: float(alpha_score(name, profile)))
    return replace(found, meter=meter, tempo=tempo, mcp=tuple(profile.tolist()))


def _by_librosa(found: Analysis, source: Any, rate: float | None, tempo: float | None) -> Analysis:
    """librosa's beats at its default settings; bars start where the onsets are strongest."""
    import librosa

    audio = load(source, rate)
    if isinstance(audio, Notes):
        raise InputError("the librosa baseline reads audio, and this is MIDI")
    samples = np.concatenate([np.zeros(0, np.float32), *audio.blocks(_LIBROSA_RATE)])
    if len(samples) < _LIBROSA_RATE:
        return found
    onsets = librosa.onset.onset_strength(y=samples, sr=_LIBROSA_RATE, aggregate=np.median)
    _, frames = librosa.beat.beat_track(onset_envelope=onsets, sr=_LIBROSA_RATE, bpm=tempo)
    if len(frames) < 2:
        return found
    beats = librosa.frames_to_time(frames, sr=_LIBROSA_RATE)
    # librosa's own tempo is a whole number of frames: too coarse for bands 5% wide.
    tempo = tempo or float(np.clip(60 / np.diff(beats).mean(), 10, 600))
    found = replace(_by_profile(found, samples, _LIBROSA_RATE, tempo), beats=tuple(beats.tolist()))
    if found.meter is None:
        return found
    count = min(len(Meter.parse(found.meter).beat_lengths), len(frames))
    first = max(range(count), key=lambda phase: onsets[frames[phase::count]].mean())
    return replace(found, downbeats=found.beats[first::count])
