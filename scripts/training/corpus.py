"""The train splits as pieces with beat grids. No test file is opened here."""

import csv
import re
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mcpsearch.arrays import FloatArray, IntArray
from mcpsearch.errors import InputError
from mcpsearch.media.midi.notes import Notes, TempoMap
from mcpsearch.media.midi.reader import read_midi
from mcpsearch.meter import SIGNATURES, Meter
from mcpsearch.methods.tracker.decoding.patterns import GROUPINGS

SCORE_SETS = ("pop", "ragtime", "folk", "makam", "changing", "classical", "grooves")
PERFORMED_SETS = ("piano", "recitals")
# Training files that are another form of a test piece.
_ALSO_TESTED = ("chopin-mazurka-bi61-2op07-2",)
# Whole sources of recordings, so that validation hears rooms and players that training has not.
_HELD_OUT_SOURCES = ("anthems-world", "bach-home", "macleod", "tanner", "muldjord")
UNKNOWN = -1
_IDENTITY = TempoMap(np.zeros(1), np.ones(1))


@dataclass(frozen=True)
class Grid:
    """One entry a beat. The last beat only closes the one before it."""

    time: FloatArray
    size: IntArray  # 2 or 3: the units that the beat divides into
    position: IntArray  # 0 on the downbeat
    signature: IntArray  # index into SIGNATURES, or UNKNOWN

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: slice | np.ndarray) -> "Grid":
        return Grid(self.time[rows], self.size[rows], self.position[rows], self.signature[rows])

    @property
    def downbeats(self) -> FloatArray:
        return self.time[self.position == 0]

    @property
    def main_signature(self) -> int:
        if not len(self):
            return UNKNOWN
        return int(np.bincount(self.signature[:-1] + 1, np.diff(self.time), 1).argmax()) - 1

    @property
    def meter(self) -> str:
        return "" if self.main_signature == UNKNOWN else SIGNATURES[self.main_signature]

    @property
    def counts(self) -> FloatArray:
        """Each beat's place, in short beats from the first."""
        return np.append(0, np.cumsum(np.diff(self.time) / self.period[:-1]))

    @property
    def period(self) -> FloatArray:
        """Each beat's length; in a bar of unequal beats, that of the short one."""
        lengths = np.append(np.diff(self.time), self.time[-1] - self.time[-2])
        bar = np.cumsum(self.position == 0)
        unequal = (np.bincount(bar, self.size == 2) > 0)[bar] & (self.size == 3)
        return np.where(unequal, lengths * 2 / 3, lengths)

    def divided(self, parts: IntArray) -> tuple[FloatArray, IntArray, IntArray]:
        """Each beat but the last in so many even parts: their time, beat, and place in the beat."""
        beat, place = spread(np.zeros(len(parts), int), parts)
        return self.time[beat] + np.diff(self.time)[beat] * place / parts[beat], beat, place


NO_GRID = Grid(np.zeros(0), np.zeros(0, int), np.zeros(0, int), np.zeros(0, int))


@dataclass(frozen=True)
class Piece:
    """Times are quarter notes in a score, where one lasts ``quarter`` seconds; else seconds.

    ``opens`` and ``closes`` say whether it still has the work's own beginning and ending.
    """

    name: str
    collection: str
    notes: Notes
    grid: Grid
    quarter: float = 1.0
    opens: bool = True
    closes: bool = True

    @property
    def is_played(self) -> bool:
        return self.collection in PERFORMED_SETS

    def claimed_ends(self, rng: np.random.Generator) -> tuple[bool, bool]:
        """What a network is told. It must cope with a fragment that passes for a whole piece."""
        return self.opens or rng.random() < 0.03, self.closes or rng.random() < 0.04


@dataclass(frozen=True)
class Clip:
    """``grid`` is empty for a sound with no meter. Unless ``sure``, only its signature is known."""

    name: str
    collection: str
    spectrum: FloatArray
    grid: Grid
    sure: bool = True


