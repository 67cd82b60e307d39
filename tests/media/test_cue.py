import pytest
from hypothesis import given
from hypothesis import strategies as st

from mcpsearch.errors import InputError
from mcpsearch.media.cue import Song, images, parse_sheet, read_sheet

SHEET = """REM GENRE Folk
PERFORMER "Хор"
FILE "My Album.wav" WAVE
  TRACK 01 AUDIO
    TITLE "Первая песня"
    INDEX 01 00:00:00
  TRACK 02 AUDIO
    TITLE "The "Blue" Danube"
    PERFORMER Guest
    INDEX 00 103:00:00
    INDEX 01 103:02:15
    INDEX 02 104:00:00
  TRACK 03 MODE1/2352
    INDEX 01 110:00:00
"""
SONGS = [
    Song(0, {"genre": "Folk", "artist": "Хор", "track": "1", "title": "Первая песня"}),
    Song(6182.2, {"genre": "Folk", "artist": "Guest", "track": "2", "title": 'The "Blue" Danube'}),
]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1251"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_a_sheet_reads_the_same_however_it_was_saved(tmp_path, encoding, line_end):
    text = SHEET.replace("  ", "\t").replace("INDEX", "index").replace("\n", line_end)
    (tmp_path / "a.cue").write_bytes(text.encode(encoding))
    assert read_sheet(tmp_path / "a.cue") == {"My Album.wav": SONGS}


@pytest.mark.parametrize("image", ["My Album.wav", "my album.WAV", "My Album.flac", "v1.2.ape"])
def test_the_image_is_found_after_compressing_or_renaming(tmp_path, image):
    (tmp_path / "v1.2.cue").write_text(SHEET, "utf-8")
    assert images(str(tmp_path / "v1.2.cue"), ["Bonus.mp3", image]) == {image: SONGS}
    with pytest.raises(InputError, match="My Album.wav, is not beside it"):
        images(str(tmp_path / "v1.2.cue"), ["Bonus.mp3"])


def test_a_sheet_for_a_file_a_song_divides_nothing(tmp_path):
    (tmp_path / "a.cue").write_text(
        'FILE "1.wav" WAVE\nTRACK 01 AUDIO\nINDEX 01 00:00:00\nTRACK 02 AUDIO\nINDEX 00 03:00:00\n'
        'FILE "2.wav" WAVE\nINDEX 01 00:00:00\n'
    )
    assert images(str(tmp_path / "a.cue"), ["1.wav", "2.wav"]) == {}


@given(st.lists(st.sampled_from(SHEET.splitlines()) | st.text(max_size=8), max_size=20))
def test_any_text_gives_songs_in_order_or_one_line_of_error(lines):
    try:
        files = parse_sheet("\n".join(lines))
    except InputError as error:
        assert "\n" not in error.cause
    else:
        for songs in files.values():
            assert [song.start for song in songs] == sorted({song.start for song in songs})
