"""Notated music from the corpus that comes with music21: chorales, dances and folk songs.

Its other classical works are left out, since some are test pieces of the set ``classical``.
"""

import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from mcpsearch.meter import Meter
from mcpsearch.methods.tracker.decoding.patterns import GROUPINGS
from scripts.training.corpus import Grid, Piece, plain_notes, signature_index

# A collection's folders, and of how many tunes one is read: in duple time, and in threes.
COLLECTIONS = {
    "chorales": (("bach",), 1, 1),
    "dances": (("airdsAirs", "oneills1850", "ryansMammoth"), 3, 2),
    "songs": (("essenFolksong",), 3, 1),
}
_SCORE_TYPES = (".mxl", ".xml", ".musicxml", ".krn")
_FEWEST_BARS = 8


def pieces(collection: str) -> Iterator[Piece]:
    import music21

    for name, source in _sources(Path(music21.__file__).parent / "corpus", collection):
        try:
            with warnings.catch_warnings(action="ignore"):
                score = (
                    music21.converter.parseFile(source, forceSource=True, storePickle=False)
                    if isinstance(source, Path)
                    else music21.converter.parseData(source, format="abc")
                )
        except music21.exceptions21.Music21Exception:
            continue
        parts = [list(part.getElementsByClass("Measure")) for part in score.parts]
        for number, (meter, bars) in enumerate(_movements(parts[0]) if parts else ()):
            piece = _piece(f"{name}-{number}", collection, meter, [part[bars] for part in parts])
            if piece is not None:
                yield piece


def _sources(root: Path, collection: str) -> Iterator[tuple[str, Path | str]]:
    """A name, and a score's path or a tune's ABC."""
    folders, duple, threes = COLLECTIONS[collection]
    paths = sorted(path for folder in folders for path in (root / folder).rglob("*"))
    works = {p.with_suffix(""): p for p in paths if p.suffix in _SCORE_TYPES}  # one encoding each
    for work, path in works.items():
        yield re.sub(r"\W", "", str(work.relative_to(root))), path
    tunes = [
        (f"{path.parent.name}{path.stem}{number}".replace("-", ""), tune)
        for path in paths
        if path.suffix == ".abc"
        for number, tune in enumerate(re.split(r"(?m)^(?=X:)", path.read_text("latin-1"))[1:])
    ]
    for number, (name, tune) in enumerate(tunes):
        is_rare = re.search(r"(?m)^M: *[579]/", tune)
        in_threes = re.search(r"(?m)^M: *(3|6|12)/", tune)
        if is_rare or number % (threes if in_threes else duple) == 0:
            yield name, tune


def _movements(measures: list[Any]) -> Iterator[tuple[Meter, slice]]:
    """Runs of measures in one signature, cut at final bar lines too."""
    starts: dict[int, Meter] = {}
    meter = None
    for number, measure in enumerate(measures):
        written, line = measure.timeSignature, measures[number - 1].rightBarline
        now = Meter(written.numerator, written.denominator) if written else meter
        ended = line is not None and line.type == "final" and "Repeat" not in line.classes
        if now is not None and (now != meter or ended):
            starts[number] = now
        meter = now
    for (first, meter), last in zip(starts.items(), [*starts, len(measures)][1:], strict=True):
        if last - first >= _FEWEST_BARS and str(meter) in GROUPINGS:
            yield meter, slice(first, last)


def _piece(name: str, collection: str, meter: Meter, parts: list[list[Any]]) -> Piece | None:
    if len({len(part) for part in parts}) > 1:
        return None
    lengths = np.max([[float(m.highestTime) for m in part] for part in parts], axis=0)
    starts = _measure_starts(lengths, meter.quarters)
    if starts is None:
        return None
    rows = [row for number, part in enumerate(parts) for row in _notes(part, starts, number)]
    if len(rows) < 30:
        return None
    start, end, pitch, track = np.array(rows).T
    sizes = np.array(GROUPINGS[str(meter)][0])
    bars = np.arange(start.min() // meter.quarters, start.max() // meter.quarters + 2)
    time = meter.quarters * (bars[:, None] + (np.cumsum(sizes) - sizes) / sizes.sum()).ravel()
    position = np.tile(np.arange(len(sizes)), len(bars))
    grid = Grid(time, sizes[position], position, np.full(len(time), signature_index(meter)))
    grid = grid[
        np.searchsorted(time, start.min() + 1e-3) - 1 : np.searchsorted(time, start.max()) + 2
    ]
    quarter = likely_quarter(start, meter.quarters / len(sizes), collection)
    notes = plain_notes(start, end, pitch.astype(int), track.astype(int))
    return Piece(f"{name}-{collection}", collection, notes, grid, quarter)


def _measure_starts(lengths: np.ndarray, bar: float) -> np.ndarray | None:
    """Where each measure begins once all bars are whole. None if many are of the wrong length.

    A short measure opens a bar, unless it is a pickup, as at the start or after a repeat sign.
    """
    starts = np.zeros(len(lengths))
    line, room, wrong = 0.0, bar, 0
    for number, length in enumerate(lengths):
        following = lengths[number + 1] if number + 1 < len(lengths) else 0
        if 0 < length <= room + 1e-3:
            starts[number], line, room = line + bar - length, line + bar, 0
            continue
        line += bar * (room > 0 and number > 0)
        is_short = 0 < length < bar - 1e-3
        is_pickup = is_short and 2 * length < bar and following > bar - length + 1e-3
        starts[number] = line + (bar - length) * is_pickup
        room = bar - length if is_short and not is_pickup else 0
        line += bar * (room == 0)
        wrong += is_pickup or length > bar + 1e-3
    return starts if wrong <= 0.07 * len(lengths) else None


def _notes(measures: list[Any], starts: np.ndarray, track: int) -> list[list[float]]:
    """Rows of start, end, pitch and track, with tied notes joined and grace notes left out."""
    rows: list[list[float]] = []
    latest: dict[int, list[float]] = {}
    for measure, origin in zip(measures, starts, strict=True):
        flat = measure.flatten()
        for chord in flat.notes:
            start = origin + float(flat.elementOffset(chord))
            end = start + float(chord.quarterLength)
            for note in getattr(chord, "notes", (chord,)) if end > start else ():
                key = note.pitch.midi if note.isNote else None
                is_held = note.tie is not None and note.tie.type != "start"
                if is_held and key in latest and abs(latest[key][1] - start) < 0.01:
                    latest[key][1] = end
                elif key is not None:
                    latest[key] = [start, end, key, track]
                    rows.append(latest[key])
    return rows


def likely_quarter(start: np.ndarray, beat: float, collection: str) -> float:
    """Few of the scores give a tempo. The more notes a beat holds, the longer it lasts."""
    moments = np.unique(start)
    density = len(moments) * beat / np.ptp(moments)
    usual = {"classical": 0.37, "chorales": 0.6, "dances": 0.3, "songs": 0.48}[collection]
    return float(np.clip(usual * density**0.58, 0.3, 1.6) / beat)
