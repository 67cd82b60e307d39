"""What a worker does with one file for the index."""

import hashlib
import os
from collections.abc import Callable
from typing import NamedTuple

from mcpsearch.errors import InputError
from mcpsearch.media.files import naming, open_regular
from mcpsearch.result import ANALYZER_VERSION, Analysis


class Examined(NamedTuple):
    fingerprint: str
    size: int
    analysis: Analysis
    analyzer_version: int


class Unreachable(NamedTuple):
    """The bytes could not be read, which says nothing about the music."""

    cause: str


def fingerprint(path: str) -> str:
    """128 bits of the SHA-256 of the whole file. Stored, so it never changes."""
    with naming(path), open_regular(path) as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:32]


def examine(analyze: Callable[[str], Analysis], path: str) -> Examined | Unreachable:
    try:
        with naming(path):
            size = os.stat(path).st_size
        content = fingerprint(path)
    except InputError as error:
        return Unreachable(error.cause)
    try:
        return Examined(content, size, analyze(path), ANALYZER_VERSION)
    except InputError as error:
        if not os.access(path, os.R_OK):  # the drive went away meanwhile
            return Unreachable(error.cause)
        raise
