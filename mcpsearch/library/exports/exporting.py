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
        relative: bool = False,
        **filters: Unpack[Filters],
    ) -> int:
        """Write the tracks to one file, with their corrections in force.

        Parameters
        ----------
        path : path
            The file to write.
        format : {"parquet", "csv", "rekordbox", "m3u"}, optional
            By default the suffix decides: .parquet, .csv, .xml, and .m3u or .m3u8.
        overwrite : bool
            Replace an existing file of this format. One of another kind is never replaced.
        relative : bool
            In a playlist, give the paths from its own folder.
        **filters
            Which tracks to write; see ``Index``.

        Returns
        -------
        int
            The number of tracks written. Rekordbox gets no MIDI.

        Raises
        ------
        OutputError
            If the file cannot be written, or may not be replaced.
        UsageError
            If the format is unknown.

        Examples
        --------
        >>> index.export("waltzes.m3u8", in_meter="3/4", relative=True, overwrite=True) > 0
        True
        """
        from mcpsearch.library.exports.formats import export

        where = condition(filters)
        path = expand_home(path)
        return export(
            self._database, path, where, format=format, overwrite=overwrite, relative=relative
        )
