"""Save one analysis for other tools, or for a person to check by eye and ear."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mcpsearch.errors import OutputError, UsageError
from mcpsearch.media.files import PathLike, atomic_write, same_file
from mcpsearch.media.load import expand_home, load
from mcpsearch.result import Analysis

# How each format's file is named when only a folder is given.
ENDINGS = {
    "beats": ".beats", "labels": ".labels.txt", "jams": ".jams",
    "clicks": ".clicks.wav", "plot": ".png",
}  # fmt: skip
_FORMAT_BY_SUFFIX = {
    ".beats": "beats", ".txt": "labels", ".jams": "jams", ".wav": "clicks",
    ".png": "plot", ".svg": "plot", ".pdf": "plot",
}  # fmt: skip


def save(
    analysis: Analysis,
    path: PathLike,
    *,
    format: str | None = None,
    source: Any = None,
    rate: float | None = None,
) -> None:
    """Write an analysis to ``path``, atomically. The analysed file is never replaced.

    ``format`` is ``"beats"``, ``"labels"`` (Audacity), ``"jams"``, ``"clicks"`` (the music with
    clicks, as WAV) or ``"plot"``; by default the suffix decides: .beats, .txt, .jams, .wav, or
    .png, .svg and .pdf. Clicks and plots read the music again from ``analysis.path``; for music
    that was analysed in memory, give the same ``source`` and ``rate``.
    """
    path = expand_home(path)
    format = format or _FORMAT_BY_SUFFIX.get(Path(path).suffix.lower())
    if format not in ENDINGS:
        raise UsageError(f"cannot tell what to write; give a format: {', '.join(ENDINGS)}", path)
    source = analysis.path if source is None else source
    for music in (source, analysis.path):
        if isinstance(music, str | os.PathLike) and same_file(expand_home(music), path):
            raise OutputError("this is the file that was analysed; choose another name", path)
    if format == "clicks":
        from mcpsearch.annotations.clicks import write_clicks

        if source is None:
            raise UsageError("clicks need the music: give the source that was analysed")
        write_clicks(path, analysis, load(source, rate))
    elif format == "plot":
        from mcpsearch.annotations.plot import write_plot

        write_plot(path, analysis, None if source is None else load(source, rate))
    else:
        from mcpsearch.annotations import text

        writer = {"beats": text.as_beats, "labels": text.as_labels, "jams": text.as_jams}[format]
        with atomic_write(path) as temporary:
            temporary.write_bytes(writer(analysis).encode())


def plan_outputs(inputs: Sequence[str], target: str, format: str) -> list[Path]:
    """Where to save for each input: ``target`` itself, or distinct names in that folder.

    ``target`` is a folder if it exists as one, ends in a slash, or serves several inputs.
    """
    if not (os.path.isdir(target) or target.endswith(("/", os.sep))):
        if len(inputs) == 1:
            return [Path(target)]
        if os.path.exists(target) or Path(target).suffix.lower() in _FORMAT_BY_SUFFIX:
            raise UsageError(f"with several files, --{format} takes a folder", target)
    try:
        os.makedirs(target, exist_ok=True)
    except OSError as error:
        raise OutputError(f"cannot make the folder: {error.strerror}", target) from None
    taken = {_identity(Path(name)) for name in inputs}
    outputs = []
    for name in inputs:
        output, copy = Path(target, Path(name).stem + ENDINGS[format]), 1
        while _identity(output) in taken:
            copy += 1
            output = Path(target, f"{Path(name).stem}-{copy}{ENDINGS[format]}")
        taken.add(_identity(output))
        outputs.append(output)
    return outputs


def _identity(path: Path) -> str:
    return os.path.realpath(path).casefold()
