"""The user's corrections, which belong to the music and not to a file.

A row of ``corrections`` outlives every track. Each track of its music points to it and holds its
hints, with the rhythm that they displaced set aside in the column ``detected``.
"""

import json
import ntpath
import time
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass, replace
from typing import Any, Self

import numpy as np

from mcpsearch.errors import InputError, UsageError
from mcpsearch.library.records import Correction
from mcpsearch.library.storage import rows
from mcpsearch.library.storage.database import Connection, Database
from mcpsearch.library.storage.rows import RHYTHM, Row, among, fetch
from mcpsearch.library.storage.text import from_stored
from mcpsearch.meter import Meter, check_tempo
from mcpsearch.methods import fingerprint
from mcpsearch.result import Analysis

_SLACK_SECONDS = 5.0  # rips of one recording differ in the silence at their ends
_DECODER_SECONDS = 0.1  # and two releases in what they make of one file's padding
_FEWEST_BEATS = 8
FACTORS = {"double": 2.0, "half": 0.5}

# What tells one piece from another, in `corrections` and in `stored_tracks` alike.
_IDENTITY = ("music", "duration", "fingerprint", "start", "mcp", "beats", "path", "title", "artist")
_TRACK = ", ".join(sorted({"id", "correction", "detected", *_IDENTITY, *RHYTHM}))
_UNCORRECTED = dict.fromkeys((
    "correction", "corrected_meter", "corrected_grouping", "corrected_tempo", "corrected_downbeat",
    "retracked", "retracked_meter", "retracked_confidence", "detected",
))  # fmt: skip


@dataclass(frozen=True)
class Hints:
    """``meter`` has its grouping, as in ``2+2+3/8``."""

    meter: str | None = None
    tempo: float | None = None
    downbeat: float | None = None

    @classmethod
    def of(cls, correction: Row) -> Self:
        return cls(correction["meter"], correction["tempo"], correction["downbeat"])

    def moved(self, seconds: float) -> Self:
        if self.downbeat is None:
            return self
        return replace(self, downbeat=max(round(self.downbeat + seconds, 4), 0.0))


def written(meter: Meter) -> str:
    return f"{'+'.join(map(str, meter.grouping or [meter.numerator]))}/{meter.denominator}"


def change(database: Database, track_id: int, changes: dict[str, Any]) -> list[int]:
    """Alter some hints of a track's music. A tempo may be "double" or "half".

    Gives the ids of the tracks that this touched: the one named, and its copies.
    """
    with database.writing() as connection:
        found = _tracks(connection, [track_id])
        if not found:
            raise InputError(f"the index has no track {track_id}")
        (track,) = found
        known = _Known(connection)
        own = known.by_id.get(track["correction"])
        hints = Hints.of(own).moved(_offset(own, track) or 0) if own else Hints()
        hints = _checked(hints, changes, track)
        as_detected = track | json.loads(track["detected"] or "{}")
        old = [each for each, _ in known.matches(as_detected)] + ([own] if own else [])
        new = None
        if any(hint is not None for hint in astuple(hints)):
            made = max([time.time(), *(each["made"] + 0.001 for each in old)])
            new = {name: as_detected[name] for name in _IDENTITY} | vars(hints) | {"made": made}
        return _replace(database, connection, [(old, new)], also=track_id)


def merge(database: Database, connection: Connection, incoming: Sequence[Row]) -> int:
    """Take in corrections from elsewhere. Of two for the same music, the later holds.

    Counts those taken.
    """
    known = _Known(connection)
    swaps: list[tuple[list[Row], Row | None]] = []
    for correction in sorted(incoming, key=lambda each: -each["made"]):
        rivals = [each for each, _ in known.matches(correction)]
        if all(each["made"] < correction["made"] for each in rivals):
            swaps.append((rivals, correction))
            known.add(correction)
    _replace(database, connection, swaps)
    return len(swaps)


def attach(connection: Connection, tracks: Sequence[Row]) -> None:
    """Put any correction of their music into new rows, before they are stored."""
    known = _Known(connection)
    for track in tracks:
        # Format 1 let two copies differ, and each keeps to its own.
        ranked = [
            ((each["path"] == track["path"], each["made"], each["id"]), each, seconds)
            for each, seconds in known.matches(track)
        ]
        if ranked:
            _, correction, seconds = max(ranked, key=lambda entry: entry[0])
            track |= _under(track, correction, seconds)


def follow(connection: Connection, table: str) -> None:
    """Note where corrected music now is, and the fingerprint of any that had none."""
    connection.execute(
        "UPDATE corrections c SET path = t.path, title = t.title, artist = t.artist, "
        "music = coalesce(c.music, t.music), "
        "beats = CASE WHEN t.music IS NULL THEN c.beats END "
        "FROM (SELECT DISTINCT ON (correction) correction, path, title, artist, music "
        f"FROM {table} WHERE correction IS NOT NULL) t WHERE c.id = t.correction"
    )


