"""Every change to the tracks. Each function is one transaction.

A row is never edited: its new version gets a new serial number, which is its key in the vector
files. So those files go stale only by holding serials that the database no longer has.
"""

import json
import math
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

from mcpsearch.library.storage.database import Connection, Database, one_row
from mcpsearch.library.storage.text import as_folder, folded, to_stored, valid
from mcpsearch.meter import Meter
from mcpsearch.result import ANALYZER_VERSION, Analysis

_SAME_LENGTH_SECONDS = 1.0


class File(NamedTuple):
    """A file as the scan saw it."""

    path: str
    size: int = 0
    mtime_ns: int = 0


class Analyzed(NamedTuple):
    file: File
    fingerprint: str | None
    analysis: Analysis


class Failed(NamedTuple):
    """``lasting`` is false when the fault lay in reaching the file; it is then tried every time."""

    file: File
    cause: str
    lasting: bool = True


class Recognized(NamedTuple):
    """A file with the content of track ``source_id``: that track itself, or else a copy of it."""

    file: File
    source_id: int
    is_copy: bool


def save(database: Database, outcomes: Sequence[Analyzed | Failed]) -> None:
    latest = {outcome.file.path: outcome for outcome in outcomes}.values()
    tracks = [_row(outcome) for outcome in latest if isinstance(outcome, Analyzed)]
    failures = [_failure_row(outcome) for outcome in latest if isinstance(outcome, Failed)]
    with database.writing() as connection:
        if tracks:
            _stage(connection, "incoming", "stored_tracks", tracks)
            _absorb(database, connection)
        if failures:
            _stage(connection, "failing", "stored_failures", failures)
            connection.execute(
                "DELETE FROM stored_failures WHERE path IN (SELECT path FROM failing)"
            )
            connection.execute("INSERT INTO stored_failures FROM failing")
            # The old analysis goes only if the file has become something else.
            _drop(
                connection,
                "id IN (SELECT id FROM stored_tracks t JOIN failing f USING (path) "
                "WHERE f.size != t.size OR f.mtime_ns != t.mtime_ns)",
            )


def save_recognized(database: Database, files: Sequence[Recognized]) -> None:
    plan = [
        {**_file_columns(item.file), "serial": item.source_id}
        | {"id": None if item.is_copy else item.source_id}
        for item in files
    ]
    with database.writing() as connection:
        _stage(connection, "plan", "stored_tracks", plan)
        connection.execute(
            "CREATE OR REPLACE TEMP TABLE incoming AS SELECT t.* REPLACE (p.id AS id, "
            "CASE WHEN p.id IS NOT NULL THEN t.serial END AS serial, "
            "p.path AS path, p.folded_path AS folded_path, p.size AS size, p.mtime_ns AS mtime_ns) "
            "FROM stored_tracks t JOIN plan p ON t.id = p.serial"
        )
        _absorb(database, connection)


def correct(database: Database, track_id: int, meter: Meter | None) -> None:
    with database.writing() as connection:
        connection.execute(
            "CREATE OR REPLACE TEMP TABLE incoming AS SELECT * REPLACE (?::VARCHAR AS "
            "corrected_meter, ?::INTEGER[] AS corrected_grouping, ?::BIGINT AS serial) "
            "FROM stored_tracks WHERE id = ?",
            [meter and str(meter), meter and meter.grouping, database.take_serials(1), track_id],
        )
        connection.execute("DELETE FROM stored_tracks WHERE id = ?", [track_id])
        connection.execute("INSERT INTO stored_tracks FROM incoming")
        connection.execute(
            "DELETE FROM kept_corrections k USING incoming i "
            "WHERE k.path = i.path OR k.fingerprint = i.fingerprint OR k.mcp = i.mcp"
        )


def remove_listed(database: Database, table: str) -> int:
    """Drop the tracks and failures whose paths are in a temporary table. Counts the tracks."""
    with database.writing() as connection:
        listed = f"path IN (SELECT path FROM {table})"
        connection.execute(f"DELETE FROM stored_failures WHERE {listed}")
        return _drop(connection, listed)


def remove_under(database: Database, path: str) -> int:
    """Drop all that is known of a file or a folder. Counts the tracks."""
    under, parameters = "path = ? OR starts_with(path, ?)", [path, as_folder(path)]
    parameters = [to_stored(text) for text in parameters]
    with database.writing() as connection:
        connection.execute(f"DELETE FROM stored_failures WHERE {under}", parameters)
        connection.execute(f"DELETE FROM roots WHERE {under}", parameters)
        return _drop(connection, under, parameters)


def add_roots(database: Database, roots: Iterable[str]) -> None:
    with database.writing() as connection:
        connection.execute(
            "INSERT INTO roots (path) SELECT unnest(?::VARCHAR[]) EXCEPT SELECT path FROM roots",
            [[to_stored(root) for root in roots]],
        )


