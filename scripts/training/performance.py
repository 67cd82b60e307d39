"""Train the performance network on played piano, and on scores made into performances."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from mcpsearch.methods.tracker import heads
from mcpsearch.methods.tracker.performance_features import performance_features, performed_chords
from scripts.training.corpus import Piece, excerpt, retime, select
from scripts.training.fit import (
    Example,
    binary_loss,
    class_loss,
    export,
    fit,
    fixed_length,
    period_loss,
)
from scripts.training.networks import StepNetwork
from scripts.training.perform import Repertoire, aimless, draw_quarter, perform, vary
from scripts.training.remeter import choose, remeter
from scripts.training.targets import slow_targets
from scripts.training.workspace import MODELS, arguments

CHORDS = 256
SHARES = {
    "piano": 0.38,
    "pop": 0.36,
    "changing": 0.02,
    "ragtime": 0.11,
    "folk": 0.07,
    "makam": 0.06,
}
_PIANO_TARGETS = {
    "4/4": 2,
    "3/4": 3,
    "2/4": 0.5,
    "6/8": 0.7,
    "9/8": 0.7,
    "12/8": 0.3,
    "5/4": 0.4,
    "7/8": 0.3,
}


def straighten(piece: Piece, rng: np.random.Generator) -> Piece:
    """A performance made mechanical: even beats, one velocity, notes held on to the next."""
    notes, grid = piece.notes, piece.grid
    beats = np.arange(len(grid), dtype=float)
    notes = select(notes, (notes.start > grid.time[0] - 0.05) & (notes.start < grid.time[-1]))
    if len(notes) < 20:
        return piece
    chords = performed_chords(notes).time
    nearest = np.searchsorted((chords[1:] + chords[:-1]) / 2, notes.start)
    places = np.interp(chords, grid.time, beats)
    parts = 12 if grid.size[0] == 3 or rng.random() < 0.2 else 8
    snapped = np.where(
        np.abs(places - np.round(places * parts / 2) * 2 / parts) < 0.07,
        np.round(places * parts / 2) * 2 / parts,
        np.round(places * 24) / 24,
    )
    ends = np.append(snapped, snapped[-1] + 1)[
        np.maximum(np.searchsorted(chords, notes.end - 0.06), nearest + 1)
    ]
    notes = retime(
        replace(notes, velocity=0 * notes.velocity + 80),
        np.arange(len(notes)),
        snapped[nearest],
        ends,
    )
    score = replace(piece, notes=notes, grid=replace(grid, time=beats))
    return perform(score, float(np.median(np.diff(grid.time))), "stepped", rng, swung=0)


def _replay(piece: Piece, seconds: float, rng: np.random.Generator) -> Piece:
    """Another take of a piano performance."""
    piece = excerpt(piece, seconds, rng)
    if len(piece.notes) < 30 or len(piece.grid) < 8:
        return piece
    if rng.random() < 0.3:
        piece = remeter(piece, rng, _PIANO_TARGETS)
    if rng.random() < 0.22:
        piece = straighten(piece, rng)
    notes, stretch = piece.notes, np.exp(rng.normal(0, 0.12))
    notes = select(notes, rng.random(len(notes)) > rng.uniform(-0.05, 0.06))
    start = notes.start * stretch
    length = (notes.end - notes.start) * stretch * np.exp(rng.normal(0, 0.15))
    if notes.velocity.std() > 1:
        start = start + rng.normal(0, 0.004, len(notes))
        length = length * np.exp(rng.normal(0, 0.15, len(notes)))
        notes = replace(notes, velocity=notes.velocity + rng.normal(0, 3, len(notes)))
    spread = rng.uniform(0.8, 1.2) if rng.random() < 0.3 else 1
    octaves = 12 * np.round((notes.pitch - 62) * (spread - 1) / 12).astype(int)
    notes = replace(notes, pitch=np.clip(notes.pitch + octaves + rng.integers(-7, 8), 1, 126))
    notes = retime(notes, np.arange(len(notes)), start, start + length)
    return replace(piece, notes=notes, grid=replace(piece.grid, time=piece.grid.time * stretch))


def draw_piece(repertoire: Repertoire, rng: np.random.Generator, chords: int = CHORDS) -> Piece:
    while True:
        piece = repertoire.draw(rng)
        moments = np.count_nonzero(np.diff(piece.notes.start) > 0.04)
        length = 1.3 * chords * piece.notes.duration / max(moments, 1)
        if piece.collection == "piano":
            piece = _replay(piece, length, rng)
        else:
            quarter = draw_quarter(piece, rng)
            piece = vary(piece, length, rng, share=0.25)
            if len(piece.notes) > 30 and len(piece.grid) > 8:
                style = choose({"stepped": 0.45, "steady": 0.25, "free": 0.3}, rng)
                piece = perform(piece, quarter, style, rng)
        if len(piece.notes) > 30 and len(piece.grid) > 8:
            return piece


def example(piece: Piece, rng: np.random.Generator) -> Example:
    chords, grid = performed_chords(piece.notes), piece.grid
    time = chords.time
    marks = np.zeros((len(time), 4), np.float32)
    nearest = np.searchsorted((time[1:] + time[:-1]) / 2, grid.time)
    played = np.abs(time[nearest] - grid.time) < 0.06
    before = np.searchsorted(time, grid.time) - 1
    silent = ~played & (before >= 0) & (before < len(time) - 1)
    down = grid.position == 0
    for column, rows in enumerate(
        (nearest[played], nearest[played & down], before[silent], before[silent & down])
    ):
        marks[rows, column] = 1
    known = (time > grid.time[0] - 0.06) & (time < grid.time[-1] + 0.06) if len(grid) else 0 * time
    rows = {
        "features": performance_features(chords),
        "marks": marks,
        "known": known.astype(np.float32),
        **slow_targets(grid, time),
    }
    return fixed_length(rows, CHORDS, rng)


def losses(outputs: Sequence[Tensor], batch: dict[str, Tensor]) -> dict[str, Tensor]:
    logits, known = outputs[0], batch["known"]
    beat, downbeat, silent, silent_downbeat = batch["marks"].unbind(-1)
    likely = beat + (known - beat) * 0.2 * logits[..., heads.BEAT].detach().sigmoid()
    return {
        "beat": 2 * binary_loss(logits[..., heads.BEAT], beat, known),
        "downbeat": 1.5 * binary_loss(logits[..., heads.DOWNBEAT], downbeat, likely),
        "silent": binary_loss(logits[..., heads.SILENT_BEAT], silent, known)
        + 0.05 * binary_loss(logits[..., heads.SILENT_DOWNBEAT], silent_downbeat, silent),
        "period": 0.2 * period_loss(logits[..., heads.PERIODS], batch["period"]),
        "signature": 0.15 * class_loss(logits[..., heads.SIGNATURES], batch["signature"]),
    }


def network_for(features: int) -> StepNetwork:
    return StepNetwork(
        features,
        heads.SILENT_DOWNBEAT + 1,
        72,
        (1, 2, 3, 4, 6),
        (1, 8, 12, 16),
        recurrent=True,
        dropout=0.12,
    )


def main() -> None:
    space, options = arguments(__doc__, steps=9000)
    repertoire = Repertoire(space.pieces(held_out=False), SHARES)

    def draw(rng: np.random.Generator) -> Example:
        piece = draw_piece(repertoire, rng)
        if rng.random() < 0.012:
            piece = replace(piece, notes=aimless(piece.notes, rng), grid=piece.grid[:0])
        return example(piece, rng)

    rng = np.random.default_rng(0)
    held_out = space.pieces(held_out=True)
    warped = Repertoire(held_out, {"pop": 1})
    checks = {
        "piano": [example(p, rng) for p in 2 * held_out if p.collection == "piano"],
        "pop": [example(draw_piece(warped, rng), rng) for _ in range(60)],
    }
    torch.manual_seed(0)
    features = checks["pop"][0]["features"]
    network = network_for(features.shape[1])
    fit(
        network,
        draw,
        losses,
        checks=checks,
        checkpoint=space.work / "performance.pt",
        steps=options.steps,
        batch=12,
        decay=0.1,
    )
    export(network, features, MODELS / "performance.onnx")


if __name__ == "__main__":
    main()