def is_held_out(name: str, collection: str) -> bool:
    """Some of each train split is kept for choosing and calibrating models: whole sources of
    ``recorded`` and ``songs``, a fifth of ``recitals`` and a seventh of the rest.

    The name only keeps the versions of one song, or the neighbours on one album, together.
    """
    words = re.split("[-.]", name)
    if not Path(name).suffix:  # from music21: a work or a tune, then the movement
        key = words[0]
    elif collection in ("recorded", "songs"):
        return name.startswith(_HELD_OUT_SOURCES)
    elif collection in ("classical", "recitals", "grooves"):  # no piece is there twice
        return zlib.crc32(name.encode()) % (5 if collection == "recitals" else 7) == 0
    elif words[1].isdigit() and len(words[1]) == 5:
        key = f"{words[0]}{int(words[1]) // 2}"
    else:
        numbers = [word for word in words[:-2] if word.isdigit()]
        performed = words[1] in ("fugue", "prelude", "piano", "etudes", "keyboard")
        title = [word for word in words[1:-2] if not word.isdigit()]
        key = words[0] + (numbers[0] if performed and numbers else "".join(title[:1])[:4])
    return zlib.crc32(key.encode()) % 7 == 0


def train_rows(data: Path, collection: str) -> list[dict[str, str]]:
    with (data / collection / "labels.csv").open(encoding="utf-8") as lines:
        rows = [row for row in csv.DictReader(lines) if row["split"] == "train"]
    return [row for row in rows if not Path(row["file"]).name.startswith(_ALSO_TESTED)]


def signature_index(meter: Meter | str) -> int:
    return SIGNATURES.index(str(meter)) if str(meter) in SIGNATURES else UNKNOWN


def retime(notes: Notes, rows: np.ndarray, start: FloatArray, end: FloatArray) -> Notes:
    """The notes at ``rows``, at new times, which stand for both seconds and quarters."""
    order = np.argsort(start, kind="stable")
    rows, start, end = rows[order], start[order], np.maximum(end, start + 0.01)[order]
    columns = ("pitch", "velocity", "program", "is_drum", "track")
    return Notes(
        start=start,
        end=end,
        start_quarters=start,
        end_quarters=end,
        tempo_map=_IDENTITY,
        pedal=_follow(notes, rows, start),
        **{name: getattr(notes, name)[rows] for name in columns},
    )


def _follow(notes: Notes, rows: np.ndarray, start: FloatArray) -> FloatArray:
    """Each move of the pedal goes wherever the note before it goes."""
    if not len(notes.pedal):
        return notes.pedal
    leader = np.maximum(np.searchsorted(notes.start, notes.pedal[:, 0]) - 1, 0)
    first, last = np.searchsorted(leader, (rows, rows + 1))
    note, move = spread(first, last - first)
    moves = notes.pedal[move]
    moves[:, 0] += (start - notes.start[rows])[note]
    return moves[np.argsort(moves[:, 0], kind="stable")]


def spread(firsts: IntArray, counts: IntArray) -> tuple[IntArray, IntArray]:
    """For runs of ``counts`` numbers from ``firsts``: each number's run, and the number."""
    run = np.repeat(np.arange(len(counts)), counts)
    return run, np.arange(counts.sum()) - (np.cumsum(counts) - counts - firsts)[run]


def plain_notes(start: FloatArray, end: FloatArray, pitch: IntArray, track: IntArray) -> Notes:
    """Piano notes of one velocity, in any order."""
    zeros = np.zeros(len(start), int)
    unsorted = Notes(
        start=start, end=end, start_quarters=start, end_quarters=end, tempo_map=_IDENTITY,
        pitch=pitch, velocity=zeros + 80, program=zeros, is_drum=zeros > 0, track=track,
    )  # fmt: skip
    return retime(unsorted, np.arange(len(start)), start, end)


def select(notes: Notes, keep: np.ndarray) -> Notes:
    return retime(notes, np.flatnonzero(keep), notes.start[keep], notes.end[keep])


def in_seconds(score: Piece) -> Piece:
    """A score as the analyser would read it from a file, at its own steady tempo."""
    clock = TempoMap(np.zeros(1), np.full(1, score.quarter))
    start, end, beats = (
        score.quarter * t for t in (score.notes.start, score.notes.end, score.grid.time)
    )
    notes = replace(score.notes, start=start, end=end, tempo_map=clock)
    return replace(score, notes=notes, grid=replace(score.grid, time=beats))


