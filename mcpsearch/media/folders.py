"""The music files in a folder."""

import os
import re

from mcpsearch.errors import InputError
from mcpsearch.media.suffixes import AUDIO_SUFFIXES, MIDI_SUFFIXES

SYSTEM_FOLDER = re.compile(
    r"\.git|\.Trash(es|-\d+)?|\.AppleDouble|__MACOSX|@eaDir|#recycle|\$RECYCLE\.BIN|lost\+found"
    r"|System Volume Information|\.(Spotlight-V100|fseventsd|TemporaryItems|DocumentRevisions-V100)"
)


def music_in(folder: str) -> tuple[list[str], list[InputError]]:
    """The files at any depth, in order, and what went wrong."""
    files: list[str] = []
    errors: list[InputError] = []
    seen: set[str] = set()

    def refuse(error: OSError) -> None:
        errors.append(InputError(f"cannot list the folder: {error.strerror}", error.filename))

    for parent, folders, names in os.walk(folder, onerror=refuse, followlinks=True):
        if (real := os.path.realpath(parent)) in seen:  # a link back up, or a second way in
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if not SYSTEM_FOLDER.fullmatch(name))
        files += [os.path.join(parent, name) for name in sorted(names) if _is_music(name)]
    if not files and not errors:
        errors.append(InputError("this folder holds no audio or MIDI files", folder))
    return files, errors


def _is_music(name: str) -> bool:
    suffix = os.path.splitext(name)[1].lower()
    return not name.startswith("._") and (suffix in AUDIO_SUFFIXES or suffix in MIDI_SUFFIXES)
