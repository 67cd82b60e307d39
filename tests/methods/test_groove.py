from dataclasses import replace

import numpy as np
import pytest

from mcpsearch.demo import compose
from mcpsearch.errors import InstallationError
from mcpsearch.methods import activity, groove, tracker
from mcpsearch.methods.groove import embedding

KICK, SNARE, HAT = 36, 38, 42
# Sixteenths of a bar.
PATTERNS = {
    "rock": {KICK: (0, 8), SNARE: (4, 12), HAT: range(0, 16, 2)},
    "disco": {KICK: (0, 4, 8, 12), SNARE: (4, 12), HAT: (2, 6, 10, 14)},
    "funk": {KICK: (0, 3, 10), SNARE: (4, 7, 12, 15), HAT: range(16)},
    "one drop": {KICK: (8,), SNARE: (8,), HAT: range(0, 16, 2)},
}


def drummed(name, tempo, *, as_audio=False, bars=12):
    hits = [
        (16 * bar + step, key)
        for key, steps in PATTERNS[name].items()
        for step in steps
        for bar in range(bars)
    ]
    steps, keys = np.array(sorted(hits)).T
    start, ones = steps * 15 / tempo, np.ones(len(keys), int)
    piece = compose(seconds=4)
    notes = replace(
        piece.notes,
        start=start,
        end=start + 0.1,
        pitch=keys,
        velocity=100 * ones,
        program=0 * ones,
        is_drum=ones > 0,
    )
    beats = np.arange(4 * bars + 1) * 60 / tempo
    if as_audio:
        samples = replace(piece, notes=notes).samples(tracker.RATE)
        heard = activity.of_spectrum(tracker.listen([samples]).spectrum, beats)
    else:
        heard = activity.of_notes(notes, beats)
    return embedding.measure(heard, beats, beats[::4])


@pytest.mark.parametrize("as_audio", [False, True])
def test_the_mean_bar_shows_where_the_kick_falls(as_audio):
    bar = groove.mean_bar(drummed("one drop", 100, as_audio=as_audio))
    bass, _, treble = np.roll(bar, 1, axis=1).reshape(3, 16, 3).sum(2)
    assert bass[8] > 2 * np.delete(bass, 8).max()
    assert treble[::2].min() > 2 * treble[1::2].max()
    assert (bar.min(), bar.max()) == (0, 1)


def test_the_feel_is_the_patterns_at_any_tempo_and_the_pace_is_not():
    slow, quick = (np.array([drummed(name, tempo) for name in PATTERNS]) for tempo in (88, 132))
    feel, pace = (slow[:, part] @ quick[:, part].T for part in (groove.FEEL, groove.PACE))
    assert feel.argmax(1).tolist() == [0, 1, 2, 3]
    assert pace.diagonal().mean() < feel.diagonal().mean() - 0.3


def test_midi_finds_its_own_rendering():
    midi, audio = (
        np.array([drummed(name, 110, as_audio=as_audio)[groove.FEEL] for name in PATTERNS])
        for as_audio in (False, True)
    )
    assert (midi @ audio.T).argmax(1).tolist() == [0, 1, 2, 3]


def test_silence_and_less_than_a_bar_have_none():
    beats, piece = np.arange(20.0), compose(seconds=8)
    silence = activity.of_spectrum(tracker.listen([np.zeros(500_000, np.float32)]).spectrum, beats)
    assert embedding.measure(silence, beats, beats[::4]) is None
    heard = activity.of_notes(piece.notes, piece.beats)
    assert embedding.measure(heard, piece.beats, piece.downbeats[:1]) is None


def test_of_hours_only_the_middle_is_kept():
    piece = compose(seconds=8)
    heard = activity.of_notes(piece.notes, np.arange(0, 36_000, 0.5))
    assert (len(heard.onsets), heard.start) == (30_000, 17_700)


def test_a_damaged_model_is_our_own_fault(tmp_path, monkeypatch):
    (tmp_path / "model.npz").write_bytes(embedding.MODEL.read_bytes()[:5000])
    monkeypatch.setattr(embedding, "MODEL", tmp_path / "model.npz")
    with pytest.raises(InstallationError, match="install mcpsearch again"):
        embedding._model.__wrapped__()
