"""What a worker does with one file for the index."""

import hashlib
import math
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from mcpsearch.errors import InputError, UsageError
from mcpsearch.media.cue import Song
from mcpsearch.media.files import naming, open_regular
from mcpsearch.media.load import load
from mcpsearch.media.text import parse_number
from mcpsearch.meter import check_tempo
from mcpsearch.result import ANALYZER_VERSION, Analysis

_RATE = 22050  # the tracker's, so that a song is resampled only once
_OF_THE_IMAGE_ALONE = ("title", "track", "bpm", "cuesheet", "lyrics")


class Examined(NamedTuple):
    """``without_tempo`` counts the songs whose published profile had no known tempo to go by."""

    fingerprint: str
    size: int
    songs: list[tuple[float | None, Analysis]]
    analyzer_version: int
    without_tempo: int = 0


class Unreachable(NamedTuple):
    """The bytes could not be read, which says nothing about the music."""

    cause: str


def fingerprint(path: str) -> str:
    """128 bits of the SHA-256 of the whole file. Stored, so it never changes."""
    with naming(path), open_regular(path) as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:32]


def examine(
    analyze: Callable[..., Analysis],
    path: str,
    songs: Sequence[Song] | None = None,
    profile: str | None = None,
    tempo: float | None = None,
) -> Examined | Unreachable:
    try:
        with naming(path):
            size = os.stat(path).st_size
        content = fingerprint(path)
    except InputError as error:
        return Unreachable(error.cause)
    without_tempo = 0

    def options(tags: Callable[[], Mapping[str, str]]) -> dict[str, Any]:
        nonlocal without_tempo
        if profile is None:
            return {}
        known = tempo or tagged_tempo(tags())
        without_tempo += known is None
        return {"profile": profile, "tempo": known}

    try:
        found: list[tuple[float | None, Analysis]] = []
        if songs:
            found += _analyze_songs(analyze, path, songs, options)
        found = found or [(None, analyze(path, **options(lambda: load(path).tags)))]
    except InputError as error:
        if not os.access(path, os.R_OK):  # the drive went away meanwhile
            return Unreachable(error.cause)
        raise
    return Examined(content, size, found, ANALYZER_VERSION, without_tempo)


def examine_again(
    retrack: Callable[..., Analysis], path: str, span: tuple[float, float] | None, **hints: Any
) -> tuple[str, Analysis]:
    """A file's hash, and its analysis under a correction. ``span`` is a song's start and end."""
    content = fingerprint(path)
    try:
        if span is None:
            return content, retrack(path, **hints)
        for samples in _excerpts(load(path), [span]):
            return content, retrack(samples, _RATE, **hints)
    except UsageError as error:  # these hints do not suit this file, which must not stop a run
        raise InputError(error.cause, path) from None
    raise InputError("the file ends before this song", path)


def tagged_tempo(tags: Mapping[str, str]) -> float | None:
    tempo = parse_number(tags.get("bpm", "").lower().removesuffix("bpm"))
    try:
        check_tempo(tempo)
    except UsageError:  # taggers write 0 for unknown
        return None
    return tempo


def _analyze_songs(
    analyze: Callable[..., Analysis],
    path: str,
    songs: Sequence[Song],
    options: Callable[[Callable[[], Mapping[str, str]]], dict[str, Any]],
) -> Iterator[tuple[float, Analysis]]:
    image = load(path)
    shared = {name: value for name, value in image.tags.items() if name not in _OF_THE_IMAGE_ALONE}
    starts = [song.start for song in songs]
    spans = list(zip(starts, [*starts[1:], math.inf], strict=True))
    for song, samples in zip(songs, _excerpts(image, spans), strict=False):
        found = analyze(samples, _RATE, **options(song.tags.copy))
        warnings = (*image.warnings, *found.warnings)
        yield song.start, replace(found, path=path, tags=shared | song.tags, warnings=warnings)


def _excerpts(audio: Any, spans: Sequence[tuple[float, float]]) -> Iterator[Any]:
    """The samples of each span, in seconds and in order, from one decoding. Stops at the end."""
    import numpy as np

    if not hasattr(audio, "blocks"):  # MIDI under an audio ending
        return
    blocks, at = audio.blocks(_RATE), 0
    block = next(blocks, None)
    for start, end in spans:
        first, last = round(start * _RATE), round(min(end, 1e9) * _RATE)
        parts = []
        while block is not None:
            if at + len(block) > first:
                parts.append(block[max(first - at, 0) : last - at])
            if at + len(block) >= last:
                break
            at, block = at + len(block), next(blocks, None)
        if not sum(map(len, parts)):
            return
        yield np.concatenate(parts)
