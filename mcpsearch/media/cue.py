"""Cue sheets, which divide the image of a whole album into its songs."""

import ntpath
import os
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from mcpsearch.errors import InputError
from mcpsearch.media.files import PathLike, naming
from mcpsearch.media.spelling import composed
from mcpsearch.media.text import read_text, trim

_MOST_BYTES = 1 << 20
_MOST_SONGS = 999
_LONGEST_TAG = 1000
_FRAMES_A_SECOND = 75
_INDEX = re.compile(r"([0-9]{1,2})\s+([0-9]{1,4}):([0-9]{1,2})[:.]([0-9]{1,3})")
_FILE = re.compile(r"(.*\S)\s+(?:WAVE?|MP3|AIFF?|FLAC|BINARY|MOTOROLA)", re.IGNORECASE)
_OF_ALBUM = {"TITLE": "album", "PERFORMER": "artist", "GENRE": "genre", "DATE": "date"}
_OF_SONG = {**_OF_ALBUM, "TITLE": "title", "SONGWRITER": "composer", "BPM": "bpm"}


class Song(NamedTuple):
    """It lasts from ``start``, in seconds, to the next song or the end of the file."""

    start: float
    tags: dict[str, str]


def read_sheet(path: PathLike) -> dict[str, list[Song]]:
    """The songs of each file, under the name that the sheet gives it."""
    with naming(path):
        if os.stat(path).st_size > _MOST_BYTES:
            raise InputError("this is too large for a cue sheet")
        return parse_sheet(read_text(path))


def parse_sheet(text: str) -> dict[str, list[Song]]:
    files: dict[str, list[Song]] = {}
    album: dict[str, str] = {}
    tags, songs, is_audio, count = album, None, False, 0
    for number, line in enumerate(_mended(text).split("\n"), 1):
        command, rest = _first_word(line)
        if command == "REM":
            command, rest = _first_word(rest)
            if command not in ("GENRE", "DATE", "BPM"):
                continue
        if command == "FILE":
            typed = _FILE.fullmatch(rest) if len(rest) < 5000 else None
            songs = files.setdefault(_unquoted(typed[1] if typed else rest), [])
        elif command == "TRACK":
            track, kind = _first_word(rest)
            tags = album | {"track": track.lstrip("0")[:9] or "0"}
            is_audio, count = not kind.upper().startswith(("MODE", "CDI")), count + 1
        elif command == "INDEX":
            index = _INDEX.fullmatch(rest)
            if not index or songs is None or tags is album:
                raise InputError(f"line {number}: INDEX needs a FILE, a TRACK and mm:ss:ff")
            place, minutes, seconds, frames = map(int, index.groups())
            start = round(60 * minutes + seconds + frames / _FRAMES_A_SECOND, 4)
            if place == 1 and is_audio:
                if songs and start <= songs[-1].start:
                    raise InputError(f"line {number}: this song starts no later than the last")
                songs.append(Song(start, tags))
                is_audio = False  # one start for each song
        elif (name := (_OF_ALBUM if tags is album else _OF_SONG).get(command)) and _unquoted(rest):
            tags[name] = _unquoted(rest)[:_LONGEST_TAG]
        if count > _MOST_SONGS:
            raise InputError(f"it has more than {_MOST_SONGS} tracks")
    if not count:
        raise InputError("this is not a cue sheet: it has no TRACK")
    return files


def images(sheet: str, names: Iterable[str]) -> dict[str, list[Song]]:
    """Which of the music files beside a sheet it divides, each with its two or more songs."""
    names = sorted(names)
    files = read_sheet(sheet)
    found = {}
    for written, songs in files.items():
        if len(songs) > 1:
            # A ripper writes "CDImage.wav", and the image is then compressed or renamed.
            guesses = [ntpath.basename(written)]
            if len(files) == 1:
                guesses += [os.path.basename(sheet)[:-4], os.path.basename(sheet)]
            if (name := _meant(guesses, names)) is None:
                raise InputError(f"the file that it divides, {written}, is not beside it", sheet)
            found[name] = songs
    return found


def _meant(guesses: Sequence[str], names: Sequence[str]) -> str | None:
    def whole(name: str) -> str:
        return composed(name).casefold()

    def stem(name: str) -> str:
        return os.path.splitext(whole(name))[0]

    for guess in guesses:
        for key in (str, whole, stem):
            if match := next((name for name in names if key(name) == key(guess)), None):
                return match
    return None


def _mended(text: str) -> str:
    """A legacy code page is guessed from the whole sheet, which is surer than from one title."""
    if not re.search("[\udc80-\udcff]", text):
        return text
    from mcpsearch.media.legacy_text import mend_text

    return mend_text(text)


def _first_word(line: str) -> tuple[str, str]:
    word, *rest = trim(line).split(None, 1) or [""]
    return word.upper(), "".join(rest)


def _unquoted(text: str) -> str:
    quoted = len(text) > 1 and text[0] in '"“' and text[-1] in '"”'
    return (text[1:-1] if quoted else text.removeprefix('"')).strip()
