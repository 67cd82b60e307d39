"""What the command line, the browser, evaluation and the benchmarks need of an ``Index``.

These are functions, and not its methods, so that they stay out of the public API.
"""

import os
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any, NamedTuple, Unpack

import numpy as np
from numpy.typing import NDArray

from mcpsearch.errors import UsageError
from mcpsearch.library.base import IndexBase
from mcpsearch.library.ranking.filters import Filters, condition
from mcpsearch.library.ranking.spaces import Features, Floats
from mcpsearch.library.records import Track
from mcpsearch.library.storage import reading, writing
from mcpsearch.library.storage.database import Database
from mcpsearch.library.storage.schema import METER
from mcpsearch.library.storage.vector_files import Vectors
from mcpsearch.meter import FAMILIES
from mcpsearch.result import Analysis


class Points(NamedTuple):
    """One entry for each track that has a meter."""

    ids: NDArray[np.int64]
    meters: NDArray[np.object_]
    clusters: NDArray[np.int32]  # 0 for a track in none
    tempos: Floats  # 0 where unknown
    families: Floats  # shape (n, 7): probabilities, in the order of FAMILIES
    mcp: Floats  # shape (n, 13): each half at unit length, or zero


def database(index: IndexBase) -> Database:
    return index._database


def vectors(index: IndexBase) -> Vectors:
    return index._vectors


def analyzer(index: IndexBase) -> str:
    """The function that workers call on a file, as ``module:name``."""
    return index._analyzer


def use_analyzer(index: IndexBase | type[IndexBase], name: str) -> None:
    """Put a stand-in in the analyser's place, for one index or for the whole class."""
    index._analyzer = name


def use_pool(index: IndexBase, pool: Any) -> None:
    """Have ``correct`` track files again in this ``workers.pool.Pool``, not in this process."""
    index._pool = pool


def exists(index: IndexBase) -> bool:
    return os.path.lexists(index._database.file)


def revision(index: IndexBase) -> int:
    """A number that grows with every commit, by any process. Cheap enough to poll."""
    with index._database.reading():
        return index._database.state.number


def each_track(
    index: IndexBase,
    sort: str = "path",
    descending: bool = False,
    limit: int | None = None,
    offset: int = 0,
    **filters: Unpack[Filters],
) -> Iterator[Track]:
    """As ``Index.tracks``, without holding them all in memory."""
    return reading.tracks(index._database, condition(filters), sort, descending, limit, offset)


def meter_counts(index: IndexBase, **filters: Unpack[Filters]) -> dict[str | None, int]:
    """Tracks by signature, commonest first. None stands for an unknown meter."""
    return reading.meter_counts(index._database, condition(filters))


def tempo_counts(
    index: IndexBase, width: float = 5, **filters: Unpack[Filters]
) -> dict[float, int]:
    """Tracks by the lower edge of their tempo bin. Empty bins are left out."""
    return reading.tempo_counts(index._database, condition(filters), width)


def points(index: IndexBase, limit: int | None = None, **filters: Unpack[Filters]) -> Points:
    """Arrays for a map. Past ``limit`` tracks, a fixed sample of about that many."""
    where = condition(filters)
    with index._database.reading() as connection:
        if limit is not None and (total := reading.count(index._database, where)) > limit:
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


def put(index: IndexBase, analyses: Iterable[Analysis]) -> None:
    """Store ready-made analyses, each at its ``path``, which need not exist."""
    from mcpsearch.library.indexing.lock import indexing_lock

    remaining = iter(analyses)
    with indexing_lock(index.folder):
        index._database.create()
        while batch := list(islice(remaining, 1000)):
            outcomes = [writing.Analyzed(_file_of(each), None, [(None, each)]) for each in batch]
            writing.save(index._database, outcomes)
        index._vectors.maintain()


def _file_of(analysis: Analysis) -> writing.File:
    if analysis.path is None:
        raise UsageError("an analysis needs a path to be stored under")
    path = os.path.abspath(analysis.path)
    try:
        status = os.stat(path)
    except OSError:
        return writing.File(path)
    return writing.File(path, status.st_size, status.st_mtime_ns)
