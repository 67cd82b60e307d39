"""One report for any method on a labels file."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict
from statistics import fmean
from typing import Any

from mcpsearch.errors import InputError, McpsearchError, UsageError
from mcpsearch.evaluation import meter_measures as meters
from mcpsearch.evaluation import synthetic as database
from mcpsearch.evaluation.answers import BASELINES, WITHOUT_BEATS, Answer, answers
from mcpsearch.evaluation.beat_measures import IN_PHASE, beat_measures
from mcpsearch.evaluation.continuity import continuity, mean_continuity
from mcpsearch.evaluation.labels import ALL, Label, read_split
from mcpsearch.evaluation.mcnemar import mcnemar
from mcpsearch.evaluation.perceptual import count_confusions, fit_confusion_model
from mcpsearch.evaluation.search_measures import SearchOptions, search_measures
from mcpsearch.media import kinds
from mcpsearch.media.beats import Beats, read_beats
from mcpsearch.media.files import PathLike, check_writable, same_file
from mcpsearch.media.load import expand_home
from mcpsearch.methods.mcp import ALPHA
from mcpsearch.methods.prima.model import load_model
from mcpsearch.result import Analysis

_FAILED = Analysis(path=None, kind="", duration=0.0)


def evaluate(
    labels: PathLike | None = None,
    *,
    synthetic: int | None = None,
    split: str | None = None,
    method: str = "auto",
    model: PathLike | None = None,
    causal: bool = False,
    against: str | None = None,
    against_model: PathLike | None = None,
    use_tempo: bool = False,
    ignore_declared: bool = True,
    classes: str | None = None,
    by: Iterable[str] | str | None = None,
    alpha: float = ALPHA,
    fit_confusion: bool = False,
    plot: PathLike | None = None,
    jobs: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> dict[str, Any]:
    """Score a method's meters, beats and searches against labelled files.

    Parameters
    ----------
    labels : path, optional
        A CSV file with the columns ``file`` and ``meter``; see docs/labels.md.
    synthetic : int, optional
        In place of ``labels``: this many pieces of each class of `synthetic_database`.
    split : str, optional
        The rows to use, or ``"all"``. By default ``"test"``, where the file has it.
    method : str
        A method of `analyze`, or a baseline: ``"librosa"`` (its beat tracker with the published
        MCP), ``"mcp"`` (that MCP at the labelled tempo), ``"autocorrelation"`` or ``"always-4/4"``.
    model, causal
        As in `analyze`.
    against, against_model : optional
        A second method or PRIMA model, compared with the first by McNemar's test.
    use_tempo : bool
        Give the method each file's labelled tempo.
    ignore_declared : bool
        Keep a MIDI file's own signature from the method.
    classes : {"family", "signature"}, optional
        What a search or a cluster should find. By default families, and for ``synthetic``
        signatures.
    by : list of str, or str with commas, optional
        The rankings to score, among "mcp", "auto", "nsw" and "groove". By default the first two.
    alpha : float
        The weight of the MCP's beat multiples in searches and clusters, from 0 to 1.
    fit_confusion : bool
        Fit the perceptual confusion model to the method's answers, as if it were a listener.
    plot : path, optional
        Where to draw the clustering matrix.
    jobs : int, optional
        Files to analyse at once. By default, one for each core.
    progress : callable, optional
        Is given the number of analyses done and the number in all.

    Returns
    -------
    dict
        What ``evaluate --json`` prints. A file that fails counts as wrong, and is in ``failures``.

    Raises
    ------
    InputError
        If the labels, a beats file or a model cannot be read.
    UsageError
        If the options make no sense together.

    Examples
    --------
    >>> report = mcpsearch.evaluate("labels.csv", against="librosa")  # doctest: +SKIP
    >>> mcpsearch.evaluate(synthetic=2, method="always-4/4")["recall"]["duple"]
    '4/4'
    """
    runs: list[dict[str, Any]] = [{"method": method, "model": model, "causal": causal}]
    if against is not None or against_model is not None:
        runs.append({"method": against or "prima", "model": against_model, "causal": False})
    for run in runs:
        _check(**run)
    searches = SearchOptions.of(classes or ("signature" if synthetic else "family"), by, alpha)
    _check_plot(plot, labels)
    needs_tempo = use_tempo or any(run["method"] == "mcp" for run in runs)
    report, rows, references = _subjects(labels, synthetic, split, needs_tempo)
    wrapper = database.on_piece if synthetic else None
    results: list[list[Answer]] = [[] for _ in runs]
    for run, found in zip(runs, results, strict=True):
        options = {**run, "ignore_declared": ignore_declared}
        for answer in answers(rows, use_tempo=use_tempo, jobs=jobs, wrapper=wrapper, **options):
            found.append(answer)
            if progress:
                progress(sum(map(len, results)), len(runs) * len(rows))
    truth, analyses = [row.meter for row in rows], _analyses(results[0])
    report |= _named(runs[0]) | measure(rows, references, results[0])
    report |= search_measures(truth, analyses, searches, plot)
    if fit_confusion and (counts := count_confusions(truth, [a.meter for a in analyses])).any():
        report["confusion_fit"] = {
            **asdict(fit_confusion_model(counts)),
            "files": int(counts.sum()),
        }
    if len(runs) > 1:
        rival = {**_named(runs[1]), **measure(rows, references, results[1])}
        return _rounded({**report, "against": rival}) | {"mcnemar": compare(rows, *results)}
    return _rounded(report)


def _subjects(
    labels: PathLike | None, synthetic: int | None, split: str | None, needs_tempo: bool
) -> tuple[dict[str, Any], list[Label], Sequence[Beats | None]]:
    """What the report says of its data, the rows, and each row's beats."""
    if labels is None and synthetic is not None:
        if split is not None:
            raise UsageError("the synthetic database has no splits")
        return {"labels": None, "split": ALL, "synthetic": synthetic}, *database.labelled(synthetic)
    if labels is None or synthetic is not None:
        raise UsageError("give either a labels file or a number of synthetic pieces")
    split, rows = read_split(labels, split, usual="test")
    _check_rows(rows, labels, needs_tempo)
    references = [read_beats(row.beats) if row.beats else None for row in rows]
    return {"labels": os.fspath(labels), "split": split}, rows, references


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


