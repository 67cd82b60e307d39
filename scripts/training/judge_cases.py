"""What a judge learns from: the features that the finished networks and the decoder give it."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from mcpsearch.arrays import FloatArray
from mcpsearch.meter import SIGNATURES
from mcpsearch.methods.nsw import search_vector
from mcpsearch.methods.tracker.audio.cues import audio_cues
from mcpsearch.methods.tracker.decoding import heads
from mcpsearch.methods.tracker.decoding import judge as played_judge
from mcpsearch.methods.tracker.decoding.cues import Cues
from mcpsearch.methods.tracker.decoding.second_reading import FEWEST_BEATS, decode_twice
from mcpsearch.methods.tracker.decoding.tracking import COSTS
from mcpsearch.methods.tracker.performance.cues import performance_cues
from mcpsearch.methods.tracker.score import features as score_features
from mcpsearch.methods.tracker.score.tracking import score_cues
from scripts.training import performance, recordings, score
from scripts.training.corpus import UNKNOWN, Clip, Grid, in_seconds, is_held_out
from scripts.training.mixture import Mixture, crop, held_out_clips, respliced
from scripts.training.no_meter import no_meter
from scripts.training.perform import Repertoire, aimless
from scripts.training.workspace import Workspace

CLASSES = heads.NO_METER + 1
_AUDIO_SHARES = {
    "rendered": 0.56, "gtzan": 0.08, "songs": 0.02, "recorded": 0.1, "games": 0.09, "clicks": 0.12,
    "no meter": 0.03,
}  # fmt: skip
Row = tuple[str, FloatArray, int]
Case = tuple[str, Cues | None, int]


def _class_of(grid: Grid) -> int:
    return grid.main_signature if len(grid) else heads.NO_METER


def _heard(source: str, clip: Clip) -> Case:
    return source, audio_cues(clip.spectrum), _class_of(clip.grid)


def _held_out_audio(space: Workspace) -> Iterator[Case]:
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


def _audio_cases(space: Workspace, held_out: bool, count: int) -> Iterator[Case]:
    if held_out:
        yield from _held_out_audio(space)
        return
    rng, mixture = np.random.default_rng(1), Mixture(space, 1, ("judge",))
    for _ in range(count):
        clip = mixture.draw(rng, _AUDIO_SHARES)
        share = 1.0 if rng.random() < 0.65 else rng.uniform(0.3, 1)
        clip = crop(clip, max(int(share * len(clip.spectrum)), 400), rng, stretch=0.08)
        yield _heard(clip.collection, mixture.coloured(clip, rng) if rng.random() < 0.7 else clip)


def _performance_cases(space: Workspace, held_out: bool, count: int) -> Iterator[Case]:
    rng = np.random.default_rng(1)
    shares = performance.SHARES | {"piano": 0.1, "recitals": 0.1, "makam": 0.12, "dances": 0.04}
    repertoire = Repertoire(space.pieces(held_out=held_out), shares)
    for _ in range(900 if held_out else count):
        piece = performance.draw_piece(repertoire, rng, int(rng.choice((80, 200, 400, 700))))
        if rng.random() < 0.03:
            piece = replace(
                piece, collection="aimless", notes=aimless(piece.notes, rng), grid=piece.grid[:0]
            )
        yield piece.collection, performance_cues(piece.notes), _class_of(piece.grid)


def _played_rows(space: Workspace, kind: str, held_out: bool, count: int) -> Iterator[Row]:
    cases = _audio_cases if kind == "audio" else _performance_cases
    for source, cues, label in cases(space, held_out, count):
        if cues is not None and label != UNKNOWN:
            cues, path = decode_twice(cues.with_pulse(), COSTS[kind])
            if len(path) >= FEWEST_BEATS:
                yield source, played_judge.judge_features(cues, path), label


def _score_rows(space: Workspace, held_out: bool, count: int) -> Iterator[Row]:
    rng = np.random.default_rng(1)
    pieces = [p for p in space.pieces(held_out=held_out) if not p.is_played]
    repertoire = Repertoire(pieces, score.SHARES)
    for piece in pieces if held_out else ():
        if piece.grid.meter:
            summary = score_cues(in_seconds(piece).notes).summary
            yield piece.collection, summary.astype(np.float32), piece.grid.main_signature
    for _ in range(150 if held_out else count):
        piece = score.draw_piece(
            repertoire, rng, rng.choice((80, 160, 400)), remetered=1 if held_out else 0.2
        )
        if piece.grid.meter and held_out:
            summary = score_cues(in_seconds(piece).notes).summary
            yield "cut", summary.astype(np.float32), piece.grid.main_signature
        elif piece.grid.meter:
            steps = score_features.score_steps(piece.notes, piece.quarter)
            features = score_features.whole_piece_features(steps, search_vector(piece.notes.start))
            yield piece.collection, np.pad(features, (0, 2 * CLASSES)), piece.grid.main_signature


def measure(
    space: Workspace, kind: str, held_out: bool, count: int
) -> tuple[np.ndarray, FloatArray, np.ndarray]:
    """Each case's source, features and class."""
    rows = list(
        _score_rows(space, held_out, count)
        if kind == "score"
        else _played_rows(space, kind, held_out, count)
    )
    sources, features, labels = map(np.array, zip(*rows, strict=True))
    return sources, features, labels
