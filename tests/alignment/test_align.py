import json

import mido
import numpy as np
import pretty_midi
import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

from mcpsearch.alignment import align
from mcpsearch.cli import cli
from mcpsearch.errors import InputError, OutputError, UsageError
from mcpsearch.media.load import load
from mcpsearch.meter import Meter
from mcpsearch.methods import plp, tracker
from mcpsearch.methods.rhythm import Rhythm
from mcpsearch.result import Reading, Section
from tests.media.fixtures import (
    chunk,
    meta,
    midi_bytes,
    note_events,
    performance,
    signature,
    tempo,
    track,
)

RUBATO = 0.83 + np.cumsum(0.5 + 0.04 * np.sin(np.arange(62) / 6))


@pytest.fixture
def waltz(tmp_path):
    return performance(tmp_path / "in.mid", RUBATO, 3, pickup=1)


def write_beats(path, times, positions):
    path.write_text("".join(f"{t:.6f}\t{p}\n" for t, p in zip(times, positions, strict=True)))
    return path


def bar_lines(result):
    """As another program reads them, in the input's seconds."""
    return pretty_midi.PrettyMIDI(result.output).get_downbeats() - result.shift


def signatures(result):
    changes = pretty_midi.PrettyMIDI(result.output).time_signature_changes
    return [f"{change.numerator}/{change.denominator}" for change in changes]


def assert_bar_lines(result, downbeats, tolerance=0.001):
    lines = bar_lines(result)
    assert lines[lines > downbeats[0] - 0.2][: len(downbeats)] == pytest.approx(
        downbeats, abs=tolerance
    )


def timed_messages(path):
    """Each track's messages and seconds, by mido, but those that align replaces or pins."""
    midi = mido.MidiFile(path)
    merged = mido.merge_tracks(midi.tracks)
    ticks = np.cumsum([0, *(message.time for message in merged)])
    seconds = np.cumsum([0, *(message.time for message in midi)])
    return [
        [
            (message.bytes(), np.interp(tick, ticks, seconds))
            for message, tick in zip(part, np.cumsum([m.time for m in part]), strict=True)
            if message.type not in ("set_tempo", "time_signature", "end_of_track")
            if tick or message.type not in ("track_name", "key_signature")
        ]
        for part in midi.tracks
    ]


def assert_nothing_lost(source, result):
    for before, after in zip(timed_messages(source), timed_messages(result.output), strict=True):
        assert [data for data, _ in after] == [data for data, _ in before]
        assert [t - result.shift for _, t in after] == pytest.approx(
            [t for _, t in before], abs=0.001
        )


OTHER_EVENTS = [
    b"\xb0\x40\x7f", b"\xb3\x40\x00", b"\xe1\x00\x50", b"\xc2\x05", b"\xd0\x20", b"\xa0\x3c\x10",
    b"\xf0\x05\x7e\x7f\x09\x01\xf7", meta(5, b"l\xe0 "), meta(3, b"Left hand"), meta(6, b"Coda"),
    meta(0x59, b"\2\0"), meta(0x7F, b"\0\1"), signature(4, 2),
]  # fmt: skip
ticks = st.integers(0, 6000)
tracks = st.tuples(
    st.lists(
        st.tuples(ticks, st.integers(1, 900), st.integers(0, 127), st.integers(1, 127)),
        min_size=1,
        max_size=12,
        unique_by=lambda note: note[2],
    ),
    st.lists(st.tuples(ticks, st.sampled_from(OTHER_EVENTS)), max_size=8),
    st.integers(0, 15),
)


