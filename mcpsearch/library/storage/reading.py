"""Read tracks, failures and counts from the database."""

import json
import os
import re
import secrets
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import fields
from typing import Any

import numpy as np

from mcpsearch.errors import InputError, StoreError, UsageError
from mcpsearch.library.ranking.filters import Condition, whole_number
from mcpsearch.library.records import Failure, Status, Track
from mcpsearch.library.storage import keys, schema, settings
from mcpsearch.library.storage.database import Database, one_row
from mcpsearch.library.storage.rows import among as among
from mcpsearch.library.storage.rows import serials_of
from mcpsearch.library.storage.schema import CONFIDENCE, GENRES, GROUPING, METER
from mcpsearch.library.storage.text import folded, from_stored, sql_text
from mcpsearch.media.spelling import composed, spelled
from mcpsearch.result import ANALYZER_VERSION, Analysis, Reading, Section

SORTS = {
    "path": "path",
    "title": "lower(coalesce(title, parse_filename(path)))",
    "artist": "lower(artist)",
    "album": "lower(album)",
    "meter": f"split_part({METER}, '/', 1)::INTEGER * 100 + split_part({METER}, '/', 2)::INTEGER",
    "confidence": CONFIDENCE,
    "tempo": "tempo",
    "swing": "swing",
    "duration": "duration",
    "added": "id",
    "bar_confidence": "bar_confidence",
    "genre": "lower(genre)",
    "composer": "lower(composer)",
    "year": "year",
}
_DERIVED = ("meter", "confidence", "grouping", "correction_pending", "corrected")
_SOURCES = (
    "retracked_meter", "retracked_confidence", "detected_confidence", "corrected_grouping",
    "detected_grouping", "correction", "retracked",
)  # fmt: skip
_STORED = [*_SOURCES, *(field.name for field in fields(Track) if field.name not in _DERIVED)]
TRACK_COLUMNS = ", ".join(_STORED)
_PAGE = 5000


def track_fields(row: Sequence[Any]) -> dict[str, Any]:
    """A row that starts with ``TRACK_COLUMNS``, as the arguments of a Track.

    It does what `schema.METER` and its kin do, since planning those slows a search by a sixth.
    """
    meter, confidence, detected_confidence, grouping, detected_grouping, correction, retracked = (
        row[: len(_SOURCES)]
    )
    values = dict(zip(_STORED[len(_SOURCES) :], row[len(_SOURCES) :], strict=False))
    corrected, detected = values["corrected_meter"], values["detected_meter"]
    meter = corrected or meter or detected
    if grouping is None and meter is not None and meter == detected:
        grouping = detected_grouping
    if confidence is None:
        confidence = detected_confidence
    return values | {
        "path": from_stored(values["path"]),
        "meter": meter,
        "confidence": 1.0 if corrected else confidence,
        "grouping": _tuple(grouping),
        "mcp": _tuple(values["mcp"]),
        "corrected": correction is not None,
        "correction_pending": correction is not None and not retracked,
        "confirmed": bool(values["confirmed"]),
    }


def tracks(
    database: Database,
    where: Condition,
    sort: str = "path",
    descending: bool = False,
    limit: int | None = None,
    offset: int = 0,
) -> Iterator[Track]:
    """The tracks as they were at the call. A slow consumer keeps no other process waiting."""
    if sort not in SORTS:
        raise UsageError(f"cannot sort by {sort!r}; use one of {', '.join(SORTS)}")
    query = (
        f"SELECT {TRACK_COLUMNS} FROM stored_tracks WHERE {where.sql} "
        f"ORDER BY {SORTS[sort]} {'DESC' if descending else 'ASC'} NULLS LAST, path, start"
    )
    if limit is not None:
        query += f" LIMIT {whole_number(limit, 'the limit', least=0)}"
    if offset:
        query += f" OFFSET {whole_number(offset, 'the offset', least=0)}"
    table = f"listing_{secrets.token_hex(8)}"
    with database.reading() as connection:
        connection.execute(f"CREATE TEMP TABLE {table} AS {query}", where.parameters)
    return (Track(**track_fields(row)) for page in drain(database, table) for row in page)


