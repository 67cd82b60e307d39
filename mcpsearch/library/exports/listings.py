"""Tracks as CSV and as M3U playlists, with tags and paths kept harmless."""

import csv
import io
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mcpsearch.meter import MCP_LABELS

if TYPE_CHECKING:
    from mcpsearch.library.records import Track

_MCP_COLUMNS = tuple("mcp_" + label.replace("/", "_") for label in MCP_LABELS)
_PLAIN_COLUMNS = (
    "path", "title", "artist", "album", "kind", "duration", "meter", "family", "confidence",
    "tempo", "swing", "detected_meter", "declared_meter", "corrected_meter", "cluster", "id",
)  # fmt: skip
TRACK_COLUMNS: tuple[str, ...] = (*_PLAIN_COLUMNS, *_MCP_COLUMNS)
HIT_COLUMNS: tuple[str, ...] = (
    *_PLAIN_COLUMNS, "score", "match", "section_start", "section_end", "section_meter",
    *_MCP_COLUMNS,
)  # fmt: skip

# What a terminal acts on, and the bytes of a name that is not UTF-8.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\n]")


def cells(track: "Track", columns: Sequence[str]) -> list[Any]:
    record = track.to_dict()
    record.update(zip(_MCP_COLUMNS, track.mcp or (), strict=False))
    record.update({f"section_{key}": value for key, value in (record.get("section") or {}).items()})
    return [record.get(column) for column in columns]


def csv_lines(tracks: Iterable["Track"], columns: Sequence[str] = TRACK_COLUMNS) -> Iterator[str]:
    """The header, then one record a track. A spreadsheet takes no cell for a formula."""
    yield ",".join(columns) + "\n"
    line = io.StringIO()
    writer = csv.writer(line, lineterminator="\n")
    for track in tracks:
        writer.writerow(_inert(cell) for cell in cells(track, columns))
        yield line.getvalue()
        line.seek(0)
        line.truncate()


def _inert(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    text = _UNSAFE.sub(
        lambda match: match[0] if match[0] in "\n\t" else ascii(match[0])[1:-1], cell
    )
    return f"'{text}" if _FORMULA.match(text) else text


def m3u_lines(tracks: Iterable["Track"]) -> Iterator[str]:
    """An extended M3U playlist, to be saved as UTF-8."""
    yield "#EXTM3U\n"
    for track in tracks:
        title = track.title or os.path.splitext(os.path.basename(track.path))[0]
        name = _UNSAFE.sub(" ", f"{track.artist} - {title}" if track.artist else title)
        # A path that cannot stand on one line of UTF-8 can still be played as an address.
        is_plain = not _UNSAFE.search(track.path) and track.path == track.path.strip()
        location = track.path if is_plain else Path(track.path).as_uri()
        yield f"#EXTINF:{round(track.duration)},{name}\n{location}\n"
