"""Held-out music as the analyser meets it, on which judges and weights are fitted."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import mir_eval
import numpy as np

from mcpsearch.arrays import FloatArray
from mcpsearch.media.midi.notes import Notes
from mcpsearch.methods.tracker.audio.cues import audio_cues
from mcpsearch.methods.tracker.performance.cues import performance_cues
from mcpsearch.methods.tracker.score.tracking import score_cues
from scripts.training.music import recordings, render
from scripts.training.music.clicks import metronomes
from scripts.training.music.corpus import annotated_grid
from scripts.training.music.mixture import respliced
from scripts.training.music.no_meter import no_meter
from scripts.training.music.perform import Repertoire, aimless
from scripts.training.music.pieces import Clip, Grid, Piece, in_seconds
from scripts.training.networks import performance
from scripts.training.workspace import Workspace

_EXCERPTS = 500
_MOST_SCORES = 160  # of one collection
_STRETCHES = (1.0, 0.9, 1.11)


class Case(NamedTuple):
    """``meter`` is None where there is none, and empty where it is unknown."""

    source: str
    cues: Any
    meter: str | None
    grid: Grid | None = None
    notes: Notes | None = None  # of a score


def f_measure(reference: FloatArray, estimate: FloatArray) -> float:
    if not len(reference) or not len(estimate):
        return 0.0
    matches = mir_eval.util.match_events(reference, estimate, 0.07)
    return 2 * len(matches) / (len(reference) + len(estimate))


def audio_cases(space: Workspace) -> Iterator[Case]:
    """Real recordings come whole, at three speeds."""
    rng = np.random.default_rng(1)
    for name in ("gtzan", "songs", "recorded", "hymns"):
        for row, takes in recordings.whole(space, name, _STRETCHES, held_out=True):
            path = space.data / name / row["beats"]
            grid = annotated_grid(path, row["meter"]) if row["beats"] else None
            for stretch, take in zip(_STRETCHES, takes, strict=True):
                stretched = grid and replace(grid, time=grid.time * stretch)
                yield Case(name, audio_cues(take), row["meter"], stretched)
            if grid:
                yield _heard("spliced", respliced(Clip("", name, takes[0], grid), rng))
    for clip in render.rendered(space, render.HELD_OUT_SHARDS):
        yield _heard(f"rendered {clip.collection}", clip)
    for name, clips in (("clicks", metronomes), ("no meter", no_meter)):
        yield from (_heard(name, clip) for clip in clips(space, held_out=True))


def _heard(source: str, clip: Clip) -> Case:
    time = clip.grid.time
    grid = clip.grid[(time > -0.05) & (time < len(clip.spectrum) / recordings.FRAME_RATE)]
    return Case(source, audio_cues(clip.spectrum), _meter_of(grid), grid or None)


def performance_cases(space: Workspace) -> Iterator[Case]:
    """Real performances whole; then excerpts of those, and of scores made into performances."""
    rng, pieces = np.random.default_rng(1), space.pieces(held_out=True)
    yield from (_played(piece) for piece in pieces if piece.is_played)
    shares = performance.SHARES | {"piano": 0.04, "recitals": 0.04, "makam": 0.06, "hymnals": 0.1}
    repertoire = Repertoire(pieces, shares)
    for _ in range(_EXCERPTS):
        piece = performance.draw_piece(repertoire, rng, int(rng.choice((80, 200, 400, 700))))
        if rng.random() < 0.03:
            notes = aimless(piece.notes, rng)
            piece = replace(piece, collection="aimless", notes=notes, grid=piece.grid[:0])
        yield _played(piece)


def _played(piece: Piece) -> Case:
    cues, grid = performance_cues(piece.notes), piece.grid
    return Case(piece.collection, cues, _meter_of(grid), grid or None)


def score_cases(space: Workspace) -> Iterator[Case]:
    """Whole scores; of a large collection, some of them."""
    pieces = [piece for piece in space.pieces(held_out=True) if not piece.is_played]
    for name in sorted({piece.collection for piece in pieces}):
        members = [piece for piece in pieces if piece.collection == name]
        for piece in map(in_seconds, members[:: 1 + len(members) // _MOST_SCORES]):
            yield Case(name, score_cues(piece.notes), piece.grid.meter, piece.grid, piece.notes)


def _meter_of(grid: Grid) -> str | None:
    return grid.meter if len(grid) else None


CASES = {"audio": audio_cases, "performance": performance_cases, "score": score_cases}
