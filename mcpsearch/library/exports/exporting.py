"""The methods of ``Index`` that hand its results to other tools."""

from typing import Unpack

from mcpsearch.library.base import IndexBase
from mcpsearch.library.ranking.filters import Filters, condition
from mcpsearch.library.storage.text import PathLike
from mcpsearch.media.load import expand_home


class Exporting(IndexBase):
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

        return export(self._database, expand_home(path), format, condition(filters), overwrite)
