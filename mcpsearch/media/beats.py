"""Beat annotations: one beat a line, its time in seconds and then its position in the bar.

The label tracks of Audacity and Sonic Visualiser are read too, and so are our own.
"""

import re
from collections.abc import Callable, Iterator
from itertools import dropwhile
from typing import NamedTuple

import numpy as np

from mcpsearch.arrays import FloatArray, IntArray
from mcpsearch.errors import InputError
from mcpsearch.media.files import PathLike
from mcpsearch.media.limits import MAX_SECONDS
from mcpsearch.media.text import parse_number, read_text, trim

_SHORTEST_TAP = 0.006  # seconds
# A number comes first, or second after a cell that should have been one.
_ROW = re.compile(r"""["']?[-+\u2212]?[.,]?\d|[^\t;]*[\t;]\d+$""")
_WORDS = {"": 0, "b": 0, "beat": 0, "db": 1, "downbeat": 1}


class Beats(NamedTuple):
    """``times`` are seconds, rising. A position is 1 on a downbeat, and 0 where none is given."""

    times: FloatArray
    positions: IntArray

    @property
    def downbeats(self) -> FloatArray:
        return self.times[self.positions == 1]


def read_beats(path: PathLike) -> Beats:
    """Beats to measure against: in any order, each counted once, and with no doubtful label."""
    beats: dict[float, int] = {}
    for line, time, label in _rows(path):
        position = _position(label)
        if position is None:
            cause = f"{label[:40]!r} is not a position in the bar, such as 1 for a downbeat"
            raise InputError(f"line {line}: {cause}", path)
        beats.setdefault(time, position)
    times = sorted(beats)
    return Beats(np.array(times), np.array([beats[time] for time in times]))


def read_taps(path: PathLike) -> Beats:
    """Beats to build bars on: each line is the next beat, so any that coincide are spread out."""
    times: list[float] = []
    positions = []
    for line, time, label in _rows(path):
        if times and time < times[-1] - _SHORTEST_TAP:
            raise InputError(f"line {line}: each beat must come after the one before", path)
        times.append(max(time, times[-1] + _SHORTEST_TAP) if times else time)
        positions.append(_position(label) or 0)
    if len(times) < 2:
        raise InputError("fewer than two beats; write one a line, as seconds and position", path)
    return Beats(np.array(times), np.array(positions))


def _rows(path: PathLike) -> Iterator[tuple[int, float, str]]:
    """Each beat's line number, seconds and label."""
    lines = _lines(path)
    split = _splitter([line for _, line in lines])
    rows = [[trim(cell).strip("\"'") for cell in split(line)] or [""] for _, line in lines]
    is_label_track = _is_label_track(rows)
    for (number, _), row in zip(lines, rows, strict=True):
        time, label = parse_number(row[0]), "".join(row[1 + is_label_track :][:1])
        if time is None or not 0 <= time <= MAX_SECONDS:
            raise InputError(f"line {number}: {row[0][:40]!r} is not a time in seconds", path)
        is_section = is_label_track and not _is_point(row) and _position(label) is None
        if not is_section:
            yield number, time, label


def _lines(path: PathLike) -> list[tuple[int, str]]:
    """With their numbers, and without the title, the header and comments."""
    uncommented = (line.partition("#")[0] for line in read_text(path).split("\n"))
    lines = [
        (number, line)
        for number, line in enumerate(uncommented, 1)
        # A backslash begins Audacity's line for a label's frequencies.
        if trim(line).strip(",; \t") and not trim(line).startswith(("\\", "```"))
    ]
    lines = list(dropwhile(lambda entry: not _ROW.match(trim(entry[1])), lines))
    if not lines:
        raise InputError("no beats here; write one a line, as seconds and position in bar", path)
    indented = [number for number, line in lines if line.startswith(("\t", ";"))]
    if 0 < len(indented) < len(lines):
        raise InputError(f"line {indented[0]}: the time is missing", path)
    return [(number, trim(line)) for number, line in lines]


def _is_point(row: list[str]) -> bool:
    return parse_number(row[0]) == parse_number(row[1])


def _is_label_track(rows: list[list[str]]) -> bool:
    """Whether the second column is an end, which for a beat repeats the start."""
    if any(len(row) < 2 for row in rows):
        return False
    points = [row for row in rows if _is_point(row)]
    could_be_positions = all(len(row) == 2 and row[1].isdecimal() for row in rows)
    if could_be_positions:  # beats on whole seconds, counted from 1
        return len(points) == len(rows) and parse_number(rows[0][0]) != 1
    return 2 * len(points) >= len(rows)


def _splitter(lines: list[str]) -> Callable[[str], list[str]]:
    """A comma separates columns unless it can only be a decimal comma."""
    if any(re.search(r"[;|]|[^,\s]\s+[^,\s]", line) and not _is_csv(line) for line in lines):
        return lambda line: re.findall(r"[^\s;|]+", line)
    if any('"' in line for line in lines):
        return lambda line: re.findall(r'(?:"[^"]*+"|[^,"])++', line)
    has_fractions = all(re.fullmatch(r"\d+(,\d+)?", line) for line in lines) and any(
        re.search(r",(0\d*|\d{3,}|[2-9]\d)$", line) for line in lines
    )
    return lambda line: line.split(None if has_fractions else ",")


def _is_csv(line: str) -> bool:
    """A decimal point and then a comma: any spaces are within a label."""
    return bool(re.match(r"[0-9]*\.[0-9]+,", line))


def _position(label: str) -> int | None:
    """``3``, ``3.0`` and, as bar and beat, ``12.3`` are all position 3."""
    if (word := label.partition(",")[0].lower()) in _WORDS:
        return _WORDS[word]
    match = re.fullmatch(r"([0-9]{1,4})(?:[.,]0*(?:e\+00)?)?|[0-9]+[.:]([1-9][0-9]?)", label)
    return int(match[1] or match[2]) if match else None
