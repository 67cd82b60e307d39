"""Read a user's beats: seconds, and optionally the position in the bar, one beat a line."""

import re

import numpy as np

from mcpsearch.arrays import BoolArray, FloatArray
from mcpsearch.errors import InputError
from mcpsearch.media.audio.tags import mend_text
from mcpsearch.media.files import PathLike, naming, open_regular
from mcpsearch.media.limits import MAX_SECONDS

_MAX_BYTES = 16 * 2**20
_SHORTEST_BEAT = 0.006  # beats closer than this are spread out, so that each keeps its count
_NUMBER = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]+)?")
_BAR_AND_BEAT = re.compile(r"[0-9]+\.([0-9]+)")


def read_beats(path: PathLike) -> tuple[FloatArray, BoolArray]:
    """The times, and which are downbeats. Audacity's label tracks are read too."""
    with naming(path):
        with open_regular(path) as file:
            data = file.read(_MAX_BYTES + 1)
        if len(data) > _MAX_BYTES:
            raise InputError("too large for a file of beats")
        rows = _parse(mend_text(data))
        if len(rows) < 2:
            raise InputError("fewer than two beats; write one a line, as seconds and position")
    return np.array([time for time, _ in rows]), np.array([first for _, first in rows])


def _parse(text: str) -> list[tuple[float, bool]]:
    rows: list[tuple[float, bool]] = []
    for number, line in enumerate(text.splitlines(), 1):
        fields = _fields(line.partition("#")[0].replace('"', "").strip())
        if not fields or fields[0] == "\\":  # Audacity's line for a label's frequencies
            continue
        if not _NUMBER.fullmatch(fields[0]):
            if rows:
                raise InputError(f"line {number} does not begin with a time in seconds")
            continue  # a heading
        if len(fields) == 3 and "/" in fields[2]:  # the label of a section
            continue
        time = float(fields[0].replace(",", "."))
        if not 0 <= time <= MAX_SECONDS:
            raise InputError(f"line {number}: {fields[0][:20]} seconds is outside the music")
        if rows and time < rows[-1][0] - _SHORTEST_BEAT:
            raise InputError(f"line {number}: each beat must come after the one before")
        time = max(time, rows[-1][0] + _SHORTEST_BEAT) if rows else time
        rows.append((time, _is_downbeat(fields)))
    return rows


def _fields(line: str) -> list[str]:
    if re.search(r"[\t;]|[0-9] +[0-9]", line):
        return [field for field in re.split(r"[\s;]+", line) if field]
    is_decimal_comma = re.fullmatch(r"[0-9]+,[0-9]{3,}", line)
    return [line] if is_decimal_comma else [field.strip() for field in line.split(",") if field]


def _is_downbeat(fields: list[str]) -> bool:
    if len(fields) >= 3 and fields[0] == fields[1] and "." in fields[0]:  # start, end, label
        match = _BAR_AND_BEAT.fullmatch(fields[2])
        return (match[1] if match else fields[2].split(",")[0]) in ("1", "db")
    return len(fields) > 1 and bool(re.fullmatch(r"0*1([.,]0*(e\+00)?)?", fields[1]))
