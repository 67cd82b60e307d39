"""Hymns whose pulses go at one speed: the harmony tells a slow 6/8 from 3/4."""

import numpy as np
import pretty_midi
import pytest

from mcpsearch import analyze
from mcpsearch.media.midi.reader import read_midi
from mcpsearch.media.midi.synth import synthesize
from mcpsearch.meter import SIGNATURES, family_of
from mcpsearch.methods.tracker import RATE, listen
from mcpsearch.methods.tracker.audio.along_beats import read_pulses
from mcpsearch.methods.tracker.audio.spectrum import FRAME_RATE
from mcpsearch.methods.tracker.decoding import threes
from mcpsearch.methods.tracker.signals import softmax

PULSE = 60 / 132
SCALE = (0, 2, 4, 5, 7, 9, 11)
# A phrase: the pulses that each chord lasts, and its degree.
PHRASES = {
    "6/8": (
        (1, 1, 1, 1, 1, 1, 2, 1, 2, 1, 1, 1, 1, 2, 1, 5, 1),
        (0, 0, 0, 0, 0, 0, 3, 3, 0, 0, 4, 4, 4, 4, 4, 0, 0),
    ),
    "3/4": (
        (1, 1, 1, 1.5, 0.5, 1, 1, 1, 1, 2, 1, 1, 0.5, 0.5, 1, 1.5, 0.5, 1, 1, 1, 1, 3),
        (0, 5, 3, 4, 4, 0, 3, 1, 5, 4, 0, 3, 0, 0, 4, 5, 5, 3, 1, 0, 4, 0),
    ),
}


def hymn(meter, path):
    """Four voices on a piano, with no accents."""
    rng, piano = np.random.default_rng(3), pretty_midi.Instrument(0)
    lengths, degrees = (np.tile(column, 4) for column in PHRASES[meter])
    for end, length, degree in zip(np.cumsum(lengths), lengths, degrees, strict=True):
        tune = 14 + degree % 4 * (degree < 4) + rng.choice((0, 2, 4) if degree < 4 else (-1, 1, 4))
        for step in (degree, 7 + (degree + 2) % 7, 7 + (degree + 4) % 7, tune):
            pitch = 41 + 12 * (step // 7) + SCALE[step % 7]
            piano.notes.append(pretty_midi.Note(80, pitch, (end - length) * PULSE, end * PULSE))
    midi = pretty_midi.PrettyMIDI(initial_tempo=60 / PULSE / (2 if meter == "6/8" else 1))
    midi.instruments.append(piano)
    midi.write(str(path))
    return path


@pytest.mark.parametrize("kind", ["score", "audio"])
@pytest.mark.parametrize(("meter", "pulses"), [("6/8", 6), ("3/4", 3)])
def test_the_harmony_tells_the_meter(kind, meter, pulses, tmp_path):
    path = hymn(meter, tmp_path / "hymn.mid")
    if kind == "score":
        found = analyze(path, ignore_declared=True)
    else:
        found = analyze(np.concatenate(list(synthesize(read_midi(path), RATE))), RATE)
    assert found.family == family_of(meter)
    np.testing.assert_allclose(found.downbeats[:12], pulses * PULSE * np.arange(12), atol=0.07)


def test_only_the_families_in_threes_trade_their_shares():
    odds = np.log([{"3/4": 0.4, "6/8": 0.2, "4/4": 0.3}.get(name, 0.005) for name in SIGNATURES])
    for_compound = threes.Opinion(np.zeros(0), np.log((0.01, 0.98, 0.01)), np.zeros((0, 3)))
    before, after = softmax(odds), softmax(threes.reweighed(odds, for_compound))
    others = [family_of(name) not in threes.FAMILIES for name in SIGNATURES]
    np.testing.assert_allclose(after[others], before[others])
    assert after[SIGNATURES.index("6/8")] > before[SIGNATURES.index("6/8")]


@pytest.mark.parametrize("meter", PHRASES)
@pytest.mark.parametrize("count", [64, 260])
def test_the_third_reading_is_right_at_any_length(meter, count, tmp_path):
    verses = listen(synthesize(read_midi(hymn(meter, tmp_path / "hymn.mid")), RATE)).spectrum
    frames = round(4 * sum(PHRASES[meter][0]) * PULSE * FRAME_RATE)
    pulses = PULSE * np.arange(count)
    opinion = threes.Opinion.of(pulses, read_pulses(np.tile(verses[:frames], (3, 1)), pulses))
    assert threes.FAMILIES[opinion.families.argmax()] == family_of(meter)
