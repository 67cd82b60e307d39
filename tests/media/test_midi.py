import csv

import numpy as np
import pretty_midi
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mcpsearch.errors import InputError
from mcpsearch.media.load import load
from mcpsearch.media.midi import smf
from mcpsearch.media.midi.contents import read_leniently
from mcpsearch.media.midi.quick import read_quickly
from mcpsearch.media.midi.reader import notes_of
from tests.media.fixtures import (
    XG_ON,
    chunk,
    gs_drums,
    id3,
    meta,
    midi_bytes,
    note_events,
    signature,
    sysex,
    tempo,
    track,
)

TUNE = [(beat, 1, 60 + beat % 5, 127) for beat in range(12)]
STARTS = 0.6 * np.arange(12)
HEADING = [(0, tempo(600_000)), (0, signature(3, 2))]
CONDUCTOR, MELODY = track(HEADING), track(note_events(TUNE))
PLAIN = midi_bytes(CONDUCTOR, MELODY)
HOURS = 5 * 3600 * 800


def parse(data):
    return notes_of(smf.split(data))


def with_events(*events):
    return midi_bytes(CONDUCTOR, track([*events, *note_events(TUNE)]))


def riff(data, info=b""):
    body = b"RMIDdata" + len(data).to_bytes(4, "little") + data + bytes(len(data) % 2) + info
    return b"RIFF" + len(body).to_bytes(4, "little") + body


def with_length(part, length):
    return part[:4] + length.to_bytes(4) + part[8:]


SAME_MUSIC = {
    "type 0": midi_bytes(track(HEADING + note_events(TUNE)), format=0),
    "type 1": PLAIN,
    "type 2": midi_bytes(
        track(HEADING + note_events(TUNE[:5])),
        track(note_events([(b - 5, *n) for b, *n in TUNE[5:]])),
        format=2,
    ),
    "type 2 with a conductor": midi_bytes(CONDUCTOR, MELODY, format=2),
    "RIFF": riff(PLAIN),
    "MacBinary": bytes(128) + PLAIN + bytes(77),
    "behind a cover": id3((b"APIC", bytes(9000))) + PLAIN,
    "SMPTE": midi_bytes(CONDUCTOR, track(note_events(TUNE, 600)), division=0xE728),
    "32767 ticks": midi_bytes(CONDUCTOR, track(note_events(TUNE, 32767)), division=32767),
    "tempo in the last track": midi_bytes(MELODY, CONDUCTOR),
    "tempo of zero": with_events((480, tempo(0))),
    "nonsense signatures": with_events(
        (0, signature(0, 2)), (0, signature(4, 34)), (9, meta(0x58, b""))
    ),
    "data above 127": PLAIN.replace(b"\x7f", b"\xc8"),
    "bad key": with_events((0, meta(0x59, b"\x40\xff"))),
    "unknown chunks": midi_bytes(
        chunk(b"XFIH", b"MTrk"), CONDUCTOR, chunk(b"XFKM", b"abc"), MELODY
    ),
    "junk between tracks": midi_bytes(CONDUCTOR + b"\0\0\0", MELODY),
    "length too long": midi_bytes(with_length(CONDUCTOR, 2**32 - 1), MELODY),
    "length too short": midi_bytes(CONDUCTOR, with_length(MELODY, 10)),
    "too few tracks declared": midi_bytes(CONDUCTOR) + MELODY,
    "no note-offs": midi_bytes(CONDUCTOR, track(note_events(TUNE)[12:])),
    "one note-off missing": midi_bytes(CONDUCTOR, track(note_events(TUNE)[1:])),
    "drums only": midi_bytes(CONDUCTOR, track(note_events(TUNE, channel=9))),
    "stray controller": with_events(
        (HOURS, b"\xb0\x07\x00"), (HOURS, tempo(1)), (HOURS, signature(5, 2))
    ),
    "stray note": with_events((HOURS, b"\x90\x40\x40"), (HOURS + 1, b"\x80\x40\x00")),
    "stray note-off": midi_bytes(
        CONDUCTOR, track([*note_events(TUNE[:-1]), *note_events([(11, 30000, 61, 127)])])
    ),
    "ticks past 32 bits": with_events(
        *((n * (2**21 - 1), b"\xb0\x07\x00") for n in range(1, 2100))
    ),
}


