import io
import os
import signal
import subprocess
import sys

import mutagen
import numpy as np
import pytest
from mutagen import flac, mp4
from PIL import Image

from mcpsearch.errors import OutputError
from mcpsearch.media.audio import tag_writing
from mcpsearch.media.audio.tag_writing import write_tags
from mcpsearch.media.load import load
from tests.media.fixtures import ape, bursts, encode, id3, id3v1

VALUES = {"bpm": "128", "timesignature": "7/8"}
SOUND = {"rate": 48000, "samples": bursts(48000, 1)}


def picture():
    Image.new("RGB", (9, 9), "red").save(png := io.BytesIO(), "png")
    return png.getvalue()


def sound(path):
    return np.concatenate(list(load(path).blocks(48000)))


def bare_mp3(path):
    return encode(path, "libmp3lame", **SOUND, muxer_options={"id3v2_version": "0"}).read_bytes()


@pytest.mark.parametrize(
    ("suffix", "codec", "keys"),
    [
        ("mp3", "libmp3lame", ("TBPM", "TXXX:TIMESIGNATURE")),
        ("flac", "flac", ("bpm", "timesignature")),
        ("ogg", "vorbis", ("bpm", "timesignature")),
        ("opus", "libopus", ("bpm", "timesignature")),
        ("m4a", "aac", ("tmpo", "----:com.apple.iTunes:TIMESIGNATURE")),
    ],
)
def test_only_the_two_tags_change(tmp_path, suffix, codec, keys):
    path = encode(tmp_path / f"a.{suffix}", codec, **SOUND, tags={"title": "Çeçen", "date": "1999"})
    music = mutagen.File(path)
    if suffix == "m4a":
        music["covr"] = [mp4.MP4Cover(picture(), mp4.MP4Cover.FORMAT_PNG)]
    elif suffix == "flac":
        cover = flac.Picture()
        cover.mime, cover.data = "image/png", picture()
        music.add_picture(cover)
    music.save()
    path.chmod(0o640)
    samples, others = sound(path), dict(mutagen.File(path))
    write_tags(str(path), {"bpm": "60", "timesignature": "3/4"})
    write_tags(str(path), VALUES)
    after = dict(mutagen.File(path))
    assert [list(after.pop(key)) for key in keys] in ([["128"], ["7/8"]], [[128], [b"7/8"]])
    assert after == others
    assert load(path).tags == {"title": "Çeçen", "date": "1999", **VALUES}
    assert (picture() in path.read_bytes()) == (suffix in ("m4a", "flac"))
    np.testing.assert_array_equal(sound(path), samples)
    assert path.stat().st_mode & 0o777 == 0o640 and os.listdir(tmp_path) == [path.name]


@pytest.mark.parametrize("version", [3, 4])
def test_an_mp3_keeps_its_version_its_frames_and_the_tags_at_its_end(tmp_path, version):
    path = tmp_path / "a.mp3"
    frames = [
        (b"TIT2", b"\0" + "Группа крови".encode("cp1251")),
        (b"TYER", b"\x001988"),
        (b"APIC", b"\0image/png\0\3\0" + picture()),
        (b"GEOB", b"\0application/octet-stream\0\0Cues\0\1\2\3"),
        (b"XYZW", b"unknown"),
    ]
    rest = bare_mp3(path) + ape(Album=b"Album") + id3v1(b"Other", b"Band")
    path.write_bytes(id3(*frames, (b"TXXX", b"\0TimeSignature\x004/4"), version=version) + rest)
    write_tags(str(path), VALUES)
    data = path.read_bytes()
    assert data[3] == version and data.endswith(rest) and b"4/4" not in data[: -len(rest)]
    assert all(name in data and content in data for name, content in frames)


@pytest.mark.parametrize(("between", "title"), [(b"", "Old"), (ape(Title=b"Older"), "Older")])
def test_an_mp3_that_had_no_id3v2_still_shows_its_title(tmp_path, between, title):
    path = tmp_path / "a.mp3"
    year_and_comment = id3v1(b"Old", b"Band".ljust(60, b"\0") + b"1999Live")
    path.write_bytes(bare_mp3(path) + between + year_and_comment)
    write_tags(str(path), VALUES)
    assert mutagen.id3.ID3(path, load_v1=False)["TIT2"] == title


@pytest.mark.parametrize(
    "harm", [lambda path: os.truncate(path, 3000), lambda path: mutagen.File(path).delete()]
)
def test_a_copy_that_lost_sound_or_tags_is_not_used(tmp_path, monkeypatch, harm):
    path = encode(tmp_path / "a.mp3", "libmp3lame", **SOUND, tags={"title": "Five"})
    before, write = path.read_bytes(), tag_writing._WRITERS["mp3"]
    monkeypatch.setitem(tag_writing._WRITERS, "mp3", lambda *both: (write(*both), harm(both[0])))
    with pytest.raises(OutputError, match="a.mp3: tagging would change more"):
        write_tags(str(path), VALUES)
    assert path.read_bytes() == before and os.listdir(tmp_path) == ["a.mp3"]


def test_a_kill_leaves_the_old_file_and_nothing_named_as_music(tmp_path):
    path = encode(tmp_path / "a.flac", "flac", **SOUND)
    before = path.read_bytes()
    program = (
        "import os, sys; from mcpsearch.media.audio.tag_writing import write_tags; "
        "os.replace = lambda *_: os.kill(os.getpid(), 9); write_tags(sys.argv[1], {'bpm': '99'})"
    )
    assert subprocess.run([sys.executable, "-c", program, path]).returncode == -signal.SIGKILL
    assert path.read_bytes() == before
    assert sorted(each.suffix for each in tmp_path.iterdir()) == [".flac", ".part"]
