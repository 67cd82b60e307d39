"""An index as release 0.1.0 wrote it, made by make_index.py."""

import json
import os
import tarfile
from contextlib import nullcontext
from pathlib import Path

import duckdb
import pytest

from mcpsearch import Index, analyze
from mcpsearch.demo import compose
from mcpsearch.library.indexing import run
from mcpsearch.library.storage import detours
from mcpsearch.workers.pool import InProcess
from tests.release.make_index import answers_of, move_paths


@pytest.fixture
def unpacked(tmp_path):
    with tarfile.open(Path(__file__).parent / "0.1.0" / "index.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path


@pytest.fixture
def at_home(unpacked, monkeypatch):
    """The index, with its music where it expects it and as old as it remembers."""
    monkeypatch.setattr(run, "Pool", lambda jobs: nullcontext(InProcess()))
    file = unpacked / "index" / "index.duckdb"
    move_paths(file, "", str(unpacked))
    with duckdb.connect(file) as connection:
        query = "SELECT path, mtime_ns FROM (FROM stored_tracks UNION BY NAME FROM stored_failures)"
        for path, mtime_ns in connection.execute(query).fetchall():
            os.utime(path, ns=(mtime_ns, mtime_ns))
    with Index(file.parent) as index:
        yield index


def as_released(now, then):
    """Without the keys that have been added since."""
    if isinstance(then, dict):
        return {key: as_released(now[key], value) for key, value in then.items()}
    if isinstance(then, list):
        return [as_released(*pair) for pair in zip(now, then, strict=True)]
    return now


def corrected(index):
    return {Path(t.path).name: t.corrected_meter for t in index.tracks() if t.corrected_meter}


CORRECTED = {"1.mid": "3/8", "copy.mid": "6/4", "song.mp3": "2/4"}


@pytest.mark.parametrize("read_only", [False, True])
def test_it_opens_whole(unpacked, monkeypatch, read_only):
    then = json.loads((unpacked / "answers.json").read_text())
    then["status"] |= {"format_version": 2, "outdated": 6}
    before = (unpacked / "index" / "index.duckdb").read_bytes()
    if read_only:  # permission bits would not stop root
        monkeypatch.setattr(detours, "can_write", lambda file: False)
    with Index(unpacked / "index") as index:
        assert as_released(answers_of(index), then) == then
        assert [(each.meter, len(each.paths)) for each in index.corrections()] == [
            ("3/8", 1), ("10/8", 0), ("6/4", 1), ("2/4", 1),
        ]  # fmt: skip
        assert index.search(like="/music/0.mid", k=1)
    assert ((unpacked / "index" / "index.duckdb").read_bytes() == before) == read_only


def test_indexing_carries_on_and_a_refresh_keeps_every_correction(at_home, unpacked):
    ids = [track.id for track in at_home.tracks()]
    report = at_home.add()
    assert (report.unchanged, report.analyzed, report.failed, report.retracked) == (6, 0, 1, 3)
    assert at_home.add(refresh=True).analyzed == 6
    assert (corrected(at_home), [track.id for track in at_home.tracks()]) == (CORRECTED, ids)
    fresh = analyze(unpacked / "music" / "1.mid")
    assert at_home.analysis(fresh.path) == fresh
    (unpacked / "away.mid").rename(unpacked / "music" / "back.mid")
    at_home.add()
    assert corrected(at_home) == CORRECTED | {"back.mid": "10/8"}


def test_a_correction_with_no_fingerprint_yet_tells_new_tags_from_other_music(at_home, unpacked):
    song, other = unpacked / "music" / "song.mp3", unpacked / "music" / "1.mid"
    song.write_bytes(song.read_bytes() + b"TAG" + b"Retagged".ljust(125, b"\0"))
    compose("3/4", 100, seconds=12, seed=7).write(other)
    at_home.add()
    assert corrected(at_home) == {"copy.mid": "6/4", "song.mp3": "2/4"}
    assert len(at_home.corrections()) == 4
