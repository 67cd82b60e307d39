import numpy as np
import pytest

from mcpsearch.methods.tracker import listen
from mcpsearch.methods.tracker.audio import along_beats as audio_bars
from mcpsearch.methods.tracker.audio.spectrum import BANDS, FRAME_RATE
from tests.methods.tracker.test_timing import knocks


def struck_at(times, seconds):
    spectrum = np.full((round(seconds * FRAME_RATE), BANDS + 24), -6, np.float16)
    spectrum[np.round(np.asarray(times) * FRAME_RATE).astype(int)] = 0
    return spectrum


@pytest.mark.parametrize("bars", [3, 200], ids=["short", "long"])
def test_onsets_land_on_their_places_whatever_the_tempo(bars):
    counts = np.append(0, np.cumsum(np.tile((1, 1, 1.5), bars)))
    beats = 1 + 0.6 * counts + 0.3 * counts**2 / counts[-1]
    thirds = np.interp(counts[:-1] + 1 / 3, counts, beats)
    spectrum = struck_at([*beats, *thirds], int(beats[-1]) + 3)
    features = audio_bars.bar_features(spectrum, audio_bars.slot_edges(beats, counts), 0.6)
    onsets = (features[:, :30].reshape(-1, 5) ** 2).sum(1)
    expected = np.sort(np.round(12 * np.append(counts, counts[:-1] + 1 / 3)))
    np.testing.assert_array_equal(np.flatnonzero(onsets > onsets.max() / 2), expected)


def test_a_note_with_no_attack_is_an_accent_if_it_lasts():
    slots = np.zeros((96, BANDS + 24), np.float32)
    slots[24:28, 15] = slots[48:72, 18] = 1
    starts, lasts = audio_bars._note_changes(slots)[:, [1, 6]].T
    assert starts[24] == starts[48] == lasts[48] == pytest.approx(1)
    assert not lasts[:40].any()


def test_a_long_piece_is_read_in_parts_that_join():
    beats = 1 + 0.5 * np.arange(900)
    spectrum = listen([knocks(beats, np.tile((1, 0.3, 0.3), 300), 452)]).spectrum
    downbeat, _ = audio_bars.read_bars(spectrum, beats, np.arange(900.0))
    np.testing.assert_array_equal(np.flatnonzero(downbeat > 0), np.arange(0, 900, 3))


def test_beats_at_the_very_ends_of_the_sound_are_read():
    beats = np.linspace(0, 5, 11)
    downbeat, signatures = audio_bars.read_bars(struck_at(beats[:-1], 5), beats, np.arange(11.0))
    assert np.isfinite(downbeat).all()
    assert np.exp(signatures).sum(1) == pytest.approx(np.ones(11), abs=1e-4)
