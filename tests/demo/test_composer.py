import av
import mido
import numpy as np
import pytest

from mcpsearch.demo import compose
from mcpsearch.media.midi.reader import read_midi


@pytest.mark.parametrize(
    ("meter", "beat_seconds"),
    [
        ("4/4", [0.5] * 4),
        ("2/2", [0.5] * 2),
        ("6/8", [0.5] * 2),
        ("9/8", [0.5] * 3),
        ("5/4", [0.5] * 5),
        ("7/8", [0.5, 0.5, 0.75]),
        ("3+2+2/8", [0.75, 0.5, 0.5]),
    ],
)
def test_bars_have_the_beats_of_their_meter(meter, beat_seconds):
    piece = compose(meter, 120, 20)
    assert np.diff(piece.beats)[: len(beat_seconds)] == pytest.approx(beat_seconds)
    assert np.diff(piece.downbeats) == pytest.approx(sum(beat_seconds))
    assert abs(piece.notes.duration - 20) < sum(beat_seconds)
    assert set(piece.notes.track) == {0, 1, 2, 3}
    bar_quarters = np.diff(piece.notes.tempo_map.to_quarters(piece.downbeats))
    assert bar_quarters == pytest.approx(piece.meter.quarters)


def test_the_seed_decides_the_piece():
    first, again, other = (compose(seed=seed).notes.pitch.tolist() for seed in (1, 1, 2))
    assert first == again != other


def test_swing_delays_the_off_beats():
    starts = compose("4/4", 60, 8, swing=2).notes.start
    assert set(np.round(starts % 1, 3)) == {0, 0.667}


def test_a_bridge_takes_the_middle_third():
    sections = compose("4/4", 120, 48, bridge="7/8").sections
    assert [section.meter for section in sections] == ["4/4", "7/8", "4/4"]
    assert (sections[1].start, sections[1].end) == (16, 31.75)


def test_midi_keeps_every_note_and_declares_a_meter_only_on_request(tmp_path):
    piece = compose("6/8", 70, 10)
    path = piece.write(tmp_path / "a.mid", title="Jig")
    assert read_midi(path).start == pytest.approx(piece.notes.start, abs=0.002)
    assert mido.MidiFile(path).tracks[0].name == "Jig"
    assert read_midi(path).declared_meter is None
    assert str(read_midi(piece.write(path, declare=True)).declared_meter) == "6/8"


@pytest.mark.parametrize("suffix", [".flac", ".wav"])
def test_audio_carries_its_title(tmp_path, suffix):
    path = compose(seconds=4).write(tmp_path / f"a{suffix}", title="Four")
    with av.open(str(path)) as container:
        assert container.metadata["title"] == "Four"
        assert container.duration / av.time_base == pytest.approx(4.5, abs=0.2)