def hints_of(database: Database, track_id: int) -> tuple[int, Hints] | None:
    """The id of a track's correction, and its hints in the time of that track."""
    with database.reading() as connection:
        for track in _tracks(connection, [track_id]):
            query = "FROM corrections WHERE id = ?"
            for correction in fetch(connection, query, [track["correction"]]):
                seconds = _offset(correction, track) or 0
                return correction["id"], Hints.of(correction).moved(seconds)
    return None


def save_retracked(
    database: Database, track_id: int, correction_id: int, content: str, found: Analysis
) -> bool:
    """Put an analysis made under a correction in force, unless either has changed meanwhile."""
    with database.writing() as connection:
        tracks = _tracks(connection, [track_id])
        if not tracks or tracks[0]["correction"] != correction_id:
            return False
        (track,), music = tracks, found._fingerprint
        heard = rows.analysis_columns(found) | {"path": track["path"], "start": track["start"]}
        if track["fingerprint"] and _offset(track, heard | {"fingerprint": content}) is None:
            return False
        correction = _Known(connection).by_id[correction_id]
        row = _under(track, correction, _offset(correction, track) or 0)
        row |= {"id": track_id, "retracked": True, "music": track["music"] or music}
        if found.beats:  # else the hints found no more than the analyser did, and stand alone
            row |= _retracked(row, found)
        rows.revise(database, connection, [row])
        follow(connection, "incoming")
    return True


def everything(connection: Connection) -> list[Row]:
    return fetch(connection, "FROM corrections ORDER BY made, id")


def listed(database: Database) -> list[Correction]:
    with database.reading() as connection:
        found = fetch(
            connection,
            "SELECT c.path, title, artist, meter, tempo, downbeat, duration, start, paths "
            "FROM corrections c LEFT JOIN (SELECT correction AS id, list(path ORDER BY path) "
            "AS paths FROM stored_tracks WHERE correction IS NOT NULL GROUP BY 1) USING (id) "
            "ORDER BY c.path, start, id",
        )
    for row in found:
        paths, last = tuple(map(from_stored, row["paths"] or ())), from_stored(row["path"])
        row |= {"paths": paths, "path": last if last in paths or not paths else paths[0]}
    return [Correction(**row) for row in found]


def unused(database: Database) -> set[int]:
    """The ids of those whose music is in no track."""
    with database.reading() as connection:
        query = "SELECT id FROM corrections EXCEPT SELECT correction FROM stored_tracks"
        return {number for (number,) in connection.execute(query).fetchall()}


class _Known:
    """The stored corrections, to be looked up by their music."""

    def __init__(self, connection: Connection | None = None) -> None:
        stored = fetch(connection, "FROM corrections ORDER BY duration") if connection else []
        self.by_id = {each["id"]: each for each in stored}
        self._by_length = stored
        self._lengths = [each["duration"] for each in stored]

    def add(self, correction: Row) -> None:
        place = bisect_left(self._lengths, correction["duration"])
        self._lengths.insert(place, correction["duration"])
        self._by_length.insert(place, correction)

    def matches(self, piece: Row) -> Iterator[tuple[Row, float]]:
        """Each correction of this music, with the seconds by which it comes later here."""
        first, last = (
            bisect_left(self._lengths, piece["duration"] + slack)
            for slack in (-_SLACK_SECONDS, _SLACK_SECONDS)
        )
        for correction in self._by_length[first:last]:
            if (seconds := _offset(correction, piece)) is not None:
                yield correction, seconds


def _offset(known: Row, piece: Row) -> float | None:
    """The seconds by which known music comes later in a piece. None if that is other music."""
    same_bytes = known["fingerprint"] and known["fingerprint"] == piece["fingerprint"]
    if same_bytes and known["start"] == piece["start"]:
        return 0.0
    if known["music"] and piece["music"]:
        return fingerprint.offset(known["music"], piece["music"])
    return 0.0 if _seems_retagged(known, piece) else None


def _seems_retagged(known: Row, piece: Row) -> bool:
    """Format 1 took no fingerprint of the music, so go by what new tags leave as it was."""
    if abs(known["duration"] - piece["duration"]) > _DECODER_SECONDS:
        return False
    same_profile = any(known["mcp"] or ()) and known["mcp"] == piece["mcp"]
    if same_profile and known["duration"] == piece["duration"]:
        return bool(known["fingerprint"]) or known["path"] == piece["path"]
    if known["music"] or not piece["music"]:
        return False
    same_name = _stem(known["path"]) == _stem(piece["path"])
    if not known["beats"]:
        return same_name and known["duration"] == piece["duration"]
    fewer, more = sorted((known["beats"], piece["beats"] or ()), key=len)  # one may be doubled
    if len(fewer) < _FEWEST_BEATS:
        return False
    after = np.clip(np.searchsorted(more, fewer), 1, len(more) - 1)
    misses = np.abs(np.asarray(more)[[after - 1, after]] - np.asarray(fewer)).min(0)
    # Two pieces made to one click share their beats, but those fall evenly.
    is_uneven = np.std(np.diff(fewer)) > 0.01 and known["duration"] == piece["duration"]
    return bool(np.mean(misses < 0.05) > 0.8 and (same_name or is_uneven))


