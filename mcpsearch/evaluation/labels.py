"""Labels files: a table of music files with their meters, as a spreadsheet saves it."""

import csv
import io
import os
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from mcpsearch.errors import InputError, UsageError
from mcpsearch.media.files import PathLike
from mcpsearch.media.legacy_text import mend_text
from mcpsearch.media.load import expand_home
from mcpsearch.media.text import parse_number, read_text, trim
from mcpsearch.meter import Meter

ALL = "all"
_COLUMNS = {
    "file": "file", "path": "file", "filename": "file", "filepath": "file",
    "meter": "meter", "metre": "meter", "timesignature": "meter", "signature": "meter",
    "split": "split", "beats": "beats", "tempo": "tempo", "bpm": "tempo", "tempobpm": "tempo",
    "swing": "swing",
}  # fmt: skip
_DELIMITERS = ",;\t|"
_TITLE_LINES = 30
_BLANKS = {"", "-", "\u2013", "\u2014", "?", "na", "n/a", "#n/a", "nan", "none", "null", "unknown"}
_SUMMARY = re.compile(r"((grand |sub)?totals?|sum|mean|average|count):?|:?-{3,}:?", re.IGNORECASE)
_CODE_PAGES = (
    "cp1252", "mac_roman", "cp850", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256",
    "cp1257", "cp932", "gb18030", "cp949", "cp950",
)  # fmt: skip
_DATE = re.compile(
    r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}([ T].*)?"  # 2024-03-04, 3/4/2024, 04.03.2024
    r"|\d{1,2}[-/. ]+[^\W\d]{3,}\.?([-/. ]+\d{2,4})?"  # 4-Mar, 03. Apr
    r"|[^\W\d]{3,}[-/. ]+\d{1,2}(,? \d{4})?"  # Mar-04
    r"|\d{1,2}月\d{1,2}日|[34]\d{4}([.,]0+)?"  # and the serial number of a day
)


@dataclass(frozen=True)
class Label:
    """One row. Paths are absolute, ``meter`` reads like ``"6/8"``, and None means not given."""

    path: Path
    meter: str | None = None
    beats: Path | None = None
    tempo: float | None = None
    swing: float | None = None
    split: str | None = None


def read_labels(path: PathLike, split: str | None = None) -> list[Label]:
    """The rows of a labels file, or those of one split. Its paths start from its own folder."""
    path = expand_home(path)
    folder = Path(path).absolute().parent
    labels, splits = [], set()
    for line, cells in _rows(read_text(path), path):
        splits.add(name := _split_name(cells.get("split", "")))
        if split is None or name == _split_name(split):
            try:
                labels.append(_label(cells, folder))
            except InputError as error:
                raise InputError(f"line {line}: {error.cause}", path) from None
    if not splits:
        raise InputError("there is no row under the header", path)
    if not labels:
        present = ", ".join(sorted(splits - {""})[:10])
        advice = f"it has {present}" if present else "it names no split, so leave out --split"
        raise InputError(f"no row is in the split {split!r}; {advice}", path)
    return labels


def read_split(path: PathLike, split: str | None, *, usual: str) -> tuple[str, list[Label]]:
    """The split's name and rows. ``"all"`` is every row; None is ``usual``, if the file has it."""
    if split is not None and _split_name(split) != ALL:
        return _split_name(split), read_labels(path, split)
    labels = read_labels(path)
    chosen = [label for label in labels if label.split == usual and split is None]
    return (usual, chosen) if chosen else (ALL, labels)


def _rows(text: str, path: str) -> Iterator[tuple[int, dict[str, str]]]:
    """Each row's line number, and its cells that are not blank by column name."""
    lines = io.StringIO(text).readlines()
    skipped, delimiter, columns = _header(lines, path)
    reader = csv.reader(lines[skipped:], delimiter=delimiter, skipinitialspace=delimiter != "\t")
    try:
        for row in reader:
            line, cells = skipped + reader.line_num, [_unquoted(cell) for cell in row]
            if not any(cells) or _columns(cells)[: len(columns)] == columns:
                continue
            if cells[0].startswith(("#", "```")) and not any(cells[1:]):
                continue
            if any(cells[len(columns) :]):
                cause = f"more cells than columns; put quotes around any that holds {delimiter!r}"
                raise InputError(f"line {line}: {cause}", path)
            named = {name: cell for name, cell in zip(columns, cells, strict=False) if name}
            if "\n" in named.get("file", "") and delimiter in named["file"]:
                raise InputError(f"a quotation mark before line {line} is never closed", path)
            given = {name: cell for name, cell in named.items() if cell.lower() not in _BLANKS}
            is_summary = _SUMMARY.fullmatch(given.get("file", ""))
            if not is_summary and given.keys() & {"file", "meter", "beats"}:
                yield line, given
    except csv.Error as error:
        raise InputError(f"line {skipped + reader.line_num}: {error}", path) from None


