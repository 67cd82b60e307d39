import json
import os
import random
import shutil
import warnings
from dataclasses import replace

import pytest

from mcpsearch import Index
from mcpsearch.errors import InputError, OutputError, StoreError, UsageError
from mcpsearch.library import internal
from mcpsearch.workers.pool import Pool
from tests.library.fakes import analysis, song

pytestmark = pytest.mark.usefixtures("no_processes")


@pytest.fixture
def piece(index, tmp_path):
    path = song(tmp_path / "music" / "piece.mp3", music=1, seed=1)
    index.add(path.parent)
    return path


def hints(track):
    return track.corrected_meter, track.corrected_tempo, track.corrected_downbeat


def test_hints_add_up_mend_the_bars_and_are_undone(index, piece):
    before, detected = index.track(piece), index.analysis(piece)
    index.correct(piece, "2+2+3/8")
    index.correct(piece, downbeat=1.5)
    track = index.correct(piece, tempo="half")
    assert (hints(track), track.grouping, track.confidence) == (("7/8", 60, 1.5), (2, 2, 3), 1)
    assert not track.correction_pending and track.mcp != before.mcp
    mended = index.analysis(piece, corrected=True)
    assert (mended.meter, mended.tempo, mended.downbeats[:2]) == ("7/8", 60, (1.5, 4.5))
    assert index.analysis(piece) == detected
    assert [hit.id for hit in index.search(meter="7/8", max_tempo=70, strict=True)] == [track.id]
    assert index.search(mcp=track.mcp)[0].score == pytest.approx(1)

    assert hints(index.correct(piece, None, tempo=90)) == (None, 90, 1.5)
    assert index.correct(piece, None) == before
    assert (index.analysis(piece, corrected=True), index.corrections()) == (detected, [])


@pytest.mark.parametrize(
    "hint", [{"meter": None}, {"meter": "2+2+3/8"}, {"meter": "4/4"}, {"tempo": "double"}]
)
def test_a_track_agrees_with_the_view_that_sql_users_read(index, piece, hint):
    track, names = index.correct(piece, **hint), ("meter", "confidence", "corrected", "confirmed")
    with internal.database(index).reading() as connection:
        query = f'SELECT "grouping", {", ".join(names)} FROM tracks'
        ((grouping, *values),) = connection.execute(query).fetchall()
    assert values == [getattr(track, name) for name in names]
    assert track.grouping == (grouping and tuple(grouping))


def test_a_tempo_alone_may_change_the_meter(index, piece):
    track = index.correct(piece, tempo="double")
    assert (track.meter, track.detected_meter, track.corrected_meter) == ("6/8", "4/4", None)
    assert index.count(in_meter="6/8") == index.status().corrected == 1


@pytest.mark.parametrize(
    "wrong",
    [{}, {"meter": "seven"}, {"tempo": 5}, {"tempo": "fast"}, {"tempo": float("nan")},
     {"downbeat": -1}, {"downbeat": 101}, {"downbeat": True}],
)  # fmt: skip
def test_a_senseless_hint_changes_nothing(index, wrong):
    internal.put(index, [analysis("/a")])
    with pytest.raises(UsageError):
        index.correct("/a", **wrong)
    assert index.corrections() == []


def test_hints_wait_for_a_file_that_is_away(index, piece, tmp_path):
    piece.parent.rename(tmp_path / "away")
    track = index.correct(piece, "3/4", tempo=60)
    assert (track.meter, track.tempo, track.correction_pending) == ("3/4", 60, True)
    assert index.add().retracked == 0
    (tmp_path / "away").rename(piece.parent)
    assert index.add().retracked == 1
    assert index.analysis(piece, corrected=True).downbeats[:2] == (0, 3)


def test_hints_are_not_applied_to_other_music_that_took_the_files_place(index, piece):
    song(piece, music=2)
    with pytest.warns(UserWarning, match="has changed"):
        assert index.correct(piece, "3/4").correction_pending


