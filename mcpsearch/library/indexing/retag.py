"""Tell the index that only a file's tags were rewritten, so that it is not analysed again."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Self

from mcpsearch.errors import InputError
from mcpsearch.library.indexing.examine import fingerprint
from mcpsearch.library.storage import writing
from mcpsearch.library.storage.database import Database
from mcpsearch.library.storage.rows import File
from mcpsearch.library.storage.text import from_stored
from mcpsearch.media.load import load

_BATCH = 100


class Retagging:
    """Commits in batches, and at the end. If a kill loses one, its files are merely analysed."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._done: list[writing.Retagged] = []

    @contextmanager
    def file(self, path: str) -> Iterator[None]:
        """The block changes this file's tags and nothing else."""
        tracks = self._tracks_of(path)
        yield
        with suppress(OSError, InputError):
            content, tags = fingerprint(path), load(path).tags
            for track_id, name, recipe in tracks:
                if os.path.samefile(name, path):  # a hard link keeps the old file
                    now = os.stat(name)
                    file = File(name, now.st_size, now.st_mtime_ns, now.st_ctime_ns, recipe)
                    self._done.append(writing.Retagged(track_id, file, content, tags))
        if len(self._done) >= _BATCH:
            self._commit()

    def _tracks_of(self, path: str) -> list[tuple[int, str, str]]:
        """Those that show the file as it is now, under any of its names."""
        tracks = []
        with suppress(OSError, InputError):
            status = os.stat(path)
            with self._database.reading() as connection:
                alike = connection.execute(
                    "SELECT id, path, recipe, ctime_ns, fingerprint FROM stored_tracks "
                    "WHERE size = ? AND mtime_ns = ? AND start IS NULL",
                    [status.st_size, status.st_mtime_ns],
                ).fetchall()
            for track_id, stored, recipe, ctime_ns, content in alike:
                name = from_stored(stored)
                is_same = os.path.exists(name) and os.path.samefile(name, path)
                if is_same and (ctime_ns == status.st_ctime_ns or content == fingerprint(path)):
                    tracks.append((track_id, name, recipe))
        return tracks

    def _commit(self) -> None:
        done, self._done = self._done, []
        if done:
            writing.save_retagged(self._database, done)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._commit()
