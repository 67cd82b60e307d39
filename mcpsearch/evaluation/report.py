"""One report for any method on a labels file."""

import os
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import asdict
from statistics import fmean
from typing import Any

from mcpsearch.errors import InputError, McpsearchError, UsageError
from mcpsearch.evaluation import meter_measures as meters
from mcpsearch.evaluation.answers import BASELINES, Answer, answers
from mcpsearch.evaluation.beat_measures import IN_PHASE, beat_measures
from mcpsearch.evaluation.clustering import clustering_matrix, draw_matrix
from mcpsearch.evaluation.continuity import continuity, mean_continuity
from mcpsearch.evaluation.labels import Label, read_split
from mcpsearch.evaluation.mcnemar import mcnemar
from mcpsearch.media.beats import Beats, read_beats
from mcpsearch.media.files import PathLike, same_file
from mcpsearch.media.load import expand_home
from mcpsearch.methods.mcp import ALPHA
from mcpsearch.methods.prima.model import load_model
from mcpsearch.result import Analysis

_FAILED = Analysis(path=None, kind="", duration=0.0)


def evaluate(
    labels: PathLike,
    *,
    split: str | None = None,
    method: str = "auto",
    model: PathLike | None = None,
    causal: bool = False,
    against: str | None = None,
    against_model: PathLike | None = None,
    use_tempo: bool = False,
    ignore_declared: bool = True,
    alpha: float = ALPHA,
    plot: PathLike | None = None,
    jobs: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> dict[str, Any]:
    """Analyse the files of a labels file, and return what ``evaluate --json`` prints.

    ``split`` defaults to ``test`` where the file has one, and ``"all"`` is every row.
    ``method`` is one of ``analyze``, or the baseline ``"autocorrelation"`` or ``"always-4/4"``.
    ``against`` is a second method, compared with the first by McNemar's test.
    ``use_tempo`` gives the method each file's labelled tempo. ``plot`` is where to draw the
    clustering matrix. ``progress`` gets analyses done and analyses in all.
    """
    runs: list[dict[str, Any]] = [{"method": method, "model": model, "causal": causal}]
    if against is not None or against_model is not None:
        runs.append({"method": against or "prima", "model": against_model, "causal": False})
    for run in runs:
        _check(**run)
    if not 0 <= alpha <= 1:
        raise UsageError("alpha must be from 0 to 1")
    split, rows = read_split(labels, split, usual="test")
    _check_rows(rows, labels, use_tempo, plot)
    references = [read_beats(row.beats) if row.beats else None for row in rows]
    results: list[list[Answer]] = [[] for _ in runs]
    for run, found in zip(runs, results, strict=True):
        options = {**run, "ignore_declared": ignore_declared}
        for answer in answers(rows, use_tempo=use_tempo, jobs=jobs, **options):
            found.append(answer)
            if progress:
                progress(sum(map(len, results)), len(runs) * len(rows))
    report = {"labels": os.fspath(labels), "split": split, **_named(runs[0])}
    report |= measure(rows, references, results[0])
    report |= _search_measures(rows, _analyses(results[0]), alpha, plot)
    if len(runs) > 1:
        rival = {**_named(runs[1]), **measure(rows, references, results[1])}
        return _rounded({**report, "against": rival}) | {"mcnemar": compare(rows, *results)}
    return _rounded(report)


def measure(
    rows: Sequence[Label], references: Sequence[Beats | None], results: Sequence[Answer]
) -> dict[str, Any]:
    """The meter, beat and swing measures. A file that failed counts as wrong."""
    analyses = _analyses(results)
    pairs = list(zip(rows, analyses, strict=True))
    labelled = [(row.meter, analysis) for row, analysis in pairs if row.meter]
    return {
        "files": len(rows),
        **meters.meter_measures(
            [meter for meter, _ in labelled],
            [analysis.meter for _, analysis in labelled],
            [analysis.confidence for _, analysis in labelled],
        ),
        **_beat_means(pairs, references),
        **_swing(pairs),
        "failures": [
            {"path": str(row.path), "error": result.cause}
            for row, result in zip(rows, results, strict=True)
            if isinstance(result, McpsearchError)
        ],
    }


def compare(
    rows: Sequence[Label], first: Sequence[Answer], second: Sequence[Answer]
) -> dict[str, Any]:
    """McNemar's test for each meter measure."""
    labels = [row.meter for row in rows]
    found = [[analysis.meter for analysis in _analyses(results)] for results in (first, second)]
    return {
        name: mcnemar(right, meters.hits(name, labels, found[1]))._asdict()
        for name in meters.CLASSIFIERS
        if (right := meters.hits(name, labels, found[0]))
    }


def _check(method: str, model: PathLike | None, causal: bool) -> None:
    from mcpsearch.analysis import METHODS

    if method not in (known := (*METHODS, *BASELINES)):
        raise UsageError(f"unknown method {method!r}; use one of {', '.join(known)}")
    if causal and method != "klapuri":
        raise UsageError("only the method klapuri has a causal mode")
    if model is not None:
        if method != "prima":
            raise UsageError("only the method prima takes a model")
        load_model(model)  # so that a bad model is one error, and not one for each file


def _check_rows(
    rows: Sequence[Label], path: PathLike, use_tempo: bool, plot: PathLike | None
) -> None:
    if not any(row.meter or row.beats for row in rows):
        raise InputError("no row gives a meter or a beats file, so there is nothing to score", path)
    if not any(os.path.exists(row.path) for row in rows):
        cause = f"none of its files exists, such as {rows[0].path}; paths start from its folder"
        raise InputError(cause, path)
    if use_tempo and not any(row.tempo or row.beats for row in rows):
        raise InputError("no row gives a tempo, or beats to take one from", path)
    if plot is not None and same_file(expand_home(plot), expand_home(path)):
        raise UsageError("this is the labels file; choose another name for the picture", plot)
    if plot is not None and not os.path.isdir(os.path.dirname(expand_home(plot)) or "."):
        raise UsageError("the folder for this picture does not exist", plot)


def _named(run: dict[str, Any]) -> dict[str, Any]:
    model = run["model"]
    return {"method": run["method"], **({} if model is None else {"model": os.fspath(model)})}


def _analyses(results: Sequence[Answer]) -> list[Analysis]:
    return [result if isinstance(result, Analysis) else _FAILED for result in results]


def _beat_means(
    pairs: Sequence[tuple[Label, Analysis]], references: Sequence[Beats | None]
) -> dict[str, Any]:
    if any(analysis.method in BASELINES for _, analysis in pairs):
        return {}
    scores, levels = defaultdict(list), defaultdict(list)
    for (row, analysis), reference in zip(pairs, references, strict=True):
        if reference is None:
            continue
        own = beat_measures(reference, analysis.beats, analysis.downbeats)
        exact = analysis.meter == row.meter
        if row.meter and "downbeat_f" in own:
            own["exact_and_phase"] = exact and own["downbeat_f"] >= IN_PHASE
        if row.meter and "rotation" in own:
            own["exact_and_rotation"] = exact and own["rotation"]
            same_group = meters.is_right("duple_triple", row.meter, analysis.meter)
            if same_group is not None:
                own["duple_triple_and_rotation"] = same_group and own["rotation"]
        for name, score in own.items():
            scores[name].append(score)
        levels["tactus"].append(continuity(reference.times, analysis.beats, level="tactus"))
        levels["measure"].append(
            continuity(reference.downbeats, analysis.downbeats, level="measure")
        )
    means = {name: asdict(mean) for name in levels if (mean := mean_continuity(levels[name]))}
    return {
        **{name: fmean(values) for name, values in scores.items()},
        **({"continuity": means} if means else {}),
    }


def _swing(pairs: Sequence[tuple[Label, Analysis]]) -> dict[str, Any]:
    labelled = [(row.swing, analysis.swing) for row, analysis in pairs if row.swing is not None]
    errors = [abs(found - true) for true, found in labelled if found is not None]
    error = fmean(errors) if errors else None
    swing = {"labelled": len(labelled), "answered": len(errors), "mean_error": error}
    return {"swing": swing} if labelled else {}


def _search_measures(
    rows: Sequence[Label], analyses: Sequence[Analysis], alpha: float, plot: PathLike | None
) -> dict[str, Any]:
    """Retrieval and clustering, with the families as classes."""
    from mcpsearch.evaluation.retrieval import Retrieval

    profiles = [analysis.mcp for analysis in analyses]
    classes = [meters.family_class(row.meter) if row.meter else None for row in rows]
    report: dict[str, Any] = {}
    if any(profiles) and len(set(classes) - {None}) > 1:
        retrieval = Retrieval(analyses, classes)
        report["retrieval"] = {
            by: {
                "synthetic": retrieval.by_meter(by=by, alpha=alpha).to_dict(),
                "example": retrieval.by_example(by=by, alpha=alpha).to_dict(),
            }
            for by in ("mcp", "auto")
        }
    if matrix := clustering_matrix(profiles, classes, alpha=alpha):
        report["clustering"] = {"classes": list(matrix.classes), "matrix": matrix.values.tolist()}
        if plot is not None:
            draw_matrix(matrix, expand_home(plot))
            report["clustering"]["plot"] = os.fspath(plot)
    return report


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_rounded(item) for item in value]
    return round(float(value), 3) if isinstance(value, float) else value
