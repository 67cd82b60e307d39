"""Train the score networks on the train splits' declared bars, and on meters cut from them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from torch import Tensor

from mcpsearch.arrays import FloatArray
from mcpsearch.meter import SIGNATURES
from mcpsearch.methods.tracker.performance.along_beats import along_beats
from mcpsearch.methods.tracker.score.features import PER_QUARTER, PER_STEP, score_steps
from mcpsearch.methods.tracker.score.reading import ADVISERS
from scripts.training.music.mistracking import as_tracked
from scripts.training.music.perform import Repertoire, swing, vary
from scripts.training.music.pieces import PART_MUSIC, Piece, excerpt, respelled, select
from scripts.training.music.tempi import draw_quarter
from scripts.training.networks import performance
from scripts.training.networks.fit import (
    Example,
    Schedule,
    binary_loss,
    class_loss,
    export,
    family_loss,
    fixed_length,
    new_network,
    train,
)
from scripts.training.networks.layers import Committee, StepNetwork
from scripts.training.workspace import arguments

STEPS = 256
_OUTPUTS = 2 * PER_STEP + len(SIGNATURES)
SHARES = {
    "pop": 0.24, "classical": 0.17, "chamber": 0.18, "hymnals": 0.11, "tabs": 0.08, "makam": 0.07,
    "changing": 0.025, "ragtime": 0.025, "folk": 0.015, "dances": 0.025, "folksongs": 0.04,
    "balkan": 0.012, "styles": 0.004, "grooves": 0.004,
}  # fmt: skip
_PERFORMED = 0.45  # the share of examples that are performances, laid along their beats
_TRACKED_BEATS = (80, 128, 128, 144, 160, 200)
# The same music in longer or shorter notes, as other sequencers would write it.
_RESPELLINGS = {
    "3/4": ("3/8", 0.5, 0.04), "3/8": ("3/4", 2, 0.3), "6/8": ("6/4", 2, 0.04),
    "5/4": ("5/8", 0.5, 0.1), "5/8": ("5/4", 2, 0.2),
    "7/4": ("7/8", 0.5, 0.2), "7/8": ("7/4", 2, 0.15),
    "9/4": ("9/8", 0.5, 0.15), "9/8": ("9/4", 2, 0.03),
}  # fmt: skip
_SUNG_IN_SIX_FOUR = 0.2  # hymnals print the same tune in 6/8 and in 6/4


def respell(piece: Piece, rng: np.random.Generator) -> Piece:
    target, factor, chance = _RESPELLINGS.get(piece.grid.meter, ("", 1, 0))
    if target == "6/4" and piece.collection in ("hymnals", "folksongs"):
        chance = _SUNG_IN_SIX_FOUR
    if rng.random() >= chance or np.ptp(piece.grid.signature):
        return piece
    return respelled(piece, target, factor)


def _cut(played: Piece, beats: FloatArray, rows: slice) -> Piece:
    """With only the notes among those beats, unless too few would be left."""
    opens, closes = rows.start == 0, rows.stop == len(beats)
    first, last = beats[rows][[0, -1]] - 0.05
    inside = (opens | (played.notes.start > first)) & (closes | (played.notes.start < last))
    if inside.sum() <= 20:
        return played
    opens, closes = played.opens and opens, played.closes and closes
    return replace(played, notes=select(played.notes, inside), opens=opens, closes=closes)


def read_again(played: Piece, rng: np.random.Generator) -> Piece:
    """A performance as its second reading sees it. The features show how long it is, so it is cut
    to a count of tracked beats, which says nothing of their level."""
    beats, counts = as_tracked(played.grid, rng)
    kept = _TRACKED_BEATS[rng.integers(len(_TRACKED_BEATS))]
    if len(beats) > kept:
        first = int(np.clip(rng.uniform(-0.5, 1.4), 0, 1) * (len(beats) - kept))
        rows = slice(first, first + kept)
        played, beats, counts = _cut(played, beats, rows), beats[rows], counts[rows] - counts[first]
    grid = played.grid[(played.grid.time >= beats[0]) & (played.grid.time <= beats[-1])]
    return replace(
        played,
        notes=along_beats(played.notes, beats, counts),
        grid=replace(grid, time=np.interp(grid.time, beats, counts)),
        quarter=float(np.median(np.diff(beats) / np.diff(counts))),
    )


def example(
    piece: Piece, rng: np.random.Generator, *, by_beats: bool = False, slip: int = 0
) -> Example:
    ends = piece.claimed_ends(rng)
    steps = score_steps(piece.notes, piece.quarter, by_beats=by_beats, ends=ends, slip=slip)
    count, grid = len(steps.features), piece.grid
    places = np.round((grid.time - steps.origin) * PER_QUARTER).astype(int)
    marks = np.zeros((2, count * PER_STEP), np.float32)
    inside = (places >= 0) & (places < marks.shape[1])
    marks[0, places[inside & (grid.position == 0)]] = 1
    marks[1, places[inside]] = 1
    beat = np.searchsorted(places, np.arange(count) * PER_STEP + 2) - 1
    rows = {
        "features": steps.features.astype(np.float16),
        "marks": np.hstack(marks.reshape(2, count, PER_STEP)),
        "known": ((beat >= 0) & (beat < len(grid) - 1)).astype(np.float32),
        "signature": grid.signature[beat],
    }
    return fixed_length(rows, STEPS, ends, rng)


def draw_piece(
    repertoire: Repertoire, rng: np.random.Generator, quarters: float, *, remetered: float
) -> Piece:
    while True:
        piece = repertoire.draw(rng)
        if piece.collection not in PART_MUSIC or rng.random() < 0.5:  # many files mark no tempo
            piece = replace(piece, quarter=draw_quarter(piece, rng))
        piece = respell(
            vary(piece, 24 if rng.random() < 0.04 else quarters, rng, share=remetered), rng
        )
        if len(piece.notes) < 20 or len(piece.grid) < 8 or np.ptp(piece.notes.start) < 4:
            continue
        if rng.random() < 0.08 and piece.grid.meter in ("4/4", "3/4"):
            piece = swing(piece, rng, exact=True)
        if rng.random() < 0.15:
            piece = replace(
                piece, notes=replace(piece.notes, velocity=0 * piece.notes.velocity + 80)
            )
        return piece


def draw_example(repertoire: Repertoire, rng: np.random.Generator) -> Example:
    piece = draw_piece(repertoire, rng, 0.55 * STEPS, remetered=0.22)
    return example(piece, rng, slip=int(rng.integers(1, PER_STEP)) if rng.random() < 0.04 else 0)


def draw_performed(repertoire: Repertoire, rng: np.random.Generator) -> Example:
    played = performance.draw_piece(repertoire, rng, beats=STEPS)
    return example(read_again(played, rng), rng, by_beats=True)


def losses(outputs: Sequence[Tensor], batch: dict[str, Tensor]) -> dict[str, Tensor]:
    downbeat, beat, signature = outputs[0].split((PER_STEP, PER_STEP, len(SIGNATURES)), -1)
    known = batch["known"][..., None]
    return {
        "downbeat": 4 * binary_loss(downbeat, batch["marks"][..., :PER_STEP], known),
        "beat": binary_loss(beat, batch["marks"][..., PER_STEP:], known),
        "signature": 0.3 * class_loss(signature, batch["signature"]),
        "family": 0.5 * family_loss(signature, batch["signature"]),
    }


def quick_network(features: int) -> Committee:
    """It reads every score, and no performance."""
    rounds = (1, 2, 3), (4, 6, 8, 12)
    return Committee([StepNetwork(features, _OUTPUTS, 32, *rounds, echoes=(), dropout=0.02)])


def adviser_network(features: int) -> Committee:
    rounds = (1, 2, 3, 5), (4, 6, 9)
    member = StepNetwork(features, _OUTPUTS, 56, *rounds, echoes=(1, 6), dropout=0.07)
    return Committee([member], blur=0.12)


def _checks(held_out: list[Piece]) -> dict[str, list[Example]]:
    rng = np.random.default_rng(0)
    checks = {
        name: [example(excerpt(p, STEPS, rng), rng) for p in held_out if p.collection == name][:100]
        for name in ("pop", "makam", "classical", "hymnals")
    }
    unseen = Repertoire(held_out, {"piano": 1, "recitals": 1})
    return checks | {"played": [draw_performed(unseen, rng) for _ in range(100)]}


def main() -> None:
    space, options = arguments(__doc__, quick_steps=9000, steps=8000)
    pieces = space.pieces(held_out=False)
    scores, played = Repertoire(pieces, SHARES), Repertoire(pieces, performance.SHARES)
    checks, draw_score = _checks(space.pieces(held_out=True)), partial(draw_example, scores)
    features = draw_score(np.random.default_rng(0))["features"]

    def draw_either(rng: np.random.Generator) -> Example:
        return draw_performed(played, rng) if rng.random() < _PERFORMED else draw_score(rng)

    quick = new_network(quick_network, draw_score)
    schedule = Schedule(options.quick_steps, 4e-3, batch=12, repeats=8, shelf=8000)
    train(space, "score", quick, draw_score, losses, checks, schedule)
    export(quick, features, "score")
    advisers = []
    for number in range(ADVISERS):
        adviser = new_network(adviser_network, draw_either, seed=number)
        schedule = Schedule(options.steps, 2.5e-3, batch=12, repeats=6, shelf=8000, seed=2 + number)
        train(space, f"score-adviser-{number}", adviser, draw_either, losses, checks, schedule)
        advisers += adviser.members
    export(Committee(advisers), features, "score-advisers")


if __name__ == "__main__":
    main()
