"""Save one analysis for other tools, or for a person to check by eye and ear."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from mcpsearch.annotations.music import music_of
from mcpsearch.errors import OutputError, UsageError
from mcpsearch.media import kinds
from mcpsearch.media.files import Kind, PathLike, atomic_write, check_writable, same_file
from mcpsearch.media.load import expand_home
from mcpsearch.result import Analysis


class _Format(NamedTuple):
    kind: Kind
    ending: str  # of its file, when only a folder is given


FORMATS = {
    "beats": _Format(kinds.BEATS, ".beats"),
    "labels": _Format(kinds.LABELS, ".labels.txt"),
    "jams": _Format(kinds.JAMS, ".jams"),
    "clicks": _Format(kinds.CLICKS, ".clicks.wav"),
    "plot": _Format(kinds.PLOT, ".png"),
    "tempo_map": _Format(kinds.TEMPO_MAP, ".tempo.mid"),
}
_FORMAT_BY_SUFFIX = {
    ".beats": "beats", ".txt": "labels", ".jams": "jams", ".wav": "clicks",
    ".png": "plot", ".svg": "plot", ".pdf": "plot", ".mid": "tempo_map", ".midi": "tempo_map",
}  # fmt: skip


def save(
    analysis: Analysis,
    path: PathLike,
    *,
    format: str | None = None,
    source: Any = None,
    rate: float | None = None,
) -> None:
    """Write an analysis for another tool, or for checking by eye and ear.

    The file appears whole or not at all. It replaces an earlier one of its kind, and never music
    or any other file.

    Parameters
    ----------
    analysis : Analysis
        What ``analyze`` or ``Index.analysis`` gave.
    path : path
        The file to write.
    format : {"beats", "labels", "jams", "clicks", "plot", "tempo_map"}, optional
        One beat a line; an Audacity label track; JAMS; the music with clicks, as WAV; a picture;
        or the tempi and signatures, as MIDI. By default the suffix decides: .beats, .txt, .jams,
        .wav, then .png, .svg or .pdf, and .mid.
    source : path, array or pretty_midi.PrettyMIDI, optional
        The music, for clicks and plots. By default it is read again from ``analysis.path``.
    rate : float, optional
        Samples a second, if ``source`` is an array.

    Raises
    ------
    OutputError
        If the file cannot be written or may not be replaced, or a tempo map would have no bars.
    InputError
        If the music is needed, and cannot be read.
    UsageError
        If the format is unknown, or clicks have no music.

    References
    ----------
    Humphrey and others, "JAMS: a JSON annotated music specification for reproducible MIR
    research", ISMIR 2014.

    Examples
    --------
    >>> waltz = index.analysis(index.search(meter="3/4")[0])
    >>> mcpsearch.save(waltz, "waltz.beats")
    >>> mcpsearch.save(waltz, "waltz.mid", format="tempo_map")
    """
    path = expand_home(path)
    format = format or _FORMAT_BY_SUFFIX.get(Path(path).suffix.lower())
    if format not in FORMATS:
        raise UsageError(f"cannot tell what to write; give a format: {', '.join(FORMATS)}", path)
    source = analysis.path if source is None else source
    for music in (source, analysis.path):
        if isinstance(music, str | os.PathLike) and same_file(expand_home(music), path):
            raise OutputError("this is the file that was analysed; choose another name", path)
    kind = FORMATS[format].kind
    check_writable(path, kind=kind)
    if format == "plot":
        from mcpsearch.annotations.plot import write_plot

        write_plot(path, analysis, None if source is None else music_of(analysis, source, rate))
        return
    with atomic_write(path, kind=kind) as draft:
        if format == "clicks":
            _write_clicks(draft, analysis, source, rate)
        elif format == "tempo_map":
            from mcpsearch.annotations.tempo_map import write_tempo_map

            write_tempo_map(draft, analysis)
        else:
            from mcpsearch.annotations import text

            as_text = {"beats": text.as_beats, "labels": text.as_labels, "jams": text.as_jams}
            draft.write_bytes(as_text[format](analysis).encode())


def _write_clicks(path: Path, analysis: Analysis, source: Any, rate: float | None) -> None:
    from mcpsearch.annotations.clicks import write_clicks
    from mcpsearch.media.audio.wav import append_chunk

    if source is None:
        raise UsageError("clicks need the music: give the source that was analysed")
    write_clicks(path, analysis, music_of(analysis, source, rate))
    append_chunk(path, kinds.CLICKS_MARK)


def plan_outputs(
    inputs: Sequence[str], target: str, format: str, *, as_folder: bool = False
) -> list[Path]:
    """Where to save for each input: ``target`` itself, or distinct names in that folder.

    ``target`` is a folder if it exists as one, ends in a slash, or serves several inputs.
    """
    ending, has_slash = FORMATS[format].ending, target.endswith(("/", os.sep))
    target = expand_home(target)
    if not (os.path.isdir(target) or has_slash):
        if len(inputs) == 1 and not as_folder:
            return [Path(target)]
        if os.path.exists(target) or Path(target).suffix.lower() in _FORMAT_BY_SUFFIX:
            option = format.replace("_", "-")
            raise UsageError(f"with several files, --{option} takes a folder", target)
    try:
        os.makedirs(target, exist_ok=True)
    except OSError as error:
        raise OutputError(f"cannot make the folder: {error.strerror}", target) from None
    taken = {_identity(Path(name)) for name in inputs}
    outputs = []
    for name in inputs:
        output, copy = Path(target, Path(name).stem + ending), 1
        while _identity(output) in taken:
            copy += 1
            output = Path(target, f"{Path(name).stem}-{copy}{ending}")
        taken.add(_identity(output))
        outputs.append(output)
    return outputs


def _identity(path: Path) -> str:
    return os.path.realpath(path).casefold()