@pytest.mark.parametrize("name", SAME_MUSIC)
def test_the_same_music_gives_the_same_notes(tmp_path, name):
    (tmp_path / "a.mp3").write_bytes(SAME_MUSIC[name])
    notes = load(tmp_path / "a.mp3")
    assert notes.start == pytest.approx(STARTS)
    assert notes.end == pytest.approx(STARTS + 0.6, abs=0.11 if name == "SMPTE" else 1e-9)
    assert notes.pitch.tolist() == [pitch for _, _, pitch, _ in TUNE]
    assert set(notes.velocity) == {127}
    assert [(at, str(meter)) for at, meter in notes.signatures] == [(0, "3/4")]
    assert len(notes.tempo_map.periods) == 1
    assert notes.has_grid == (name != "SMPTE")
    assert notes.is_drum.all() == (name == "drums only")


def test_running_status_survives_meta_and_system_exclusive_events():
    body = b"\0\x90\x3c\x40\0" + meta(1, b"x") + b"\x10\x3c\0\0\xf0\1\xf7\0\x3e\x40\x10\x3e\0"
    assert parse(midi_bytes(chunk(b"MTrk", body))).pitch.tolist() == [60, 62]


def test_every_truncation_gives_what_is_there_with_a_warning():
    counts = []
    for size in range(len(midi_bytes(CONDUCTOR)), len(PLAIN)):
        notes = parse(PLAIN[:size])
        assert "truncated" in notes.warnings[0]
        assert notes.start == pytest.approx(STARTS[: len(notes)])
        counts.append(len(notes))
    assert counts == sorted(counts) and counts[-1] == len(TUNE)


def test_an_absurd_tempo_does_not_make_a_vast_grid():
    notes = parse(midi_bytes(track([(0, tempo(1)), *note_events(TUNE, 500_000)]), division=1))
    assert notes.start == pytest.approx(0.5 * np.arange(12))
    assert notes.end_quarters.max() < 100 and not notes.has_grid


def test_tags():
    def tags(*texts):
        return parse(midi_bytes(track([(0, meta(*text)) for text in texts]), MELODY)).tags

    assert tags((3, b"Soft Karaoke"), (1, b"@TSong"), (1, b"@TBand")) == {
        "title": "Song",
        "artist": "Band",
    }
    assert tags((3, "さくら".encode("cp932")), (2, b"\xa9 1998")) == {
        "title": "さくら",
        "copyright": "© 1998",
    }
    piano = track([(0, meta(3, b"Piano")), *note_events(TUNE)])
    assert parse(midi_bytes(piano, MELODY)).tags == {}
    assert tags((3, b"untitled")) == tags((3, b"Track 1")) == {}
    assert parse(riff(PLAIN, b"LIST\x10\0\0\0INFOINAM\4\0\0\0Rag\0")).tags == {"title": "Rag"}


def test_a_pretty_midi_gives_the_notes_of_its_file(tmp_path):
    (tmp_path / "a.mid").write_bytes(midi_bytes(track([*HEADING, (960, tempo(400_000))]), MELODY))
    expected, notes = (
        load(tmp_path / "a.mid"),
        load(pretty_midi.PrettyMIDI(str(tmp_path / "a.mid"))),
    )
    for name in ("start", "end", "start_quarters", "pitch", "velocity"):
        assert getattr(notes, name) == pytest.approx(getattr(expected, name))
    assert notes.signatures == expected.signatures
    assert len(load(pretty_midi.PrettyMIDI())) == 0


@pytest.mark.parametrize("reader", ["quick", "lenient", "pretty_midi"])
def test_the_sustain_pedal_is_read_as_its_moves(reader, tmp_path):
    values = [(0, 20), (480, 70), (500, 127), (960, 127), (960, 0), (1440, 63), (1500, 0)]
    data = with_events((7, b"\xb0\x07\x7f"), *((at, bytes([0xB0, 64, v])) for at, v in values))
    (tmp_path / "a.mid").write_bytes(data[:-3] if reader == "lenient" else data)
    source = tmp_path / "a.mid"
    notes = load(pretty_midi.PrettyMIDI(str(source)) if reader == "pretty_midi" else source)
    np.testing.assert_allclose(notes.pedal, [[0.6, 1], [1.2, 0], [1.2, 1], [1.8, 0]])


notes_strategy = st.lists(
    st.tuples(st.integers(0, 40000), st.integers(1, 900), st.integers(60, 62), st.integers(1, 127)),
    max_size=20,
)


