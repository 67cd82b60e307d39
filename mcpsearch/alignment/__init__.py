"""Turn performed MIDI into MIDI whose bar lines are right, with every event at its own time."""

import os
from contextlib import ExitStack
from dataclasses import asdict, dataclass, field, replace
from os.path import realpath
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mcpsearch.alignment import finding
from mcpsearch.alignment import grid as grids
from mcpsearch.alignment.interchange import from_pretty_midi, to_pretty_midi
from mcpsearch.alignment.quantizing import quantize as quantize_track
from mcpsearch.alignment.retiming import retime
from mcpsearch.errors import InputError, OutputError, UsageError
from mcpsearch.media import kinds
from mcpsearch.media.beats import read_taps
from mcpsearch.media.files import PathLike, atomic_write, check_writable, naming, same_file
from mcpsearch.media.load import expand_home
from mcpsearch.media.midi import smf
from mcpsearch.media.midi.reader import notes_of
from mcpsearch.meter import Meter, check_tempo
from mcpsearch.methods import tracker
from mcpsearch.result import Reading

if TYPE_CHECKING:
    import pretty_midi

_METHODS = ("auto", "plp", "plp-published")


@dataclass(frozen=True, kw_only=True)
class Alignment:
    """What ``align`` made.

    Attributes
    ----------
    output : str or None
        The file that was written, if any.
    meter : str
        The signature of the most bars.
    tempo : float
        The median tempo, in beats a minute.
    shift : float
        The seconds by which every event comes later than in the input.
    downbeats : tuple of float
        The bar lines, in seconds from the start of the output.
    warnings : tuple of str
        Damage in the input, and the analyser's doubts.
    steady : bool or None
        Whether one tempo fits all of the playing. Only the default analyser says.
    runner_up : Reading or None
        Another meter and tempo that fit nearly as well; give them to ``align`` to use them.
    """

    output: str | None
    meter: str
    tempo: float
    shift: float
    downbeats: tuple[float, ...] = field(repr=False)
    warnings: tuple[str, ...] = ()
    steady: bool | None = None
    runner_up: Reading | None = None
    _midi: bytes = field(default=b"", repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """Make the object that ``align --json`` prints."""
        public = {name: value for name, value in asdict(self).items() if not name.startswith("_")}
        return {name: list(v) if isinstance(v, tuple) else v for name, v in public.items()}

    def to_pretty_midi(self) -> "pretty_midi.PrettyMIDI":
        """Make a ``PrettyMIDI`` of the aligned music, whose ``get_downbeats`` gives the bar lines.

        Raises
        ------
        InputError
            If the music is longer than pretty_midi allows.
        """
        return to_pretty_midi(smf.split(self._midi))


def align(
    source: Any,
    output: PathLike | None = None,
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
    """Give freely played MIDI a tempo map and signatures that fit it.

    Every event keeps its time, apart from one shift that pads the pickup to a whole bar. Names,
    the opening key and the other headings of a track stay at tick 0.

    Parameters
    ----------
    source : path or pretty_midi.PrettyMIDI
        The performance, which is never changed.
    output : path, optional
        The MIDI file to write. Without one, take the result's ``to_pretty_midi()``.
    method : {"auto", "plp", "plp-published"}
        The default analyser; the predominant local pulse; or that with its paper's settings.
    meter : str, optional
        The signature of every bar, such as ``"3/4"`` or ``"2+2+3/8"``.
    tempo : float, optional
        The rough tempo, in beats a minute.
    first_downbeat : float, optional
        When the first whole bar begins, in seconds of the input.
    beats : path, optional
        A ``.beats`` file or an Audacity label track, to use in place of a method.
    quantize : bool
        Snap the notes to the grid, triplets included.
    plot : path, optional
        Where to draw the stressgram: PNG, SVG or PDF.
    force : bool
        Replace an existing MIDI file or plot. An input, or a file of another kind, is never
        replaced.

    Returns
    -------
    Alignment
        The meter, tempo, bar lines and shift, and the music itself.

    Raises
    ------
    InputError
        If the music or the beats cannot be read, or there are no notes.
    OutputError
        If an output cannot be written, or may not be replaced.
    UsageError
        If an argument makes no sense.

    References
    ----------
    Grohganz, Clausen and Müller, "Estimating musical time information from performed MIDI
    files", ISMIR 2014.

    Examples
    --------
    >>> aligned = mcpsearch.align("take.mid", "score.mid", meter="3/4")  # doctest: +SKIP
    >>> aligned.to_pretty_midi().get_downbeats()[:3]  # doctest: +SKIP
    array([0.  , 1.52, 3.01])
    """
    signature = None if meter is None else Meter.parse(meter)
    _check_options(method, tempo, first_downbeat, beats)
    path = expand_home(source) if isinstance(source, str | os.PathLike) else None
    output, beats, plot = (None if n is None else expand_home(n) for n in (output, beats, plot))
    _check_outputs(output, plot, [path, beats], force)
    with naming(path):
        midi = smf.read_file(path) if path is not None else from_pretty_midi(source)
        notes = notes_of(midi)
        if not len(notes):
            raise InputError("there are no notes to align")
    if first_downbeat is not None and first_downbeat > notes.duration:
        raise UsageError(f"the first downbeat is after the music ends, at {notes.duration:.2f} s")
    if beats is None:
        found = finding.by_method(notes, method, signature, tempo)
    else:
        found = finding.by_beats(notes, read_taps(beats), signature)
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
    data = smf.encode(tracks, format=kind, division=retimed.division)
    with ExitStack() as writing:  # the output appears only if the plot does
        if output is not None:
            draft = writing.enter_context(atomic_write(output, overwrite=force, kind=kinds.MIDI))
            draft.write_bytes(b"".join((data, *midi.other_chunks)))
        if plot is not None:
            from mcpsearch.alignment.plot import write_plot

            write_plot(plot, Path(path or output or "MIDI").name, notes, grid, trace)
    shift = 0.0 - float(grid.times[0])
    return Alignment(
        output=output,
        meter=str(grid.meter),
        tempo=round(_tempo(grid), 2),
        shift=round(shift, 6),
        downbeats=tuple(np.round(grid.downbeats + shift, 4).tolist()),
        warnings=(*midi.warnings, *found.warnings),
        steady=found.steady,
        runner_up=found.runner_up,
        _midi=data,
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


def _check_outputs(
    output: str | None, plot: str | None, inputs: list[str | None], force: bool
) -> None:
    if output is not None and plot is not None and realpath(output) == realpath(plot):
        raise UsageError("the plot and the output have the same name", output)
    for name, kind in ((output, kinds.MIDI), (plot, kinds.PLOT)):
        if name is None:
            continue
        if any(given is not None and same_file(given, name) for given in inputs):
            cause = "this is an input, which is never replaced; choose another name"
            raise OutputError(cause, name)
        check_writable(name, overwrite=force, kind=kind)


def _tempo(grid: grids.Grid) -> float:
    meter = grid.meter
    quarter = float(np.median(np.diff(grid.times) / np.diff(grid.quarters)))
    return 60 * len(meter.beat_lengths) / (quarter * meter.quarters)
