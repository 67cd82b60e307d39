"""Train a PRIMA model from a labels file, or from a folder of MIDI files."""

import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mcpsearch.arrays import IntArray
from mcpsearch.errors import InputError, UsageError
from mcpsearch.evaluation.labels import Label, read_split
from mcpsearch.evaluation.meter_measures import in_order
from mcpsearch.media import kinds
from mcpsearch.media.beats import read_beats
from mcpsearch.media.files import PathLike, atomic_write, same_file
from mcpsearch.media.load import expand_home, load
from mcpsearch.media.midi.notes import Notes
from mcpsearch.media.suffixes import MIDI_SUFFIXES
from mcpsearch.meter import Meter
from mcpsearch.methods.prima import genetic
from mcpsearch.methods.prima.fitting import Candidate, Example
from mcpsearch.methods.prima.model import FORMAT, Model, bar_length, fits_grid
from mcpsearch.methods.prima.preprocessing import (
    MAX_TRAINING_ERROR,
    MIN_BARS,
    Segment,
    grid_of,
    segments,
)
from mcpsearch.methods.quantize import PER_QUARTER

SELECTIONS = ("ga", "mdb")
GENERATIONS = 150
_MODEL_FILE = kinds.starting("a PRIMA model", rb"\s*\{.{0,100}" + FORMAT.encode(), ".json")
_FEWEST = 2  # examples from which a Gaussian has any spread
_ENOUGH = 10  # examples from which a meter is learned without being asked for


@dataclass(frozen=True)
class Piece:
    """Onsets in one known meter, with one of its downbeats, in grid positions."""

    positions: IntArray
    meter: Meter
    downbeat: int


