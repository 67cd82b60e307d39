"""Paths as the disk spells them, which may not be as they were typed.

A Mac stores "é" as two characters where a keyboard gives one, and many disks ignore case.
"""

import os
import unicodedata
from collections.abc import Callable
from contextlib import suppress


def spelled(path: str, listing: Callable[[str], list[str]] = os.listdir) -> str:
    """The same path, with each name as its folder lists it. What is not there stays as typed."""
    parts = []
    while (split := os.path.split(path))[0] != path:
        path, name = split
        parts.append(name)
    for name in reversed(parts):
        path = os.path.join(path, _listed(path, name, listing))
    return path


def real_path(path: str, listing: Callable[[str], list[str]] = os.listdir) -> str:
    """The one name of a folder: absolute, through no link, and as the disk spells it."""
    return spelled(os.path.realpath(spelled(path, listing)), listing)


def composed(text: str) -> str:
    return text if text.isascii() else unicodedata.normalize("NFC", text)


def _listed(folder: str, name: str, listing: Callable[[str], list[str]]) -> str:
    def exists(other: str) -> bool:
        return os.path.lexists(os.path.join(folder, other))

    is_there = exists(name)
    if name.isascii() and not is_there:
        return name
    forms = {name.swapcase(), composed(name), unicodedata.normalize("NFD", name)} - {name}
    if is_there and not any(map(exists, forms)):  # this disk is exact, so spare the listing
        return name
    with suppress(OSError, ValueError):
        names = listing(folder or os.curdir)
        if name not in names:
            key = (lambda text: composed(text).casefold()) if is_there else composed
            wanted = key(name)
            return next((other for other in names if key(other) == wanted), name)
    return name
