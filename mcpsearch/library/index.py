"""The public face of the library."""

import os
from collections.abc import Callable, Iterable
from typing import Self, Unpack

from mcpsearch.errors import UsageError
from mcpsearch.library import internal
from mcpsearch.library.base import Reference
from mcpsearch.library.exports.exporting import Exporting
from mcpsearch.library.ranking.filters import Filters, condition
from mcpsearch.library.ranking.searching import Searching
from mcpsearch.library.records import (
    AddReport,
    Failure,
    Progress,
    Status,
    Track,
)
from mcpsearch.library.results import Results
from mcpsearch.library.storage import reading, writing
from mcpsearch.library.storage.text import PathLike
from mcpsearch.media.load import expand_home
from mcpsearch.meter import Meter
from mcpsearch.result import Analysis


class Index(Searching, Exporting):
    """A collection's analyses, kept in ``folder``.

    The default folder is ``MCPSEARCH_INDEX``, or else the user's data folder. ``add`` creates the
    index. An Index may be shared by threads, and always sees what other processes have committed.

    Methods that take ``**filters`` accept ``min_`` and ``max_`` of ``tempo``, ``duration``,
    ``swing`` and ``confidence``, and ``kind``, ``text``, ``in_meter`` and ``cluster``.
    """

    def add(
        self,
        *paths: PathLike | Iterable[PathLike],
        jobs: int | None = None,
        exclude: str | Iterable[str] = (),
        retry_failed: bool = False,
        refresh: bool = False,
        scheduler: str | None = None,
        progress: Callable[[Progress], None] | None = None,
    ) -> AddReport:
        """Bring the index up to date with these files and folders.

        ``exclude`` takes shell patterns. ``retry_failed`` tries unchanged files that failed, and
        ``refresh`` those that an older analyser saw; with no paths, they do so for the whole index.
        ``scheduler`` is the address of a Dask scheduler to analyse on.
        """
        from mcpsearch.library.indexing.run import Indexer
        from mcpsearch.library.indexing.scan import Exclusions

        groups = ([group] if isinstance(group, str | os.PathLike) else group for group in paths)
        given = [expand_home(path) for group in groups for path in group]
        if not given and not (refresh or retry_failed):
            raise UsageError("give at least one file or folder to index")
        indexer = Indexer(
            database=self._database,
            vectors=self._vectors,
            analyzer=self._analyzer,
            jobs=jobs,
            scheduler=scheduler,
            exclusions=Exclusions([exclude] if isinstance(exclude, str) else exclude),
            refresh=refresh,
            retry_failed=retry_failed,
            progress=progress,
        )
        return indexer.run(given)

    def remove(self, path: PathLike) -> int:
        """Forget a file, or all under a folder, and count the tracks. No music is touched."""
        if not os.fspath(path):
            raise UsageError("give the file or folder to forget")
        name = os.path.abspath(expand_home(path))
        folder, last = os.path.split(name)
        names = {name, os.path.join(os.path.realpath(folder), last)}
        if not os.path.isfile(name):
            names.add(os.path.realpath(name))
        return sum(writing.remove_under(self._database, each) for each in names)

    def tracks(
        self,
        *,
        sort: str = "path",
        descending: bool = False,
        limit: int | None = None,
        offset: int = 0,
        **filters: Unpack[Filters],
    ) -> Results[Track]:
        """Every track that passes the filters, or one page of them.

        ``sort`` is path, title, artist, album, meter, confidence, tempo, swing, duration or added.
        """
        return Results(internal.each_track(self, sort, descending, limit, offset, **filters))

    def count(self, **filters: Unpack[Filters]) -> int:
        return reading.count(self._database, condition(filters))

    def track(self, track: Reference) -> Track:
        """One track, by its path or id. Raises if it is not in the index."""
        return reading.by_id(self._database, self._id(track))

    def analysis(self, track: Reference, corrected: bool = False) -> Analysis:
        """A track's whole stored analysis, as detected or as its correction has it."""
        return reading.analysis(self._database, self._id(track), corrected=corrected)[0]

    def correct(self, track: Reference, meter: str | None) -> Track:
        """Override a track's detected meter with a signature. None undoes that."""
        signature = None if meter is None else Meter.parse(meter)
        track_id = self.track(track).id
        writing.correct(self._database, track_id, signature)
        return self.track(track_id)

    def status(self) -> Status:
        return reading.status(self._database)

    def failures(self) -> list[Failure]:
        return reading.failures(self._database)

    def close(self) -> None:
        """Let go of the file and of the vectors in memory."""
        self._vectors.forget()
        self._database.release()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"Index({str(self.folder)!r})"

    # Former names of the functions in `internal`, until their last users have moved.
    _exists = internal.exists
    _revision = internal.revision
    _each_track = internal.each_track
    _meter_counts = internal.meter_counts
    _tempo_counts = internal.tempo_counts
    _points = internal.points
    _put = internal.put


Points = internal.Points
