"""Train the network that reads audio a second time, along beats that are already known."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from torch import Tensor

from mcpsearch.meter import SIGNATURES
from mcpsearch.methods.tracker.audio.along_beats import bar_features, half_beats
from mcpsearch.methods.tracker.audio.spectrum import FRAME_RATE
from scripts.training import audio, render
from scripts.training.corpus import UNKNOWN, Clip
from scripts.training.fit import Example, binary_loss, class_loss, fixed_length, train_step_network
from scripts.training.networks import StepNetwork
from scripts.training.unlabelled import model_labelled
from scripts.training.workspace import arguments

STEPS = 96


def heard_beats(clip: Clip) -> Clip:
    time = clip.grid.time
    return replace(clip, grid=clip.grid[(time >= 0) & (time * FRAME_RATE < len(clip.spectrum))])


def example(clip: Clip, rng: np.random.Generator) -> Example:
    """The beats are a little off, as a tracker's are."""
    grid = clip.grid
    counts = np.round(2 * grid.counts) / 2
    beats = grid.time + rng.normal(0, 0.012) + rng.normal(0, 0.007, len(grid))
    rows = half_beats(clip.spectrum, beats, counts)
    on_beat = (2 * counts).astype(int)
    downbeat, known = np.zeros((2, len(rows)), np.float32)
    signature = np.full(len(rows), UNKNOWN)
    downbeat[on_beat], known[on_beat], signature[on_beat] = grid.position == 0, 1, grid.signature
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
    space, options = arguments(__doc__, steps=8000)
    rendered, games = render.rendered(space, "network"), model_labelled(space)
    real = render.recordings(space, held_out=False)
    other = render.no_meter(space, held_out=False)

    def draw(rng: np.random.Generator) -> Example:
        while True:
            clips = (real, games, rendered)[rng.choice(3, p=(0.2, 0.1, 0.7))]
            clip = heard_beats(clips[rng.integers(len(clips))])
            if len(clip.grid) > 12 and rng.random() < (0.1 if clips is rendered else 0.35):
                clip = audio.respliced(clip, rng)
            if len(clip.grid) > 12:
                distraction = other[rng.integers(len(other))].spectrum
                coloured = audio.colour(clip.spectrum.astype(np.float32), distraction, rng)
                return example(replace(clip, spectrum=coloured), rng)

    rng = np.random.default_rng(0)
    held_out = {
        "real": 3 * render.recordings(space, held_out=True),
        "rendered": render.rendered(space, "held-out")[:200],
    }
    checks = {
        name: [example(c, rng) for c in map(heard_beats, clips) if len(c.grid) > 12]
        for name, clips in held_out.items()
    }
    train_step_network(
        network_for,
        draw,
        losses,
        checks=checks,
        checkpoint=space.work / "audio-bars.pt",
        steps=options.steps,
        batch=24,
        repeats=14,
    )


if __name__ == "__main__":
    main()
