"""Kill an indexing process at seeded random moments, and check that nothing committed is lost.

A stand-in analyser that takes no time, and a commit for every few files, put most of the kills in
the code that writes. Between kills, files are added, changed, moved, deleted and corrected.
"""

import argparse
import random
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from mcpsearch.meter import SIGNATURES
from mcpsearch.result import Analysis

LONGEST_DELAY = 1.0  # seconds from the start of the run, its imports apart


def analyze(path: str) -> Analysis:
    """Made up from the file's content."""
    rng = random.Random(Path(path).read_bytes())
    meter = rng.choice(SIGNATURES)
    return Analysis(
        path=path,
        kind="audio",
        duration=rng.uniform(60, 6000),
        meter=meter,
        probabilities={meter: rng.uniform(0.5, 1)},
        beats=tuple(sorted(rng.uniform(0, 60) for _ in range(200))),
        mcp=tuple(rng.random() for _ in range(13)),
    )


def index_and_report(folder: Path) -> None:
    """The process that is killed. It prints each path once its commit has returned."""
    from mcpsearch import Index
    from mcpsearch.library.indexing import run as indexer
    from mcpsearch.library.storage import writing

    save = writing.save

    def save_and_report(database, outcomes):  # type: ignore[no-untyped-def]
        save(database, outcomes)
        print("\n".join(outcome.file.path for outcome in outcomes), flush=True)

    writing.save, indexer.LARGEST_BATCH, Index._analyzer = (
        save_and_report,
        4,
        "kill_indexer:analyze",
    )
    print("ready", flush=True)
    Index(folder / "index").add(folder / "music", jobs=1)


def run(folder: Path, kill_after: float | None) -> tuple[list[str], bool]:
    """The paths that the run committed, and whether it was killed."""
    command = [sys.executable, __file__, "--child", "--folder", str(folder)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as child:
        assert child.stdout and child.stdout.readline() == "ready\n"
        if kill_after is not None:
            time.sleep(kill_after)
            child.kill()
        lines = child.stdout.read().split("\n")[:-1]
    assert child.returncode in (0, -signal.SIGKILL), "the run failed"
    return lines, child.returncode != 0


def stir(music: Path, rng: random.Random, spared: set[Path]) -> None:
    def new_path() -> Path:
        return music / f"{rng.getrandbits(48):012x}.mp3"

    files = sorted(set(music.iterdir()) - spared)
    if len(files) > 10:
        changed, deleted, *moved = rng.sample(files, 5)
        changed.write_bytes(rng.randbytes(rng.randrange(20, 4000)))
        deleted.unlink()
        for path in moved:
            path.rename(new_path())
    for _ in range(20):
        new_path().write_bytes(rng.randbytes(rng.randrange(20, 4000)))


def check(folder: Path, committed: set[str], corrected: set[Path]) -> None:
    from mcpsearch import Index

    with Index(folder / "index") as index:
        tracks = index.tracks()
        paths = {track.path for track in tracks}
        assert {path for path in committed if Path(path).exists()} <= paths, "a commit was lost"
        assert len(paths) == len({track.id for track in tracks}) == len(tracks), "a duplicate"
        assert {Path(t.path) for t in tracks if t.corrected_meter} == corrected, "a correction"
        assert not index.failures(), "a kill was blamed on a file"
        for query in ({"meter": "7/8"}, {"mcp": [1] * 13}):
            hits = index.search(k=len(tracks) + 1, **query)  # type: ignore[arg-type]
            assert sorted(hit.path for hit in hits) == sorted(paths), "the vectors disagree"
        if present := [Path(path) for path in sorted(paths) if Path(path).exists()]:
            corrected.add(present[len(present) // 2])
            index.correct(present[len(present) // 2], "13/8")


def main(folder: Path, kills: int, seed: int) -> None:
    from mcpsearch import Index

    rng, music = random.Random(seed), folder / "music"
    music.mkdir(parents=True)
    committed: set[str] = set()
    corrected: set[Path] = set()
    killed = with_log = 0
    while killed < kills:
        stir(music, rng, corrected)
        paths, was_killed = run(folder, rng.uniform(0, LONGEST_DELAY))
        committed.update(paths)
        killed += was_killed
        with_log += (folder / "index" / "index.duckdb.wal").exists()
        if committed or (folder / "index" / "index.duckdb").exists():
            check(folder, committed, corrected)
    run(folder, None)
    files = sorted(map(str, music.iterdir()))
    check(folder, set(files), corrected)
    with Index(folder / "index") as index:
        stored = [(track.path, track.detected_meter, track.mcp) for track in index.tracks()]
    assert stored == [(found.path, found.meter, found.mcp) for found in map(analyze, files)]
    print(
        f"{killed} kills, {with_log} of which left a write-ahead log: nothing committed was lost, "
        f"and the last run ended with all {len(files)} files and {len(corrected)} corrections."
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--folder", type=Path, help="where to work; by default a temporary folder")
    parser.add_argument("--child", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.child:
        index_and_report(arguments.folder)
    else:
        with tempfile.TemporaryDirectory(dir=arguments.folder) as scratch:
            main(Path(scratch).resolve(), arguments.kills, arguments.seed)
