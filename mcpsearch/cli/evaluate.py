"""``mcpsearch evaluate``: score a method against a labels file."""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any

import click

from mcpsearch.cli.counter import counting
from mcpsearch.cli.options import jobs_option
from mcpsearch.cli.output import print_json, printable, warn

_METHOD = click.Choice([
    "auto", "klapuri", "prima", "plp", "plp-published",
    "librosa", "mcp", "autocorrelation", "always-4/4",
])  # fmt: skip
_WARNINGS_SHOWN = 10
_SHARES = {
    "exact": "meter",
    "rotation": "rotation (first downbeat)",
    "exact_and_rotation": "meter and rotation",
    "exact_and_phase": "meter and all bar lines",
    "family": "family",
    "balanced": "balanced over families",
    "duple_triple": "duple or triple",
    "duple_triple_and_rotation": "duple or triple, and rotation",
    "beat_f": "beat F",
    "beat_cmlt": "beat CMLt",
    "beat_amlt": "beat AMLt",
    "downbeat_f": "downbeat F",
}
_DEPTHS = {"top_1": "top 1", "top_n": "top N", "top_2n": "top 2N", "precision_2n": "precision 2N"}
Report = dict[str, Any]
Table = list[Sequence[object]]


@click.command("evaluate")
@click.argument("labels", type=click.Path(readable=False), required=False, metavar="[LABELS.csv]")
@click.option(
    "--synthetic", type=int, metavar="N", help="Use N of each class of the MCP paper's pieces."
)
@click.option("--split", metavar="NAME", help="The rows to use, or 'all'.  [default: test]")
@click.option(
    "--method",
    type=_METHOD,
    default="auto",
    show_default=True,
    help="A method of 'analyze', or a baseline: the last four.",
)
@click.option("--model", metavar="MODEL", help="With prima: a file, or default, ragtime or pop.")
@click.option("--causal", is_flag=True, help="With klapuri: never look at later audio.")
@click.option("--against", type=_METHOD, metavar="METHOD", help="Compare, by McNemar's test.")
@click.option("--against-model", metavar="MODEL", help="Compare with prima on this model.")
@click.option("--use-tempo", is_flag=True, help="Give the method each file's labelled tempo.")
@click.option(
    "--ignore-declared/--use-declared",
    default=True,
    help="Keep a MIDI file's own signature from the method.  [default: ignore]",
)
@click.option(
    "--classes",
    type=click.Choice(["family", "signature"]),
    help="What a search should find.  [default: family; synthetic: signature]",
)
@click.option(
    "--by",
    multiple=True,
    metavar="RANKING,...",
    help="Score searches by mcp, auto, nsw or groove.  [default: mcp,auto]",
)
@click.option(
    "--alpha",
    type=float,
    default=0.6,
    show_default=True,
    help="The weight of the MCP's beat multiples.",
)
@click.option(
    "--fit-confusion",
    is_flag=True,
    help="Fit the perceptual confusion model to the answers; alone, to its paper's listeners.",
)
@click.option("--plot", metavar="OUT.png", help="Draw the clustering matrix.")
@jobs_option
@click.option("--json", "as_json", is_flag=True, help="Print the report as one JSON object.")
def command(labels: str | None, by: tuple[str, ...], as_json: bool, **options: Any) -> None:
    """Score meters, beats and search against labelled files.

    LABELS.csv has the columns file and meter, and may have split, beats, tempo and swing.

    \b
    Examples:
      mcpsearch evaluate labels.csv --against librosa
      mcpsearch evaluate labels.csv --method prima --classes signature --by nsw
      mcpsearch evaluate --synthetic 200 --method mcp --plot matrix.png
    """
    from mcpsearch import evaluate, fit_confusion_model

    if labels is None and options["synthetic"] is None and options["fit_confusion"]:
        fit = asdict(fit_confusion_model())
        if as_json:
            print_json({"confusion_fit": fit})
        else:
            _print([*_fit(fit)], heading=None)
        return
    with counting("Analysing") as progress:
        report = evaluate(labels, by=",".join(by) or None, progress=progress, **options)
    runs = [report, report["against"]] if "against" in report else [report]
    if as_json:
        print_json(report)
    else:
        heading = f"{labels or 'Synthetic database'}: {report['files']} files ({report['split']})"
        _print([*_tables(report, runs)], heading=heading)
    for run in runs:
        _warn_of_failures(run)
    _warn_of_gaps(report, ",".join(by).replace(",", " ").split(), options)
    if any(run["failures"] for run in runs):
        sys.exit(1)


def _print(tables: list[Table], *, heading: str | None) -> None:
    blocks = ["\n".join(_aligned(table)) for table in tables if len(table) > 1]
    click.echo("\n\n".join([printable(heading), *blocks] if heading else blocks))