def train_prima(
    source: PathLike,
    output: PathLike,
    *,
    split: str | None = None,
    meters: Iterable[str] | str | None = None,
    selection: str = "ga",
    bins: int | None = None,
    generations: int | None = None,
    balanced: bool = False,
    contrast: bool = False,
    seed: int = 0,
    force: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> dict[str, Any]:
    """Fit a PRIMA model to quantised MIDI, for ``analyze(..., method="prima", model=output)``.

    Parameters
    ----------
    source : path
        A labels file, or a folder of MIDI files whose declared signatures are the labels.
    output : path
        The model file to write.
    split : str, optional
        The rows to use, or ``"all"``. By default ``"train"``, or else all but ``"test"``.
    meters : list of str, or str with commas, optional
        The signatures to tell apart. By default those with ten pieces, or in a small set two.
    selection : {"ga", "mdb"}
        Choose each meter's bins by genetic algorithm, or take the maximally different ones.
    bins : int, optional
        With mdb: the bins for each meter; 2 by default.
    generations : int, optional
        With ga: 150 by default.
    balanced : bool
        With ga: a meter counts by the square root of its size, so that rare ones weigh more.
    contrast : bool
        Judge each meter against music in general. This is not in the paper.
    seed : int
        With ga.
    force : bool
        Replace a ``.json`` file that is not a model. No other kind of file is ever replaced.
    progress : callable, optional
        Is given the number of files read and the number in all.

    Returns
    -------
    dict
        The ``examples`` and ``bins`` of each meter, the meters ``left_out``, and the files
        ``skipped``, with their causes.

    Raises
    ------
    InputError
        If the labels cannot be read, or too few pieces are usable.
    OutputError
        If the model cannot be written.
    UsageError
        If the options make no sense together.

    References
    ----------
    de Haas and Volk, Meter Detection in Symbolic Music Using Inner Metric Analysis, ISMIR 2016.

    Examples
    --------
    >>> mcpsearch.train_prima("labels.csv", "mine.json", meters="3/4,4/4")  # doctest: +SKIP
    """
    _check(selection, bins, generations, balanced, seed)
    wanted = _wanted(meters)
    source, output = expand_home(source), expand_home(output)
    if same_file(source, output):
        raise UsageError("this is the labels file; choose another name for the model", output)
    with atomic_write(output, overwrite=force or _is_model(output), kind=_MODEL_FILE) as temporary:
        pieces, skipped = read_pieces(_labels(source, split), progress)
        chosen = _choose(pieces, wanted, skipped, source)
        model = fit(
            examples_of(pieces, chosen),
            selection=selection,
            bins=bins or 2,
            generations=generations or GENERATIONS,
            balanced=balanced,
            contrast=contrast,
            seed=seed,
        )
        temporary.write_text(model.to_json(), encoding="utf-8")
    unused = Counter(str(piece.meter) for piece in pieces if piece.meter not in chosen)
    return {
        "model": output,
        **model.training,
        "bins": {str(template.meter): template.bins.tolist() for template in model.templates},
        "left_out": {name: unused[name] for name in sorted(unused, key=in_order)},
        "skipped": skipped,
    }


def read_pieces(
    labels: Sequence[Label], progress: Callable[[int, int], None] | None = None
) -> tuple[list[Piece], list[dict[str, str]]]:
    """The segments that pass the preprocessing, and each file that has none, with the cause."""
    pieces, skipped = [], []
    for done, label in enumerate(labels, 1):
        try:
            pieces += _pieces(label)
        except InputError as error:
            skipped.append({"path": error.path or str(label.path), "error": error.cause})
        if progress:
            progress(done, len(labels))
    return pieces, skipped


def examples_of(pieces: Iterable[Piece], meters: Sequence[Meter]) -> list[Example]:
    return [
        Example.of(piece.positions, piece.meter, piece.downbeat, meters)
        for piece in pieces
        if piece.meter in meters
    ]


def fit(
    examples: Sequence[Example],
    *,
    selection: str = "ga",
    bins: int = 2,
    generations: int = GENERATIONS,
    balanced: bool = False,
    contrast: bool = False,
    seed: int = 0,
) -> Model:
    counts = Counter(str(example.meter) for example in examples)
    names = sorted(counts, key=in_order)
    candidates = [Candidate(Meter.parse(name), examples, contrast=contrast) for name in names]
    training: dict[str, Any] = {"selection": selection, "examples": {n: counts[n] for n in names}}
    if selection == "mdb":
        chosen = [candidate.most_different_bins(bins) for candidate in candidates]
    else:
        settings: dict[str, Any] = {"generations": generations, "balanced": balanced, "seed": seed}
        chosen = genetic.select_bins(candidates, **settings)
        training |= settings
    templates = (each.fit(own)[0] for each, own in zip(candidates, chosen, strict=True))
    return Model(tuple(templates), training)


def _check(
    selection: str, bins: int | None, generations: int | None, balanced: bool, seed: int
) -> None:
    if selection not in SELECTIONS:
        raise UsageError(f"unknown selection {selection!r}; use {' or '.join(SELECTIONS)}")
    if selection == "ga" and bins is not None:
        raise UsageError("a number of bins goes with the selection mdb; ga finds its own")
    if selection == "mdb" and (generations is not None or balanced):
        raise UsageError("generations and balancing go with the selection ga")
    if seed < 0 or any(count is not None and count < 1 for count in (bins, generations)):
        raise UsageError("bins and generations must be 1 or more, and the seed 0 or more")


def _wanted(meters: Iterable[str] | str | None) -> list[Meter] | None:
    if meters is None:
        return None
    texts = meters.split(",") if isinstance(meters, str) else meters
    wanted = list(dict.fromkeys(map(Meter.parse, texts)))
    if len(wanted) < 2:
        raise UsageError("give at least two meters to tell apart, such as 3/4,4/4")
    if too_fine := next((meter for meter in wanted if not fits_grid(meter)), None):
        raise UsageError(f"{too_fine} is too fine for PRIMA's grid, which ends at sixteenths")
    return wanted


def _is_model(path: str) -> bool:
    if not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        return FORMAT.encode() in file.read(100)


def _labels(source: str, split: str | None) -> list[Label]:
    if not os.path.isdir(source):
        labels = read_split(source, split, usual="train")[1]
        if unreserved := [label for label in labels if split or label.split != "test"]:
            return unreserved
        raise InputError("every row is in the split test; name it to train on it", source)
    if split is not None:
        raise UsageError("a split goes with a labels file, and this is a folder", source)
    paths = sorted(
        Path(folder, name)
        for folder, _, names in os.walk(source)
        for name in names
        if Path(name).suffix.lower() in MIDI_SUFFIXES and not name.startswith("._")
    )
    if not paths:
        raise InputError("there is no MIDI file in this folder", source)
    return [Label(path) for path in paths]


def _pieces(label: Label) -> list[Piece]:
    notes = load(label.path)
    if not isinstance(notes, Notes):
        raise InputError("PRIMA learns from MIDI, and this is audio")
    if label.meter is None and not notes.signatures:
        raise InputError("its meter is neither labelled nor declared")
    pieces = [
        Piece(part.positions, part.declared, part.start)
        for part in _labelled_segments(notes, label)
        if part.declared and part.holds_enough_bars(bar_length(part.declared))
    ]
    if not pieces:
        raise InputError(f"no stretch in one meter has {MIN_BARS} bars of notes")
    return pieces


def _labelled_segments(notes: Notes, label: Label) -> Iterator[Segment]:
    """A label overrules the file. Bar lines come from its beats, its signature, or tick 0."""
    grid = grid_of(notes, max_error=MAX_TRAINING_ERROR)
    parts = segments(grid, notes.signatures)
    if label.meter is None:
        yield from parts
        return
    meter = Meter.parse(label.meter)
    downbeats = read_beats(label.beats).downbeats if label.beats else np.zeros(0)
    agreeing = [part for part in parts if part.declared == meter]
    if agreeing and not len(downbeats):
        yield from agreeing
        return
    first = float(notes.tempo_map.to_quarters(downbeats)[0]) if len(downbeats) else 0.0
    yield Segment(grid.positions, round((first - grid.origin) * PER_QUARTER), meter)


def _choose(
    pieces: Sequence[Piece], wanted: list[Meter] | None, skipped: list[dict[str, str]], source: str
) -> list[Meter]:
    """Unasked, every meter with ten examples; in a small collection, every meter with two."""
    counts = Counter(piece.meter for piece in pieces if fits_grid(piece.meter))
    for least in (_FEWEST,) if wanted else (_ENOUGH, _FEWEST):
        chosen = [meter for meter in wanted or counts if counts[meter] >= least]
        if len(chosen) >= (len(wanted) if wanted else 2):
            return chosen
    needs = "each meter asked for" if wanted else "each of two meters"
    found = ", ".join(f"{count} in {meter}" for meter, count in counts.most_common(12)) or "none"
    cause = f"training needs {_FEWEST} usable pieces in {needs}, and found {found}"
    if skipped:
        cause += f"; {len(skipped)} skipped, such as {skipped[0]['path']}: {skipped[0]['error']}"
    raise InputError(cause, source)
