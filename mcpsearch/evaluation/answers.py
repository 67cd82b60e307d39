"""Run one method, or one baseline, over labelled files."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from mcpsearch.errors import McpsearchError
from mcpsearch.evaluation.labels import Label
from mcpsearch.media.beats import read_beats
from mcpsearch.result import Analysis

BASELINES = ("librosa", "mcp", "autocorrelation", "always-4/4")
WITHOUT_BEATS = ("mcp", "autocorrelation", "always-4/4")
Answer = Analysis | McpsearchError


def answers(
    labels: Sequence[Label],
    *,
    method: str,
    use_tempo: bool,
    jobs: int | None,
    wrapper: Callable[..., Analysis] | None = None,
    **options: Any,
) -> Iterator[Answer]:
    """One answer for each label, in order. A method sees the file, and the tempo if asked.

    A ``wrapper`` is called in the worker with the method's function, the path and the options.
    """
    from mcpsearch.workers.pool import ANALYZER, Pool

    if method == "always-4/4":
        for label in labels:
            yield Analysis(path=str(label.path), kind="", duration=0.0, method=method, meter="4/4")
        return
    function = ANALYZER
    if method in BASELINES:
        function, options = "mcpsearch.evaluation.baselines:analyze", {}
    options["method"] = method
    tempi = [labelled_tempo(label) if use_tempo or method == "mcp" else None for label in labels]
    with Pool(jobs) as pool:
        pending = [
            pool.submit(function, str(label.path), {**options, "tempo": tempo}, wrapper)
            for label, tempo in zip(labels, tempi, strict=True)
        ]
        yield from (future.result() for future in pending)


def labelled_tempo(label: Label) -> float | None:
    """The tempo column, or else the median tempo of the labelled beats."""
    if label.tempo is not None or label.beats is None:
        return label.tempo
    periods = np.diff(read_beats(label.beats).times)
    return 60 / float(np.median(periods)) if len(periods) else None
