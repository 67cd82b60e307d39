"""Train the networks that read audio a second time, along beats that are already known.

In ``--stage 1`` they learn from random weights, and only from beats that are given. They then help
to label the other recordings, and in stage 2 go on with those too.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
from torch import Tensor

from mcpsearch.meter import SIGNATURES
from mcpsearch.methods.tracker.audio.along_beats import ADVISERS, bar_features, slot_edges
from mcpsearch.methods.tracker.signals import nearest
from scripts.training.music import render
from scripts.training.music.mistracking import as_tracked
from scripts.training.music.mixture import Mixture, held_out_clips, shortened
from scripts.training.music.pieces import UNKNOWN, Clip
from scripts.training.networks.fit import (
    Example,
    Schedule,
    binary_loss,
    class_loss,
    export,
    fixed_length,
    new_network,
    train,
)
from scripts.training.networks.layers import Committee, StepNetwork
from scripts.training.workspace import arguments

STEPS = 128
_SHARES = {"rendered": 0.65, "gtzan": 0.11, "drums": 0.005, "songs": 0.03, "clicks": 0.04}
_MODEL_LABELLED_SHARES = {"recorded": 0.06, "games": 0.11}
_MEMBERS = 1 + ADVISERS
_FIRST = Schedule(800, 3e-3, 16 * _MEMBERS, decay=0.2, repeats=11 * _MEMBERS, shelf=12000)
_SECOND = _FIRST._replace(steps=2000)
_ON_LONG_CLIPS = _FIRST._replace(steps=1500, rate=2e-3, seed=2)
_SECONDS = (28, 36, 60, 60, 60)  # to which those are cut
_WHOLE = 600  # seconds: longer than any clip
# The blur hides fine differences of loudness, and a metronome's meter has no other sign.
_FINISH = _FIRST._replace(steps=250, rate=8e-4)
_FINISHING_CLICKS = 0.3
_ON_THE_LINE = 0.07  # seconds


def is_readable(clip: Clip) -> bool:
    return len(clip.grid) > 12 and len(clip.grid.downbeats) > 0


def example(clip: Clip, rng: np.random.Generator) -> Example:
    """The signature stays at any level of beats, so that the eighths of a slow 6/8 are not taken
    for the beats of 3/4."""
    grid = clip.grid
    beats, counts = as_tracked(grid, rng)
    heard = np.sort(beats + rng.normal(0, 0.01) + rng.normal(0, 0.007, len(beats)))
    period = np.median(np.diff(beats) / np.diff(counts)) * np.exp(rng.normal(0, 0.06))
    features = bar_features(clip.spectrum, slot_edges(heard, counts), period).astype(np.float16)
    on_beat, lines = (2 * counts).astype(int), grid.downbeats
    downbeat, known = np.zeros((2, len(features)), np.float32)
    signature = np.full(len(features), UNKNOWN)
    downbeat[on_beat] = np.abs(lines[nearest(lines, beats)] - beats) < _ON_THE_LINE
    signature[on_beat], known[on_beat] = grid.signature[nearest(grid.time, beats)], clip.sure
    made = {"features": features, "downbeat": downbeat, "known": known, "signature": signature}
    return fixed_length(made, STEPS, (False, False), rng)


def losses(outputs: Sequence[Tensor], batch: dict[str, Tensor]) -> dict[str, Tensor]:
    return {
        "downbeat": 2 * binary_loss(outputs[0][..., 0], batch["downbeat"], batch["known"]),
        "signature": 0.4 * class_loss(outputs[0][..., 1:], batch["signature"]),
    }


def _committee(features: int) -> Committee:
    sizes, rounds = (features, 1 + len(SIGNATURES), 64), ((1, 2, 3), (4, 6, 9))
    readers = [
        StepNetwork(*sizes, *rounds, echoes=(0, 2, 5), dropout=0.14) for _ in range(_MEMBERS)
    ]
    return Committee(readers, blur=0.3)


def main() -> None:
    space, options = arguments(__doc__, stage=2)
    mixture = Mixture(space, _SHARES | (_MODEL_LABELLED_SHARES if options.stage == 2 else {}))

    def draw(rng: np.random.Generator, seconds: Sequence[float] = (_WHOLE,)) -> Example:
        while True:
            clip = shortened(mixture.draw(rng), rng.choice(seconds), rng)
            if is_readable(clip):
                return example(mixture.coloured(clip, rng), rng)

    rng = np.random.default_rng(0)
    checks = {
        name: [
            example(heard, rng)
            for clip in clips[:400]
            if is_readable(heard := shortened(clip, _WHOLE, rng))
        ]
        for name, clips in held_out_clips(space).items()
    }
    network = new_network(_committee, draw)
    train(space, "audio-bars-1", network, draw, losses, checks, _FIRST)
    if options.stage == 2:
        train(space, "audio-bars-2", network, draw, losses, checks, _SECOND)
        mixture.use("rendered", render.rendered(space, render.LONG_SHARDS))
        draw_cut = partial(draw, seconds=_SECONDS)
        train(space, "audio-bars-long", network, draw_cut, losses, checks, _ON_LONG_CLIPS)
        network.blur, mixture.shares["clicks"] = 0.0, _FINISHING_CLICKS
        train(space, "audio-bars-finish", network, draw_cut, losses, checks, _FINISH)
    (first, *others), features = network.members, draw(rng)["features"]
    export(first, features, "audio-bars")
    export(Committee(others), features, "audio-advisers")


if __name__ == "__main__":
    main()
