"""The index as a Rekordbox collection, in version 1.0.0 of Pioneer's XML format."""

import re
import shutil
import tempfile
from collections import defaultdict
from itertools import groupby
from pathlib import Path
from typing import BinaryIO
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from mcpsearch import __version__
from mcpsearch.library.exports.beat_grid import markers
from mcpsearch.library.exports.listings import title_of
from mcpsearch.library.ranking.filters import Condition
from mcpsearch.library.records import Track
from mcpsearch.library.storage import reading
from mcpsearch.library.storage.database import Database
from mcpsearch.meter import Meter
from mcpsearch.result import Analysis

_NOT_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_FOLDER, _PLAYLIST = 0, 1
_BY_TRACK_ID = _CUE = 0
_MEMORY_CUE = -1


def write_rekordbox(database: Database, where: Condition, draft: Path) -> int:
    """Count the files. Rekordbox plays no MIDI, and has one entry for all the songs of a file."""
    tracks = reading.tracks(database, where.also("kind = 'audio'"))
    playlists: dict[str, list[int]] = defaultdict(list)
    count = 0
    # The count comes first in the file, and a library's grids may not fit in memory.
    with tempfile.TemporaryFile(dir=draft.parent) as entries, open(draft, "wb") as file:
        for count, (_, same_file) in enumerate(groupby(tracks, key=lambda track: track.path), 1):
            songs = sorted(same_file, key=lambda song: song.start or 0)
            analyses = [reading.analysis(database, song.id, corrected=True)[0] for song in songs]
            _write(entries, _entry(count, songs, analyses), level=2)
            for meter in {song.meter for song in songs if song.meter}:
                playlists[meter].append(count)
        file.write(b'<?xml version="1.0" encoding="UTF-8"?>\n<DJ_PLAYLISTS Version="1.0.0">\n')
        _write(file, _element("PRODUCT", Name="mcpsearch", Version=__version__, Company=""))
        file.write(b'  <COLLECTION Entries="%d">\n' % count)
        entries.seek(0)
        shutil.copyfileobj(entries, file)
        file.write(b"  </COLLECTION>\n")
        _write(file, _playlists(playlists))
        file.write(b"</DJ_PLAYLISTS>\n")
    return count


def _entry(number: int, songs: list[Track], analyses: list[Analysis]) -> Element:
    track, is_album = songs[0], songs[0].start is not None
    path = Path(track.path)
    entry = _element(
        "TRACK",
        TrackID=number,
        Name=(track.album or path.stem) if is_album else title_of(track),
        Artist=track.artist,
        Album=track.album,
        Genre=analyses[0].tags.get("genre"),
        Kind=f"{path.suffix[1:].upper()} File",
        TotalTime=None if is_album else round(track.duration),
        AverageBpm=f"{track.tempo:.2f}" if track.tempo else None,
        Location=path.as_uri().replace("file:///", "file://localhost/", 1),
    )
    entry.extend(
        _element(
            "TEMPO",
            Inizio=f"{marker.time + (song.start or 0):.3f}",
            Bpm=f"{marker.tempo:.3f}".removesuffix("0"),
            Metro=marker.meter,
            Battito=marker.position,
        )
        for song, analysis in zip(songs, analyses, strict=True)
        for marker in markers(analysis)
    )
    entry.extend(
        _element("POSITION_MARK", Name=song.title, Type=_CUE, Start=song.start, Num=_MEMORY_CUE)
        for song in songs
        if song.start is not None
    )
    return entry


def _playlists(numbers: dict[str, list[int]]) -> Element:
    def order(signature: str) -> tuple[int, int]:
        meter = Meter.parse(signature)
        return meter.numerator, meter.denominator

    root = _element("NODE", Type=_FOLDER, Name="ROOT", Count=len(numbers))
    for meter in sorted(numbers, key=order):
        keys = numbers[meter]
        node = _element("NODE", Type=_PLAYLIST, Name=meter, KeyType=_BY_TRACK_ID, Entries=len(keys))
        for key in keys:
            SubElement(node, "TRACK", Key=str(key))
        root.append(node)
    playlists = Element("PLAYLISTS")
    playlists.append(root)
    return playlists


def _element(tag: str, **attributes: object) -> Element:
    given = {name: value for name, value in attributes.items() if value is not None}
    return Element(tag, {name: _NOT_XML.sub("\ufffd", str(value)) for name, value in given.items()})


def _write(file: BinaryIO, element: Element, level: int = 1) -> None:
    indent(element, level=level)
    file.write(f"{'  ' * level}{tostring(element, 'unicode')}\n".encode())
