"""Find tracks by path, size, content or music in a large index, without reading every row.

Each full range of serials has a derived file for each key. A row never changes its keys, so a file
goes stale only by naming serials that are gone. A look-up gives SQL for a table like
``stored_tracks`` that holds at least the rows sought: those that the files name, and all that no
file covers. Use it within the ``reading()`` or ``writing()`` block that it was made in.
"""

import os
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from mcpsearch.errors import OutputError
from mcpsearch.library.storage import key_file
from mcpsearch.library.storage.database import Connection, Database
from mcpsearch.library.storage.key_file import Entries
from mcpsearch.library.storage.rows import LONGEST_LIST, Row, among
from mcpsearch.methods import fingerprint

SERIALS_PER_FILE = 1 << 17
_COLUMNS = ("path", "folded_path", "size", "fingerprint")
KEYS = (*_COLUMNS, "folder", "duration")
_MOST_SOUGHT = 5000  # values; for more, reading every row costs as little
_EVERY_ROW = "stored_tracks"
_PLAIN = np.dtype([("key", "<u4"), ("offset", "<u4")])
_OF_MUSIC = np.dtype([*_PLAIN.descr, ("summary", "u1", fingerprint.SUMMARY)])


def with_any(database: Database, column: str, values: Sequence[object], read: str = "*") -> str:
    """The rows that have one of these values in one of ``_COLUMNS``.

    Naming the columns to ``read`` spares DuckDB the planning of all the others.
    """
    if len(values) > _MOST_SOUGHT:
        return _EVERY_ROW
    hashes = np.unique(_hashes(values))
    found = _look_up(database, column, hashes, hashes)
    return _table(len(found), _serials(found), read)


def like_those_of(database: Database, column: str, table: str) -> str:
    """The rows that share their value in this column with a row of another table."""
    with database.reading() as connection:
        if not _full_files(database):
            return _EVERY_ROW
        rows = connection.execute(f"SELECT {column} FROM {table} LIMIT {_MOST_SOUGHT + 1}")
        return with_any(database, column, [value for (value,) in rows.fetchall()])


def under(database: Database, prefixes: Sequence[str]) -> str:
    """The rows whose stored paths begin with any of these."""
    folders = [prefix[: prefix.rfind(os.sep) + 1] for prefix in prefixes]
    if not all(folders):
        return _EVERY_ROW
    hashes = _hashes(folders)
    found = _look_up(database, "folder", hashes, hashes)
    holding = [number for number, entries in enumerate(found) if len(entries)]
    if not holding:
        return _table(len(found), [])
    start, stop = holding[0] * SERIALS_PER_FILE, (holding[-1] + 1) * SERIALS_PER_FILE
    return _and_the_rest(len(found), f"serial >= {start} AND serial < {stop}")


def of_music(database: Database, pieces: Sequence[Row], slack: float, bare_slack: float) -> str:
    """The rows with the bytes of a piece, or perhaps its music and a duration within ``slack``.

    Where either has no fingerprint of its music, those within ``bare_slack``.
    """
    if len(pieces) > LONGEST_LIST:
        return _EVERY_ROW
    contents = _hashes(piece["fingerprint"] for piece in pieces)
    found = _look_up(database, "fingerprint", contents, contents)
    covered, serials = len(found), _serials(found)
    for piece in pieces:
        duration, (summary,) = piece["duration"], fingerprint.summaries([piece["music"]])
        bounds = _milliseconds([duration - slack - 0.002, duration + slack + 0.002])
        found = _look_up(database, "duration", bounds[:1], bounds[1:])
        for number, entries in enumerate(found):
            is_close = np.abs(entries["key"] / 1000 - duration) <= bare_slack + 0.002
            is_bare = (entries["summary"][:, 0] == 0) | (summary[0] == 0)
            is_alike = fingerprint.may_match(summary, entries["summary"])
            found[number] = entries[np.where(is_bare, is_close, is_alike)]
        covered, serials = min(covered, len(found)), serials + _serials(found)
    return _table(covered, serials)


def update(database: Database) -> None:
    """Write the files that are missing, as of the last commit that this process has seen.

    Never within a transaction, whose rows may yet be taken back.
    """
    for number in range(_full_files(database)):
        if all(os.path.exists(file_of(database, key, number)) for key in KEYS):
            continue
        with database.reading() as connection:
            if number >= _full_files(database):
                return
            try:
                file_of(database, "", number).parent.mkdir(exist_ok=True)
                for key, entries in _entries(connection, number * SERIALS_PER_FILE):
                    key_file.write(file_of(database, key, number), database.state.token, entries)
            except (OSError, OutputError):  # a read-only or full disk only makes look-ups slower
                return