@given(
    parts=st.lists(tracks, min_size=1, max_size=3),
    tempos=st.lists(
        st.tuples(ticks, st.integers(200_000, 1_500_000)),
        max_size=4,
        unique_by=lambda change: change[0],
    ),
    division=st.sampled_from([96, 384, 480, 1000]),
    gaps=st.lists(st.floats(0.15, 3), min_size=2, max_size=25),
    options=st.sampled_from(
        [
            {},
            {"meter": "2+2+3/8"},
            {"meter": "13/16"},
            {"first_downbeat": 0},
            {"method": "plp"},
            {"method": "plp", "tempo": 40},
        ]
    ),
)
@pytest.mark.filterwarnings("ignore:Tempo, Key or Time")
def test_nothing_is_lost(tmp_path_factory, parts, tempos, division, gaps, options):
    folder = tmp_path_factory.mktemp("align")
    events = [others + note_events(notes, 1, channel) for notes, others, channel in parts]
    events[0] += [(tick, tempo(value)) for tick, value in tempos]
    (folder / "in.mid").write_bytes(midi_bytes(*map(track, events), division=division))
    if "method" not in options:
        positions = np.arange(len(gaps)) % 3 + 1
        options = {"beats": write_beats(folder / "b", np.cumsum(gaps), positions), **options}
    result = align(folder / "in.mid", folder / "out.mid", **options)
    assert result.shift >= 0
    assert_nothing_lost(folder / "in.mid", result)

    def notes(path):
        parts = pretty_midi.PrettyMIDI(str(path)).instruments
        return np.array([(n.start, n.end, n.pitch, n.velocity) for p in parts for n in p.notes])

    expected = notes(folder / "in.mid") + (result.shift, result.shift, 0, 0)
    assert notes(result.output) == pytest.approx(expected, abs=0.001)


def answer_with(monkeypatch, bars, pickup=(), main=None):
    """Make the default analyser answer with these (signature, beat lengths in eighths)."""
    lengths = [*pickup, *(length for _, beats in bars for length in beats)]
    beats = 0.9 + np.cumsum([0, *lengths]) * 0.23 + 0.01 * np.sin(np.arange(len(lengths) + 1))
    edges = beats[len(pickup) + np.cumsum([0, *(len(beats) for _, beats in bars)])]
    sections = tuple(
        Section(a, b, bar[0]) for a, b, bar in zip(edges, edges[1:], bars, strict=False)
    )
    meter = Meter.parse(main or bars[0][0])
    rhythm = Rhythm(meter=meter, beats=beats[:-1], downbeats=edges[:-1], sections=sections)
    monkeypatch.setattr(tracker, "track_notes", lambda notes, **options: rhythm)
    return edges[:-1]


FOUR, SEVEN = ("4/4", (2, 2, 2, 2)), ("7/8", (2, 2, 3))


@pytest.mark.parametrize(
    ("bars", "pickup", "main", "expected"),
    [
        ([FOUR] * 5, (2,), None, ["4/4"]),
        ([FOUR] * 3 + [("4/4", (2, 2))] + [FOUR] * 3, (), None, ["4/4", "2/4", "4/4"]),
        ([FOUR] * 3 + [("6/8", (3, 3))] * 3 + [SEVEN] * 3, (2, 2), None, ["4/4", "6/8", "7/8"]),
        ([SEVEN] * 3 + [("7/8", (2, 3))] + [SEVEN] * 3, (3,), "2+2+3/8", ["7/8", "5/8", "7/8"]),
        (
            [("6/8", (3, 3))] * 3 + [("6/8", (3, 3, 3))] + [("6/8", (3, 3))] * 2,
            (),
            None,
            ["6/8", "9/8", "6/8"],
        ),
        ([("2/2", (2, 2, 2, 2))] * 4, (), None, ["2/2"]),
    ],
)
def test_bar_lines_fall_on_the_analysers_downbeats(
    waltz, monkeypatch, bars, pickup, main, expected
):
    downbeats = answer_with(monkeypatch, bars, pickup, main)
    result = align(waltz, waltz.with_name("out.mid"))
    assert signatures(result) == expected
    assert_bar_lines(result, downbeats)
    assert result.downbeats[:5] == pytest.approx(bar_lines(result)[:5] + result.shift, abs=0.001)
    assert_nothing_lost(waltz, result)


def test_unequal_beats_keep_the_tempo_even(waltz, monkeypatch):
    answer_with(monkeypatch, [FOUR] * 4 + [("7/8", (3, 2, 2))] * 3)
    tempi = pretty_midi.PrettyMIDI(align(waltz, waltz.with_name("o")).output).get_tempo_changes()[1]
    assert tempi == pytest.approx(60 / 0.46, rel=0.04)