@given(
    st.lists(
        st.tuples(notes_strategy, st.integers(0, 15), st.integers(0, 127)), min_size=1, max_size=3
    )
)
def test_the_quick_and_lenient_readers_agree(parts):
    tracks = [
        track(
            [(0, bytes([0xC0 | channel, program])), (5, b"\xd0\1"), *note_events(notes, 1, channel)]
        )
        for notes, channel, program in parts
    ]
    midi = smf.split(midi_bytes(CONDUCTOR, *tracks))
    quick, lenient = read_quickly(midi), read_leniently(midi)
    assert sorted(quick.notes.T.tolist()) == sorted(lenient.notes.T.tolist())
    assert (quick.tempos, quick.signatures) == (lenient.tempos, lenient.signatures)


@pytest.mark.parametrize(
    ("at", "expected"), [(480, ["3/4"]), (1920, ["3/4"]), (4800, ["4/4", "3/4"])]
)
def test_music_is_in_4_4_until_its_first_signature_unless_it_is_a_pickup(at, expected):
    notes = parse(midi_bytes(track([(at, signature(3, 2))]), MELODY))
    assert [str(meter) for _, meter in notes.signatures] == expected
    assert str(notes.declared_meter) == expected[0]


KIT = [(0, b"\xba\0\x7f"), (0, b"\xca\0")]  # bank 127 and a program, on the eleventh channel
GS_RESET = sysex(0x41, 0x10, 0x42, 0x12, 0x40, 0, 0x7F, 0, 0x41)


@pytest.mark.parametrize(
    ("channel", "setup", "drums"),
    [
        (10, [(0, gs_drums(10))], 12),
        (2, [(0, gs_drums(3))], 12),
        (3, [(0, gs_drums(3))], 0),
        (9, [(0, gs_drums(0, mode=0))], 0),
        (10, [(0, gs_drums(10)), (2400, GS_RESET)], 5),
        (10, [(0, sysex(0x43, 0x10, 0x4C, 8, 10, 7, 1))], 12),
        (10, [*KIT, (0, XG_ON)], 12),
        (10, [(0, XG_ON), *KIT, (960, b"\xba\0\0"), (1440, b"\xca\1")], 3),
        (10, [(0, GS_RESET), *KIT], 0),
        (10, [(0, meta(0x21, b"\1")), (0, XG_ON), *KIT], 0),  # for another port
        (10, [(0, sysex(0x7E, 0x7F, 9, 3)), (0, b"\xba\0\x78"), (0, b"\xca\0")], 12),
    ],
)
def test_drums_are_where_gs_xg_or_gm2_put_them(channel, setup, drums):
    notes = parse(midi_bytes(track(setup), track(note_events(TUNE, channel=channel))))
    assert notes.is_drum.tolist() == [True] * drums + [False] * (12 - drums)


def test_header_values_that_no_standard_allows_are_never_taken_in_silence():
    for division in (0, 0xE700, 0x8028, 0xFF01):
        with pytest.raises(InputError, match="header is damaged"):
            parse(midi_bytes(CONDUCTOR, MELODY, division=division))
    for data, warning in [
        (midi_bytes(CONDUCTOR, MELODY, format=7), "type 7"),
        (midi_bytes(CONDUCTOR, MELODY, format=0), "type 0, with several"),
        (midi_bytes() + CONDUCTOR + MELODY, "counts 0 of 2"),
    ]:
        assert warning in parse(data).warnings[0]
        assert parse(data).start == pytest.approx(STARTS)


def test_awkward_files_give_their_notes(dataset):
    folder = dataset("awkward")
    for row in csv.DictReader((folder / "labels.csv").read_text().splitlines()):
        notes = load(folder / row["file"])
        assert len(notes) >= 0.95 * int(row["note_ons"]), row["file"]
        assert notes.duration < 900


def test_every_format_file_gives_its_notes_or_a_reason(dataset):
    refused, counts = {}, {}
    for path in dataset("midi-format").glob("*.mid"):
        try:
            counts[path.stem] = len(load(path))
        except InputError as error:
            refused[path.stem] = error.cause
    assert set(refused) == {"test-empty-file", "test-not-a-midi-file"}
    scales = [
        name for name in counts if any(k in name for k in ("corrupt", "running", "vlq", "non-midi"))
    ]
    assert {counts[name] for name in scales} == {8}
