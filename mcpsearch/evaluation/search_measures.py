"""How well searches and clusters find the labelled classes."""

import os
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, Self

from mcpsearch.errors import UsageError
from mcpsearch.evaluation.clustering import clustering_matrix, draw_matrix
from mcpsearch.evaluation.meter_measures import family_class
from mcpsearch.media.files import PathLike
from mcpsearch.media.load import expand_home
from mcpsearch.result import Analysis

# Each ranking, with the field of an analysis that it cannot do without.
_NEEDS = {"mcp": "mcp", "auto": "mcp", "nsw": "nsw", "groove": "groove"}
_TAKE_A_METER = ("mcp", "auto")


class SearchOptions(NamedTuple):
    classes: str
    rankings: tuple[str, ...]
    alpha: float

    @classmethod
    def of(cls, classes: str, by: Iterable[str] | str | None, alpha: float) -> Self:
        if classes not in ("family", "signature"):
            raise UsageError(f"classes go by family or by signature, not by {classes!r}")
        names = by.split(",") if isinstance(by, str) else by or _TAKE_A_METER
        rankings = tuple(dict.fromkeys(name.strip() for name in names))
        if unknown := [name for name in rankings if name not in _NEEDS]:
            raise UsageError(f"unknown ranking {unknown[0]!r}; use {', '.join(_NEEDS)}")
        if not 0 <= alpha <= 1:
            raise UsageError("alpha must be from 0 to 1")
        return cls(classes, rankings, alpha)


def search_measures(
    labels: Sequence[str | None],
    analyses: Sequence[Analysis],
    options: SearchOptions,
    plot: PathLike | None,
) -> dict[str, Any]:
    """Retrieval and clustering. A ranking for which no file has a vector is left out."""
    by_family = options.classes == "family"
    classes = [family_class(meter) if meter and by_family else meter for meter in labels]
    report: dict[str, Any] = {}
    if retrieval := _retrieval(analyses, classes, options):
        report["retrieval"] = retrieval
    if matrix := clustering_matrix([each.mcp for each in analyses], classes, alpha=options.alpha):
        report["clustering"] = {"classes": list(matrix.classes), "matrix": matrix.values.tolist()}
        if plot is not None:
            draw_matrix(matrix, expand_home(plot))
            report["clustering"]["plot"] = os.fspath(plot)
    return report


def _retrieval(
    analyses: Sequence[Analysis], classes: Sequence[str | None], options: SearchOptions
) -> dict[str, Any]:
    from mcpsearch.evaluation.retrieval import Retrieval

    usable = [by for by in options.rankings if any(getattr(a, _NEEDS[by]) for a in analyses)]
    if not usable or len(set(classes) - {None}) < 2:
        return {}
    retrieval = Retrieval(analyses, classes)
    scores: dict[str, Any] = {by: {} for by in usable}
    for by in usable:
        if by in _TAKE_A_METER:
            scores[by]["synthetic"] = retrieval.by_meter(by=by, alpha=options.alpha).to_dict()
        scores[by]["example"] = retrieval.by_example(by=by, alpha=options.alpha).to_dict()
    return scores
