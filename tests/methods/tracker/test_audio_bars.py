import numpy as np
import pytest

from mcpsearch.methods.tracker.audio import along_beats as audio_bars
from mcpsearch.methods.tracker.audio.spectrum import BANDS, FRAME_RATE


def struck_at(times, seconds):
    spectrum = np.full((round(seconds * FRAME_RATE), BANDS + 24), -6, np.float16)
    spectrum[np.round(np.asarray(times) * FRAME_RATE).astype(int)] = 0
    return spectrum


@pytest.mark.parametrize("bars", [3, 200], ids=["short", "read in parts"])
def test_onsets_land_on_their_places_whatever_the_tempo(bars):
    counts = np.append(0, np.cumsum(np.tile((1, 1, 1.5), bars)))
    beats = 1 + 0.6 * counts + 0.3 * counts**2 / counts[-1]
    thirds = np.interp(counts[:-1] + 1 / 3, counts, beats)
    spectrum = struck_at([*beats, *thirds], int(beats[-1]) + 3)
    onsets = audio_bars.half_beats(spectrum, beats, counts)[:, :30].reshape(-1, 5).sum(1)
    expected = np.sort(np.round(12 * np.append(counts, counts[:-1] + 1 / 3)))
    np.testing.assert_array_equal(np.flatnonzero(onsets > onsets.max() / 2), expected)


def test_beats_at_the_very_ends_of_the_sound_are_read():
    beats = np.linspace(0, 5, 11)
    downbeat, signatures = audio_bars.read_bars(struck_at(beats[:-1], 5), beats, np.arange(11.0))
    assert np.isfinite(downbeat).all()
    assert np.exp(signatures).sum(1) == pytest.approx(np.ones(11), abs=1e-4)
