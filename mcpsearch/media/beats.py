"""Beat annotations: one beat a line, its time in seconds and then its position in the bar."""

import re
from typing import NamedTuple

import numpy as np

from mcpsearch.arrays import FloatArray, IntArray
from mcpsearch.errors import InputError
from mcpsearch.media.files import PathLike
from mcpsearch.media.text import parse_number, read_text, trim


class Beats(NamedTuple):
    """``times`` are seconds, rising. A position is 1 on a downbeat, and 0 where none is given."""

    times: FloatArray
    positions: IntArray

    @property
    def downbeats(self) -> FloatArray:
        return self.times[self.positions == 1]


def read_beats(path: PathLike) -> Beats:
    """Read a ``.beats`` file, or the label track that Audacity or Sonic Visualiser exports."""
    lines = [
        (number, line)
        for number, line in enumerate(map(trim, read_text(path).split("\n")), 1)
        if line.strip(",; \t") and not line.startswith("#")
    ]
    while lines and not re.match(r"""["']?[-+\u2212]?[.,]?\d""", lines[0][1]):  # title, header
        del lines[0]
    if not lines:
        raise InputError("no beats here; write one a line, as seconds and position in bar", path)
    separator = _separator([line for _, line in lines])
    rows = [[trim(cell).strip("\"'") for cell in re.split(separator, line)] for _, line in lines]
    has_end_times = all(len(row) > 1 and row[0] == row[1] for row in rows) and (
        len(rows[0]) > 2 or parse_number(rows[0][0]) != 1
    )
    beats: dict[float, int] = {}
    for (number, _), row in zip(lines, rows, strict=True):
        time, label = parse_number(row[0]), "".join(row[1 + has_end_times :][:1])
        if time is None or time < 0:
            raise InputError(f"line {number}: {row[0][:40]!r} is not a time in seconds", path)
        position = _position(label)
        if position is None:
            cause = f"{label[:40]!r} is not a position in the bar, such as 1 for a downbeat"
            raise InputError(f"line {number}: {cause}", path)
        beats.setdefault(time, position)
    times = sorted(beats)
    return Beats(np.array(times), np.array([beats[time] for time in times]))


def _separator(lines: list[str]) -> str:
    """A comma separates columns unless it can only be a decimal comma."""
    if any(re.search(r"[;|]|[^,\s]\s+[^,\s]", line) for line in lines):
        return r"\s*[;|]\s*|\s+"
    if any('"' in line for line in lines):
        return r',(?=(?:[^"]*"[^"]*")*[^"]*$)'
    has_fractions = all(re.fullmatch(r"\d+(,\d+)?", line) for line in lines) and any(
        re.search(r",(0\d*|\d{3,}|[2-9]\d)$", line) for line in lines
    )
    return r"\s+" if has_fractions else ","


def _position(label: str) -> int | None:
    """``3``, ``3.0`` and, as bar and beat, ``12.3`` are all position 3."""
    if not label:
        return 0
    match = re.fullmatch(r"([0-9]{1,4})(?:[.,]0*)?|[0-9]+[.:]([1-9][0-9]?)", label)
    return int(match[1] or match[2]) if match else None
