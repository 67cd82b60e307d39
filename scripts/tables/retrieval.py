"""Print the retrieval tables for the test splits of the rendered set and gtzan.

    python -m scripts.tables.retrieval [build/data] [--results RESULTS.jsonl ...]

Files that the results of `mcpsearch analyze --json` do not cover are analysed here. For MIDI
examples, those are the test files of pop, makam and folk. Results must be made without --tempo.
"""

import argparse
import csv
import json
from collections.abc import Iterator, Sequence
from dataclasses import astuple, replace
from pathlib import Path

from mcpsearch.evaluation.retrieval import Retrieval, Scores
from mcpsearch.media.audio.recording import Audio
from mcpsearch.meter import family_of
from mcpsearch.methods import mcp, tracker
from mcpsearch.result import Analysis, Section
from mcpsearch.workers.pool import analyze_many
from scripts.tables.markdown import print_table

FAILED = Analysis(path=None, kind="", duration=0.0)
LEAST_SIZE = 4  # a smaller family's figure is mostly chance


def read_results(paths: Sequence[Path]) -> dict[tuple[str, str], Analysis]:
    """By collection and file name, since a warped file is named as its source."""
    found = {}
    for path in paths:
        for record in map(json.loads, path.read_text(encoding="utf-8").splitlines()):
            if "error" not in record:
                sections = tuple(Section(**section) for section in record["sections"])
                found[_key(Path(record["path"]))] = Analysis(**record | {"sections": sections})
    return found


def _key(path: Path) -> tuple[str, str]:
    return path.resolve().parents[1].name, path.name


def analyses_of(
    paths: list[Path], known: dict[tuple[str, str], Analysis], jobs: int | None
) -> list[Analysis]:
    missing = [path for path in paths if _key(path) not in known]
    for path, answer in analyze_many(missing, jobs=jobs, ignore_declared=True) if missing else ():
        known[_key(Path(path))] = answer if isinstance(answer, Analysis) else FAILED
    return [known[_key(path)] for path in paths]


def with_tempo(path: Path, tempo: float) -> Analysis:
    """The profile of `analyze --tempo`, without the cost of tracking beats."""
    flux = mcp.FluxMeter(tracker.RATE)
    for block in Audio(path).blocks(tracker.RATE):
        flux.push(block)
    profile = mcp.profile(flux.finish(), tempo=tempo)
    if profile is None:
        return FAILED
    # Ranking by mcp never reads the meter, but an index ranks only tracks that have one.
    return replace(FAILED, kind="audio", meter="4/4", mcp=tuple(profile.round(6).tolist()))


def searches(
    folder: Path, known: dict[tuple[str, str], Analysis], args: argparse.Namespace
) -> Iterator[tuple[tuple[str, str, str], Scores]]:
    with (folder / "labels.csv").open(encoding="utf-8") as lines:
        rows = [row for row in csv.DictReader(lines) if row["split"] == args.split]
    classes = [family_of(row["meter"]) for row in rows]
    if args.tempo != "estimated":
        profiles = [with_tempo(folder / row["file"], float(row["tempo"])) for row in rows]
        given = Retrieval(profiles, classes)
        yield ("mcp", "given", "meter"), given.by_meter(by="mcp")
        yield ("mcp", "given", "example"), given.by_example(by="mcp")
    if args.tempo == "given":
        return
    found = Retrieval(
        analyses_of([folder / row["file"] for row in rows], known, args.jobs), classes
    )
    midi = analyses_of([folder / row["midi"] for row in rows if "midi" in row], known, args.jobs)
    for by in ("mcp", "auto"):
        yield (by, "estimated", "meter"), found.by_meter(by=by)
        yield (by, "estimated", "example"), found.by_example(by=by)
        if midi:
            yield (by, "estimated", "MIDI example"), found.by_example(by=by, examples=midi)


def print_tables(results: dict[tuple[str, str, str], Scores]) -> None:
    sizes = next(iter(results.values())).sizes
    totals, families = [], []
    for title, scores in results.items():
        rare = scores.by_class(without=("duple",))
        large = scores.by_class(without=("duple",), least_size=LEAST_SIZE)
        by_query = scores.by_query()
        assert rare and large and by_query
        figures = (*astuple(rare), large.top_n, by_query.top_n)
        totals.append((*title, *(f"{figure:.3f}" for figure in figures)))
        each = (scores.classes.get(name) for name in sizes)
        families.append((*title, *(f"{p.top_n:.2f}" if p else "-" for p in each)))
    keys = ("By", "Tempo", "Query")
    measures = ("Top 1", "Top N", "Top 2N", "Precision at 2N")
    print_table((*keys, *measures, f"Top N, families of {LEAST_SIZE}+", "Top N by query"), totals)
    print_table((*keys, *(f"{name} ({size})" for name, size in sizes.items())), families)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", nargs="?", type=Path, default=Path("build/data"))
    parser.add_argument("--results", nargs="+", type=Path, default=[], metavar="JSONL")
    parser.add_argument("--sets", nargs="+", default=["rendered", "gtzan"])
    parser.add_argument("--split", default="test")
    parser.add_argument("--tempo", choices=("given", "estimated"), help="only these rows")
    parser.add_argument("--jobs", type=int)
    args = parser.parse_args()
    known = read_results(args.results)
    for name in args.sets:
        print(f"`{name}`:\n")
        print_tables(dict(searches(args.data / name, known, args)))


if __name__ == "__main__":
    main()
