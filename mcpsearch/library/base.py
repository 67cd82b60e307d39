"""What every part of ``Index`` stands on: its files, and how a track is named."""

import os
from pathlib import Path
from typing import Any

from mcpsearch.errors import InputError
from mcpsearch.library.ranking.filters import whole_number
from mcpsearch.library.records import Track
from mcpsearch.library.storage import reading
from mcpsearch.library.storage.database import Database
from mcpsearch.library.storage.text import PathLike
from mcpsearch.library.storage.vector_files import Vectors
from mcpsearch.media.load import expand_home
from mcpsearch.media.spelling import real_path

Reference = PathLike | Track | int  # a file's path, a track, or a track's id


class IndexBase:
    _analyzer = "mcpsearch.analysis:analyze"  # what the worker processes of `add` call
    _pool: Any = None

    def __init__(self, folder: PathLike | None = None) -> None:
        chosen = folder or os.environ.get("MCPSEARCH_INDEX") or _default_folder()
        self._database = Database.at(Path(real_path(expand_home(chosen))))
        self._vectors = Vectors(self._database)

    @property
    def folder(self) -> Path:
        """Where the index is kept."""
        return self._database.folder

    def _id(self, track: Reference) -> int:
        if isinstance(track, Track):
            return track.id
        if not isinstance(track, str | os.PathLike):
            return whole_number(track, "a track's id", least=0)
        found = reading.find(self._database, expand_home(track))
        if found is None:
            raise InputError("this is not in the index; add it with 'mcpsearch index'", track)
        return found[0]


def _default_folder() -> Path:
    import platformdirs

    return platformdirs.user_data_path("mcpsearch", appauthor=False) / "index"