def _stem(path: str) -> str:
    return ntpath.splitext(ntpath.basename(path))[0]


def _checked(hints: Hints, changes: dict[str, Any], track: Row) -> Hints:
    path = from_stored(track["path"])
    if factor := FACTORS.get(changes.get("tempo", "")):
        if track["tempo"] is None:
            raise InputError("no tempo is known to double or halve; give it as a number", path)
        changes = changes | {"tempo": round(track["tempo"] * factor, 2)}
    hints = replace(hints, **changes)
    check_tempo(hints.tempo)
    if changes.get("downbeat") is not None and changes["downbeat"] > track["duration"]:
        raise UsageError(f"the downbeat is after the end, at {track['duration']:g} seconds", path)
    return hints


def _replace(
    database: Database,
    connection: Connection,
    swaps: Sequence[tuple[list[Row], Row | None]],
    also: int | None = None,
) -> list[int]:
    """Put each new correction, or none, in place of some old ones, in every track of its music."""
    fresh = _Known()
    successor: dict[int, Row | None] = {}
    for old, new in swaps:
        if new:
            new["id"] = database.take_serials(1)
            if new["music"]:
                new["mcp"] = new["beats"] = None
            fresh.add(new)
        successor |= {each["id"]: new for each in old}
    added = [new for _, new in swaps if new]
    connection.execute(f"DELETE FROM corrections WHERE {among('id', [*successor])}")
    query = f"SELECT id, correction FROM stored_tracks WHERE {among('correction', [*successor])}"
    targets = {id: successor[old] for id, old in connection.execute(query).fetchall()}
    if added:
        rows.stage(connection, "plan", "corrections", added)
        connection.execute("INSERT INTO corrections FROM plan")
        targets |= _tracks_of(connection, fresh)
    if also is not None:
        targets[also] = swaps[0][1]
    changes = []
    for track in _tracks(connection, [*targets]):
        new = targets[track["id"]]
        seconds = (new and _offset(new, track)) or 0
        changes.append(_under(track, new, seconds) | {"id": track["id"]})
    if changes:
        rows.revise(database, connection, changes)
        if also is None:
            follow(connection, "incoming")
    return [*targets]


def _tracks_of(connection: Connection, fresh: _Known) -> dict[int, Row | None]:
    """The tracks whose music has one of the corrections that are staged in ``plan``."""
    result = connection.execute(
        "SELECT id, music, duration, fingerprint, start, path, "
        "CASE WHEN music IS NULL THEN mcp END FROM stored_tracks t SEMI JOIN plan p "
        f"ON t.duration BETWEEN p.duration - {_SLACK_SECONDS} AND p.duration + {_SLACK_SECONDS}"
    )
    names = ("id", "music", "duration", "fingerprint", "start", "path", "mcp")
    found: dict[int, Row | None] = {}
    while page := result.fetchmany(10_000):
        for values in page:
            track: Row = dict(zip(names, values, strict=True), beats=())
            for correction, _ in fresh.matches(track):
                found[track["id"]] = correction
    return found


def _tracks(connection: Connection, ids: Sequence[int]) -> list[Row]:
    # By way of the serial's index, which unpacks these rows' beats and not their neighbours'.
    query = f"SELECT serial FROM stored_tracks WHERE {among('id', ids)}"
    serials = [serial for (serial,) in connection.execute(query).fetchall()]
    return fetch(connection, f"SELECT {_TRACK} FROM stored_tracks WHERE {among('serial', serials)}")


def _under(track: Row, correction: Row | None, seconds: float) -> Row:
    """A track's columns under a correction, or under none, until it is tracked again."""
    stored = track.get("detected")
    detected = json.loads(stored) if stored else {name: track[name] for name in RHYTHM}
    row = detected | _UNCORRECTED
    if correction is None:
        return row
    hints = Hints.of(correction).moved(seconds)
    row |= {
        "correction": correction["id"],
        "corrected_tempo": hints.tempo,
        "corrected_downbeat": hints.downbeat,
        "tempo": hints.tempo or detected["tempo"],
        "detected": json.dumps(detected, default=float),
    }
    if hints.meter:
        meter = Meter.parse(hints.meter)
        row |= {
            "corrected_meter": str(meter),
            "corrected_grouping": meter.grouping,
            "sections": [{"start": 0.0, "end": track["duration"], "meter": str(meter)}],
            "runner_up": None,
        }
    return row


def _retracked(row: Row, found: Analysis) -> Row:
    """The user's word stands over what the tracker made of it."""
    columns = rows.rhythm_columns(found)
    columns["tempo"] = row["corrected_tempo"] or columns["tempo"]
    if row["corrected_meter"] is None:
        return columns | {
            "retracked_meter": found.meter,
            "retracked_confidence": rows.finite(found.confidence),
            "corrected_grouping": found.grouping,
        }
    if found.meter == row["corrected_meter"]:
        columns["corrected_grouping"] = row["corrected_grouping"] or found.grouping
    return columns | {name: row[name] for name in ("sections", "runner_up", "probabilities")}