def test_a_pool_can_do_the_tracking(index, piece):
    with Pool(1) as pool:
        internal.use_pool(index, pool)
        assert not index.correct(piece, "3/4").correction_pending
        assert pool._workers


def test_other_music_of_the_same_length_does_not_take_a_correction(index, piece):
    index.correct(piece, "7/4")
    report = index.add(song(piece, music=2, seed=1))
    assert index.track(piece).meter == "4/4"
    assert "1 correction has left" in report.warnings[0]
    assert [(each.meter, each.paths) for each in index.corrections()] == [("7/4", ())]
    index.add(song(piece, music=1, seed=2))
    assert index.track(piece).meter == "7/4"


def test_a_correction_follows_a_retagged_move_between_roots(index, piece, tmp_path):
    index.correct(piece, "7/4", downbeat=2)
    song(piece.with_name("stays.mp3"))
    piece.unlink()
    moved = song(tmp_path / "new" / "Money.flac", music=1, lead_in=0.5, duration=100.5)
    index.add(moved.parent)
    index.add(piece.parent)
    assert hints(index.track(moved)) == ("7/4", None, 2.5)
    assert index.analysis(moved, corrected=True).downbeats[0] == 2.5
    assert index.corrections()[0].paths == (str(moved),)


EVENTS = ["new", "retag", "move", "copy", "delete", "forget", *["scan", "correct"] * 2]


@pytest.mark.parametrize("seed", range(int(os.environ.get("CORRECTION_SEEDS", 1))))
def test_no_order_of_events_loses_or_misplaces_a_correction(index, tmp_path, seed):
    rng, roots = random.Random(seed), [tmp_path / "a", tmp_path / "b"]
    on_disk, wanted = {}, {}

    def write(path, music):
        on_disk[song(path, music=music, seed=rng.random(), tags={"title": str(music)})] = music

    def anywhere():
        return rng.choice(roots) / f"{rng.randrange(4)}.{rng.choice(['mp3', 'flac'])}"

    for number, root in enumerate(roots):
        write(root / "0.mp3", number)
        song(root / "anchor.wav", music=10 + number, tags={"title": str(10 + number)})
    index.add(roots)
    for _ in range(45):
        event = rng.choice(EVENTS)
        old, new = rng.choice(sorted(on_disk) or [None]), anywhere()
        if event == "new" or old is None:
            write(new, rng.randrange(4))
        elif event == "retag":
            write(old, on_disk[old])
        elif event in ("move", "copy") and old != new:
            (shutil.move if event == "move" else shutil.copy2)(old, new)
            on_disk[new] = on_disk.pop(old) if event == "move" else on_disk[old]
        elif event == "delete":
            old.unlink()
            del on_disk[old]
        elif event == "scan":
            index.add(rng.choice(roots))
        elif event == "forget":
            index.remove(old)
        elif event == "correct":
            track, meter = rng.choice(index.tracks()), rng.choice(["5/4", "7/8", "9/8", None])
            with warnings.catch_warnings(action="ignore"):  # the file may have changed
                index.correct(track, meter)
            wanted[track.title] = meter
        assert all(track.corrected_meter == wanted.get(track.title) for track in index.tracks())
    index.add()
    found = {track.path: int(track.title) for track in index.tracks() if "anchor" not in track.path}
    assert found == {str(path): music for path, music in on_disk.items()}
    assert not any(track.correction_pending for track in index.tracks())
    kept = {each.title: each.meter for each in index.corrections()}
    assert kept == {title: meter for title, meter in wanted.items() if meter}


