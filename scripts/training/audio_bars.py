"""Train the network that reads audio a second time, along beats that are already known.

With ``--role teacher`` it is a first one, which learns only from beats that are given, and then
helps to label the other recordings.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor, nn

from mcpsearch.meter import SIGNATURES
from mcpsearch.methods.tracker.audio.along_beats import bar_features, slot_edges
from mcpsearch.methods.tracker.audio.spectrum import FRAME_RATE
from mcpsearch.methods.tracker.signals import nearest
from scripts.training.corpus import UNKNOWN, Clip
from scripts.training.fit import (
    Example,
    Schedule,
    binary_loss,
    class_loss,
    export,
    fixed_length,
    new_network,
    train,
)
from scripts.training.mistracking import as_tracked
from scripts.training.mixture import Mixture, held_out_clips
from scripts.training.networks import Committee, StepNetwork
from scripts.training.starting_weights import load_starting_weights
from scripts.training.workspace import arguments

STEPS = 128
_SHARES = {"rendered": 0.65, "gtzan": 0.11, "drums": 0.005, "songs": 0.03, "clicks": 0.04}
_MODEL_LABELLED_SHARES = {"recorded": 0.06, "games": 0.11}
_MEMBERS = 4
_TEACHER = Schedule(4000, 2.5e-3, batch=16, repeats=9)
_COMMITTEE = Schedule(2800, 3e-3, batch=16 * _MEMBERS, decay=0.2, repeats=44, shelf=12000)
# The blur hides fine differences of loudness, and a metronome's meter has no other sign.
_FINISH = Schedule(400, 1.2e-3, batch=12 * _MEMBERS, repeats=20, kept=0.25)
_FINISHING_CLICKS = 0.3
_ELDER_FEATURES, _ELDER_SHARE = 238, 0.35
_ON_THE_LINE = 0.07  # seconds


def heard_beats(clip: Clip) -> Clip:
    time = clip.grid.time
    return replace(clip, grid=clip.grid[(time >= 0) & (time * FRAME_RATE < len(clip.spectrum))])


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


def _reader(features: int, width: int = 88, dropout: float = 0.12) -> StepNetwork:
    rounds = (1, 2, 3), (4, 6, 9)
    return StepNetwork(
        features, 1 + len(SIGNATURES), width, *rounds, echoes=(0, 2, 5), dropout=dropout
    )


def _committee(features: int) -> Committee:
    return Committee([_reader(features, 64, 0.14) for _ in range(_MEMBERS)], blur=0.3)


class WithElder(nn.Module):
    """The committee, and the starting weights' reader, which knows Turkish meters and pop waltzes
    better. That one reads only the first of the features."""

    def __init__(self, committee: nn.Module, features: np.ndarray) -> None:
        super().__init__()
        self.committee, rounds = committee, ((1, 2, 3, 5, 8), (4, 6, 9, 16))
        self.elder = StepNetwork(_ELDER_FEATURES, 1 + len(SIGNATURES), 56, *rounds, echoes=())
        typical = torch.from_numpy(features[None, :, :_ELDER_FEATURES]).float()
        load_starting_weights(self.elder, "audio-bars", typical)

    def forward(self, features: Tensor) -> tuple[Tensor]:
        ours, its = self.committee(features)[0], self.elder(features[..., :_ELDER_FEATURES])[0]
        return (ours + _ELDER_SHARE * (its - ours),)


def main() -> None:
    space, options = arguments(__doc__, role="committee")
    is_teacher = options.role == "teacher"
    mixture = Mixture(space, _SHARES | ({} if is_teacher else _MODEL_LABELLED_SHARES))

    def draw(rng: np.random.Generator) -> Example:
        while True:
            clip = heard_beats(mixture.draw(rng))
            if is_readable(clip):
                return example(mixture.coloured(clip, rng), rng)

    rng = np.random.default_rng(0)
    checks = {
        name: [example(c, rng) for c in map(heard_beats, clips[:400]) if is_readable(c)]
        for name, clips in held_out_clips(space).items()
    }
    network_for, schedule = (_reader, _TEACHER) if is_teacher else (_committee, _COMMITTEE)
    network = new_network(network_for, draw)
    train(space, f"audio-bars-{options.role}", network, draw, losses, checks, schedule)
    if not is_teacher:
        network.blur, mixture.shares["clicks"] = 0.0, _FINISHING_CLICKS
        train(space, "audio-bars-finish", network.train(), draw, losses, checks, _FINISH)
        network = WithElder(network, draw(rng)["features"])
    export(network, draw(rng)["features"], "audio-bars")


if __name__ == "__main__":
    main()