def _entries(connection: Connection, start: int) -> Iterator[tuple[str, Entries]]:
    def column(name: str) -> tuple[Any, list[Any]]:
        found = connection.execute(
            f"SELECT serial, {name} FROM stored_tracks "
            f"WHERE serial >= {start} AND serial < {start + SERIALS_PER_FILE}"
        ).fetchnumpy()
        return found["serial"] - start, found[name].tolist()

    def entries(shape: np.dtype[Any], keys: Any, *others: Any) -> Entries:
        made = np.zeros(len(keys), shape)
        for name, values in zip(shape.names or (), (keys, *others), strict=False):
            made[name] = values
        return made

    for name in _COLUMNS:
        offsets, values = column(name)
        yield name, entries(_PLAIN, _hashes(values), offsets)
        if name == "path":
            yield "folder", entries(_PLAIN, _hashes(_folders(values)))
    (offsets, durations), (_, music) = column("duration"), column("music")
    summaries = fingerprint.summaries(music)
    yield "duration", entries(_OF_MUSIC, _milliseconds(durations), offsets, summaries)


def _folders(paths: Iterable[str]) -> set[str]:
    """Every one that holds a path at any depth, with its last separator."""
    folders: set[str] = set()
    for path in paths:
        while (path := path[: path.rfind(os.sep) + 1]) and path not in folders:
            folders.add(path)
            path = path[:-1]
    return folders


def _look_up(database: Database, key: str, lows: Any, highs: Any) -> list[Entries]:
    """What each file has in these ranges, up to the first file that cannot be trusted."""
    with database.reading():
        files = [file_of(database, key, number) for number in range(_full_files(database))]
        answers = [_answer(file, key, lows, highs) for file in files]
        known = database.known_commits(answer[0] for answer in answers if answer)
    found: list[Entries] = []
    for number, answer in enumerate(answers):
        if answer is None or answer[0] not in known:
            with suppress(OSError):
                files[number].unlink()  # so that it is written again
        elif len(found) == number:
            found.append(answer[1])
    return found


def _answer(file: Path, key: str, lows: Any, highs: Any) -> tuple[str, Entries] | None:
    try:
        status = os.stat(file)
    except OSError:
        return None
    version = status.st_ino, status.st_size, status.st_ctime_ns
    return _remembered_answer(file, version, key, lows.tobytes(), highs.tobytes())


@lru_cache(maxsize=512)
def _remembered_answer(
    file: Path, version: tuple[int, ...], key: str, lows: bytes, highs: bytes
) -> tuple[str, Entries] | None:
    """One commit asks for the same paths several times."""
    bounds = (np.frombuffer(each, "<u4") for each in (lows, highs))
    return key_file.read(file, shape_of(key), *bounds)


def _serials(found: Sequence[Entries]) -> list[int]:
    return [
        number * SERIALS_PER_FILE + offset
        for number, entries in enumerate(found)
        for offset in entries["offset"].tolist()
    ]


def _table(covered: int, serials: Sequence[int], read: str = "*") -> str:
    serials = [serial for serial in set(serials) if serial < covered * SERIALS_PER_FILE]
    if not covered or len(serials) > _MOST_SOUGHT:
        return _EVERY_ROW
    return _and_the_rest(covered, among("serial", serials) if serials else None, read)


def _and_the_rest(covered: int, condition: str | None, read: str = "*") -> str:
    rows = f"SELECT {read} FROM stored_tracks WHERE"
    rest = f"{rows} serial >= {covered * SERIALS_PER_FILE}"
    return f"({rest} UNION ALL {rows} {condition})" if condition else f"({rest})"


def _hashes(values: Iterable[object]) -> Any:
    crc = zlib.crc32
    return np.array([crc(str(each).encode("utf-8", "surrogatepass")) for each in values], "<u4")


def _milliseconds(seconds: Sequence[float]) -> Any:
    return (1000 * np.array(seconds)).clip(0, 2**32 - 1).astype("<u4")


def _full_files(database: Database) -> int:
    return database.state.next_serial // SERIALS_PER_FILE


def shape_of(key: str) -> np.dtype[Any]:
    return _OF_MUSIC if key == "duration" else _PLAIN


def file_of(database: Database, key: str, number: int) -> Path:
    return database.folder / f"vectors/{key}-{number:04}.keys"