def drain(database: Database, table: str, size: int = _PAGE) -> Iterator[list[tuple]]:
    """The rows of a temporary table, a page at a time. The table is then dropped."""
    try:
        start = 0
        while True:
            with database.scratch() as connection:
                page = connection.execute(
                    f"FROM {table} WHERE rowid >= {start} AND rowid < {start + size} ORDER BY rowid"
                ).fetchall()
            if page:
                yield page
            if len(page) < size:
                return
            start += size
    finally:
        with suppress(StoreError), database.scratch() as connection:
            connection.execute(f"DROP TABLE IF EXISTS {table}")


def count(database: Database, where: Condition) -> int:
    return _select(database, "count(*)", where)[0][0]


def by_id(database: Database, track_id: int) -> Track:
    return Track(**track_fields(_one_track(database, TRACK_COLUMNS, track_id)))


def find(database: Database, path: str) -> tuple[int, bool] | None:
    """The id of the track for a file under any of its names, and whether the file has changed.

    ``album.flac#2`` is the second song of an image with a cue sheet.
    """
    ids, has_changed = at_path(database, path)
    if len(ids) > 1:
        raise UsageError(
            f"this file holds {len(ids)} pieces; name one by its place, "
            f"as in '{os.path.basename(path)}#2'",
            path,
        )
    if not ids and (song := re.fullmatch(r"(.+)#0?([1-9][0-9]{0,4})", path, re.DOTALL)):
        ids, has_changed = at_path(database, song[1])[0][int(song[2]) - 1 :], False
    return (ids[0], has_changed) if ids else None


def at_path(database: Database, path: str) -> tuple[list[int], bool]:
    """The ids of a file's tracks, in order, and whether the file has changed."""
    if "\0" in path:
        return [], False
    path = spelled(path)
    folder, name = os.path.split(path)
    names = [os.path.abspath(path), os.path.join(os.path.realpath(folder), name)]
    names.append(os.path.realpath(path))
    try:
        status = os.stat(path)
    except OSError:
        status = None
    if status is not None:
        # Numbers are quicker to look up than paths, and also find a file indexed through a link.
        ids = _ids(database, "size", [status.st_size], f"mtime_ns = {status.st_mtime_ns}")
        for candidate in [*(name for name in names if name in ids), *ids]:
            with suppress(OSError):
                if os.path.samestat(status, os.stat(candidate)):
                    return ids[candidate], False
    ids = _ids(database, "folded_path", [folded(name) for name in names])
    if status is None:  # the disk cannot say how it spells what is away
        ids = {composed(stored): each for stored, each in ids.items()} | ids
        names += [composed(name) for name in names]
    return next((ids[name] for name in names if name in ids), []), status is not None


def _ids(
    database: Database, column: str, values: list[Any], also: str = "true"
) -> dict[str, list[int]]:
    """By path, those of the tracks with one of these values."""
    # Written out, since DuckDB plans a query with parameters twice.
    listed = ", ".join(sql_text(each) if isinstance(each, str) else str(each) for each in values)
    wanted = "start, path, id, serial"
    with database.reading() as connection:
        table = keys.with_any(database, column, values, f"{wanted}, mtime_ns, {column}")
        rows = connection.execute(
            f"SELECT {wanted} FROM {table} WHERE {column} IN ({listed}) AND {also}"
        ).fetchall()
        database.serials.update(row[2:] for row in rows)
    ids: dict[str, list[int]] = {}
    for _, path, track_id, _ in sorted(rows, key=lambda row: row[0] or 0):
        ids.setdefault(from_stored(path), []).append(track_id)
    return ids


def serial_of(database: Database, track_id: int) -> int | None:
    """It holds within the caller's ``reading()`` block."""
    with database.reading() as connection:
        known = database.serials
        if track_id not in known and (found := serials_of(connection, [track_id])):
            known[track_id] = found[0]
        return known.get(track_id)


def analysis(
    database: Database, track_id: int, *, corrected: bool = False
) -> tuple[Analysis, str | None]:
    """What the analyser gave, or else what is in force; and apart from it the corrected meter."""
    in_force = {"meter": METER, "confidence": CONFIDENCE, "grouping": GROUPING}
    renamed = in_force if corrected else {name: f"detected_{name}" for name in in_force}
    renamed = renamed | {"_fingerprint": "music", "_start": "start"}
    names = [field.name for field in fields(Analysis)]
    columns = ", ".join(renamed.get(name, name) for name in names)
    *row, detected, meter = _one_track(database, f"{columns}, detected, corrected_meter", track_id)
    stored = dict(zip(names, row, strict=True))
    if detected and not corrected:
        stored |= json.loads(detected)
    values = {name: _tuple(value) for name, value in stored.items()}
    values["path"] = from_stored(values["path"])
    values["sections"] = tuple(Section(**section) for section in values["sections"])
    values["runner_up"] = values["runner_up"] and Reading(**values["runner_up"])
    values["groove"] = _groove(values["groove"])
    return Analysis(**values), meter