def _absorb(database: Database, connection: Connection) -> None:
    """Put the rows of ``incoming`` in place of any with their ids or at their paths."""
    # A file that was analysed again, or overwritten, keeps the id of its path.
    connection.execute(
        "UPDATE incoming i SET id = t.id FROM stored_tracks t WHERE i.id IS NULL "
        "AND t.path = i.path AND t.id NOT IN (SELECT id FROM incoming WHERE id IS NOT NULL)"
    )
    _drop(
        connection,
        "serial IN (SELECT serial FROM stored_tracks SEMI JOIN incoming USING (id) "
        "UNION SELECT serial FROM stored_tracks SEMI JOIN incoming USING (path))",
    )
    _restore_corrections(connection)
    (count,) = one_row(connection.execute("SELECT count(*) FROM incoming"))
    connection.execute(
        "INSERT INTO stored_tracks SELECT * EXCLUDE (fresh) "
        "REPLACE (coalesce(id, fresh) AS id, fresh AS serial) "
        "FROM (SELECT *, ? + row_number() OVER () - 1 AS fresh FROM incoming)",
        [database.take_serials(count)],
    )
    connection.execute("DELETE FROM stored_failures WHERE path IN (SELECT path FROM incoming)")


def _drop(connection: Connection, where: str, parameters: Sequence[Any] = ()) -> int:
    """Delete tracks, and keep their corrections in case the music comes back."""
    connection.execute(
        "INSERT INTO kept_corrections SELECT fingerprint, path, duration, mcp, corrected_meter "
        f"FROM stored_tracks WHERE corrected_meter IS NOT NULL AND ({where})",
        parameters,
    )
    return one_row(connection.execute(f"DELETE FROM stored_tracks WHERE {where}", parameters))[0]


def _restore_corrections(connection: Connection) -> None:
    """A correction follows the content. New tags change that, but not the length or the MCP."""
    same_content = "k.fingerprint = i.fingerprint"
    same_place = f"k.path = i.path AND abs(k.duration - i.duration) < {_SAME_LENGTH_SECONDS}"
    same_music = "k.duration = i.duration AND k.mcp = i.mcp"
    if not one_row(connection.execute("SELECT count(*) FROM kept_corrections"))[0]:
        return
    for rule in (f"{same_content} AND {same_place}", same_content, same_place, same_music):
        # A track that only moved, and so has a serial, has its own correction or rightly none.
        connection.execute(
            "UPDATE incoming i SET corrected_meter = k.meter FROM kept_corrections k "
            f"WHERE i.serial IS NULL AND i.corrected_meter IS NULL AND {rule}"
        )
    for rule in (same_content, same_place, same_music):
        connection.execute(
            "DELETE FROM kept_corrections k USING incoming i "
            f"WHERE i.corrected_meter = k.meter AND {rule}"
        )


def _stage(connection: Connection, name: str, like: str, rows: list[dict[str, Any]]) -> None:
    """Load rows into a temporary table. One JSON parameter is far quicker than many small ones."""
    columns = connection.execute(f"DESCRIBE {like}").fetchall()
    shape = json.dumps([{column: kind for column, kind, *_ in columns}])
    connection.execute(
        f"CREATE OR REPLACE TEMP TABLE {name} AS "
        f"SELECT item.* FROM (SELECT unnest(from_json(?, '{shape}')) AS item)",
        [json.dumps(rows, default=float)],
    )


def _file_columns(file: File) -> dict[str, Any]:
    return {**file._asdict(), "path": to_stored(file.path), "folded_path": folded(file.path)}


def _row(outcome: Analyzed) -> dict[str, Any]:
    analysis = outcome.analysis
    tags = {valid(name): valid(value) for name, value in analysis.tags.items()}
    as_they_are = ("kind", "method", "declared_meter", "note_count", "beats", "downbeats", "tatums")
    return {
        **_file_columns(outcome.file),
        **{name: getattr(analysis, name) for name in as_they_are},
        **{name: _finite(getattr(analysis, name)) for name in ("tempo", "swing", "pickup")},
        **{name: tags.get(name) for name in ("title", "artist", "album")},
        "fingerprint": outcome.fingerprint,
        "analyzer_version": ANALYZER_VERSION,
        "duration": _finite(analysis.duration) or 0,
        "detected_meter": analysis.meter,
        "detected_confidence": _finite(analysis.confidence),
        "detected_grouping": analysis.grouping,
        "folded_tags": folded(" ".join(tags.values())),
        "tags": tags,
        "probabilities": {name: _finite(p) or 0 for name, p in analysis.probabilities.items()},
        "sections": [asdict(section) for section in analysis.sections],
        "mcp": _finite_vector(analysis.mcp),
        "nsw": _finite_vector(analysis.nsw),
        "groove": _finite_vector(analysis.groove),
        "steady": None if analysis.steady is None else bool(analysis.steady),
        "runner_up": analysis.runner_up and asdict(analysis.runner_up),
        "warnings": [valid(warning) for warning in analysis.warnings],
    }


def _failure_row(failure: Failed) -> dict[str, Any]:
    return {
        **(failure.file._asdict() if failure.lasting else {}),
        "path": to_stored(failure.file.path),
        "analyzer_version": ANALYZER_VERSION,
        "cause": valid(failure.cause),
    }


def _finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None


def _finite_vector(values: Sequence[float] | None) -> list[float] | None:
    return list(values) if values is not None and math.isfinite(sum(values)) else None
