"""Where the data is, and a cache for what is slow to make from it.

Run this to read the pieces once, before two steps want them at the same time.
"""

import argparse
import pickle
from collections.abc import Callable
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

from scripts.training import corpus, notated
from scripts.training.corpus import Piece


@dataclass(frozen=True)
class Workspace:
    data: Path = Path("build/data")
    work: Path = Path("build/train")

    def cached(self, name: str, make: Callable[[], Any]) -> Any:
        path = self.work / f"{name}.cache"
        if path.exists():
            return pickle.loads(path.read_bytes())
        made = make()
        self.work.mkdir(parents=True, exist_ok=True)
        path.with_suffix(".part").write_bytes(pickle.dumps(made))
        path.with_suffix(".part").replace(path)
        return made

    def pieces(self, *, held_out: bool) -> list[Piece]:
        """Scores and piano performances from the train splits, and music21's scores."""

        def read() -> list[Piece]:
            scores = [p for name in corpus.SCORE_SETS for p in corpus.scores(self.data, name)]
            played = (corpus.performances(self.data, name) for name in corpus.PERFORMED_SETS)
            return [*scores, *chain.from_iterable(played)]

        pieces = self.cached("pieces", read)
        for name in notated.COLLECTIONS:
            pieces += self.cached(name, lambda name=name: list(notated.pieces(name)))
        return [p for p in pieces if corpus.is_held_out(p.name, p.collection) == held_out]


def arguments(description: str | None, **defaults: Any) -> tuple[Workspace, argparse.Namespace]:
    """Parse --data, --work, and one option for each keyword, with its value as the default."""
    parser = argparse.ArgumentParser(description=description)
    for name, value in {"data": Workspace.data, "work": Workspace.work, **defaults}.items():
        parser.add_argument(f"--{name.replace('_', '-')}", type=type(value), default=value)
    options = parser.parse_args()
    return Workspace(options.data, options.work), options


if __name__ == "__main__":
    print(len(arguments(__doc__)[0].pieces(held_out=False)), "pieces to train on")
