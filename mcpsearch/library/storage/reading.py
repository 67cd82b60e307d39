"""Read tracks, failures and counts from the database."""

import os
import secrets
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import fields
from typing import Any

from mcpsearch.errors import InputError, StoreError, UsageError
from mcpsearch.library.ranking.filters import Condition, whole_number
from mcpsearch.library.records import Failure, Status, Track
from mcpsearch.library.storage import schema
from mcpsearch.library.storage.database import Database, one_row
from mcpsearch.library.storage.schema import CONFIDENCE, GROUPING, METER
from mcpsearch.library.storage.text import from_stored, to_stored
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
}
_FIELDS = [field.name for field in fields(Track)]
_COMPUTED = {
    "meter": f"{METER} AS meter",
    "confidence": f"{CONFIDENCE} AS confidence",
    "grouping": f'{GROUPING} AS "grouping"',
    "correction_pending": "correction IS NOT NULL AND detected IS NULL AS correction_pending",
}
TRACK_COLUMNS = ", ".join(_COMPUTED.get(name, name) for name in _FIELDS)
_PAGE = 5000


def track_fields(row: Sequence[Any]) -> dict[str, Any]:
    """A row that starts with ``TRACK_COLUMNS``, as the arguments of a Track."""
    values = dict(zip(_FIELDS, row, strict=False))
    values["path"] = from_stored(values["path"])
    return values | {"mcp": _tuple(values["mcp"]), "grouping": _tuple(values["grouping"])}


def among(column: str, numbers: Sequence[int]) -> str:
    """SQL for one of these integers. A short literal list is answered from the column's index."""
    listed = ",".join(str(int(number)) for number in numbers) or "NULL"
    if len(numbers) <= 500:
        return f"{column} IN ({listed})"
    return f"{column} IN (SELECT unnest(string_split('{listed}', ','))::BIGINT)"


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
        f"ORDER BY {SORTS[sort]} {'DESC' if descending else 'ASC'} NULLS LAST, path"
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
    """The id of the track for a file under any of its names, and whether the file has changed."""
    if "\0" in path:
        return None
    folder, name = os.path.split(path)
    names = [os.path.abspath(path), os.path.join(os.path.realpath(folder), name)]
    names.append(os.path.realpath(path))
    try:
        status = os.stat(path)
    except OSError:
        status = None
    if status is not None:
        # Numbers are quicker to look up than paths, and also find a file indexed through a link.
        alike = Condition("size = ? AND mtime_ns = ?", (status.st_size, status.st_mtime_ns))
        ids = {from_stored(stored): id for stored, id in _select(database, "path, id", alike)}
        for candidate in [*(name for name in names if name in ids), *ids]:
            with suppress(OSError):
                if os.path.samestat(status, os.stat(candidate)):
                    return ids[candidate], False
    named = Condition("path IN (?, ?, ?)", (*map(to_stored, names),))
    ids = {from_stored(stored): id for stored, id in _select(database, "path, id", named)}
    return next(((ids[name], status is not None) for name in names if name in ids), None)


def analysis(
    database: Database, track_id: int, *, corrected: bool = False
) -> tuple[Analysis, str | None]:
    """What the analyser gave, or else what is in force; and apart from it the corrected meter."""
    in_force = {"meter": METER, "confidence": CONFIDENCE, "grouping": GROUPING}
    renamed = in_force if corrected else {name: f"detected_{name}" for name in in_force}
    names = [field.name for field in fields(Analysis) if field.compare]
    columns = ", ".join(renamed.get(name, name) for name in names)
    *row, correction = _one_track(database, f"{columns}, corrected_meter", track_id)
    values = {name: _tuple(value) for name, value in zip(names, row, strict=True)}
    values["path"] = from_stored(values["path"])
    values["sections"] = tuple(Section(**section) for section in values["sections"])
    values["runner_up"] = values["runner_up"] and Reading(**values["runner_up"])
    # Stored in 32 bits, which hold six decimals of a number up to 1.
    values["groove"] = values["groove"] and tuple(round(each, 6) for each in values["groove"])
    return Analysis(**values), correction


def meter_counts(database: Database, where: Condition) -> dict[str | None, int]:
    ending = "GROUP BY 1 ORDER BY 2 DESC, 1"
    return dict(_select(database, f"{METER}, count(*)", where, ending))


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
        "corrected": "count(corrected_meter)",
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
            **dict(zip(totals, row, strict=True)),
        )


def _one_track(database: Database, columns: str, track_id: int) -> tuple:
    with database.reading():
        # By way of the serial's index, which unpacks one row's beats and not its neighbours'.
        serials = _select(database, "serial", Condition(among("id", [track_id])))
        if not serials:
            raise InputError(f"the index has no track {track_id}")
        return _select(database, columns, Condition(among("serial", serials[0])))[0]


def _select(database: Database, columns: str, where: Condition, ending: str = "") -> list[Any]:
    with database.reading() as connection:
        query = f"SELECT {columns} FROM stored_tracks WHERE {where.sql} {ending}"
        return connection.execute(query, where.parameters).fetchall()


def _tuple(value: Any) -> Any:
    return tuple(value) if isinstance(value, list) else value
