"""Calibrate the judge of audio or of performances, on held-out cases.

Run it after the networks are finished, or the decoder has changed.
"""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from mcpsearch.meter import SIGNATURES
from mcpsearch.methods.tracker.audio.cues import audio_cues
from mcpsearch.methods.tracker.decoding import heads
from mcpsearch.methods.tracker.decoding.cues import Cues
from mcpsearch.methods.tracker.decoding.judge import SIGNS, judge_features
from mcpsearch.methods.tracker.decoding.second_reading import FEWEST_BEATS, decode_twice
from mcpsearch.methods.tracker.decoding.tracking import COSTS
from mcpsearch.methods.tracker.performance.cues import performance_cues
from scripts.training import performance, recordings
from scripts.training.calibration import CLASSES, Scales
from scripts.training.corpus import UNKNOWN, Clip, Grid, is_held_out
from scripts.training.fit import export
from scripts.training.mixture import held_out_clips, respliced
from scripts.training.no_meter import no_meter
from scripts.training.perform import Repertoire, aimless
from scripts.training.workspace import Workspace, arguments

_VIEWS = 4  # two of the first reading, and two of both
_EXCERPTS = 900
Case = tuple[str, Cues | None, int]


class Judge(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.scales = Scales(_VIEWS, SIGNS)

    def forward(self, features: Tensor) -> Tensor:
        return self.scales(*_views_and_signs(features[0]))[None]


def _views_and_signs(features: Tensor) -> tuple[Tensor, Tensor]:
    return features[:, SIGNS:].reshape(-1, _VIEWS, CLASSES), features[:, :SIGNS]


def _class_of(grid: Grid) -> int:
    return grid.main_signature if len(grid) else heads.NO_METER


def _heard(source: str, clip: Clip) -> Case:
    return source, audio_cues(clip.spectrum), _class_of(clip.grid)


def audio_cases(space: Workspace) -> Iterator[Case]:
    """Real recordings come whole, at three speeds, as the analyser would meet them."""
    rng, clips = np.random.default_rng(1), held_out_clips(space)
    for collection in ("gtzan", "songs", "recorded"):
        for row, takes in recordings.whole(space, collection):
            if is_held_out(Path(row["file"]).name, collection) and row["meter"]:
                label = SIGNATURES.index(row["meter"])
                yield from ((collection, audio_cues(takes[n]), label) for n in (0, 2, 3))
    yield from (_heard(name, clip) for name in ("rendered", "clicks") for clip in clips[name])
    yield from (_heard("no meter", clip) for clip in no_meter(space, held_out=True))
    yield from (_heard("spliced", respliced(clip, rng)) for clip in clips["gtzan"] + clips["songs"])


def performance_cases(space: Workspace) -> Iterator[Case]:
    """Real performances whole; then excerpts of those, and of scores made into performances."""
    rng, pieces = np.random.default_rng(1), space.pieces(held_out=True)
    for piece in pieces:
        if piece.is_played:
            yield piece.collection, performance_cues(piece.notes), _class_of(piece.grid)
    shares = performance.SHARES | {"piano": 0.04, "recitals": 0.04, "makam": 0.1, "dances": 0.04}
    repertoire = Repertoire(pieces, shares)
    for _ in range(_EXCERPTS):
        piece = performance.draw_piece(repertoire, rng, int(rng.choice((80, 200, 400, 700))))
        if rng.random() < 0.03:
            notes = aimless(piece.notes, rng)
            piece = replace(piece, collection="aimless", notes=notes, grid=piece.grid[:0])
        yield piece.collection, performance_cues(piece.notes), _class_of(piece.grid)


def main() -> None:
    space, options = arguments(__doc__, kind="audio")
    torch.set_num_threads(1)
    cases = audio_cases if options.kind == "audio" else performance_cases
    rows = []
    for source, cues, label in cases(space):
        if cues is not None and label != UNKNOWN:
            first = cues.with_pulse()
            both, path = decode_twice(first, COSTS[options.kind])
            if len(path) >= FEWEST_BEATS:
                rows.append((source, judge_features(first, both, path), label))
    sources, features, labels = map(np.array, zip(*rows, strict=True))
    judge = Judge()
    judge.scales.fit(*_views_and_signs(torch.from_numpy(features)), sources, labels)
    export(judge, features[:2], f"{options.kind}-judge")


if __name__ == "__main__":
    main()
