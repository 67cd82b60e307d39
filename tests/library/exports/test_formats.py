import csv
from dataclasses import replace
from urllib.parse import unquote_to_bytes
from xml.etree import ElementTree

import duckdb
import numpy as np
import pytest
from click.testing import CliRunner
from pyrekordbox.rbxml import RekordboxXml

from mcpsearch.cli import cli
from mcpsearch.errors import OutputError, UsageError
from mcpsearch.library import internal
from mcpsearch.library.exports import listings, rekordbox
from tests.media.fixtures import analysis_of

FOUR, SEVEN, SIX = ("4/4", (2, 2, 2, 2)), ("7/8", (2, 2, 3)), ("6/8", (3, 3))


def collection(index, folder, *analyses):
    internal.put(index, analyses)
    index.export(folder / "out.xml")
    return RekordboxXml(folder / "out.xml")


def drawn(track, end):
    """The lines that a player draws from the markers, and those that begin a bar."""
    lines, bars = [], []
    for marker, stop in zip(
        track.tempos, [*(m.Inizio for m in track.tempos[1:]), end], strict=True
    ):
        times = np.arange(marker.Inizio, stop - 1e-6, 60 / marker.Bpm)
        count = int(marker.Metro.split("/")[0])
        assert 1 <= marker.Battito <= count
        lines += list(times)
        bars += list(times[(marker.Battito - 1 + np.arange(len(times))) % count == 0])
    return np.array(lines), np.array(bars)


@pytest.mark.parametrize("rubato", [0, 0.004, 0.05])
@pytest.mark.parametrize(
    "bars",
    [
        [FOUR] * 40,
        [SEVEN] * 9,
        [SIX] * 9,
        [FOUR] * 4 + [("4/4", (2, 2))] + [FOUR] * 3 + [SEVEN] * 4,
    ],
)
def test_the_rekordbox_grid_has_our_beats_and_bars(index, tmp_path, bars, rubato):
    analysis = analysis_of(bars, pickup=bars[0][1][-1:], rubato=rubato, path=tmp_path / "a.mp3")
    track = collection(index, tmp_path, analysis).get_track(0)
    lines, downbeats = drawn(track, analysis.beats[-1] + 0.1)
    assert downbeats == pytest.approx(analysis.downbeats, abs=0.012)
    assert np.abs(np.array(analysis.beats)[:, None] - lines).min(axis=1).max() < 0.012
    assert np.diff(lines).min() > 0.15
    assert track.tempos[0].Metro == analysis.meter


@pytest.mark.parametrize(
    ("bar", "expected"), [(FOUR, (120, "4/4", 4)), (SEVEN, (240, "7/8", 5)), (SIX, (240, "6/8", 4))]
)
def test_a_steady_track_has_one_tempo_though_its_end_slows(index, tmp_path, bar, expected):
    bars = [bar] * 99 + [(bar[0], tuple(1.2 * beat for beat in bar[1]))] * 2
    analysis = analysis_of(bars, pickup=bar[1][-1:], rubato=0.01, steady=True, path="a.mp3")
    (marker,) = collection(index, tmp_path, analysis).get_track(0).tempos
    assert (marker.Bpm, marker.Metro, marker.Battito) == expected
    assert marker.Inizio == pytest.approx(0.4, abs=0.003)


def test_the_songs_of_an_album_are_placed_within_its_file(index):
    analyses = [analysis_of([bar] * 4, path=f"{len(bar[1])}.flac") for bar in (SEVEN, FOUR)]
    internal.put(index, analyses)
    songs = [
        replace(song, start=60.0 * n, title=f"No. {n}") for n, song in enumerate(index.tracks())
    ]
    entry = rekordbox._entry(1, songs, analyses)
    grid = [(marker.get("Inizio"), marker.get("Metro")) for marker in entry.iter("TEMPO")]
    assert grid == [("0.400", "7/8"), ("60.400", "4/4")]
    assert [float(cue.get("Start")) for cue in entry.iter("POSITION_MARK")] == [0, 60]
    assert "start-time=60.000\n#EXTVLCOPT:stop-time=68.400" in "".join(listings.m3u_lines(songs))


def test_rekordbox_gets_a_playlist_for_each_meter_and_any_text(index, tmp_path):
    odd = tmp_path / "c 100% #1 & é\udcff.flac"
    xml = collection(
        index,
        tmp_path,
        analysis_of([FOUR] * 3, path=tmp_path / "a.mp3"),
        analysis_of([FOUR] * 3, path=tmp_path / "b.mp3", meter=None, tempo=None),
        analysis_of([SEVEN] * 3, path=odd, tags={"title": '<b>&"\x1b\n', "artist": "曲"}),
        analysis_of([SIX] * 3, path=tmp_path / "d.mid", kind="midi"),
    )
    assert xml.num_tracks == 3
    assert [track.Name for track in xml.get_tracks()] == ["a", "b", '<b>&"\ufffd\n']
    assert (xml.get_track(1).tempos, xml.get_track(2).Artist) == ([], "曲")
    lists = {node.name: node.get_tracks() for node in xml.root_playlist_folder.get_playlists()}
    assert lists == {"4/4": [xml.get_track(0).TrackID], "7/8": [xml.get_track(2).TrackID]}
    address = ElementTree.parse(tmp_path / "out.xml").find("COLLECTION")[2].get("Location")
    assert unquote_to_bytes(address) == b"file://localhost" + bytes(odd)


def test_a_playlist_can_have_relative_paths(index, tmp_path):
    names = ["lists/#1.mp3", "lists/a:b.mp3", "lists/x/a.mp3", "music/é.mp3"]
    internal.put(index, [analysis_of([FOUR] * 3, path=tmp_path / name) for name in names])
    (tmp_path / "lists").mkdir()
    (tmp_path / "deep").mkdir()
    (tmp_path / "deep/link").symlink_to(tmp_path / "lists")
    out = tmp_path / "deep/link/all.m3u8"
    result = CliRunner().invoke(cli, ["export", str(out), "--relative", "--index", index.folder])
    assert "Wrote 4 tracks" in result.stderr
    paths = out.read_text().splitlines()[2::2]
    assert paths == ["./#1.mp3", "./a:b.mp3", "x/a.mp3", "../music/é.mp3"]
    with pytest.raises(UsageError, match="only a playlist"):
        index.export(tmp_path / "a.csv", relative=True)


def test_the_tables_have_the_grouping(index, tmp_path):
    internal.put(index, [analysis_of([SEVEN] * 3, path="a.mp3")])
    index.export(tmp_path / "a.csv")
    index.export(tmp_path / "a.parquet")
    assert (
        next(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))["grouping"] == "2+2+3"
    )
    table = duckdb.read_parquet(str(tmp_path / "a.parquet"))
    assert table.select('"grouping"').fetchall() == [([2, 2, 3],)]


def test_an_export_replaces_only_its_own_kind_even_by_force(index, tmp_path):
    internal.put(index, [analysis_of([FOUR] * 3, path="a.mp3")])
    formats = ("csv", "parquet", "rekordbox", "m3u")
    for format in formats:
        index.export(tmp_path / format, format=format)
        assert index.export(tmp_path / format, format=format, overwrite=True) == 1
    (tmp_path / "song.csv").write_bytes(b"MThd\0\0\0\6")
    (tmp_path / "score.xml").write_text('<?xml version="1.0"?><score-partwise/>')
    for format in formats:
        for name in {*formats, "song.csv", "score.xml"} - {format}:
            with pytest.raises(OutputError, match="never replaced"):
                index.export(tmp_path / name, format=format, overwrite=True)