def _warn_of_gaps(report: Report, rankings: list[str], options: dict[str, Any]) -> None:
    if options["plot"] and "clustering" not in report:
        warn("no picture was drawn: clustering needs two classes with two analysed files each")
    if options["fit_confusion"] and "confusion_fit" not in report:
        warn("nothing was fitted: no file has both its label and its answer in 2, 3, 4 or 6")
    for by in rankings:
        if by not in report.get("retrieval", ()):
            warn(f"no search by {by} was scored: it needs two classes, and files with that vector")


def _warn_of_failures(run: Report) -> None:
    for failure in run["failures"][:_WARNINGS_SHOWN]:
        warn(f"{failure['path']}: {failure['error']}")
    if count := len(run["failures"]):
        warn(f"{count} of {run['files']} files failed with {run['method']}, and count as wrong")


def _tables(report: Report, runs: list[Report]) -> Iterator[Table]:
    """Each table begins with its header."""
    names = [" ".join(filter(None, (run["method"], run.get("model")))) for run in runs]
    figures = [dict(_figures(run)) for run in runs]
    titles = dict.fromkeys(title for own in figures for title in own)
    yield [("Measure", *names), *((t, *(own.get(t) for own in figures)) for t in titles)]
    for key, title in (("recall", "Recall by family"), ("recall_by_meter", "Recall by meter")):
        rows = [(name, *(run[key][name] for run in runs)) for name in report.get(key, ())]
        yield [(title, *names), *rows]
    yield _confusion(report.get("confusion", {}))
    yield [
        ("McNemar's test", *(f"only {name}" for name in names), "chi-squared", "p", "exact p"),
        *(
            (_SHARES[name], *list(test.values())[:3], f"{test['p']:.2g}", f"{test['exact_p']:.2g}")
            for name, test in report.get("mcnemar", {}).items()
        ),
    ]
    yield [
        ("Longest right stretch", "correct", "accept double/half", "period correct"),
        *(
            (level, shares["correct"], shares["accept_double_half"], shares["period_correct"])
            for level, shares in report.get("continuity", {}).items()
        ),
    ]
    if "confusion_fit" in report:
        yield from _fit(report["confusion_fit"])
    yield from _retrieval(report.get("retrieval", {}))
    if clustering := report.get("clustering"):
        rows = list(
            zip(clustering["classes"], *zip(*clustering["matrix"], strict=True), strict=True)
        )
        yield [("Pairs clustered together", *clustering["classes"]), *rows]


def _figures(run: Report) -> Iterator[tuple[str, object]]:
    yield from ((title, run[key]) for key, title in _SHARES.items() if key in run)
    for classes, score in run.get("perceptual", {}).items():
        yield f"subjective accuracy, {classes.replace('_', ' ')}", score["accuracy"]
        yield f"subjective score, {classes.replace('_', ' ')}", score["score"]
    if run.get("confident", {}).get("answers"):
        yield "answers with confidence .9 or more", run["confident"]["answers"]
        yield "  family right among them", run["confident"]["right"]
    if swing := run.get("swing"):
        yield "files with a swing ratio found", f"{swing['answered']}/{swing['labelled']}"
        yield "  mean error of the ratio", swing["mean_error"]


def _confusion(counts: dict[str, dict[str, int]]) -> Table:
    answers = list(dict.fromkeys([*counts, *(name for row in counts.values() for name in row)]))
    rows = [(label, *(row.get(name, ".") for name in answers)) for label, row in counts.items()]
    return [("Label \\ answer", *answers), *rows]


def _fit(fit: Report) -> Iterator[Table]:
    names = {"beat_error": "Pb, wrong beat level", "level_error": "PL, wrong number of levels"}
    rows = [(title, fit[key]) for key, title in (names | {"rms_error": "RMS error"}).items()]
    yield [("Confusion model", "fitted"), *rows]
    classes = ("2/4", "4/4", "3/4", "6/8")
    heard = [(name, *row) for name, row in zip(classes, fit["matrix"], strict=True)]
    yield [("Heard \\ true", *classes), *heard]


def _retrieval(retrieval: Report) -> Iterator[Table]:
    for by, kinds in retrieval.items():
        for kind, scores in kinds.items():
            rows = {f"{name} ({row['size']})": row for name, row in scores["classes"].items()}
            rows |= {key.replace("_", " "): scores[key] for key in scores if key.startswith("by_")}
            yield [
                (f"Search by {by}, {kind} queries", *_DEPTHS.values()),
                *((name, *(row[key] for key in _DEPTHS)) for name, row in rows.items() if row),
            ]


def _aligned(table: Table) -> Iterator[str]:
    rows = [[_cell(value) for value in row] for row in table]
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    for title, *cells in rows:
        yield "  ".join([title.ljust(first), *map(str.rjust, cells, widths)])


def _cell(value: object) -> str:
    if value is None:
        return "-"
    return f"{value:.3f}" if isinstance(value, float) else printable(value)
