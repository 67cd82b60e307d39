"""Print the tables of retrieval, for the test splits.

    python -m scripts.tables.retrieval [DATA] [--results FOLDER] [--tables profile,meter,likeness]

FOLDER holds the output of `mcpsearch analyze --json --ignore-declared`, as SET.jsonl. Files that it
does not cover are analysed here, and added to it. The table `published` decodes every file again.
"""

import argparse
import csv
import json
import random
from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from mcpsearch.evaluation.retrieval import Retrieval, Scores
from mcpsearch.media.audio.recording import Audio
from mcpsearch.meter import FAMILIES, MCP_MULTIPLES, Meter, binary_mcp, family_of
from mcpsearch.methods import mcp, tracker
from mcpsearch.result import Analysis, Section
from mcpsearch.workers.pool import analyze_many
from scripts.tables.markdown import print_table

FAILED = Analysis(path=None, kind="", duration=0.0)
AMONG = 150
LIKENESSES: dict[str, dict[str, Any]] = {
    "`--like`": {},
    "`--by groove`": {"by": "groove"},
    "`--by groove --any-tempo`": {"by": "groove", "any_tempo": True},
    "`--by mcp`": {"by": "mcp"},
}
Row = dict[str, str]


class Collections:
    """The labelled rows of each set, and the analyses of their files."""

    def __init__(self, options: argparse.Namespace) -> None:
        self._options = options
        self._known = cache(self._read)

    def chosen(self, *names: str) -> list[str]:
        return [name for name in names if name in (self._options.sets or names)]

    def rows(self, name: str) -> list[Row]:
        with (self._options.data / name / "labels.csv").open(encoding="utf-8") as lines:
            return [row for row in csv.DictReader(lines) if row["split"] == self._options.split]

    def paths(self, name: str, column: str = "file") -> list[Path]:
        return [(self._options.data / name / row[column]).resolve() for row in self.rows(name)]

    def analyses(self, name: str, column: str = "file") -> list[Analysis]:
        paths = self.paths(name, column)
        missing = [path for path in paths if path.name not in self._known(path.parents[1].name)]
        answers = analyze_many(missing, jobs=self._options.jobs, ignore_declared=True)
        for path, (_, answer) in zip(missing, answers if missing else (), strict=True):
            source = path.parents[1].name
            self._known(source)[path.name] = answer if isinstance(answer, Analysis) else FAILED
            if isinstance(answer, Analysis):
                self._options.results.mkdir(parents=True, exist_ok=True)
                with self._file(source).open("a", encoding="utf-8") as lines:
                    print(json.dumps(answer.to_dict()), file=lines)
        return [self._known(path.parents[1].name)[path.name] for path in paths]

    def _file(self, name: str) -> Path:
        return self._options.results / f"{name}.jsonl"

    def _read(self, name: str) -> dict[str, Analysis]:
        lines = (
            self._file(name).read_text("utf-8").splitlines() if self._file(name).exists() else []
        )
        records = [record for record in map(json.loads, lines) if "error" not in record]
        return {Path(record["path"]).name: _analysis(record) for record in records}


def _analysis(record: dict[str, Any]) -> Analysis:
    values = {field.name: record[field.name] for field in fields(Analysis) if field.name in record}
    values["sections"] = tuple(Section(**section) for section in record["sections"])
    values["runner_up"] = None
    return Analysis(**values)


def peaks_at_the_bar(analysis: Analysis) -> bool:
    """Whether the highest multiple is one of the meter's binary query. 2 and 4 count as one."""
    assert analysis.meter
    query = binary_mcp(Meter.parse(analysis.meter).grouped(analysis.grouping))
    bars = {k for k, bit in zip(MCP_MULTIPLES, query, strict=False) if bit}
    bars |= {2, 4} if 2 in bars else {2, 3} if analysis.meter == "6/4" else set()
    multiples = (analysis.mcp or [0])[: len(MCP_MULTIPLES)]
    return np.ptp(multiples) > 0 and MCP_MULTIPLES[int(np.argmax(multiples))] in bars


def profile_table(sets: Collections) -> None:
    table = []
    for name in sets.chosen("gtzan", "recorded", "rendered"):
        right = [
            (family_of(found.meter), peaks_at_the_bar(found))
            for row, found in zip(sets.rows(name), sets.analyses(name), strict=True)
            if found.meter and family_of(found.meter) == family_of(row["meter"])
        ]
        each = {f: [agrees for family, agrees in right if family == f] for f in FAMILIES}
        counts = ", ".join(f"{f} {sum(some)}/{len(some)}" for f, some in each.items() if some)
        table.append((f"`{name}`", f"{np.mean([agrees for _, agrees in right]):.3f}", counts))
    print_table(("Set", "The MCP peaks at the bar's length", "By family"), table)


def _scores_row(title: Sequence[str], scores: Scores) -> tuple[str, ...]:
    rare = scores.by_class(without=("duple",))
    assert rare
    each = ", ".join(f"{name} {found.top_n:.2f}" for name, found in scores.classes.items())
    return (*title, *(f"{figure:.3f}" for figure in (rare.top_1, rare.top_n, rare.top_2n)), each)


