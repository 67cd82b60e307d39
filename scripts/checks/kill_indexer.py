"""Kill an indexing process at random moments, and check that nothing committed is lost.

A stand-in analyser that takes no time, and a commit for every few files, put most of the kills in
the code that writes. Between kills, files are added, retagged, replaced, moved and deleted. Each
round is a fork, which checks what the last one left, and then corrects and indexes until killed.
"""

import argparse
import base64
import json
import os
import random
import signal
import sys
import tempfile
import time
import traceback
import warnings
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mcpsearch import Index
from mcpsearch.library import internal
from mcpsearch.library.indexing import commits, run
from mcpsearch.library.storage import torn_blocks, writing
from mcpsearch.meter import SIGNATURES
from mcpsearch.result import Analysis
from mcpsearch.workers.pool import InProcess

MOST_FILES = 30


def analyze(path: str) -> Analysis:
    """Made up from the title of the piece in the file."""
    piece = Path(path).read_text().split()[0]
    rng = random.Random(piece)
    meter = rng.choice(SIGNATURES)
    return Analysis(
        path=path,
        kind="audio",
        duration=rng.uniform(60, 6000),
        meter=meter,
        probabilities={meter: rng.uniform(0.5, 1)},
        beats=tuple(sorted(rng.uniform(0, 60) for _ in range(200))),
        mcp=tuple(rng.random() for _ in range(13)),
        tags={"title": piece},
        _fingerprint=f"n1:0:{base64.b64encode(rng.randbytes(4) + bytes(128)).decode()}",
    )


def retrack(path: str, **hints: Any) -> Analysis:
    return analyze(path)


