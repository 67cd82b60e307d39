"""Turn performed MIDI into MIDI whose bar lines are right, with every event at its own time."""

import io
import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from mcpsearch.alignment import finding
from mcpsearch.alignment import grid as grids
from mcpsearch.alignment.beats_file import read_beats
from mcpsearch.alignment.quantizing import quantize as quantize_track
from mcpsearch.alignment.retiming import retime
from mcpsearch.errors import InputError, OutputError, UsageError
from mcpsearch.media.files import PathLike, atomic_write, check_writable, naming, same_file
from mcpsearch.media.load import expand_home
from mcpsearch.media.midi import smf
from mcpsearch.media.midi.reader import notes_of
from mcpsearch.meter import Meter, check_tempo
from mcpsearch.methods import tracker

_METHODS = ("auto", "plp")


@dataclass(frozen=True, kw_only=True)
class Alignment:
    """What ``align`` wrote. Every event comes ``shift`` seconds later than in the input.

    ``meter`` is that of the most bars, ``tempo`` is in beats a minute, and ``downbeats`` are the
    bar lines in seconds from the start of the output.
    """

    output: str
    meter: str
    tempo: float
    shift: float
    downbeats: tuple[float, ...] = field(repr=False)
    warnings: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """The object that ``align --json`` prints."""
        return {k: list(v) if isinstance(v, tuple) else v for k, v in vars(self).items()}


def align(
    source: Any,
    output: PathLike,
    *,
    method: str = "auto",
    meter: str | None = None,
    tempo: float | None = None,
    first_downbeat: float | None = None,
    beats: PathLike | None = None,
    quantize: bool = False,
    plot: PathLike | None = None,
    force: bool = False,
) -> Alignment:
    """Write a MIDI file or a ``PrettyMIDI`` to ``output`` with a tempo map and signatures that fit.

    ``meter``, a rough ``tempo`` in beats a minute and ``first_downbeat`` in seconds guide the
    ``method``, ``"auto"`` or ``"plp"``; a ``beats`` file replaces it. ``quantize`` snaps the notes,
    and ``plot`` names a picture of the stressgram. An existing file is replaced only with
    ``force``, and an input never.
    """
    signature = None if meter is None else Meter.parse(meter)
    _check_options(method, tempo, first_downbeat, beats)
    path = expand_home(source) if isinstance(source, str | os.PathLike) else None
    output = expand_home(output)
    beats, plot = (None if name is None else expand_home(name) for name in (beats, plot))
    _check_outputs([output] if plot is None else [output, plot], [path, beats], force)
    with naming(path):
        midi = smf.read_file(path) if path is not None else _from_pretty_midi(source)
        notes = notes_of(midi)
        if not len(notes):
            raise InputError("there are no notes to align")
    if first_downbeat is not None and first_downbeat > notes.duration:
        raise UsageError(f"the first downbeat is after the music ends, at {notes.duration:.2f} s")
    if beats is None:
        found = finding.by_method(notes, method, signature, tempo)
    else:
        found = finding.by_beats(notes, *read_beats(beats), signature)
    grid, trace = found.grid, found.trace
    if first_downbeat is not None:
        grid, trace = grids.with_downbeat_at(grid, first_downbeat), None
    grid = grids.covering(grid, notes.duration)
    retimed = retime(midi, grid, is_score=notes.has_grid and tracker.is_score(notes))
    if quantize:
        snapped = [quantize_track(events, grid, retimed.division) for events in retimed.tracks]
        retimed = replace(retimed, tracks=snapped)
    tracks = retimed.finished_tracks()
    kind = 0 if midi.format == 0 and len(tracks) == 1 else 1
    with atomic_write(output, overwrite=force) as temporary:
        data = smf.encode(tracks, format=kind, division=retimed.division)
        temporary.write_bytes(b"".join((data, *midi.other_chunks)))
        if plot is not None:
            from mcpsearch.alignment.plot import write_plot

            write_plot(plot, Path(path or output).name, notes, grid, trace)
    shift = 0.0 - float(grid.times[0])
    return Alignment(
        output=output,
        meter=str(grid.meter),
        tempo=round(_tempo(grid), 2),
        shift=round(shift, 6),
        downbeats=tuple(np.round(grid.downbeats + shift, 4).tolist()),
        warnings=(*midi.warnings, *found.warnings),
    )


def _check_options(
    method: str, tempo: float | None, first_downbeat: float | None, beats: PathLike | None
) -> None:
    if method not in _METHODS:
        raise UsageError(f"unknown method {method!r}; use one of {', '.join(_METHODS)}")
    check_tempo(tempo)
    if first_downbeat is not None and not first_downbeat >= 0:
        raise UsageError("the first downbeat is in seconds from the start, so 0 or more")
    if beats is not None and (tempo is not None or method != "auto"):
        raise UsageError("a file of beats leaves nothing for a tempo or a method to decide")


def _check_outputs(outputs: list[str], inputs: list[str | None], force: bool) -> None:
    if len({os.path.realpath(name) for name in outputs}) < len(outputs):
        raise UsageError("the plot and the output have the same name", outputs[0])
    for name in outputs:
        if any(given is not None and same_file(given, name) for given in inputs):
            raise OutputError(
                "this is an input, which is never replaced; choose another name", name
            )
        check_writable(name, overwrite=force)


def _from_pretty_midi(music: Any) -> smf.MidiFile:
    if not hasattr(music, "get_tempo_changes"):
        raise UsageError("give the path of a MIDI file, or a PrettyMIDI")
    buffer = io.BytesIO()
    music.write(buffer)
    return smf.split(buffer.getvalue())


def _tempo(grid: grids.Grid) -> float:
    meter = grid.meter
    quarter = float(np.median(np.diff(grid.times) / np.diff(grid.quarters)))
    return 60 * len(meter.beat_lengths) / (quarter * meter.quarters)