def _print_scores(rows: list[tuple[str, ...]]) -> None:
    print_table(("Set", "Query", "By", "Top 1", "Top N", "Top 2N", "Top N by family"), rows)


def meter_table(sets: Collections) -> None:
    table = []
    for name in sets.chosen("recorded", "rendered", "gtzan"):
        found = Retrieval(sets.analyses(name), [family_of(row["meter"]) for row in sets.rows(name)])
        for query, ask in (("meter", found.by_meter), ("example", found.by_example)):
            table += [_scores_row((f"`{name}`", query, by), ask(by=by)) for by in ("auto", "mcp")]
        if name == "rendered":
            scores = found.by_example(examples=sets.analyses(name, "midi"))
            table.append(_scores_row((f"`{name}`", "MIDI example", "auto"), scores))
    _print_scores(table)


def _as_published(path: Path, tempo: float) -> Analysis:
    """The profile of `analyze --tempo`, without the cost of tracking beats."""
    flux = mcp.FluxMeter(tracker.RATE)
    for block in Audio(path).blocks(tracker.RATE):
        flux.push(block)
    profile = mcp.profile(flux.finish(), tempo=tempo)
    if profile is None:
        return FAILED
    # Ranking by mcp never reads the meter, but an index ranks only tracks that have one.
    return replace(FAILED, kind="audio", meter="4/4", mcp=tuple(profile.round(6).tolist()))


def published_table(sets: Collections) -> None:
    table = []
    for name in sets.chosen("rendered", "gtzan"):
        rows = sets.rows(name)
        tempi = [float(row["tempo"]) for row in rows]
        profiles = list(map(_as_published, sets.paths(name), tempi))
        found = Retrieval(profiles, [family_of(row["meter"]) for row in rows])
        for query, ask in (("meter", found.by_meter), ("example", found.by_example)):
            table.append(_scores_row((f"`{name}`", query, "published mcp"), ask(by="mcp")))
    _print_scores(table)


def _top_five(analyses: Sequence[Analysis], labels: Sequence[str]) -> list[float]:
    """The share of each track's five best that have its label, under each ranking."""
    found, shares = Retrieval(analyses, [None] * len(analyses)), []
    for options in LIKENESSES.values():
        scores = np.array([found.like(each, **options) for each in analyses])
        np.fill_diagonal(scores, -np.inf)
        best = np.argsort(-scores, axis=1)[:, :5]
        is_returned = np.isfinite(np.take_along_axis(scores, best, axis=1))
        shares.append(float(np.mean((labels == np.array(labels)[best].T) & is_returned.T)))
    return shares


def _own_rendering(midi: Sequence[Analysis], audio: Sequence[Analysis]) -> list[float]:
    """The share of MIDI files whose rendering alone comes first, over 20 draws of AMONG."""
    found, rng, shares = Retrieval(audio, [None] * len(audio)), random.Random(0), []
    draws = [rng.sample(range(len(audio)), min(AMONG, len(audio))) for _ in range(20)]
    for options in LIKENESSES.values():
        scores = np.array([found.like(each, **options) for each in midi])
        parts = [scores[np.ix_(draw, draw)] for draw in draws]
        shares.append(float(np.mean([(p >= p.diagonal()[:, None]).sum(1) == 1 for p in parts])))
    return shares


def likeness_table(sets: Collections) -> None:
    table = {}
    if sets.chosen("gtzan"):
        pairs = zip(sets.rows("gtzan"), sets.analyses("gtzan"), strict=True)
        clips = [
            (a, Path(row["file"]).name.split("-")[0]) for row, a in pairs if row["meter"] == "4/4"
        ]
        table["4/4 clips of `gtzan`: the top 5 share the genre"] = _top_five(
            *zip(*clips, strict=True)
        )
    if sets.chosen("grooves"):
        styles = [row["style"] for row in sets.rows("grooves")]
        table["`grooves`: the top 5 share the style"] = _top_five(sets.analyses("grooves"), styles)
    if sets.chosen("rendered"):
        midi, audio = sets.analyses("rendered", "midi"), sets.analyses("rendered")
        table[f"MIDI finds its own rendering first, among {AMONG}"] = _own_rendering(midi, audio)
    rows = [(name, *(f"{share:.3f}" for share in shares)) for name, shares in table.items()]
    print_table(("Measure", *LIKENESSES), rows)


TABLES: dict[str, Callable[[Collections], None]] = {
    "profile": profile_table,
    "meter": meter_table,
    "likeness": likeness_table,
    "published": published_table,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", nargs="?", type=Path, default=Path("build/data"))
    parser.add_argument("--results", type=Path, default=Path("build/results"), metavar="FOLDER")
    parser.add_argument("--tables", default="profile,meter,likeness", help=",".join(TABLES))
    parser.add_argument("--sets", type=lambda text: text.split(","), help="only these")
    parser.add_argument("--split", default="test")
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    if unknown := set(options.tables.split(",")) - set(TABLES):
        parser.error(f"no such table: {', '.join(sorted(unknown))}")
    sets = Collections(options)
    for name in options.tables.split(","):
        TABLES[name](sets)


if __name__ == "__main__":
    main()
