"""Compare the files on disk with the index.

The lists live in DuckDB's temporary tables, which spill to disk, so memory stays flat.
"""

import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from itertools import islice

from mcpsearch.library.indexing.scan import Exclusions, Found, Scan, and_parents
from mcpsearch.library.storage import reading, writing
from mcpsearch.library.storage.database import Database, one_row
from mcpsearch.library.storage.text import as_folder, from_stored, to_stored
from mcpsearch.library.storage.writing import File
from mcpsearch.result import ANALYZER_VERSION

_BATCH = 20_000
_MOST_PREFIXES = 20  # in one query; `index ~/Music/*` may give thousands
_SAME_FILE = "USING (path, size, mtime_ns)"
_TABLES = ("seen", "pending", "alike", "unseen", "gone", "due", "incoming", "plan", "failing")


class Survey:
    def __init__(self, database: Database, *, refresh: bool, retry_failed: bool) -> None:
        self._database = database
        current = f"analyzer_version >= {ANALYZER_VERSION}" if refresh else "true"
        self._settled_tracks = current
        self._settled_failures = "false" if retry_failed else current
        self.seen = 0
        with database.scratch() as connection:
            connection.execute(
                "CREATE OR REPLACE TEMP TABLE seen (path VARCHAR, size BIGINT, mtime_ns BIGINT)"
            )

    def record(self, files: Iterable[Found], on_count: Callable[[int], None]) -> None:
        remaining = iter(files)
        while batch := list(islice(remaining, _BATCH if self.seen > _BATCH else _BATCH // 10)):
            paths, sizes, times = zip(*batch, strict=True)
            # Three long strings cross into DuckDB far faster than many short values.
            columns = [to_stored("\0".join(paths)), str(list(sizes)), str(list(times))]
            with self._database.scratch() as connection:
                connection.execute(
                    "INSERT INTO seen SELECT unnest(string_split(?, chr(0))), "
                    "unnest(?::BIGINT[]), unnest(?::BIGINT[])",
                    columns,
                )
            self.seen += len(batch)
            on_count(self.seen)

    def unsettled_paths(self) -> Iterator[str]:
        """The stored paths that are due again, wherever they are."""
        self._table(
            "due",
            f"SELECT path FROM stored_tracks WHERE NOT {self._settled_tracks} UNION "
            f"SELECT path FROM stored_failures WHERE NOT {self._settled_failures} ORDER BY path",
        )
        for page in reading.drain(self._database, "due"):
            yield from (from_stored(path) for (path,) in page)

    def plan(self) -> tuple[int, int]:
        """List the files to analyse. Counts them, and the failures that are left alone."""
        with self._database.reading() as connection:
            failures = f"(FROM stored_failures WHERE {self._settled_failures})"
            tracks = f"(FROM stored_tracks WHERE {self._settled_tracks})"
            pending = self._table(
                "pending",
                f"FROM seen ANTI JOIN {tracks} {_SAME_FILE} ANTI JOIN {failures} {_SAME_FILE} "
                "ORDER BY path",
            )
            query = f"SELECT count(*) FROM seen SEMI JOIN {failures} {_SAME_FILE}"
            return pending, one_row(connection.execute(query))[0]

    def pending(self) -> Iterator[File]:
        for page in self._files("pending", 5000):
            yield from page

    def perhaps_known(self) -> tuple[int, Iterator[list[File]]]:
        """The new and changed files that have the size of some track, and so are worth hashing."""
        count = self._table(
            "alike",
            f"FROM pending ANTI JOIN stored_tracks {_SAME_FILE} "
            "SEMI JOIN stored_tracks USING (size) ORDER BY path",
        )
        return count, self._files("alike", 500)

    def prune(
        self, roots: Sequence[str], guarded: set[str], scan: Scan, exclusions: Exclusions
    ) -> tuple[int, dict[str, int]]:
        """Drop what is gone from under the roots.

        Nothing goes from a ``guarded`` folder in which the scan found no music, nor from where it
        could not look. Counts the tracks dropped, and those kept in each such place.
        """
        prefixes = [to_stored(as_folder(root)) for root in roots]
        if len(prefixes) > _MOST_PREFIXES:
            prefixes = [os.path.commonprefix(prefixes)]
        under = " OR ".join(["starts_with(path, ?)"] * len(prefixes)) or "false"
        self._table(
            "unseen",
            "FROM (SELECT path, true AS is_track FROM stored_tracks UNION ALL "
            "SELECT path, false FROM stored_failures) ANTI JOIN seen USING (path) "
            f"WHERE {under} OR (NOT is_track AND path IN (SELECT unnest(?::VARCHAR[])))",
            [*prefixes, [to_stored(root) for root in roots]],
        )
        scanned, out_of_sight = set(roots), {*scan.unreadable, *scan.dangling}
        has_no_music = cache(self._has_no_music)
        kept: Counter[str] = Counter()
        dropped = 0
        for page in reading.drain(self._database, "unseen", _BATCH):
            gone = []
            for stored, is_track in page:
                path = from_stored(stored)
                places = list(and_parents(path))[::-1]
                root = next((place for place in places if place in scanned), None)
                if root is None:
                    continue
                blind = (
                    place
                    for place in places[places.index(root) :]
                    if place in out_of_sight or (place in guarded and has_no_music(place))
                )
                hidden = next(blind, None)
                if exclusions.cover(path, root):
                    gone.append(stored)
                elif hidden and (is_track or hidden != path or path in scan.unreadable):
                    kept[hidden] += is_track
                elif not is_track or not os.path.lexists(path) or _has_other_name(path, root):
                    gone.append(stored)
            if gone:
                self._table(
                    "gone", "SELECT unnest(string_split(?, chr(0))) AS path", ["\0".join(gone)]
                )
                dropped += writing.remove_listed(self._database, "gone")
        return dropped, +kept

    def close(self) -> None:
        with self._database.scratch() as connection:
            connection.execute(";".join(f"DROP TABLE IF EXISTS temp.{name}" for name in _TABLES))

    def _has_no_music(self, folder: str) -> bool:
        with self._database.scratch() as connection:
            query = "SELECT 1 FROM seen WHERE starts_with(path, ?) LIMIT 1"
            return not connection.execute(query, [to_stored(as_folder(folder))]).fetchall()

    def _table(self, name: str, query: str, parameters: Sequence[object] = ()) -> int:
        with self._database.reading() as connection:
            connection.execute(f"CREATE OR REPLACE TEMP TABLE {name} AS {query}", parameters)
            return one_row(connection.execute(f"SELECT count(*) FROM {name}"))[0]

    def _files(self, table: str, size: int) -> Iterator[list[File]]:
        for page in reading.drain(self._database, table, size):
            yield [File(from_stored(path), *facts) for path, *facts in page]


def _has_other_name(path: str, root: str) -> bool:
    """Whether a file that the scan did not list is there only by a link or in another case.

    Otherwise it was added by name, with an ending that the scan passes by, and it stays.
    """
    try:
        for place in and_parents(path):
            if place == root:
                break
            folder, name = os.path.split(place)
            if (place != path and os.path.islink(place)) or name not in os.listdir(folder):
                return True
    except OSError:
        return False
    return not os.path.isfile(path)
