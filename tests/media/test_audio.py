import os
import socket

import av
import numpy as np
import pytest

from mcpsearch.errors import InputError, UsageError
from mcpsearch.media import limits
from mcpsearch.media.audio.wav import write_wav
from mcpsearch.media.load import load
from tests.media.fixtures import CLICK_TIMES, SECONDS, ape, burst_times, bursts, encode, id3

RATE = 22050
VARIANTS = [
    ("wav", "pcm_u8", {}),
    ("wav", "pcm_s16le", {"layout": "mono", "rate": 8000}),
    ("wav", "pcm_s24le", {"layout": "5.1", "rate": 48000}),
    ("wav", "pcm_s32le", {"rate": 192000}),
    ("wav", "pcm_f32le", {}),
    ("wav", "pcm_f64le", {"layout": "7.1"}),
    ("wav", "pcm_mulaw", {"rate": 8000}),
    ("aiff", "pcm_s16be", {}),
    ("au", "pcm_mulaw", {"rate": 8000}),
    ("flac", "flac", {"rate": 96000}),
    ("mp3", "libmp3lame", {}),
    ("mp3", "libmp3lame", {"options": {"flags": "+qscale", "global_quality": "472"}}),
    ("mp3", "libmp3lame", {"muxer_options": {"write_xing": "0"}}),
    ("m4a", "aac", {"muxer_options": {"movflags": "faststart"}}),
    ("m4a", "alac", {"muxer_options": {"movflags": "faststart"}}),
    ("aac", "aac", {}),
    ("ogg", "vorbis", {}),
    ("opus", "libopus", {"rate": 48000}),
    ("wma", "wmav2", {}),
    ("wma", "wmav2", {"rate": 22050}),
]


def read(source, rate=None):
    audio = load(source, rate)
    return audio, np.concatenate([np.zeros(0, np.float32), *audio.blocks(RATE)])


def assert_on_time(samples, count=None):
    assert burst_times(samples, RATE)[: count or len(CLICK_TIMES)] == pytest.approx(
        CLICK_TIMES[:count], abs=0.002
    )


