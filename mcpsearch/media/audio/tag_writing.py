"""Write a tempo and a signature into a recording's tags, and change nothing else.

A copy is tagged, with mutagen, and compared with the file before it takes its place.
"""

import hashlib
import os
import shutil
import stat
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import av

from mcpsearch.errors import InputError, OutputError, missing_extra
from mcpsearch.media.audio.containers import open_container
from mcpsearch.media.audio.recording import Audio
from mcpsearch.media.files import atomic_write, naming, open_regular
from mcpsearch.media.front_tags import skip_tags

BPM, SIGNATURE = "bpm", "timesignature"  # as `Audio.tags` names them
_ID3V1_SIZE = 128
_APE_NAMES = {
    "Title": "TIT2", "Artist": "TPE1", "Album": "TALB", "Year": "TYER", "Track": "TRCK",
    "Genre": "TCON", "Comment": "COMM",
}  # fmt: skip
_ITUNES = "----:com.apple.iTunes:"

Values = Mapping[str, str]


def require_mutagen() -> None:
    try:
        import mutagen  # noqa: F401
    except ImportError:
        raise missing_extra("tags", "writing tags") from None


def why_untaggable(path: str) -> str | None:
    status = os.stat(path)
    if _format_of(path) not in _WRITERS:
        return "not MP3, FLAC, Ogg, Opus or M4A"
    if not (status.st_mode & stat.S_IWUSR and os.access(path, os.W_OK)):
        return "read-only"
    if status.st_nlink > 1:
        return "has other hard links, which would be parted from it"
    return None


def write_tags(path: str, values: Values) -> None:
    """Set ``BPM``, a whole number, or ``SIGNATURE``, or both."""
    from mutagen import MutagenError

    before, write = os.stat(path), _WRITERS[_format_of(path)]
    expected = _sound_and_pictures(path), Audio(path).tags | dict(values)
    # Not named as music, so that no scan or player takes up a copy that a kill left behind.
    with atomic_write(path, suffix=".part") as draft:
        draft.chmod(0o600)
        shutil.copyfile(path, draft)
        try:
            write(draft, values)
            is_faithful = (_sound_and_pictures(draft), Audio(draft).tags) == expected
        except (MutagenError, InputError, ValueError, TypeError) as error:
            cause = error.cause if isinstance(error, InputError) else str(error)
            raise OutputError(f"cannot tag it: {cause.replace(str(draft), path)}", path) from None
        if not is_faithful:
            raise OutputError("tagging would change more than these tags, so it was left", path)
        _copy_ownership(path, draft, before)
        if _version(os.stat(path)) != _version(before):
            raise OutputError("another program changed it meanwhile, so it was left", path)


def _version(status: os.stat_result) -> tuple[int, ...]:
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _copy_ownership(path: str, draft: Path, status: os.stat_result) -> None:
    """The owner, mode and extended attributes. The time is new, so that players notice."""
    ours = draft.stat()
    if (ours.st_uid, ours.st_gid) != (status.st_uid, status.st_gid):
        try:
            os.chown(draft, status.st_uid, status.st_gid)
        except PermissionError:
            raise OutputError(
                "its owner or group could not be kept, so it was left", path
            ) from None
    shutil.copystat(path, draft)
    os.utime(draft)


def _format_of(path: str) -> str:
    with naming(path), open_regular(path) as file, open_container(file, skip_tags(file)) as media:
        return media.format.name.partition(",")[0]


def _sound_and_pictures(path: str | Path) -> list[bytes]:
    """A hash of each stream's packets, and of the covers in any tag in front."""
    hashes: dict[int, Any] = {}
    with naming(path), open_regular(path) as file:
        start = 0 if _format_of(str(path)) == "mp3" else skip_tags(file)
        with open_container(file, start) as media, suppress(av.FFmpegError, IndexError):
            for packet in media.demux():
                hashes.setdefault(packet.stream.index, hashlib.sha256()).update(bytes(packet))
    return sorted(each.digest() for each in hashes.values())


def _write_mp3(path: Path, values: Values) -> None:
    from mutagen import id3

    with open(path, "rb") as file:
        has_id3v2 = file.read(3) == b"ID3"
        file.seek(max(path.stat().st_size - _ID3V1_SIZE, 0))
        ending = file.read()
    tag: Any = id3.ID3(path, translate=False, load_v1=False) if has_id3v2 else _first_id3v2(path)
    version = 4 if has_id3v2 and tag.version >= (2, 4) else 3
    if tag.version < (2, 3):
        tag.update_to_v23()
    for name, value in values.items():
        for key in [key for key in tag if key.lower() == f"txxx:{name}"]:
            del tag[key]
        if name == BPM:
            tag.add(id3.TBPM(encoding=0, text=value))
        else:
            tag.add(id3.TXXX(encoding=0, desc=name.upper(), text=value))
    has_id3v1 = ending.startswith(b"TAG")
    if has_id3v1:  # mutagen would write it anew from ID3v2
        os.truncate(path, path.stat().st_size - _ID3V1_SIZE)
    tag.save(path, v2_version=version, v23_sep=None)
    if has_id3v1:
        with open(path, "ab") as file:
            file.write(ending)


def _first_id3v2(path: Path) -> Any:
    """Players look no further than ID3v2, so it starts with what ID3v1 says; or APEv2, if more."""
    from mutagen import apev2, id3

    tag: Any = id3.ID3()
    with suppress(id3.ID3NoHeaderError):
        tag = id3.ID3(path, v2_version=3)
    for comment in tag.getall("COMM"):
        comment.desc = ""
    with suppress(apev2.error):
        fuller = apev2.APEv2(path)
        for name, key in _APE_NAMES.items():
            for frame in tag.getall(key) if name in fuller else ():
                frame.encoding, frame.text = id3.Encoding.UTF16, "; ".join(fuller[name])
    return tag


def _write_flac(path: Path, values: Values) -> None:
    from mutagen.flac import FLAC

    _write_comments(FLAC(path), values)


def _write_ogg(path: Path, values: Values) -> None:
    from mutagen import File, oggflac, oggopus, oggspeex, oggvorbis

    codecs = [oggvorbis.OggVorbis, oggopus.OggOpus, oggflac.OggFLAC, oggspeex.OggSpeex]
    if (music := File(path, codecs)) is None:
        raise InputError("this kind of Ogg file is unknown")
    _write_comments(music, values)


def _write_comments(music: Any, values: Values) -> None:
    for name, value in values.items():
        music[name.upper()] = value
    music.save()


def _write_mp4(path: Path, values: Values) -> None:
    from mutagen.mp4 import MP4

    music: Any = MP4(path)
    for name, value in values.items():
        for key in [key for key in music if key.lower() == (_ITUNES + name).lower()]:
            del music[key]
        if name == BPM:
            music["tmpo"] = [int(value)]
        else:
            music[_ITUNES + name.upper()] = [value.encode()]
    music.save()


_WRITERS: dict[str, Callable[[Path, Values], None]] = {
    "mp3": _write_mp3, "flac": _write_flac, "ogg": _write_ogg, "mov": _write_mp4,
}  # fmt: skip
