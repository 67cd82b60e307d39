"""The public face of the library."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple, Self, Unpack

import numpy as np
from numpy.typing import NDArray

from mcpsearch.errors import InputError, UsageError
from mcpsearch.library.ranking import search
from mcpsearch.library.ranking.filters import Filters, condition, related_to, whole_number
from mcpsearch.library.ranking.spaces import Features, Floats
from mcpsearch.library.records import (
    AddReport,
    Cluster,
    Failure,
    Hit,
    Progress,
    Results,
    Status,
    Track,
)
from mcpsearch.library.storage import reading, writing
from mcpsearch.library.storage.database import Database
from mcpsearch.library.storage.schema import METER
from mcpsearch.library.storage.text import PathLike, expanded
from mcpsearch.library.storage.vector_files import Vectors
from mcpsearch.meter import FAMILIES, Meter, parse_query
from mcpsearch.methods.mcp import ALPHA
from mcpsearch.result import Analysis

Reference = PathLike | Track | int  # a file's path, a track, or a track's id


class Points(NamedTuple):
    """One entry for each track that has a meter."""

    ids: NDArray[np.int64]
    meters: NDArray[np.object_]
    clusters: NDArray[np.int32]  # 0 for a track in none
    tempos: Floats  # 0 where unknown
    families: Floats  # shape (n, 7): probabilities, in the order of FAMILIES
    mcp: Floats  # shape (n, 13): each half at unit length, or zero


class Index:
    """A collection's analyses, kept in ``folder``.

    The default folder is ``MCPSEARCH_INDEX``, or else the user's data folder. ``add`` creates the
    index. An Index may be shared by threads, and always sees what other processes have committed.

    Methods that take ``**filters`` accept ``min_`` and ``max_`` of ``tempo``, ``duration``,
    ``swing`` and ``confidence``, and ``kind``, ``text``, ``in_meter`` and ``cluster``.
    """

    _analyzer = "mcpsearch.analysis:analyze"  # what the worker processes of `add` call

    def __init__(self, folder: PathLike | None = None) -> None:
        chosen = folder or os.environ.get("MCPSEARCH_INDEX") or _default_folder()
        self._database = Database.at(Path(os.path.realpath(expanded(chosen))))
        self._vectors = Vectors(self._database)
        self._searcher = search.Searcher(self._database, self._vectors)

    @property
    def folder(self) -> Path:
        return self._database.folder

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
        given = [expanded(path) for group in groups for path in group]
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
        name = os.path.abspath(expanded(path))
        folder, last = os.path.split(name)
        names = {name, os.path.join(os.path.realpath(folder), last)}
        if not os.path.isfile(name):
            names.add(os.path.realpath(name))
        return sum(writing.remove_under(self._database, each) for each in names)

    def search(
        self,
        *,
        like: Reference | Analysis | None = None,
        meter: str | None = None,
        mcp: str | Sequence[float] | None = None,
        by: str = "auto",
        alpha: float = ALPHA,
        k: int = 10,
        strict: bool = False,
        **filters: Unpack[Filters],
    ) -> Results[Hit]:
        """The ``k`` best tracks for an example, a signature or family, or 13 MCP bins.

        ``by`` is "auto", "mcp" (the α-correlation alone) or "nsw" (MIDI examples). ``alpha``
        weighs the MCP's beat multiples against its subdivisions. ``strict`` leaves out the hits
        whose ``match`` would be None. Filters apply before the best are taken.
        """
        search.check(by, alpha, like=like, meter=meter, mcp=mcp)
        k, where = whole_number(k, "k", least=1), condition(filters)
        if like is not None:
            query = search.by_example(*self._example(like), by, alpha)
        elif meter is not None:
            query = search.by_meter(parse_query(meter), by, alpha)
        else:
            assert mcp is not None
            query = search.by_profile(mcp, alpha)
        if strict:
            if query.meter is None:
                raise UsageError("a strict search needs a meter, or an example that has one")
            where = where.also(related_to(query.meter))
        return Results(self._searcher.run(query, k, where), _hits=True)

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
        return Results(self._each_track(sort, descending, limit, offset, **filters))

    def count(self, **filters: Unpack[Filters]) -> int:
        return reading.count(self._database, condition(filters))

    def track(self, track: Reference) -> Track:
        """One track, by its path or id. Raises if it is not in the index."""
        return reading.by_id(self._database, self._id(track))

    def analysis(self, track: Reference) -> Analysis:
        """A track's whole stored analysis, as detected: a correction does not alter it."""
        return reading.analysis(self._database, self._id(track))[0]

    def correct(self, track: Reference, meter: str | None) -> Track:
        """Override a track's detected meter with a signature. None undoes that."""
        signature = None if meter is None else str(Meter.parse(meter))
        track_id = self.track(track).id
        writing.correct(self._database, track_id, signature)
        return self.track(track_id)

    def status(self) -> Status:
        return reading.status(self._database)

    def failures(self) -> list[Failure]:
        return reading.failures(self._database)

    def cluster(
        self, *, k: int | None = None, alpha: float = ALPHA, seed: int = 0
    ) -> list[Cluster]:
        """Group the tracks by their MCP, and store the groups. With no ``k``, it is chosen."""
        from mcpsearch.library.ranking import clusters

        search.check_alpha(alpha)
        k = None if k is None else whole_number(k, "k", least=1)
        clusters.compute(self._database, k, alpha, whole_number(seed, "the seed", least=0))
        return self.clusters()

    def clusters(self) -> list[Cluster]:
        """The stored groups. A track analysed since they were made is in none."""
        from mcpsearch.library.ranking import clusters

        return clusters.stored(self._database)

    def export(
        self,
        path: PathLike,
        *,
        format: str | None = None,
        overwrite: bool = False,
        **filters: Unpack[Filters],
    ) -> int:
        """Write the tracks as "parquet" or "csv", by default as the name ends, and count them."""
        from mcpsearch.library.exports.tables import export

        return export(self._database, expanded(path), format, condition(filters), overwrite)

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

    # The rest is for this package's own command line, browser, evaluation and benchmarks.

    def _exists(self) -> bool:
        return os.path.lexists(self._database.file)

    def _revision(self) -> int:
        """A number that grows with every commit, by any process. Cheap enough to poll."""
        with self._database.reading():
            return self._database.state.number

    def _each_track(
        self,
        sort: str = "path",
        descending: bool = False,
        limit: int | None = None,
        offset: int = 0,
        **filters: Unpack[Filters],
    ) -> Iterator[Track]:
        """As ``tracks``, without holding them all in memory."""
        return reading.tracks(self._database, condition(filters), sort, descending, limit, offset)

    def _meter_counts(self, **filters: Unpack[Filters]) -> dict[str | None, int]:
        """Tracks by signature, commonest first. None stands for an unknown meter."""
        return reading.meter_counts(self._database, condition(filters))

    def _tempo_counts(self, width: float = 5, **filters: Unpack[Filters]) -> dict[float, int]:
        """Tracks by the lower edge of their tempo bin. Empty bins are left out."""
        return reading.tempo_counts(self._database, condition(filters), width)

    def _points(self, limit: int | None = None, **filters: Unpack[Filters]) -> Points:
        """Arrays for a map. Past ``limit`` tracks, a fixed sample of about that many."""
        where = condition(filters)
        with self._database.reading() as connection:
            if limit is not None and (total := reading.count(self._database, where)) > limit:
                where = where.also("hash(id) % ? < ?", total, limit)
            features = Features(connection, where)
            facts = features.fetch(
                f"id, {METER} AS meter, coalesce(cluster, 0) AS cluster, "
                "coalesce(tempo, 0)::FLOAT AS tempo"
            )
            absent = np.zeros(len(features.serials), np.float32)
            families = np.column_stack([features.families.get(name, absent) for name in FAMILIES])
            mcp = np.column_stack(list(features.mcp.values()))
        return Points(facts["id"], facts["meter"], facts["cluster"], facts["tempo"], families, mcp)

    def _put(self, analyses: Iterable[Analysis]) -> None:
        """Store ready-made analyses, each at its ``path``, which need not exist."""
        from mcpsearch.library.indexing.lock import indexing_lock

        remaining = iter(analyses)
        with indexing_lock(self.folder):
            self._database.create()
            while batch := list(islice(remaining, 1000)):
                outcomes = [writing.Analyzed(_file_of(each), None, each) for each in batch]
                writing.save(self._database, outcomes)
            self._vectors.maintain()

    def _id(self, track: Reference) -> int:
        if isinstance(track, Track):
            return track.id
        if not isinstance(track, str | os.PathLike):
            return whole_number(track, "a track's id", least=0)
        found = reading.find(self._database, expanded(track))
        if found is None:
            raise InputError("this is not in the index; add it with 'mcpsearch index'", track)
        return found[0]

    def _example(self, like: Reference | Analysis) -> tuple[Analysis, str | None, int | None]:
        """An example's analysis, its correction, and its id if it is in the index."""
        if isinstance(like, Analysis | str | os.PathLike):
            path = like.path if isinstance(like, Analysis) else expanded(like)
            found = None if path is None else reading.find(self._database, path)
        else:
            found = self._id(like), False
        track_id, has_changed = found or (None, True)
        stored, correction = reading.analysis(self._database, found[0]) if found else (None, None)
        if isinstance(like, Analysis):
            return like, correction, track_id
        if stored and not has_changed:
            return stored, correction, track_id
        from mcpsearch.workers.process import resolve

        return resolve(self._analyzer)(path), correction, track_id


def _file_of(analysis: Analysis) -> writing.File:
    if analysis.path is None:
        raise UsageError("an analysis needs a path to be stored under")
    path = os.path.abspath(analysis.path)
    try:
        status = os.stat(path)
    except OSError:
        return writing.File(path)
    return writing.File(path, status.st_size, status.st_mtime_ns)


def _default_folder() -> Path:
    import platformdirs

    return platformdirs.user_data_path("mcpsearch", appauthor=False) / "index"
