"""The methods of ``Index`` that deal with corrections."""

import math
import warnings
from contextlib import suppress
from enum import Enum
from numbers import Real
from typing import Any

from mcpsearch.errors import StoreError, UsageError
from mcpsearch.library.base import IndexBase, Reference
from mcpsearch.library.records import Correction, Track
from mcpsearch.library.storage import reading
from mcpsearch.library.storage.text import PathLike
from mcpsearch.media.load import expand_home
from mcpsearch.media.text import parse_number
from mcpsearch.meter import Meter, check_tempo


class _Hint(Enum):
    UNCHANGED = "unchanged"

    def __repr__(self) -> str:
        return "<unchanged>"


class Correcting(IndexBase):
    def correct(
        self,
        track: Reference,
        meter: str | None | _Hint = _Hint.UNCHANGED,
        *,
        tempo: float | str | None | _Hint = _Hint.UNCHANGED,
        downbeat: float | None | _Hint = _Hint.UNCHANGED,
    ) -> Track:
        """Say what a track's meter, tempo or bar line really is, and track it again to suit.

        Hints add up, and None takes one back; ``correct(track, None)`` alone undoes them all. They
        belong to the music, so they hold for its copies, and through new tags, names and codecs.
        If the file is away, they are stored and the next `add` applies them.

        Parameters
        ----------
        track : path, Track or int
            A file, a track or its id. ``album.flac#2`` is the second song of a cue sheet.
        meter : str or None
            A signature, such as ``"7/8"``, or one with its grouping, such as ``"2+2+3/8"``.
        tempo : float, "double", "half" or None
            Beats a minute, from 10 to 600, or a factor on the tempo in force.
        downbeat : float or None
            The start of any one bar, in seconds from the start of the track.

        Returns
        -------
        Track
            As it now is. ``correction_pending`` is true if it could not yet be tracked again.

        Raises
        ------
        InputError
            If the track is not in the index.
        UsageError
            If a hint makes no sense, or none is given.

        Examples
        --------
        >>> first = index.tracks(kind="midi")[0]
        >>> index.correct(first, "2+2+3/8").grouping
        (2, 2, 3)
        >>> index.correct(first, None).corrected_meter is None
        True
        """
        from mcpsearch.library.indexing.retrack import retrack_pending
        from mcpsearch.library.storage import corrections, corrections_file

        given = {"meter": meter, "tempo": tempo, "downbeat": downbeat}
        changes = read_hints(
            {key: hint for key, hint in given.items() if hint is not _Hint.UNCHANGED}
        )
        track_id = self._id(track)
        corrections_file.recover(self._database)
        touched = corrections.change(self._database, track_id, changes)
        corrections_file.keep_spare(self._database)
        count, faults = retrack_pending(self._database, self._analyzer, self._pool, touched)
        if count:  # a correction of an older track has only now got its fingerprint
            corrections_file.keep_spare(self._database)
        for fault in faults:
            warnings.warn(f"{fault}; its correction is stored, and waits", stacklevel=2)
        return reading.by_id(self._database, track_id)

    def corrections(self) -> list[Correction]:
        """List every correction, also those whose music is no longer in the index."""
        from mcpsearch.library.storage import corrections, corrections_file

        with suppress(StoreError):
            corrections_file.recover(self._database)
        return corrections.listed(self._database)

    def export_corrections(self, path: PathLike) -> int:
        """Write every correction to a JSON file, which names the files but not their folders.

        Parameters
        ----------
        path : path
            The file to write. Only an earlier export is ever replaced.

        Returns
        -------
        int
            The number of corrections.

        Raises
        ------
        OutputError
            If the file cannot be written, or holds something else.

        Examples
        --------
        >>> count = index.export_corrections("corrections.json")
        """
        from mcpsearch.library.storage import corrections_file

        with suppress(StoreError):
            corrections_file.recover(self._database)
        return corrections_file.export(self._database, expand_home(path))

    def import_corrections(self, path: PathLike) -> int:
        """Take in a file from `export_corrections`, and track the music that it corrects again.

        Of two corrections of the same music, the later holds. Those for music that is not in the
        index wait for it. The index is made if there is none.

        Parameters
        ----------
        path : path
            The file to read.

        Returns
        -------
        int
            The number taken, without those that the index had already or has later ones for.

        Raises
        ------
        InputError
            If it is not a file of corrections, or any of them is faulty. None is then taken.

        Examples
        --------
        >>> index.import_corrections("from-a-friend.json")  # doctest: +SKIP
        12
        """
        from mcpsearch.library.indexing.lock import indexing_lock
        from mcpsearch.library.indexing.retrack import retrack_pending
        from mcpsearch.library.storage import corrections, corrections_file

        incoming = corrections_file.read(expand_home(path))
        if not self._database.file.exists():
            with indexing_lock(self.folder):
                self._database.create()
        corrections_file.recover(self._database)
        with self._database.writing() as connection:
            taken = corrections.merge(self._database, connection, incoming)
        corrections_file.keep_spare(self._database)
        retrack_pending(self._database, self._analyzer, self._pool)
        return taken


def read_hints(given: dict[str, Any]) -> dict[str, Any]:
    """The arguments of ``correct``, checked and in their stored form."""
    if not given:
        raise UsageError("give a meter, a tempo or a downbeat")
    if [*given] == ["meter"] and given["meter"] is None:
        return dict.fromkeys(("meter", "tempo", "downbeat"))
    return {name: _read(name, hint) for name, hint in given.items()}


def _read(name: str, hint: Any) -> str | float | None:
    from mcpsearch.library.storage.corrections import FACTORS, written

    if hint is None:
        return None
    if name == "meter":
        return written(Meter.parse(hint))
    if name == "tempo" and isinstance(hint, str) and hint.strip().lower() in FACTORS:
        return hint.strip().lower()
    number = parse_number(hint) if isinstance(hint, str) else hint
    if (
        isinstance(number, bool)
        or not isinstance(number, Real)
        or not 0 <= float(number) < math.inf
    ):
        unit = "beats a minute, 'double' or 'half'" if name == "tempo" else "seconds, 0 or more"
        raise UsageError(f"the {name} must be a number of {unit}, not {hint!r}")
    if name == "tempo":
        check_tempo(float(number))
    return float(number)
