"""Paths and tags as the database holds them. It takes only valid UTF-8."""

import os
import re
import unicodedata

PathLike = str | os.PathLike[str]

_NEEDS_ESCAPE = re.compile("[\ud800-\udfff\ufffd]")
_ESCAPE = re.compile("\ufffd([0-9A-F]{4})")
_SURROGATE = re.compile("[\ud800-\udfff]")
_PLAIN_LETTERS = str.maketrans("ıøłđ’", "iold'")  # these have no decomposition


def to_stored(path: str) -> str:
    """Write each byte that is not UTF-8 as U+FFFD and four hex digits, reversibly."""
    if path.isascii():
        return path
    return _NEEDS_ESCAPE.sub(lambda match: f"\ufffd{ord(match[0]):04X}", path)


def from_stored(stored: str) -> str:
    return _ESCAPE.sub(lambda match: chr(int(match[1], 16)), stored)


def valid(text: str) -> str:
    return _SURROGATE.sub("\ufffd", text)


def folded(text: str) -> str:
    """Without case or accents, so that ``dvorak`` finds Dvořák however it was encoded."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", valid(text)).casefold().translate(_PLAIN_LETTERS)
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def as_folder(path: str) -> str:
    """The prefix of every path below this one."""
    return os.path.join(path, "")


def sql_text(text: str) -> str:
    """A string literal, for the few statements that take no parameters."""
    return "'" + text.replace("'", "''") + "'"
