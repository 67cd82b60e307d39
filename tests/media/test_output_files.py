import errno
import wave

import numpy as np
import pytest

from mcpsearch.errors import OutputError
from mcpsearch.media.audio.wav import write_wav
from mcpsearch.media.files import atomic_write
from mcpsearch.media.midi import smf
from mcpsearch.media.midi.reader import notes_of
from mcpsearch.media.midi.synth import synthesize
from tests.media.fixtures import midi_bytes, note_events, track


def test_a_full_disk_leaves_the_old_file_and_no_litter(tmp_path):
    path = tmp_path / "a.txt"
    path.write_text("old")
    with (
        pytest.raises(OutputError, match="a.txt: cannot write: no space"),
        atomic_write(path) as new,
    ):
        new.write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_a_file_that_appears_meanwhile_is_not_replaced(tmp_path):
    path = tmp_path / "a.txt"
    with pytest.raises(OutputError, match="exists"), atomic_write(path, overwrite=False):
        path.write_text("theirs")
    assert path.read_text() == "theirs"


def test_a_link_and_its_permissions_are_kept(tmp_path):
    (tmp_path / "real").touch(0o600)
    (tmp_path / "link").symlink_to("real")
    with atomic_write(tmp_path / "link") as new:
        new.write_text("new")
    assert (tmp_path / "real").read_text() == "new"
    assert (tmp_path / "real").stat().st_mode & 0o777 == 0o600


def test_wav_from_blocks_is_clipped_16_bit(tmp_path):
    write_wav(tmp_path / "a.wav", iter([np.array([0.5, 2.0]), np.array([-1.0])]), 8000)
    with wave.open(str(tmp_path / "a.wav")) as file:
        assert file.getframerate() == 8000
        assert np.frombuffer(file.readframes(9), np.int16).tolist() == [16384, 32767, -32767]


def test_the_synthesiser_sounds_on_time_and_in_tune_across_blocks():
    events = note_events([(15.5, 2, 69, 100)]) + note_events([(2, 1, 36, 100)], channel=9)
    samples = np.concatenate(list(synthesize(notes_of(smf.split(midi_bytes(track(events)))), 8000)))
    assert np.flatnonzero(samples)[0] == 8000
    assert not samples[16000:62000].any()
    assert np.abs(np.fft.rfft(samples[62000:70000])).argmax() == 440
    assert np.abs(samples[64000:64400]).max() > 0.05