def test_corrections_travel_to_another_index_and_the_later_holds(index, piece, tmp_path):
    index.add(other := song(piece.with_name("other.mp3"), music=2))
    index.correct(piece, "2+3/8", tempo=99)
    index.correct(other, "3/4")
    file = tmp_path / "shared.json"
    assert index.export_corrections(file) == index.export_corrections(file) == 2
    assert str(tmp_path) not in file.read_text()
    file.write_text(file.read_text().replace("\n", "\r\n"), "utf-16")  # as Notepad may save it
    with Index(tmp_path / "friend") as friend:
        friend.add(theirs := song(tmp_path / "theirs" / "2.flac", music=2))
        friend.correct(theirs, "6/8")
        assert (friend.import_corrections(file), friend.import_corrections(file)) == (1, 0)
        friend.add(late := song(theirs.with_name("1.flac"), music=1))
        assert [friend.track(path).meter for path in (late, theirs)] == ["5/8", "6/8"]
        friend.export_corrections(tmp_path / "back.json")
    assert index.import_corrections(tmp_path / "back.json") == 1
    assert (index.track(other).meter, index.track(other).correction_pending) == ("6/8", False)
    with pytest.raises(OutputError, match="never replaced"):
        index.export_corrections(piece)


GOOD = {"meter": "3/4", "duration": 9, "fingerprint": "ab"}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format": "other"}, "not a file of corrections"),
        ({"version": 3}, "newer format"),
        ({"version": "3"}, "newer format"),
        ({"version": "one"}, '"version" is "one", not a whole number'),
        ({"version": None}, '"version" is missing'),
        ({"version": True}, "not a whole number"),
        ({"corrections": [GOOD | {"passages": [{"meter": "3/4"}]}]}, "needs a start"),
        ({"corrections": [GOOD | {"passages": [{"start": 5, "end": 2}]}]}, "must end"),
        ({"corrections": [GOOD | {"passages": "3/4"}]}, "not a list"),
        ({"corrections": [GOOD | {"shift": 5000}]}, "shift must be"),
        ({"corrections": [GOOD | {"confirmed": True}]}, "grid is faulty"),
        ({"corrections": [GOOD | {"confirmed": {"meter": "3/4"}}]}, "grid is faulty"),
        ({"corrections": 7}, "list of corrections"),
        ({"corrections": [GOOD, GOOD | {"meter": "3/5"}]}, "correction 2: '3/5'"),
        ({"corrections": [GOOD | {"tempo": "fast"}]}, "tempo is not a number"),
        ({"corrections": [GOOD | {"duration": float("nan")}]}, "duration is not a number"),
        ({"corrections": [GOOD | {"fingerprint": None}]}, "which music"),
        ({"corrections": [GOOD | {"meter": None}]}, "no meter, tempo or downbeat"),
    ],
)
def test_a_faulty_file_is_refused_whole(index, tmp_path, change, cause):
    file = tmp_path / "bad.json"
    file.write_text(json.dumps({"format": "mcpsearch corrections", "version": 1} | change))
    with pytest.raises(InputError, match=cause):
        index.import_corrections(file)
    assert not index.folder.exists()


@pytest.mark.parametrize("version", ["1", 1.0])
def test_a_version_is_read_however_an_editor_wrote_it(index, tmp_path, version):
    document = {"format": "mcpsearch corrections", "version": version, "corrections": [GOOD]}
    (tmp_path / "edited.json").write_text(json.dumps(document))
    assert index.import_corrections(tmp_path / "edited.json") == 1


@pytest.mark.parametrize("from_backup", [False, True])
def test_following_the_advice_for_a_damaged_database_costs_no_correction(
    index, piece, tmp_path, from_backup
):
    file = index.folder / "index.duckdb"
    index.close()
    shutil.copy(file, tmp_path / "backup")
    before = index.correct(piece, "7/8", tempo=100)
    index.close()
    file.write_bytes(b"spoilt" * 5000)
    with pytest.raises(StoreError, match=r"index\.duckdb\.wal.*corrections\.json"):
        index.count()
    file.unlink()
    if from_backup:
        shutil.copy(tmp_path / "backup", file)
    index.add(piece.parent)
    assert replace(index.track(piece), id=before.id) == before
