import numpy as np
import pretty_midi
import pytest

from mcpsearch.annotations import save
from mcpsearch.errors import OutputError
from mcpsearch.result import Analysis
from tests.media.fixtures import analysis_of

FOUR, SEVEN, SIX = ("4/4", (2, 2, 2, 2)), ("7/8", (2, 2, 3)), ("6/8", (3, 3))


def read_back(analysis, folder):
    save(analysis, folder / "map.mid")
    return pretty_midi.PrettyMIDI(str(folder / "map.mid"))


def assert_among(times, lines, tolerance=0.001):
    assert np.abs(np.array(times)[:, None] - lines).min(axis=1).max() < tolerance


@pytest.mark.parametrize("start", [0, 0.003, 0.008, 0.02, 0.1, 0.3, 0.5, 1.3, 2, 30])
@pytest.mark.parametrize("pickup", [(), (2,)])
def test_bar_lines_fall_on_the_downbeats_with_the_recording_at_0(tmp_path, start, pickup):
    analysis = analysis_of([FOUR] * 6, start=start, pickup=pickup, rubato=0.03)
    music = read_back(analysis, tmp_path)
    lines = music.get_downbeats()
    tolerance = 0.004 if start == 0.003 else 0.001
    assert lines[-6:] == pytest.approx(analysis.downbeats, abs=tolerance)
    assert music.get_tempo_changes()[1].max() < 1000
    clicks = [note.start for note in music.instruments[0].notes]
    assert clicks == pytest.approx(analysis.beats, abs=0.03 if pickup else tolerance)


def test_signatures_change_and_unequal_beats_keep_the_tempo_even(tmp_path):
    bars = [SEVEN] * 4 + [FOUR] * 3 + [("4/4", (2, 2))] + [FOUR] * 2 + [SIX] * 3
    analysis = analysis_of(bars, start=0)
    music = read_back(analysis, tmp_path)
    signatures = [f"{s.numerator}/{s.denominator}" for s in music.time_signature_changes]
    assert signatures == ["7/8", "4/4", "2/4", "4/4", "6/8"]
    assert music.get_tempo_changes()[1] == pytest.approx([120])
    assert_among(analysis.downbeats, music.get_downbeats())


def test_steady_music_changes_tempo_only_at_bar_lines(tmp_path):
    analysis = analysis_of([FOUR] * 6, start=0, rubato=0.01, steady=True)
    music = read_back(analysis, tmp_path)
    assert_among(music.get_tempo_changes()[0], np.array(analysis.downbeats))
    assert_among(analysis.downbeats, music.get_downbeats())


def test_a_long_pause_gets_bars(tmp_path):
    analysis = analysis_of([FOUR] * 3 + [("4/4", (2, 2, 2, 200))] + [FOUR] * 3, start=1)
    assert_among(analysis.downbeats, read_back(analysis, tmp_path).get_downbeats())


def test_music_without_bars_has_no_map(tmp_path):
    with pytest.raises(OutputError, match="map.mid: no bars"):
        read_back(Analysis(path=None, kind="audio", duration=9), tmp_path)
    assert not list(tmp_path.iterdir())