def as_example(database: Database, track_id: int) -> Analysis:
    """Only what a search reads of the analysis in force. A corrected meter is certain."""
    names = ("path", "kind", "duration", "tempo", "swing", "probabilities", "mcp", "nsw", "groove")
    columns = f"{', '.join(names)}, downbeats, {METER}, corrected_meter"
    *row, downbeats, meter, corrected = _one_track(database, columns, track_id)
    values = dict(zip(names, map(_tuple, row), strict=True))
    values |= {"path": from_stored(values["path"]), "groove": _groove(values["groove"])}
    if corrected:
        values["probabilities"] = {}
    return Analysis(**values, meter=meter, downbeats=_tuple(downbeats))


def _groove(stored: Sequence[float] | None) -> tuple[float, ...] | None:
    """Stored in 32 bits, which hold six decimals of a number up to 1."""
    return None if stored is None else tuple(np.round(stored, 6).tolist())


def meter_counts(database: Database, where: Condition) -> dict[str | None, int]:
    ending = "GROUP BY 1 ORDER BY 2 DESC, 1"
    return dict(_select(database, f"{METER}, count(*)", where, ending))


def genre_counts(database: Database, where: Condition) -> dict[str, int]:
    """Commonest first, each under its commonest spelling. A track may have several."""
    with database.reading() as connection:
        rows = connection.execute(
            f"SELECT arg_max(name, (n, name)), sum(n) FROM (SELECT name, count(*) AS n FROM "
            f"(SELECT unnest({GENRES}) AS name FROM stored_tracks WHERE {where.sql}) GROUP BY 1) "
            "WHERE name != '' GROUP BY lower(name) ORDER BY 2 DESC, 1",
            where.parameters,
        ).fetchall()
    return dict(rows)


def tempo_counts(database: Database, where: Condition, width: float) -> dict[float, int]:
    columns = f"floor(tempo / {float(width)}) * {float(width)}, count(*)"
    return dict(
        _select(database, columns, where.also("tempo IS NOT NULL"), "GROUP BY 1 ORDER BY 1")
    )


def failures(database: Database) -> list[Failure]:
    with database.reading() as connection:
        rows = connection.execute("SELECT path, cause FROM failures ORDER BY path").fetchall()
    return [Failure(path=from_stored(path), cause=cause) for path, cause in rows]


def roots(database: Database) -> tuple[str, ...]:
    with database.reading() as connection:
        rows = connection.execute("SELECT path FROM roots ORDER BY path").fetchall()
    return tuple(from_stored(path) for (path,) in rows)


def status(database: Database) -> Status:
    totals = {
        "tracks": "count(*)",
        "audio": "count(*) FILTER (kind = 'audio')",
        "midi": "count(*) FILTER (kind = 'midi')",
        "duration": "round(coalesce(sum(duration), 0), 3)",
        "corrected": "count(correction)",
        "outdated": f"count(*) FILTER (analyzer_version < {ANALYZER_VERSION})",
    }
    with database.reading() as connection:
        (row,) = _select(database, ", ".join(totals.values()), Condition())
        meters = meter_counts(database, Condition())
        return Status(
            folder=str(database.folder),
            format_version=len(schema.STEPS),
            meters={meter: number for meter, number in meters.items() if meter},
            unknown=meters.get(None, 0),
            failed=one_row(connection.execute("SELECT count(*) FROM failures"))[0],
            roots=roots(database),
            profile=settings.get(database, "profile", "default"),
            **dict(zip(totals, row, strict=True)),
        )


def _one_track(database: Database, columns: str, track_id: int) -> tuple:
    with database.reading():
        if (serial := serial_of(database, track_id)) is None:
            raise InputError(f"the index has no track {track_id}")
        return _select(database, columns, Condition(among("serial", [serial])))[0]


def _select(database: Database, columns: str, where: Condition, ending: str = "") -> list[Any]:
    with database.reading() as connection:
        query = f"SELECT {columns} FROM stored_tracks WHERE {where.sql} {ending}"
        return connection.execute(query, where.parameters).fetchall()


def _tuple(value: Any) -> Any:
    return tuple(value) if isinstance(value, list) else value