@dataclass
class Trial:
    """What the index must hold. A piece is known by its title."""

    folder: Path
    rng: random.Random
    is_real: bool
    files: dict[str, str] = field(default_factory=dict)  # the piece at each path
    committed: set[str] = field(default_factory=set)  # paths, while their files stay as they are
    saves: int = 0
    torn: int = 0
    meters: dict[str, list[str | None]] = field(default_factory=dict)  # two, if killed meanwhile

    def stir(self) -> None:
        def new_path() -> str:
            ending = self.rng.choice([".flac", ".mid"])
            return str(self.folder / "music" / f"{self.rng.getrandbits(48):012x}{ending}")

        fresh = [new_path() for _ in range(2 if self.is_real else 5)]
        if len(self.files) > 5:
            retagged, replaced, moved = self.rng.sample(sorted(self.files), 3)
            self.committed -= {retagged, replaced, moved}
            self._write(retagged, self.files[retagged])
            target = str(Path(new_path()).with_suffix(Path(moved).suffix))
            os.rename(moved, target)
            self.files[target] = self.files.pop(moved)
            fresh.append(replaced)
        for path in fresh:
            self._write(path, f"Opus{self.rng.getrandbits(31)}")
        most = MOST_FILES // 3 if self.is_real else MOST_FILES
        for path in self.rng.sample(sorted(self.files), max(len(self.files) - most, 0)):
            os.remove(path)
            del self.files[path]
            self.committed.discard(path)

    def _write(self, path: str, piece: str) -> None:
        self.files[path] = piece
        if self.is_real:
            from mcpsearch.demo import compose

            seed = int(piece.removeprefix("Opus"))
            music = compose(tempo=100 + seed % 60, seconds=10, seed=seed)
            music.write(path, title=piece, comment=str(self.rng.random()))
        else:
            Path(path).write_text(f"{piece} {self.rng.random()}")

    def check(self, index: Index) -> list[int]:
        """Gives the ids of the tracks."""
        tracks = index.tracks()
        stored = {track.path: track.title for track in tracks}
        assert all(stored.get(p) == self.files[p] for p in self.committed), "a commit was lost"
        assert len(stored) == len({track.id for track in tracks}) == len(tracks), "a duplicate"
        kept = {each.title or "": each.meter for each in index.corrections()}
        for piece in {*kept, *self.meters}:
            assert kept.get(piece) in self.meters.get(piece, []), "a correction was lost"
        assert all(t.corrected_meter == kept.get(t.title or "") for t in tracks), "misapplied"
        assert not index.failures(), "a kill was blamed on a file"
        hits = index.search(meter="7/8", k=len(tracks) + 1)
        ranked = sorted(track.path for track in tracks if track.meter)
        assert sorted(hit.path for hit in hits) == ranked, "the vectors disagree"
        return [track.id for track in tracks]

    def work(self, say: Callable[..., object], is_last: bool) -> None:
        """In the fork. It says what it has committed, once each commit has returned."""
        save = writing.save

        def save_and_say(database: Any, outcomes: Any) -> None:
            save(database, outcomes)
            say("saved", *(outcome.file.path for outcome in outcomes))

        writing.save, commits.LARGEST_BATCH = save_and_say, 1 if self.is_real else 3
        index = Index(self.folder / "index")
        if not self.is_real:
            internal.use_analyzer(index, "__main__:analyze")
            vars(run)["Pool"] = lambda jobs: nullcontext(InProcess())
        mend, mended = torn_blocks.mend, []
        vars(torn_blocks)["mend"] = lambda file: mended.append(mend(file))
        ids = self.check(index) if internal.exists(index) else []
        say("ready", any(mended))
        if ids and not is_last and self.rng.random() < 0.25:
            track, meter = index.track(self.rng.choice(ids)), self.rng.choice(["13/8", "5/2", None])
            say("correcting", track.title, meter)
            with warnings.catch_warnings(action="ignore"):  # the file may have been replaced
                index.correct(track, meter)
            say("corrected", track.title, meter)
        index.add(self.folder / "music", jobs=1)
        if is_last:
            self.committed = set(self.files)
            assert len(self.check(index)) == len(self.files), "a deleted file stayed"
            assert not any(track.correction_pending for track in index.tracks())

    def round(self, kill_after: float | None) -> bool:
        """Whether the process was killed before it ended."""
        source, sink = os.pipe()
        if not (child := os.fork()):
            try:
                self.work(
                    lambda *words: os.write(sink, f"{json.dumps(words)}\n".encode()),
                    is_last=kill_after is None,
                )
                os._exit(0)
            except BaseException:
                traceback.print_exc()
                os._exit(1)
        os.close(sink)
        with open(source) as lines:
            ready = lines.readline()
            self.torn += bool(ready and json.loads(ready)[1])
            if ready and kill_after is not None:
                time.sleep(kill_after)
                os.kill(child, signal.SIGKILL)
            for event, *words in map(json.loads, lines):
                if event == "saved":
                    self.committed.update(words)
                    self.saves += 1
                else:
                    before = self.meters.get(words[0], [None]) if event == "correcting" else []
                    self.meters[words[0]] = [*before, words[1]]
        code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        if code not in (0, -signal.SIGKILL):
            sys.exit("the check failed")
        return code != 0


def main(folder: Path, kills: int, seed: int, is_real: bool) -> None:
    (folder / "music").mkdir()
    trial = Trial(folder, random.Random(seed), is_real)
    killed = with_log = 0
    longest = 20.0 if is_real else 0.5  # follows the length of a run, so that kills reach its end
    while killed < kills:
        trial.stir()
        was_killed = trial.round(trial.rng.uniform(0, longest))
        longest *= 1.02 if was_killed else 0.85
        killed += was_killed
        with_log += (folder / "index" / "index.duckdb.wal").exists()
    trial.round(None)
    corrected = sum(None not in meters for meters in trial.meters.values())
    print(
        f"{killed} kills among {trial.saves} commits; {with_log} left a write-ahead log, and "
        f"{trial.torn} a half-written block. Nothing committed was lost, and the last run ended "
        f"with all {len(trial.files)} files and {corrected} corrections."
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--real", action="store_true", help="the real analyser, on composed music")
    parser.add_argument("--folder", type=Path, help="where to work; by default a temporary folder")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=arguments.folder) as scratch:
        main(Path(scratch).resolve(), arguments.kills, arguments.seed, arguments.real)
