"""Train the network that reads audio a second time, along beats that are already known."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from torch import Tensor

from mcpsearch.meter import SIGNATURES
from mcpsearch.methods.tracker.audio.along_beats import bar_features, half_beats
from mcpsearch.methods.tracker.audio.spectrum import FRAME_RATE
from scripts.training.corpus import UNKNOWN, Clip, Grid
from scripts.training.fit import Example, Schedule, binary_loss, class_loss, fixed_length, train
from scripts.training.mixture import Mixture, held_out_clips
from scripts.training.networks import StepNetwork
from scripts.training.workspace import arguments

STEPS = 96


def heard_beats(clip: Clip) -> Clip:
    time = clip.grid.time
    return replace(clip, grid=clip.grid[(time >= 0) & (time * FRAME_RATE < len(clip.spectrum))])


def as_tracked(grid: Grid, rng: np.random.Generator) -> Grid:
    """The beats at a level that the first reading might choose. The signature stays, so that
    the eighths of a slow 6/8 are not taken for the beats of 3/4."""
    period, size, draw = np.median(grid.period), grid.size[0], rng.random()
    if np.ptp(grid.size):
        return grid
    if period / size > 0.26 and draw < (0.5 if size == 3 else 0.2):
        beat, part = np.divmod(np.arange(size * (len(grid) - 1)), size)
        time = np.interp(beat + part / size, np.arange(len(grid)), grid.time)
        return Grid(time, 0 * beat + 2, size * grid.position[beat] + part, grid.signature[beat])
    joined = {4: 2, 3: 3, 2: 2}.get(grid.position.max() + 1)
    if joined and period * joined < 1.05 and draw > 0.8 and len(grid) > 12 * joined:
        return grid[grid.position % joined == 0]
    return grid


def example(clip: Clip, rng: np.random.Generator) -> Example:
    """The beats are a little off, as a tracker's are, and now and then one is missed."""
    grid = as_tracked(clip.grid, rng)
    if rng.random() < 0.12 and not np.ptp(grid.size):
        grid = grid[np.arange(len(grid)) != rng.integers(len(grid))]
    counts = np.round(2 * grid.counts) / 2
    beats = grid.time + rng.normal(0, 0.01) + rng.normal(0, 0.007, len(grid))
    rows = half_beats(clip.spectrum, beats, counts)
    on_beat = (2 * counts).astype(int)
    downbeat, known = np.zeros((2, len(rows)), np.float32)
    signature = np.full(len(rows), UNKNOWN)
    downbeat[on_beat], signature[on_beat] = grid.position == 0, grid.signature
    known[on_beat] = clip.sure
    period = np.median(grid.period) * np.exp(rng.normal(0, 0.06))
    features = bar_features(rows, period).astype(np.float16)
    made = {"features": features, "downbeat": downbeat, "known": known, "signature": signature}
    return fixed_length(made, STEPS, (False, False), rng)


def losses(outputs: Sequence[Tensor], batch: dict[str, Tensor]) -> dict[str, Tensor]:
    return {
        "downbeat": 2 * binary_loss(outputs[0][..., 0], batch["downbeat"], batch["known"]),
        "signature": 0.4 * class_loss(outputs[0][..., 1:], batch["signature"]),
    }


def network_for(features: int) -> StepNetwork:
    rounds = (1, 2, 3, 5, 8), (4, 6, 9, 16)
    return StepNetwork(features, 1 + len(SIGNATURES), 56, *rounds, dropout=0.12)


def main() -> None:
    space, options = arguments(__doc__, round=1, steps=4000, rate=2.5e-3, kept=0.0)
    mixture = Mixture(space, options.round)

    def draw(rng: np.random.Generator) -> Example:
        while True:
            clip = heard_beats(mixture.draw(rng))
            if len(clip.grid) > 12:
                return example(mixture.coloured(clip, rng), rng)

    rng = np.random.default_rng(0)
    checks = {
        name: [example(c, rng) for c in map(heard_beats, clips[:200]) if len(c.grid) > 12]
        for name, clips in held_out_clips(space).items()
    }
    schedule = Schedule(
        options.round, options.steps, options.rate, batch=24, repeats=14, kept=options.kept
    )
    train(space, "audio-bars", network_for, draw, losses, checks, schedule)


if __name__ == "__main__":
    main()
