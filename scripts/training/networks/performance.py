"""Train the performance network on played piano, and on scores made into performances."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from torch import Tensor

from mcpsearch.methods.tracker.decoding import heads
from mcpsearch.methods.tracker.performance.features import (
    pedalling,
    performance_features,
    performed_chords,
)
from mcpsearch.methods.tracker.signals import nearest
from scripts.training.music.perform import Repertoire, aimless, perform, vary
from scripts.training.music.pieces import PART_MUSIC, Piece
from scripts.training.music.remeter import choose
from scripts.training.music.takes import replay
from scripts.training.music.tempi import draw_quarter
from scripts.training.networks.fit import (
    Example,
    Schedule,
    binary_loss,
    class_loss,
    export,
    family_loss,
    fixed_length,
    new_network,
    period_loss,
    train,
)
from scripts.training.networks.layers import StepNetwork
from scripts.training.networks.targets import slow_targets
from scripts.training.workspace import arguments

CHORDS = 256
SHARES = {
    "piano": 0.2, "recitals": 0.1, "classical": 0.21, "chamber": 0.14, "hymnals": 0.03, "pop": 0.17,
    "tabs": 0.05, "changing": 0.01, "ragtime": 0.025, "folk": 0.01, "dances": 0.01, "makam": 0.03,
    "folksongs": 0.005, "grooves": 0.01,
}  # fmt: skip


def draw_piece(
    repertoire: Repertoire, rng: np.random.Generator, chords: int = CHORDS, *, beats: int = 0
) -> Piece:
    """A performance of about that many chords or, if they are given, beats."""
    while True:
        piece = repertoire.draw(rng)
        moments = np.count_nonzero(np.diff(piece.notes.start) > 0.04)
        share = beats / len(piece.grid) if beats else chords / max(moments, 1)
        length = 1.2 * share * piece.notes.duration
        if piece.is_played:
            piece = replay(piece, length, rng)
        else:
            quarter = draw_quarter(piece, rng)
            piece = vary(piece, length, rng, share=0.1 if piece.collection in PART_MUSIC else 0.25)
            if len(piece.notes) > 30 and len(piece.grid) > 8:
                free = 1.5 if piece.collection in PART_MUSIC else 0.3
                style = choose({"stepped": 0.45, "steady": 0.25, "free": free}, rng)
                piece = perform(piece, quarter, style, rng)
        if len(piece.notes) > 30 and len(piece.grid) > 8:
            return piece


def example(piece: Piece, rng: np.random.Generator) -> Example:
    chords, grid = performed_chords(piece.notes), piece.grid
    time = chords.time
    marks = np.zeros((len(time), 4), np.float32)
    closest = nearest(time, grid.time)
    played = np.abs(time[closest] - grid.time) < 0.06
    before = np.searchsorted(time, grid.time) - 1
    silent = ~played & (before >= 0) & (before < len(time) - 1)
    down = grid.position == 0
    for column, rows in enumerate(
        (closest[played], closest[played & down], before[silent], before[silent & down])
    ):
        marks[rows, column] = 1
    known = (time > grid.time[0] - 0.06) & (time < grid.time[-1] + 0.06) if len(grid) else 0 * time
    opens, closes = piece.claimed_ends(rng)
    features = performance_features(
        chords, pedalling(piece.notes, time), opens=opens, closes=closes
    )
    rows = {
        "features": features.astype(np.float16),
        "marks": marks,
        "known": known.astype(np.float32),
        **slow_targets(grid, time),
    }
    return fixed_length(rows, CHORDS, (opens, closes), rng)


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
        "signature": 0.08 * class_loss(logits[..., heads.SIGNATURES], batch["signature"]),
        "family": 0.12 * family_loss(logits[..., heads.SIGNATURES], batch["signature"]),
    }


def network_for(features: int) -> StepNetwork:
    sizes, rounds = (features, heads.SILENT_DOWNBEAT + 1, 64), ((1, 2, 3, 4, 6), (1, 8, 12, 16))
    return StepNetwork(*sizes, *rounds, echoes=(2, 7), recurrent=True, dropout=0.05)


def main() -> None:
    space, options = arguments(__doc__, steps=12000, rate=2.5e-3)
    repertoire = Repertoire(space.pieces(held_out=False), SHARES)

    def draw(rng: np.random.Generator) -> Example:
        piece = draw_piece(repertoire, rng)
        if rng.random() < 0.012:
            piece = replace(piece, notes=aimless(piece.notes, rng), grid=piece.grid[:0])
        return example(piece, rng)

    rng = np.random.default_rng(0)
    held_out = space.pieces(held_out=True)
    checks = {}
    for name in ("piano", "recitals", "classical", "pop"):
        unseen = Repertoire(held_out, {name: 1})
        checks[name] = [example(draw_piece(unseen, rng), rng) for _ in range(100)]
    network = new_network(network_for, draw)
    schedule = Schedule(options.steps, options.rate, batch=12, repeats=5, shelf=8000)
    train(space, "performance", network, draw, losses, checks, schedule)
    export(network, draw(rng)["features"], "performance")


if __name__ == "__main__":
    main()