@pytest.mark.parametrize(("suffix", "codec", "settings"), VARIANTS)
def test_every_format_keeps_time_and_warns_only_when_cut(tmp_path, suffix, codec, settings):
    path = encode(tmp_path / f"a.{suffix}", codec, **settings)
    audio, samples = read(path)
    assert_on_time(samples)
    assert samples.dtype == np.float32
    assert audio.duration == pytest.approx(SECONDS, abs=0.05)
    assert audio.warnings == ()

    path.write_bytes(path.read_bytes()[: path.stat().st_size * 6 // 10])
    audio, samples = read(path)
    assert_on_time(samples, 3)
    assert 1 < audio.duration < 3
    assert "truncated" in audio.warnings[0]


@pytest.mark.parametrize("name", ["a.WAV", "a.mid", "a.m3u8", "http:a.mp3", "é\n曲", "\udcff.mp3"])
def test_the_name_does_not_matter(tmp_path, name):
    encode(tmp_path / "a.flac", "flac").rename(tmp_path / name)
    assert_on_time(read(tmp_path / name)[1])


@pytest.mark.parametrize("size", [100, 100_000, 1_500_000])
def test_junk_before_an_mp3_loses_neither_time_nor_tags(tmp_path, size):
    path = encode(tmp_path / "a.mp3", "libmp3lame", tags={"title": "Five"})
    path.write_bytes(np.random.default_rng(0).bytes(size) + path.read_bytes())
    audio, samples = read(path)
    assert_on_time(samples)
    assert audio.tags == {"title": "Five"}


@pytest.mark.parametrize(
    ("suffix", "codec"),
    [("flac", "flac"), ("aac", "aac"), ("mp3", "libmp3lame"), ("ogg", "vorbis"), ("m4a", "aac"),
     ("wav", "pcm_s16le"), ("aiff", "pcm_s16be"), ("wma", "wmav2"), ("mka", "flac")],
)  # fmt: skip
def test_tags_of_any_size_may_stand_before_any_container(tmp_path, suffix, codec):
    path = encode(tmp_path / f"a.{suffix}", codec, format={"mka": "matroska"}.get(suffix))
    bare, (_, expected) = path.read_bytes(), read(path)
    cover = b"\0image/jpeg\0\3\0" + np.random.default_rng(0).bytes(5_000_000)
    title = id3((b"TIT2", b"\0Five"), version=4)
    with_footer = title[:5] + b"\x10" + title[6:] + b"3DI" + title[3:10]
    for front in (id3((b"APIC", cover)) + title, with_footer, ape(Cover=cover, Title=b"Five")):
        path.write_bytes(front + bare)
        audio, samples = read(path)
        assert (audio.tags, audio.warnings) == ({"title": "Five"}, ())
        np.testing.assert_array_equal(samples, expected)


def test_no_samples_are_a_failure(tmp_path):
    write_wav(tmp_path / "a.wav", np.zeros(0), 8000)
    (tmp_path / "a.mp3").write_bytes(id3((b"TIT2", b"\0Five")))
    for name, cause in (("a.wav", "no samples"), ("a.mp3", "a tag and no audio")):
        with pytest.raises(InputError, match=f"{name}: .*{cause}"):
            read(tmp_path / name)


def video(path, codec, sound_start):
    with av.open(str(path), "w") as container:
        picture = container.add_stream("mpeg4", 25, width=16, height=16)
        sound = container.add_stream(codec, 44100, layout="mono")
        frame = av.AudioFrame.from_ndarray(bursts(44100)[None], "flt", "mono")
        frame.sample_rate, frame.pts = 44100, round(sound_start * 44100)
        black = np.zeros((16, 16, 3), np.uint8)
        for _ in range(25):
            container.mux(picture.encode(av.VideoFrame.from_ndarray(black)))
        container.mux([*picture.encode(None), *sound.encode(frame), *sound.encode(None)])
    return path


@pytest.mark.parametrize("start", [0, 0.7])
@pytest.mark.parametrize(
    ("suffix", "codec"), [("mp4", "aac"), ("mkv", "aac"), ("mov", "pcm_s16le"), ("ts", "mp2")]
)
def test_a_videos_sound_is_timed_from_its_first_picture(tmp_path, suffix, codec, start):
    audio, samples = read(video(tmp_path / f"a.{suffix}", codec, start))
    assert burst_times(samples, RATE)[:7] == pytest.approx(CLICK_TIMES + start, abs=0.002)
    assert audio.warnings == ()


@pytest.mark.parametrize(
    ("format", "options"), [("matroska", {}), ("mp4", {"movflags": "frag_keyframe+empty_moov"})]
)
def test_aac_is_on_time_where_its_delay_is_not_stated(tmp_path, format, options):
    with (
        av.open(str(encode(tmp_path / "a.m4a", "aac"))) as source,
        av.open(str(tmp_path / "b"), "w", format=format, options=options) as copy,
    ):
        stream = copy.add_stream_from_template(source.streams.audio[0])
        for number, packet in enumerate(each for each in source.demux() if each.size):
            plain = av.Packet(bytes(packet))
            plain.pts = plain.dts = 1024 * number
            plain.stream, plain.time_base, plain.duration = stream, packet.time_base, 1024
            copy.mux(plain)
    assert_on_time(read(tmp_path / "b")[1])


def test_cover_art_and_legacy_tags(tmp_path):
    from PIL import Image

    Image.effect_noise((200, 200), 50).save(tmp_path / "cover.png")
    cover = b"\0image/png\0\3\0" + (tmp_path / "cover.png").read_bytes()
    path = encode(tmp_path / "a.mp3", "libmp3lame", muxer_options={"id3v2_version": "0"})
    bare = path.read_bytes()
    path.write_bytes(
        id3((b"TIT2", b"\0" + "Группа крови".encode("cp1251")), (b"APIC", cover)) + bare
    )
    audio, samples = read(path)
    assert_on_time(samples)
    assert audio.tags == {"title": "Группа крови"}

    path.write_bytes(bare + (b"TAG" + "Déjà vu".encode("latin-1")).ljust(127, b"\0") + b"\xff")
    audio, _ = read(path)
    assert (audio.tags, audio.warnings) == ({"title": "Déjà vu"}, ())


@pytest.mark.parametrize(("suffix", "codec"), [("ogg", "vorbis"), ("m4a", "aac"), ("wma", "wmav2")])
def test_tags_have_the_same_names_in_every_format(tmp_path, suffix, codec):
    tags = {"title": "Çeçen Kızı", "artist": "<b>=1+1", "album": "A", "genre": "Folk"}
    assert load(encode(tmp_path / f"a.{suffix}", codec, tags=tags)).tags == tags


@pytest.mark.parametrize("signs", [(1, -1), (0, 1), (1, -1, 1, 0, -1, 0)])
def test_channels_do_not_cancel(tmp_path, signs):
    layout = "stereo" if len(signs) == 2 else "5.1"
    samples = np.outer(signs, bursts(RATE))
    path = encode(tmp_path / "a.wav", "pcm_f32le", rate=RATE, layout=layout, samples=samples)
    expected = np.abs(bursts(RATE)) * np.abs(signs).mean()
    np.testing.assert_allclose(np.abs(read(path)[1]), expected, atol=1e-6)


def test_a_very_quiet_file_is_not_rounded_to_silence(tmp_path):
    assert_on_time(read(encode(tmp_path / "a.wav", "pcm_f32le", samples=1e-7 * bursts(44100)))[1])


@pytest.mark.parametrize(
    ("suffix", "codec", "second"),
    [
        ("mp3", "libmp3lame", {"rate": 22050, "layout": "mono"}),
        ("aac", "aac", {"rate": 32000, "layout": "mono"}),
        ("ogg", "vorbis", {"rate": 32000}),
    ],
)
def test_the_rate_and_layout_may_change_midway(tmp_path, suffix, codec, second):
    path = encode(tmp_path / f"a.{suffix}", codec, muxer_options={"write_xing": "0"})
    path.write_bytes(
        path.read_bytes() + encode(tmp_path / f"b.{suffix}", codec, **second).read_bytes()
    )
    times = burst_times(read(path)[1], RATE)
    assert len(times) == 16
    assert np.diff(times[8:]) == pytest.approx(0.5, abs=0.002)


def test_damage_in_the_middle_costs_only_itself(tmp_path):
    path = encode(tmp_path / "a.m4a", "aac")
    data = bytearray(path.read_bytes())
    data[len(data) // 2 : len(data) // 2 + 600] = b"\xa5" * 600
    path.write_bytes(data)
    audio, samples = read(path)
    assert "damaged" in audio.warnings[0]
    assert burst_times(samples, RATE)[-1] == pytest.approx(3.8, abs=0.002)


def test_a_header_that_claims_hours_is_not_believed(tmp_path):
    path = encode(tmp_path / "a.flac", "flac")
    data = bytearray(path.read_bytes())
    data[21] |= 15  # the top bits of the count of samples
    path.write_bytes(data)
    assert read(path)[0].duration == pytest.approx(SECONDS)


def test_the_length_is_also_limited_while_decoding(tmp_path, monkeypatch):
    audio = load(encode(tmp_path / "a.flac", "flac"))
    monkeypatch.setattr(limits, "MAX_SECONDS", 2)
    with pytest.raises(InputError, match="a.flac: longer than the limit"):
        list(audio.blocks(RATE))


PLAYLISTS = [
    "#EXTM3U\n#EXT-X-TARGETDURATION:4\n#EXT-X-MEDIA-SEQUENCE:0\n#EXTINF:4,\n{}\n#EXT-X-ENDLIST\n",
    "ffconcat version 1.0\nfile '{}'\n",
]


@pytest.mark.parametrize("playlist", PLAYLISTS)
@pytest.mark.parametrize("name", ["song.mp3", "song.m3u8"])
def test_a_playlist_opens_no_other_file_or_address(tmp_path, monkeypatch, playlist, name):
    monkeypatch.chdir(tmp_path)
    encode(tmp_path / "other.mp3", "libmp3lame")
    with socket.create_server(("127.0.0.1", 0)) as listener:
        for entry in ("other.mp3", f"http://127.0.0.1:{listener.getsockname()[1]}/other.mp3"):
            (tmp_path / name).write_text(playlist.format(entry))
            with pytest.raises(InputError, match="playlist"):
                read(name)
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.accept()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"<html>Not found</html>", "not audio"),
        (b"\0\5\x16\7" + bytes(99), "macOS"),
    ],
)
def test_what_is_not_music_says_so(tmp_path, content, cause):
    (tmp_path / "a.mp3").write_bytes(content)
    with pytest.raises(InputError, match=f"a.mp3: .*{cause}"):
        load(tmp_path / "a.mp3")