@pytest.mark.parametrize("meter", ["3/4", "3/16"])
def test_a_given_meter_holds_for_every_bar(waltz, monkeypatch, meter):
    three = ("3/4", (2, 2, 2))
    downbeats = answer_with(monkeypatch, [three] * 3 + [("3/4", (2, 2))] + [three] * 3)
    result = align(waltz, waltz.with_name("out.mid"), meter=meter)
    assert signatures(result) == [meter]
    assert result.downbeats[1:8] == pytest.approx(downbeats + result.shift, abs=0.001)


def test_a_meter_that_the_analyser_does_not_know(tmp_path):
    beats = 0.4 + 0.3 * np.arange(131)
    result = align(performance(tmp_path / "in.mid", beats, 13), tmp_path / "out.mid", meter="13/8")
    assert signatures(result) == ["13/8"]
    assert_bar_lines(result, beats[:-1:13], 0.02)


def test_plp_pads_the_pickup(waltz):
    result = align(waltz, waltz.with_name("out.mid"), method="plp", plot=waltz.with_name("s.png"))
    assert signatures(result) == ["3/4"]
    assert_bar_lines(result, RUBATO[1:-1:3], 0.04)
    assert waltz.with_name("s.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("first", [2, 3, 2.5])
def test_the_first_downbeat_moves_every_bar_line(waltz, first):
    wanted = np.interp(first + 3 * np.arange(18), np.arange(len(RUBATO)), RUBATO)
    beats = write_beats(waltz.with_name("b"), RUBATO, (np.arange(62) - 1) % 3 + 1)
    result = align(waltz, waltz.with_name("o"), beats=beats, first_downbeat=wanted[0])
    assert_bar_lines(result, wanted)


@pytest.mark.parametrize(
    "line",
    ["{t}\n", "{t},{p}\r\n", "{comma};{p}\n", "{t} {p}.0  # tapped\n", "{t}\t{t}\t7.{p}\n"],
)
def test_beats_as_people_save_them(waltz, line):
    rows = [
        line.format(t=f"{t:.4f}", comma=f"{t:.4f}".replace(".", ","), p=(n - 1) % 3 + 1)
        for n, t in enumerate(RUBATO)
    ]
    waltz.with_name("b").write_bytes(("time beat\n" + "".join(rows)).encode("utf-16"))
    result = align(waltz, waltz.with_name("o"), beats=waltz.with_name("b"), plot=None)
    assert result.meter == "3/4"
    assert_bar_lines(result, RUBATO[1:-1:3])


@given(
    st.one_of(
        st.binary(max_size=40), st.text("0123456789.,;\t\n e-/#", max_size=40).map(str.encode)
    )
)
def test_any_beats_file_aligns_or_is_refused_clearly(tmp_path_factory, content):
    folder = tmp_path_factory.mktemp("beats")
    (folder / "b").write_bytes(content)
    source = performance(folder / "in.mid", RUBATO[:7], 3)
    try:
        assert_nothing_lost(source, align(source, folder / "o", beats=folder / "b"))
    except InputError as error:
        assert error.path == str(folder / "b")


def test_beats_may_crowd_together_but_not_go_back(waltz):
    beats = RUBATO.copy()
    beats[8] = beats[7]
    positions = (np.arange(62) - 1) % 3 + 1
    file = write_beats(waltz.with_name("b"), beats, positions)
    result = align(waltz, waltz.with_name("o"), beats=file)
    assert signatures(result) == ["3/4"]
    assert_nothing_lost(waltz, result)
    with pytest.raises(InputError, match="line 2: each beat must come after"):
        align(waltz, waltz.with_name("p"), beats=write_beats(file, beats[::-1], positions))


def test_a_long_silence_gets_bars_of_its_own(tmp_path):
    beats = np.r_[RUBATO[:12], RUBATO[12:24] + 100]
    source = performance(tmp_path / "in.mid", beats, 3)
    result = align(source, tmp_path / "o", beats=write_beats(tmp_path / "b", beats, [1, 2, 3] * 8))
    assert np.abs(bar_lines(result)[:, None] - beats[::3]).min(axis=0).max() < 0.001
    assert_nothing_lost(source, result)


def test_a_score_stays_on_its_grid_through_a_ritardando(tmp_path):
    slowing = [(tick, tempo(400_000 + 90 * tick)) for tick in range(0, 7680, 60)]
    tune = [(n / 4, 0.25, 60 + n % 7, 80) for n in range(64)]
    (tmp_path / "in.mid").write_bytes(midi_bytes(track(slowing), track(note_events(tune))))
    times = load(tmp_path / "in.mid").start[::4]
    beats = write_beats(tmp_path / "b", times, [4, 1, 2, 3] * 4)
    result = align(tmp_path / "in.mid", tmp_path / "o", beats=beats)
    assert load(result.output).start_quarters == pytest.approx(3 + np.arange(64) / 4, abs=0.002)


@pytest.mark.parametrize(("format", "division"), [(2, 480), (1, 0xE728)])
def test_odd_files_keep_their_times_and_unknown_chunks(tmp_path, format, division):
    part, extra = track(note_events([(n, 1, 60 + n, 80) for n in range(5)])), chunk(b"XFIH", b"ab")
    (tmp_path / "in.mid").write_bytes(
        midi_bytes(part, extra, part, format=format, division=division)
    )
    result = align(tmp_path / "in.mid", tmp_path / "o", method="plp")
    read_back = sorted(
        n.start for p in pretty_midi.PrettyMIDI(result.output).instruments for n in p.notes
    )
    assert read_back == pytest.approx(load(tmp_path / "in.mid").start + result.shift, abs=0.001)
    assert (tmp_path / "o").read_bytes().endswith(extra)


@pytest.mark.parametrize("quantize", [False, True])
def test_headings_stay_at_tick_0_and_come_first(tmp_path, quantize):
    heading = [meta(0, b"\0\1"), meta(3, b"Waltz"), meta(0x54, b"\1\0\0\0\0"), meta(0x59, b"\2\0")]
    later = [(0, b"\xc0\5"), (960, meta(0x59, b"\3\0"))]
    events = [*((0, each) for each in heading), *later, *note_events([(1, 1, 60, 80)])]
    (tmp_path / "in.mid").write_bytes(midi_bytes(track(events)))
    beats = write_beats(tmp_path / "b", [0.5, 1, 1.5, 2], [1, 2, 3, 1])
    result = align(tmp_path / "in.mid", tmp_path / "o", beats=beats, quantize=quantize)
    messages = mido.MidiFile(result.output).tracks[0]
    assert result.shift == 1
    assert [(bytes(each.bytes()), each.time) for each in messages[:4]] == [(h, 0) for h in heading]
    assert [key.time for key in result.to_pretty_midi().key_signature_changes] == [0, 2]


def test_an_alignment_gives_a_pretty_midi_with_no_file(tmp_path):
    events = [(0, meta(0x59, b"\x40\xff")), *note_events([(n, 1, 60, 80) for n in range(12)])]
    (tmp_path / "in.mid").write_bytes(midi_bytes(track(events)))
    beats = write_beats(tmp_path / "b", 0.5 * np.arange(12), [3, 1, 2] * 4)
    result = align(tmp_path / "in.mid", beats=beats)
    music = result.to_pretty_midi()
    assert music.get_downbeats() == pytest.approx(result.downbeats[:5], abs=0.001)
    assert [note.start for note in music.instruments[0].notes] == pytest.approx(
        1 + np.arange(12) / 2
    )
    assert result.output is None and len(list(tmp_path.iterdir())) == 2


def test_the_papers_settings_reach_plp(waltz):
    expected = plp.analyze(load(waltz), published=True)
    result = align(waltz, method="plp-published")
    assert result.meter == str(expected.meter)
    lines = np.array(result.downbeats) - result.shift
    assert np.abs(lines[:, None] - expected.downbeats).min(axis=0).max() < 0.001
    assert result.downbeats != align(waltz, method="plp").downbeats


def test_the_command_tells_the_analysers_doubts(waltz, monkeypatch):
    rhythm = Rhythm(
        meter=Meter(3, 4), beats=RUBATO, downbeats=RUBATO[1::3], steady=False,
        runner_up=Reading("6/8", 40.2, 0.3), warnings=("the allowed meters fit badly",),
    )  # fmt: skip
    monkeypatch.setattr(tracker, "track_notes", lambda notes, **options: rhythm)
    arguments = ["align", str(waltz), "-o", str(waltz.with_name("o.mid")), "--force"]
    shown = CliRunner().invoke(cli, arguments)
    assert "varying" in shown.stdout and "--meter 6/8 --tempo 40" in shown.stdout
    assert "fit badly" in shown.stderr
    record = json.loads(CliRunner().invoke(cli, [*arguments, "--json"]).stdout)
    assert (record["steady"], record["runner_up"]["meter"]) == (False, "6/8")


def test_quantize_finds_sixteenths_and_triplets(tmp_path):
    written = np.array([0, 0.25, 0.5, 0.75, 1, 4 / 3, 5 / 3, 2, 2.5, 3, 3.75, 4, 5])
    played = 1 + 0.6 * written + 0.015 * np.cos(2 * np.arange(len(written)))
    events = [(965, b"\xc0\x05"), *note_events([(t, 0.11, 60, 80) for t in played], 960)]
    (tmp_path / "in.mid").write_bytes(midi_bytes(track(events)))
    beats = write_beats(tmp_path / "b", 1 + 0.6 * np.arange(8), [1, 2, 3, 4] * 2)
    notes = load(align(tmp_path / "in.mid", tmp_path / "o", beats=beats, quantize=True).output)
    assert notes.start_quarters == pytest.approx(4 + written)
    assert (notes.end > notes.start).all() and (notes.end[:-1] <= notes.start[1:]).all()
    assert set(notes.program) == {5}


def test_no_file_is_replaced_unasked_and_the_input_never(waltz):
    original, other = waltz.read_bytes(), waltz.with_name("other.mid")
    other.write_text("mine")
    waltz.with_name("song.mp3").write_bytes(b"ID3\3\0")
    waltz.with_name("link.mid").symlink_to(waltz)
    for output, options in [
        (waltz, {"force": True}),
        (waltz.with_name("link.mid"), {"force": True}),
        (other, {}),
        (waltz.with_name("song.mp3"), {"force": True}),
        (waltz.with_name("new.mid"), {"plot": waltz.with_name("song.mp3"), "force": True}),
        (waltz.with_name("new.mid"), {"plot": other}),
    ]:
        with pytest.raises(OutputError):
            align(waltz, output, method="plp", **options)
    assert (waltz.read_bytes(), other.read_text()) == (original, "mine")
    assert not waltz.with_name("new.mid").exists()
    align(pretty_midi.PrettyMIDI(str(waltz)), other, method="plp", force=True)
    assert len(load(other)) == len(load(waltz))


@pytest.mark.parametrize(
    "options",
    [
        {"meter": "3/5"},
        {"tempo": float("nan")},
        {"first_downbeat": -1},
        {"first_downbeat": 99},
        {"method": "prima"},
    ],
)
def test_wrong_options(waltz, options):
    with pytest.raises(UsageError):
        align(waltz, waltz.with_name("o"), **options)


def test_the_command_reports_the_shift(waltz):
    arguments = ["align", str(waltz), "-o", str(waltz.with_name("o.mid")), "--meter", "waltz"]
    plot = ["--plot", str(waltz.with_name("s.svg"))]
    record = json.loads(CliRunner().invoke(cli, [*arguments, *plot, "--json"]).stdout)
    assert load(record["output"]).start[0] == pytest.approx(RUBATO[0] + record["shift"], abs=0.002)
    refused = CliRunner().invoke(cli, arguments)
    assert refused.exit_code == 1 and "--force" in refused.stderr
    assert f"{record['shift']:.4f} s" in CliRunner().invoke(cli, [*arguments, "--force"]).stdout
