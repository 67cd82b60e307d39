"""Run one method, or one baseline, over labelled files."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from mcpsearch.errors import InputError, McpsearchError
from mcpsearch.evaluation.labels import Label
from mcpsearch.media.beats import read_beats
from mcpsearch.result import Analysis

BASELINES = ("autocorrelation", "always-4/4")
Answer = Analysis | McpsearchError


def answers(
    labels: Sequence[Label], *, method: str, use_tempo: bool, jobs: int | None, **options: Any
) -> Iterator[Answer]:
    """One answer for each label, in order. A method sees the file, and the tempo if asked."""
    from mcpsearch.workers.pool import ANALYZER, Pool, analyze_many

    options["method"] = method
    if method in BASELINES:
        yield from (_baseline(label, method) for label in labels)
    elif use_tempo:
        with Pool(jobs) as pool:
            pending = [
                pool.submit(ANALYZER, str(label.path), {**options, "tempo": labelled_tempo(label)})
                for label in labels
            ]
            yield from (future.result() for future in pending)
    else:
        paths = [label.path for label in labels]
        yield from (answer for _, answer in analyze_many(paths, jobs=jobs, **options))


def labelled_tempo(label: Label) -> float | None:
    """The tempo column, or else the median tempo of the labelled beats."""
    if label.tempo is not None or label.beats is None:
        return label.tempo
    periods = np.diff(read_beats(label.beats).times)
    return 60 / float(np.median(periods)) if len(periods) else None


def _baseline(label: Label, method: str) -> Answer:
    """4/4 stands for duple, and 3/4 for triple."""
    from mcpsearch.media.load import load
    from mcpsearch.media.midi.notes import Notes
    from mcpsearch.methods.prima.baseline import is_triple
    from mcpsearch.methods.prima.preprocessing import grid_of

    meter = "4/4"
    if method == "autocorrelation":
        try:
            notes = load(label.path)
            if not isinstance(notes, Notes):
                raise InputError("the autocorrelation baseline reads MIDI, and this is audio")
            meter = "3/4" if is_triple(grid_of(notes).positions) else "4/4"
        except InputError as error:
            return error
    return Analysis(path=str(label.path), kind="", duration=0.0, method=method, meter=meter)
