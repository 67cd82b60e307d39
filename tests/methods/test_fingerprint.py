from dataclasses import replace
from itertools import combinations

import av
import numpy as np
import pytest

from mcpsearch.demo import compose
from mcpsearch.media.load import load
from mcpsearch.methods.fingerprint import of_notes, of_spectrum, offset
from mcpsearch.methods.tracker import RATE, listen


def of_sound(*source):
    return of_spectrum(listen(load(*source).blocks(RATE)).spectrum)


@pytest.fixture(scope="module")
def samples():
    return compose(seconds=10).samples()


@pytest.mark.parametrize(("name", "codec"), [("a.mp3", "mp3"), ("a.m4a", "aac")])
def test_a_recording_is_known_through_a_codec_a_gain_and_silence(tmp_path, samples, name, codec):
    later = np.pad(samples / 4, (RATE * 3 // 2, RATE))
    frame = av.AudioFrame.from_ndarray(later[None], "flt", "mono")
    frame.sample_rate, frame.pts = RATE, 0
    with av.open(str(tmp_path / name), "w") as container:
        stream = container.add_stream(codec, RATE, layout="mono", bit_rate=48_000)
        container.mux([*stream.encode(frame), *stream.encode(None)])
    shift = offset(of_sound(samples, RATE), of_sound(tmp_path / name))
    assert shift == pytest.approx(1.5, abs=0.03)


def test_pieces_of_one_length_and_sound_are_told_apart():
    pieces = [compose(seconds=8), compose(seconds=8, seed=1), compose("3/4", seconds=8)]
    pieces.append(compose(seconds=8, swing=2))
    sounds = [of_sound(np.resize(piece.samples(), 8 * RATE), RATE) for piece in pieces]
    for prints in (sounds, [of_notes(piece.notes) for piece in pieces]):
        assert [offset(*pair) for pair in combinations(prints, 2)] == [None] * 6


def test_clicks_that_differ_only_in_their_accents_are_told_apart():
    def clicks(bar):
        click = np.sin(np.arange(RATE // 2) / 4) * np.exp(-np.arange(RATE // 2) / 200)
        return np.concatenate([click * (0.5 if beat % bar else 1) for beat in range(24)])

    assert offset(of_sound(clicks(3), RATE), of_sound(clicks(4), RATE)) is None


def test_notes_are_known_at_another_resolution_and_not_in_another_key():
    notes = compose(tempo=97).notes
    coarse = replace(notes, start=np.round(notes.start / 0.007) * 0.007 + 2)
    assert offset(of_notes(notes), of_notes(coarse)) == pytest.approx(2)
    assert offset(of_notes(notes), of_notes(replace(notes, pitch=notes.pitch + 1))) is None


def test_silence_has_none_and_a_garbled_one_matches_nothing(samples):
    assert of_sound(np.zeros(RATE), RATE) is None
    whole = of_sound(samples, RATE)
    for garbled in (whole[:-8], whole.replace("a1:", "a9:"), "a1:nan:", ""):
        assert offset(whole, garbled) is None