def test_what_is_not_a_file_is_refused_without_waiting(tmp_path):
    os.mkfifo(tmp_path / "pipe.wav")
    (tmp_path / "loop.wav").symlink_to("loop.wav")
    for name, cause in [
        ("pipe.wav", "pipe"),
        ("", "folder"),
        ("no", "no such"),
        ("loop.wav", "link"),
    ]:
        with pytest.raises(InputError, match=cause):
            load(tmp_path / name)


@pytest.mark.parametrize(
    "shape",
    [
        lambda x: x.astype(float).tolist(),
        lambda x: np.stack([x, x]),
        lambda x: np.stack([x, -x], axis=1),
        lambda x: x[:, None],
        lambda x: (x * 32767).astype(np.int16),
        lambda x: (x * 32767).astype(">i2"),
        lambda x: (x * 32767).astype(np.int64),
        lambda x: np.rint(x * 128 + 128).astype(np.uint8),
    ],
)
def test_samples_in_any_shape_and_type(shape):
    np.testing.assert_allclose(read(shape(bursts(RATE)), RATE)[1], bursts(RATE), atol=0.005)


def test_samples_that_are_not_numbers_become_silence_in_a_copy():
    given = bursts(44100)
    given[[5, 6]] = np.nan, np.inf
    audio, samples = read(given, 44100.0)
    assert_on_time(samples)
    assert "not numbers" in audio.warnings[0]
    assert np.isnan(given[5])


@pytest.mark.parametrize(
    ("source", "rate"),
    [
        (np.zeros(9), None),
        (np.zeros(9), 0),
        (np.zeros(9), np.nan),
        (np.zeros((99, 99)), RATE),
        (b"RIFF", RATE),
        ("a.wav", RATE),
    ],
)
def test_wrong_arguments(source, rate):
    with pytest.raises(UsageError):
        load(source, rate)
