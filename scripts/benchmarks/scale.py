"""Searching and changing indexes of a million and of ten million made-up tracks.

    python -m scripts.benchmarks.scale [--tracks COUNT...] [--rows ROW...] [--folder FOLDER]

Times are CPU time. The indexes are kept under FOLDER; ten million tracks take 11 GB.
"""

import argparse
import statistics
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import faiss
import numpy as np

from mcpsearch import Index
from mcpsearch.library import internal
from mcpsearch.library.ranking import search
from mcpsearch.library.storage.shard import Shard
from scripts.benchmarks import generated, large
from scripts.benchmarks.timing import in_turns, peak, shown
from scripts.tables.markdown import print_table

_MOST_IN_MEMORY = 1_000_000  # tracks whose vectors the peer is given
_TIMED = 15  # of the questions
_ROUNDING = 2e-6
_EVERY_KIND = """
index.search(meter='7/8'); index.search(meter='3/4', min_tempo=100)
for path in sys.argv[2:]:
    for by in 'auto', 'groove', 'mcp': index.search(like=path, by=by)
"""


class Question(NamedTuple):
    arguments: dict[str, Any]
    query: search.Query


def searches(parent: Path, counts: Sequence[int], *, clustered: bool) -> None:
    """Warm searches for the top 10, with their metadata, beside an exhaustive `IndexFlatIP`."""
    rows, first = [], dict[str, float]()
    for count in counts:
        folder = large.index(parent, count, clustered=clustered)
        paths = large.example_paths(folder, clustered)
        # The file is held, or on a busy machine it would be let go between searches.
        with Index(folder) as index, internal.database(index).reading():
            for kind, questions in _questions(index, paths).items():
                recall, ours, *peer = _ask(index, questions, with_peer=count <= _MOST_IN_MEMORY)
                each = ours / count / first.setdefault(kind, ours / count)
                against = f"{ours / peer[0]:.2f}" if peer else ""
                rows.append(
                    (f"{count:,}", kind, shown(ours), against, f"{each:.2f}", f"{recall:.3f}")
                )
        del index  # and the vectors that it kept
        memory, _ = peak(_EVERY_KIND, folder, *paths[:5])
        rows.append((f"{count:,}", "A process that runs them all", memory, "", "", ""))
    tracks = "Tracks, clustered" if clustered else "Tracks, noise"
    print_table((tracks, "Search", "Cost", "Against FAISS", "For each track", "Recall"), rows)


def upkeep(parent: Path, counts: Sequence[int]) -> None:
    """The indexes take turns. Nothing is analysed, and the workers' time is left out."""
    times: dict[str, list[float]] = {}
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=parent)))
        indexes = [stack.enter_context(Index(large.index(parent, count))) for count in counts]
        for index in indexes:  # else each new folder would be a commit of its own
            index.add(scratch, jobs=1)
            stack.callback(index.remove, scratch)
        for turn in range(3):
            music = generated.files(scratch / str(turn), 100)
            for index, count in zip(indexes, counts, strict=True):
                internal.use_analyzer(index, generated.ANALYZER)
                track = min(count, large.TAGGED) // 6 * (turn + 1)
                steps: dict[str, Callable[[], object]] = {
                    "Adding 100 tracks": partial(index.add, music, jobs=1),
                    "A correction": partial(index.correct, track, "7/8"),
                    "Undoing it": partial(index.correct, track, None),
                    "Forgetting the 100": partial(index.remove, music),
                }
                for name, step in steps.items():
                    start = time.process_time()
                    step()
                    times.setdefault(name, []).append(time.process_time() - start)
    rows = []
    for name, taken in times.items():
        medians = [statistics.median(taken[n :: len(counts)]) for n in range(len(counts))]
        rows.append((name, *map(shown, medians), f"{medians[-1] / medians[0]:.1f}"))
    print_table(("Work", *(f"At {count:,}" for count in counts), "Ratio"), rows)


def _questions(index: Index, paths: Sequence[Path]) -> dict[str, list[Question]]:
    examples = {path: index.analysis(path) for path in paths}
    return {
        f"`--like --by {by}`": [
            Question({"like": path, "by": by}, search.by_example(example, None, by, 0.6))
            for path, example in examples.items()
        ]
        for by in ("auto", "groove")
    } | {
        "`--mcp`": [
            Question({"mcp": each.mcp}, search.by_profile(each.mcp or (), 0.6))
            for each in examples.values()
        ]
    }


def _ask(index: Index, questions: Sequence[Question], *, with_peer: bool) -> list[float]:
    """The recall of the top 10, our median time, and perhaps the peer's."""
    files = sorted(index.folder.glob(f"vectors/{questions[0].query.space}-*.faiss"))
    names = Shard.load(files[0]).names
    weights = [each.query.rankings[0].weights for each in questions]
    queries = np.array([[each.get(name, 0) for name in names] for each in weights], np.float32)
    flat, exact = faiss.IndexFlatIP(len(names)), []
    for file in files:
        part = faiss.read_index(str(file))
        exact.append(part.search(queries, 10)[0])
        if with_peer:
            flat.merge_from(part)
    tenth = np.sort(np.hstack(exact))[:, -10:-9]
    found = np.array([[hit.score for hit in index.search(**each.arguments)] for each in questions])
    rounds = [
        [partial(index.search, **each.arguments), partial(flat.search, query[None], 10)]
        for each, query in zip(questions[:_TIMED], queries, strict=False)
    ]
    times = in_turns([sides[: 1 + with_peer] for sides in rounds])
    return [float(np.mean(found >= tenth - _ROUNDING)), *times]


ROWS: dict[str, Callable[[Path, Sequence[int]], None]] = {
    "noise": partial(searches, clustered=False),
    "clustered": partial(searches, clustered=True),
    "upkeep": upkeep,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--tracks", type=int, nargs="+", default=[1_000_000, 10_000_000])
    parser.add_argument("--rows", nargs="+", choices=ROWS, default=list(ROWS))
    parser.add_argument("--folder", type=Path, default=Path("indexes/benchmarks"))
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)
    faiss.omp_set_num_threads(1)
    for name in options.rows:
        ROWS[name](options.folder.resolve(), options.tracks)


if __name__ == "__main__":
    main()
