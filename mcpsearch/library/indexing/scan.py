"""Find the music files under some folders."""

import fnmatch
import os
import re
from collections.abc import Iterable, Iterator, Sequence

from mcpsearch.library.storage.text import as_folder
from mcpsearch.media.load import expand_home
from mcpsearch.media.suffixes import AUDIO_SUFFIXES, MIDI_SUFFIXES

_SUFFIXES = tuple(AUDIO_SUFFIXES | MIDI_SUFFIXES)
# Not every name with a dot: "...And Justice for All" is an album.
_SYSTEM_FOLDER = re.compile(
    r"\.git|\.Trash(es|-\d+)?|\.AppleDouble|__MACOSX|@eaDir|#recycle|\$RECYCLE\.BIN|lost\+found"
    r"|System Volume Information|\.(Spotlight-V100|fseventsd|TemporaryItems|DocumentRevisions-V100)"
)

Found = tuple[str, int, int]  # path, size, mtime in nanoseconds


class Exclusions:
    """Shell patterns, each for a name, for the end of a path, or for a whole path."""

    def __init__(self, patterns: Iterable[str]) -> None:
        globs = []
        for given in patterns:
            pattern = expand_home(given).replace(os.sep, "/").rstrip("/")
            literal = re.sub(r"([*?[])", r"[\1]", pattern)  # a folder may be called "Live [1999]"
            globs += [pattern, literal]
            if os.path.lexists(pattern) and ("/" in pattern or os.path.isabs(pattern)):
                real = os.path.realpath(pattern).replace(os.sep, "/")
                globs.append(re.sub(r"([*?[])", r"[\1]", real))
        self._names = _any_of(glob for glob in globs if "/" not in glob)
        self._paths = _any_of(
            glob if os.path.isabs(glob) else f"*/{glob.removeprefix('./')}"
            for glob in globs
            if "/" in glob
        )
        self.any = bool(globs)

    def match(self, path: str) -> bool:
        return bool(
            self._names.match(os.path.basename(path))
            or self._paths.match(path.replace(os.sep, "/"))
        )

    def cover(self, path: str, root: str) -> bool:
        """Whether a path, or a folder between it and the root, is excluded."""
        while self.any and len(path) > len(root):
            if self.match(path):
                return True
            path = os.path.dirname(path)
        return False


def _any_of(globs: Iterable[str]) -> re.Pattern[str]:
    return re.compile("|".join(map(fnmatch.translate, globs)) or "(?!)", re.IGNORECASE)


class Scan:
    """One walk over folders, given by their real paths, none inside another.

    Links are followed, except to a folder that is walked anyway or that would make a loop.
    """

    def __init__(self, roots: Sequence[str], exclusions: Exclusions) -> None:
        self._roots = roots
        self._exclusions = exclusions
        self._claimed = set(roots)
        self.unreadable: dict[str, str] = {}  # with the cause
        self.dangling: list[str] = []  # links to what is not there, perhaps only for now
        self.links: list[str] = []  # to folders elsewhere
        self.drives: list[str] = []  # folders on another device than their parent

    def __iter__(self) -> Iterator[Found]:
        folders = [(root, root, -1) for root in reversed(self._roots)]
        while folders:
            folder, real, parent_device = folders.pop()
            below = []
            try:
                device = os.stat(folder).st_dev
                if parent_device not in (-1, device):
                    self.drives.append(folder)
                with os.scandir(folder) as listing:
                    for entry in listing:
                        if self._exclusions.any and self._exclusions.match(entry.path):
                            continue
                        try:
                            if entry.is_file():
                                name = entry.name
                                if name.lower().endswith(_SUFFIXES) and not name.startswith("._"):
                                    status = entry.stat()
                                    yield entry.path, status.st_size, status.st_mtime_ns
                            elif entry.is_dir():
                                below.append(entry)
                            elif entry.is_symlink():
                                self.dangling.append(entry.path)
                        except OSError as error:
                            self._note(entry.path, error, entry.is_symlink())
            except OSError as error:
                self._note(folder, error, False)
            below.sort(key=lambda entry: entry.name)
            targets = [(entry.path, self._target(entry, real)) for entry in below]
            folders += [(path, target, device) for path, target in reversed(targets) if target]

    def _target(self, entry: os.DirEntry[str], real_parent: str) -> str | None:
        """The real path of a folder to walk, or None to pass it by."""
        if _SYSTEM_FOLDER.fullmatch(entry.name):
            return None
        if not entry.is_symlink():
            real = os.path.join(real_parent, entry.name)
            return None if real in self._claimed else real
        real = os.path.realpath(entry.path)
        loops = any(inside.startswith(as_folder(real)) for inside in (real_parent, *self._roots))
        if loops or any(place in self._claimed for place in and_parents(real)):
            return None
        self._claimed.add(real)
        self.links.append(entry.path)
        return real

    def _note(self, path: str, error: OSError, is_link: bool) -> None:
        if is_link:
            self.dangling.append(path)
        elif not isinstance(error, FileNotFoundError):
            self.unreadable[path] = f"cannot read: {(error.strerror or str(error)).lower()}"


def and_parents(path: str) -> Iterator[str]:
    yield path
    while (parent := os.path.dirname(path)) != path:
        yield (path := parent)


def outermost(folders: Iterable[str]) -> list[str]:
    """Those that lie in no other."""
    given = dict.fromkeys(folders)
    return [path for path in given if sum(place in given for place in and_parents(path)) == 1]