def scores(data: Path, collection: str) -> Iterator[Piece]:
    for row in train_rows(data, collection):
        try:
            found = read_midi(data / collection / row["file"])
        except InputError:
            continue
        if len(found) < 40 or not found.signatures:
            continue
        pedal = np.column_stack((found.tempo_map.to_quarters(found.pedal[:, 0]), found.pedal[:, 1]))
        by_ticks = replace(found, start=found.start_quarters, pedal=pedal)
        notes = retime(by_ticks, np.arange(len(found)), found.start_quarters, found.end_quarters)
        grid = _declared_grid(notes, found.signatures)
        quarter = float(np.ptp(found.start) / np.ptp(found.start_quarters))
        if len(grid) > 16:
            yield Piece(Path(row["file"]).name, collection, notes, grid, quarter)


def performances(data: Path, collection: str) -> Iterator[Piece]:
    for row in train_rows(data, collection):
        notes = read_midi(data / collection / row["file"])
        grid = annotated_grid(data / collection / row["beats"], row["meter"])
        yield Piece(Path(row["file"]).name, collection, notes, grid)


def annotated_grid(path: Path, meter: str) -> Grid:
    time, position = np.loadtxt(path, ndmin=2).T
    rising = np.diff(time, prepend=-1) > 0.02
    meter = "6/8" if meter == "6/4" and np.quantile(position, 0.9) <= 2 else meter
    size = 3 if meter in ("6/8", "9/8", "12/8") else 2
    full = np.ones(len(time), int)
    return Grid(time, size * full, position.astype(int) - 1, signature_index(meter) * full)[rising]


def _declared_grid(notes: Notes, signatures: tuple[tuple[float, Meter], ...]) -> Grid:
    ends = [*(start for start, _ in signatures[1:]), notes.start[-1] + 1]
    parts = []
    for (start, meter), end in zip(signatures, ends, strict=True):
        sizes, unit = _beat_sizes(meter, notes, start)
        bars = np.arange(start, end - 1e-6, meter.quarters)
        time = (bars[:, None] + unit * (np.cumsum(sizes) - sizes)).ravel()
        position = np.tile(np.arange(len(sizes)), len(bars))
        index = np.full(len(time), signature_index(meter))
        parts.append(Grid(time, sizes[position], position, index)[time < end - 1e-6])
    grid = join(parts)
    return grid[max(np.searchsorted(grid.time, notes.start[0] + 0.1) - 1, 0) :]


def _beat_sizes(meter: Meter, notes: Notes, start: float) -> tuple[np.ndarray, float]:
    """Where a signature allows several groupings, take the one whose beats carry the long notes."""
    options = GROUPINGS.get(str(meter), ((2,) * meter.numerator,))
    units = sum(options[0])
    unit = meter.quarters / units
    place = (notes.start - start) / unit
    on_unit = np.abs(place - np.round(place)) < 0.1
    weight = np.minimum(notes.end - notes.start, 1.5)[on_unit]
    accent = np.bincount(np.round(place[on_unit]).astype(int) % units, weight, units)
    accent = accent - accent.mean()
    fits = [accent[(np.cumsum(sizes) - sizes)].sum() for sizes in options]
    return np.array(options[int(np.argmax(fits))]), unit


def join(grids: list[Grid]) -> Grid:
    names = ("time", "size", "position", "signature")
    return Grid(*(np.concatenate([getattr(grid, name) for grid in grids]) for name in names))


def excerpt(piece: Piece, length: float, rng: np.random.Generator) -> Piece:
    """A stretch of up to ``length`` that starts at time 0, often the opening or the ending."""
    first, last = piece.notes.start[0], piece.notes.start[-1]
    start = first + np.clip(rng.uniform(-0.3, 1.2), 0, 1) * max(last + 0.01 - length - first, 0)
    rows = np.arange(*np.searchsorted(piece.notes.start, (start, start + length)))
    notes = retime(
        piece.notes, rows, piece.notes.start[rows] - start, piece.notes.end[rows] - start
    )
    low, high = np.searchsorted(piece.grid.time, (start, start + length))
    grid = piece.grid[max(low - 1, 0) : high + 1]
    return replace(
        piece,
        notes=notes,
        grid=replace(grid, time=grid.time - start),
        opens=piece.opens and start == first,
        closes=piece.closes and start + length > last,
    )
