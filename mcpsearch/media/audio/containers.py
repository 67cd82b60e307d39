"""Open an audio file with FFmpeg, as plain local media and nothing else."""

import os
import re
from contextlib import suppress
from typing import BinaryIO

import av
from av.container import InputContainer

from mcpsearch.errors import InputError
from mcpsearch.media.front_tags import ID3_HEADER

# Playlists, concatenation scripts and streaming manifests are formats too, and are left out.
_FORMATS = (
    "aac,ac3,aiff,amr,ape,asf,au,avi,caf,dsf,dts,eac3,flac,flv,iff,loas,matroska,mlp,mov,mp3,mpc,"
    "mpc8,mpeg,mpegts,nistsphere,ogg,oma,rm,shn,tak,truehd,tta,voc,w64,wav,wv,xwma"
)
# Before version 19, PyAV refuses a file whose tags are not UTF-8 unless told otherwise.
_KEEP_TAG_BYTES = (
    {"metadata_errors": "surrogateescape"} if int(av.__version__.split(".")[0]) < 19 else {}
)
_OPTIONS = {
    "format_whitelist": _FORMATS,
    "protocol_whitelist": "none",
    "max_probe_packets": "2",  # or FFmpeg spends longer searching a WAV for DTS than decoding it
}
_SEARCH_SIZE = 4 * 2**20
_MP3_INFO_FRAME = re.compile(rb"\xff[\xe2\xe3\xf2\xf3\xfa\xfb].{2,4}\0{7,32}(Xing|Info)", re.DOTALL)
_OGG_FIRST_PAGE = b"OggS\0\2"
_LONGEST_OGG_PAGE = 65307
_ASF_FILE_PROPERTIES = bytes.fromhex("a1dcab8c47a9cf118ee400c00c205365")
_UNKNOWN_SIZE = 0x7FFF0000  # a recorder that cannot seek back leaves a size from here up


class NotMediaError(InputError):
    """FFmpeg recognises no format."""


class Window:
    """A part of a file. It has no name, so FFmpeg can judge it only by its content."""

    def __init__(self, file: BinaryIO, start: int, end: int | None) -> None:
        self._file, self._start = file, start
        self._size = (file.seek(0, os.SEEK_END) if end is None else end) - start
        self._position = 0

    def read(self, size: int = -1) -> bytes:
        left = self._size - self._position
        if left <= 0:
            return b""
        size = left if size < 0 else min(size, left)
        data = _read_at(self._file, self._start + self._position, size)
        self._position += len(data)
        return data

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        position = offset + (0, self._position, self._size)[whence]
        if not 0 <= position < 2**62:
            return -1
        self._position = position
        return position

    def tell(self) -> int:
        return self._position


def open_container(file: BinaryIO, start: int = 0, end: int | None = None) -> InputContainer:
    """Open the media at byte ``start``, which must have a sound track."""
    try:
        container = av.open(  # type: ignore[call-overload]
            Window(file, start, end),
            "r",
            container_options=_OPTIONS,
            **_KEEP_TAG_BYTES,
        )
    except av.FFmpegError:
        head = _read_at(file, start, 64)
        cause = "it holds a tag and no audio" if start and not head else _why_unreadable(head)
        raise NotMediaError(cause) from None
    if not any(stream.codec_context for stream in container.streams.audio):
        has_sound = bool(container.streams.audio)
        container.close()
        raise InputError("the codec is unknown or protected" if has_sound else "it holds no audio")
    return container


def _why_unreadable(head: bytes) -> str:
    if not head:
        return "the file is empty"
    if head.startswith(b"\0\5\x16\7"):
        return "this is a macOS resource file, not the music that it is named after"
    if head.lstrip(b"\xef\xbb\xbf").startswith((b"#EXTM3U", b"[playlist]", b"ffconcat")):
        return "this is a playlist, not audio; give the files that it lists"
    if head[4:8] == b"ftyp":
        return "this MP4 file is truncated or damaged: its table of contents cannot be read"
    return "not audio or MIDI in a known format, or damaged at its start"


def _read_at(file: BinaryIO, position: int, size: int) -> bytes:
    file.seek(position)
    return file.read(size)


def find_mp3_behind_junk(file: BinaryIO, start: int) -> tuple[int | None, int] | None:
    """Where a tag among the junk begins, and where the frame that states the encoder's delay does.

    FFmpeg misses both behind junk.
    """
    data = _read_at(file, start, _SEARCH_SIZE)
    match = _MP3_INFO_FRAME.search(data)
    if not match:
        return None
    frame = start + match.start()
    with suppress(InputError), open_container(file, start, frame):
        return None  # not junk but music, to which another file was joined
    tag = ID3_HEADER.search(data, 0, match.start())
    return start + tag.start() if tag else None, frame


def find_next_ogg_stream(file: BinaryIO, after: int) -> int | None:
    """Where the next of several Ogg files joined end to end begins."""
    at = _read_at(file, after + 1, 4 * _LONGEST_OGG_PAGE).find(_OGG_FIRST_PAGE)
    return None if at < 0 else after + 1 + at


def is_cut_short(file: BinaryIO, start: int) -> bool:
    """Whether a file lacks bytes that its own framing promises (WAV, AIFF, AU, Ogg and WMA)."""
    size = file.seek(0, os.SEEK_END) - start
    head = _read_at(file, start, 4096)
    promised = 0
    if head.startswith(b"OggS"):
        tail = _read_at(file, start + max(size - _LONGEST_OGG_PAGE, 0), _LONGEST_OGG_PAGE)
        page = tail[tail.rfind(b"OggS\0") :]
        segments = page[26] if len(page) > 26 else 0
        return len(page) < 27 + segments + sum(page[27 : 27 + segments]) or not page[5] & 4
    if head.startswith(b"RIFF"):
        promised = int.from_bytes(head[4:8], "little")
    elif head.startswith(b"FORM"):
        promised = int.from_bytes(head[4:8])
    elif head.startswith(b".snd"):
        promised = int.from_bytes(head[8:12])
    elif (at := head.find(_ASF_FILE_PROPERTIES)) >= 0:
        promised = int.from_bytes(head[at + 40 : at + 48], "little")
    return size < promised < _UNKNOWN_SIZE
