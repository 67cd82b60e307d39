import numpy as np

import mcpsearch
from mcpsearch.media.audio.wav import write_wav
from mcpsearch.media.load import load

RATE = 8000
SHEET = """FILE "album.wav" WAVE
TRACK 01 AUDIO
INDEX 01 00:00:00
TRACK 02 AUDIO
INDEX 01 00:06:00
"""


def test_a_song_of_a_cue_sheet_is_saved_over_its_own_sound(tmp_path):
    tone = 0.5 * np.sin(np.arange(5 * RATE) / 4)
    write_wav(tmp_path / "album.wav", np.concatenate((np.zeros(6 * RATE), tone)), RATE)
    (tmp_path / "album.cue").write_text(SHEET)
    with mcpsearch.Index(tmp_path / "index") as index:
        index.add(tmp_path, jobs=1)
        song = index.analysis(tmp_path / "album.wav#2")
    mcpsearch.save(song, tmp_path / "check.wav")
    heard = np.concatenate(list(load(tmp_path / "check.wav").blocks(RATE)))
    assert round(len(heard) / RATE, 1) == 5
    assert heard[:RATE].std() > 0.1
