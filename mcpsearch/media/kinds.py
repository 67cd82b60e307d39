"""The kinds of file that commands write, and how to know each one again."""

import re

from mcpsearch.media.files import Kind

# The last chunk of a WAV file with clicks, which nothing else tells from a recording.
CLICKS_MARK = b"LIST\x1e\0\0\0INFOISFT\x12\0\0\0mcpsearch clicks\0\0"
# The name of a tempo map's first track.
TEMPO_MAP_MARK = b"mcpsearch tempo map"
_NUMBER = rb"[0-9]++(?:[.,][0-9]++)?"


def starting(name: str, pattern: bytes, *endings: str) -> Kind:
    """The kind whose files begin with a match of ``pattern``, after any byte-order mark."""
    start = re.compile(rb"(?:\xef\xbb\xbf)?(?:%b)" % pattern, re.DOTALL)
    return Kind(name, lambda head, _: start.match(head), endings)


def _of_lines(name: str, line: bytes, ending: str) -> Kind:
    lines = re.compile(rb"(?:%b\r?\n)++" % line)

    def recognizes(head: bytes, tail: bytes) -> object:
        return lines.fullmatch(head if head == tail else head[: head.rfind(b"\n") + 1])

    return Kind(name, recognizes, (ending,))


def _is_tempo_map(head: bytes, _: bytes) -> bool:
    """Once a sequencer has added music and saved it, the tracks are no longer these two."""
    has_two_tracks = head.startswith(b"MThd\0\0\0\6\0\1\0\2")
    return has_two_tracks and head[26:].startswith(TEMPO_MAP_MARK)


def _is_plot(head: bytes, tail: bytes) -> bool:
    """A cover or a score is a picture too, so look for the name of what drew it."""
    is_picture = head.startswith((b"\x89PNG", b"<?xml", b"%PDF", b"%!PS"))
    return is_picture and bool(re.search(rb"Matplotlib v", head[:2048] + tail))


BEATS = _of_lines("a list of beats", rb"%b(?:[\t ][0-9]++)?" % _NUMBER, ".beats")
LABELS = _of_lines("a label track", rb"%b\t%b\t[^\r\n\0]*+" % (_NUMBER, _NUMBER), ".labels.txt")
JAMS = starting("a JAMS file", rb'\s*\{.*"(?:jams_version|annotation_metadata)"', ".jams")
CLICKS = Kind("an earlier check with clicks", lambda _, tail: tail.endswith(CLICKS_MARK))
PLOT = Kind("an earlier plot", _is_plot, (".png",))
TEMPO_MAP = Kind("an earlier tempo map", _is_tempo_map)
MIDI = starting("a MIDI file", rb"MThd|RIFF....RMID", ".mid", ".midi")
CSV = starting("a CSV file", rb"path,title,", ".csv")
PARQUET = starting("a Parquet file", rb"PAR1", ".parquet")
PLAYLIST = starting("a playlist", rb"#EXTM3U", ".m3u", ".m3u8")
REKORDBOX = starting("a Rekordbox collection", rb"(?:<\?xml[^>]*>)?\s*<DJ_PLAYLISTS")