def _check_rows(rows: Sequence[Label], path: PathLike, needs_tempo: bool) -> None:
    if not any(row.meter or row.beats for row in rows):
        raise InputError("no row gives a meter or a beats file, so there is nothing to score", path)
    if not any(os.path.exists(row.path) for row in rows):
        cause = f"none of its files exists, such as {rows[0].path}; paths start from its folder"
        raise InputError(cause, path)
    if needs_tempo and not any(row.tempo or row.beats for row in rows):
        raise InputError("no row gives a tempo, or beats to take one from", path)


def _check_plot(plot: PathLike | None, labels: PathLike | None) -> None:
    """Before the analyses, which may take long."""
    if plot is None:
        return
    if labels is not None and same_file(expand_home(plot), expand_home(labels)):
        raise UsageError("this is the labels file; choose another name for the picture", plot)
    if not os.path.isdir(os.path.dirname(expand_home(plot)) or "."):
        raise UsageError("the folder for this picture does not exist", plot)
    check_writable(expand_home(plot), kind=kinds.PLOT)


def _named(run: dict[str, Any]) -> dict[str, Any]:
    model = run["model"]
    return {"method": run["method"], **({} if model is None else {"model": os.fspath(model)})}


def _analyses(results: Sequence[Answer]) -> list[Analysis]:
    return [result if isinstance(result, Analysis) else _FAILED for result in results]


def _beat_means(
    pairs: Sequence[tuple[Label, Analysis]], references: Sequence[Beats | None]
) -> dict[str, Any]:
    if any(analysis.method in WITHOUT_BEATS for _, analysis in pairs):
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


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_rounded(item) for item in value]
    return round(float(value), 3) if isinstance(value, float) else value