def _header(lines: list[str], path: str) -> tuple[int, str, list[str | None]]:
    """The number of lines up to and with the header, the delimiter, and the column names."""
    for number, line in enumerate(lines[:_TITLE_LINES], 1):
        for delimiter in _DELIMITERS:
            cells = next(csv.reader([line[:10_000]], delimiter=delimiter, skipinitialspace=False))
            columns = _columns(cells)
            if "file" in columns and {"meter", "beats"} & set(columns):
                if twice := next((n for n in columns if n and columns.count(n) > 1), None):
                    raise InputError(f"line {number}: two columns give the {twice}", path)
                return number, delimiter, columns
    raise InputError("no header row names the columns 'file' and 'meter' (or 'beats')", path)


def _columns(cells: list[str]) -> list[str | None]:
    plain = (unicodedata.normalize("NFKC", cell).casefold() for cell in cells)
    return [_COLUMNS.get(re.sub(r"[\W_]", "", cell)) for cell in plain]


def _unquoted(cell: str) -> str:
    """``="3/4"`` is one way to stop a spreadsheet from reading a date."""
    unpadded = cell.strip("\udca0 ")  # a legacy no-break space, or else half of a character
    cell = trim(unpadded if unpadded.isascii() else cell)
    return trim(cell[2:-1]) if cell.startswith('="') and cell.endswith('"') else cell


def _split_name(cell: str) -> str:
    return unicodedata.normalize("NFKC", mend_text(cell)).casefold().rstrip(".")


def _label(cells: dict[str, str], folder: Path) -> Label:
    if "file" not in cells:
        raise InputError("the row names no file")
    return Label(
        path=_locate(cells["file"], folder),
        meter=_meter(cells["meter"]) if "meter" in cells else None,
        beats=_locate(cells["beats"], folder) if "beats" in cells else None,
        tempo=_positive(cells, "tempo"),
        swing=_positive(cells, "swing"),
        split=_split_name(cells["split"]) if "split" in cells else None,
    )


def _locate(name: str, folder: Path) -> Path:
    """The spelling that exists: this settles a legacy code page, backslashes and accents."""
    for spelling in _spellings(name):
        if os.path.lexists(candidate := folder / spelling):
            return candidate
    return folder / next(_readings(name), name).replace("\\", "/")


def _spellings(name: str) -> Iterator[str]:
    for reading in (name, *_readings(name)):
        for slashed in dict.fromkeys((reading, reading.replace("\\", "/"))):
            yield slashed
            yield os.path.expanduser(slashed)
            yield unicodedata.normalize("NFC", slashed)
            yield unicodedata.normalize("NFD", slashed)


def _readings(cell: str) -> Iterator[str]:
    """What a cell that is not UTF-8 says in each code page."""
    if re.search("[\udc80-\udcff]", cell):
        raw = cell.encode("utf-8", "surrogateescape")
        yield from (raw.decode(code_page, "replace") for code_page in _CODE_PAGES)


def _meter(cell: str) -> str:
    text = next(_readings(cell), cell).lstrip("'\u2019")
    try:
        return str(Meter.parse(text))
    except UsageError as error:
        if _DATE.fullmatch(text):
            damage = "a date"
        elif re.fullmatch(r"\d[.,]\d+|1 1/\d", text):
            damage = "a number"
        else:
            raise InputError(error.cause) from None
    raise InputError(
        f"the meter {text!r} looks like a signature that a spreadsheet turned into {damage}; "
        "format the column as text and type it again"
    )


def _positive(cells: dict[str, str], column: str) -> float | None:
    if column not in cells:
        return None
    number = parse_number(re.sub(r"(?i)^'|\s*bpm$", "", cells[column]))
    if number is None or number <= 0:
        raise InputError(f"the {column} {cells[column][:40]!r} is not a number above zero")
    return number
