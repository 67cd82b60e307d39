"""The methods of ``Index`` that search and cluster."""

import os
from collections.abc import Sequence
from typing import Unpack

from mcpsearch.errors import UsageError
from mcpsearch.library.base import IndexBase, Reference
from mcpsearch.library.ranking import search
from mcpsearch.library.ranking.filters import Filters, condition, related_to, whole_number
from mcpsearch.library.records import Cluster, Hit
from mcpsearch.library.results import Results
from mcpsearch.library.storage import reading
from mcpsearch.library.storage.text import PathLike
from mcpsearch.media.load import expand_home
from mcpsearch.meter import parse_query
from mcpsearch.methods.mcp import ALPHA
from mcpsearch.result import Analysis


class Searching(IndexBase):
    def __init__(self, folder: PathLike | None = None) -> None:
        super().__init__(folder)
        self._searcher = search.Searcher(self._database, self._vectors)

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

    def _example(self, like: Reference | Analysis) -> tuple[Analysis, str | None, int | None]:
        """An example's analysis, its correction, and its id if it is in the index."""
        if isinstance(like, Analysis | str | os.PathLike):
            path = like.path if isinstance(like, Analysis) else expand_home(like)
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
