"""Train the network that tells 3/4 from 6/8 and 9/8 on the same pulses of audio.

The features show how long an excerpt is, and so many beats of 6/8 hold three times the pulses of
3/4. So every excerpt is measured in seconds or in pulses, never in beats.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
import torch
from scipy.signal import find_peaks
from torch import Tensor

from mcpsearch.meter import family_of
from mcpsearch.methods.tracker.audio.along_beats import pulse_features
from mcpsearch.methods.tracker.audio.features import compress, rise
from mcpsearch.methods.tracker.audio.spectrum import FRAME_RATE
from mcpsearch.methods.tracker.decoding.threes import FAMILIES
from scripts.training.music import render
from scripts.training.music.in_threes import (
    ClipsInThrees,
    Pulses,
    is_in_threes,
    tracked_pulses,
)
from scripts.training.music.mixture import colour, shortened
from scripts.training.networks.fit import (
    Draw,
    Example,
    Schedule,
    binary_loss,
    class_loss,
    export,
    fixed_length,
    masked_mean,
    new_network,
    train,
)
from scripts.training.networks.layers import Committee, StepNetwork
from scripts.training.workspace import Workspace, arguments

PULSES = 64  # a short clip has so many in any meter
_FEWEST = 28
_IN_LONG_CLIPS = 96  # the most pulses that the features are taken over
_CHECKS = 400


def example(clips: ClipsInThrees, most: int, rng: np.random.Generator) -> Example:
    while True:
        clip = shortened(clips.draw(rng), 48, rng)
        if not is_in_threes(clip.grid):
            continue
        flux = rise(compress(clip.spectrum)[0]).mean(1)
        onsets = (find_peaks(flux, 1.5 * flux.mean(), distance=5)[0] - 0.4) / FRAME_RATE
        pulses = tracked_pulses(clip.grid, onsets, rng) if len(onsets) else None
        if pulses and len(pulses.time) >= _FEWEST:
            break
    first = rng.integers(max(len(pulses.time) - most, 0) + 1)
    pulses = Pulses(*(column[first : first + most] for column in pulses))
    heard = pulses.time + rng.normal(0, 0.008) + rng.normal(0, 0.005, len(pulses.time))
    frames = clip.spectrum.astype(np.float32)
    features = pulse_features(colour(frames, frames[::-1], rng), np.sort(heard))
    rows = {
        "features": features.astype(np.float16),
        "downbeat": pulses.is_downbeat.astype(np.float32),
        "signature": np.full(len(features), FAMILIES.index(family_of(clip.grid.meter))),
    }
    return fixed_length(rows, PULSES, (False, False), rng)


def draws(space: Workspace) -> tuple[Draw, Draw]:
    """For training, and held out."""
    short, long, held_out = (
        ClipsInThrees(render.rendered(space, shards))
        for shards in (render.SHORT_SHARDS, render.LONG_SHARDS, render.HELD_OUT_SHARDS)
    )

    def draw(rng: np.random.Generator) -> Example:
        clips, most = (short, PULSES) if rng.random() < 0.45 else (long, _IN_LONG_CLIPS)
        return example(clips, most, rng)

    return draw, partial(example, held_out, PULSES)


def losses(outputs: Sequence[Tensor], batch: dict[str, Tensor]) -> dict[str, Tensor]:
    """Each family has its own opinion of the downbeats, and only the true one's is taught."""
    families, downbeats = outputs[0].chunk(2, -1)
    family, known = batch["signature"], batch["signature"] >= 0
    downbeat = downbeats.gather(-1, family.clamp(min=0)[..., None])[..., 0]
    with torch.no_grad():  # only reported
        is_wrong = (families * known[..., None]).sum(1).argmax(1) != family[:, 0]
    return {
        "family": class_loss(families, family),
        "downbeat": 2.5 * binary_loss(downbeat, batch["downbeat"], known),
        "wrong": masked_mean(is_wrong, known[:, 0]),
    }


def network_for(features: int) -> Committee:
    rounds = (1, 2, 3), (6, 9, 12)
    member = StepNetwork(features, 2 * len(FAMILIES), 32, *rounds, echoes=(), dropout=0.12)
    return Committee([member], blur=0.2)


def main() -> None:
    space, options = arguments(__doc__, steps=3500, rate=4e-3)
    draw, unseen = draws(space)
    rng = np.random.default_rng(0)
    checks = {"pieces": [unseen(rng) for _ in range(_CHECKS)]}
    name, network = "audio-threes", new_network(network_for, draw)
    schedule = Schedule(options.steps, options.rate, batch=32, repeats=23, shelf=16000)
    train(space, name, network, draw, losses, checks, schedule)
    export(network, draw(rng)["features"], name)


if __name__ == "__main__":
    main()
