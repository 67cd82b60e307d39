"""Train a network to tell 3/4 from 6/8 and 9/8 on the same pulses: ``--kind audio`` or ``score``.

The features show how long an excerpt is, and so many beats of 6/8 hold three times the pulses of
3/4. So every excerpt is measured in seconds or in pulses, never in beats.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import torch
from scipy.signal import find_peaks
from torch import Tensor

from mcpsearch.arrays import FloatArray
from mcpsearch.meter import family_of
from mcpsearch.methods.tracker.audio.along_beats import pulse_features
from mcpsearch.methods.tracker.audio.features import compress, rise
from mcpsearch.methods.tracker.audio.spectrum import FRAME_RATE
from mcpsearch.methods.tracker.decoding.threes import FAMILIES
from mcpsearch.methods.tracker.performance.along_beats import along_pulses
from scripts.training.music import render
from scripts.training.music.in_threes import (
    ClipsInThrees,
    InThrees,
    Pulses,
    even_pulses,
    is_in_threes,
    tracked_pulses,
)
from scripts.training.music.mixture import colour, shortened
from scripts.training.music.perform import vary
from scripts.training.music.pieces import Grid, Piece
from scripts.training.music.tempi import draw_quarter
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
_IN_LONG_CLIPS, _IN_SCORES = 96, 144  # the most pulses that the features are taken over
_PERFORMED_SECONDS = (30, 50, 80)
_AS_WRITTEN = 0.45  # the share of examples of notes that are scores, not performances
_CHECKS = 400


def _example(features: FloatArray, pulses: Pulses, grid: Grid, rng: np.random.Generator) -> Example:
    count = min(len(features), len(pulses.time))
    rows = {
        "features": features[:count].astype(np.float16),
        "downbeat": pulses.is_downbeat[:count].astype(np.float32),
        "signature": np.full(count, FAMILIES.index(family_of(grid.meter))),
    }
    return fixed_length(rows, PULSES, (False, False), rng)


def audio_example(clips: ClipsInThrees, most: int, rng: np.random.Generator) -> Example:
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
    return _example(features, pulses, clip.grid, rng)


def score_example(repertoire: InThrees, rng: np.random.Generator) -> Example:
    is_written = rng.random() < _AS_WRITTEN
    piece, pulses = _written(repertoire, rng) if is_written else _performed(repertoire, rng)
    if rng.random() < 0.3:
        piece = replace(piece, notes=replace(piece.notes, velocity=0 * piece.notes.velocity + 80))
    period = piece.quarter * np.median(np.diff(pulses.time)) if is_written else None
    features = along_pulses(piece.notes, pulses.time, period, ends=piece.claimed_ends(rng))
    return _example(features, pulses, piece.grid, rng)


def _performed(repertoire: InThrees, rng: np.random.Generator) -> tuple[Piece, Pulses]:
    while True:
        piece = render.draw_performance(repertoire, rng, rng.choice(_PERFORMED_SECONDS))
        onsets = piece.notes.start
        if is_in_threes(piece.grid) and (pulses := tracked_pulses(piece.grid, onsets, rng)):
            rows = np.flatnonzero((pulses.time >= 0) & (pulses.time <= onsets[-1]))
            if len(rows) >= _FEWEST:
                return piece, Pulses(*(column[rows] for column in pulses))


def _written(repertoire: InThrees, rng: np.random.Generator) -> tuple[Piece, Pulses]:
    while True:
        piece = repertoire.draw(rng)
        if piece.is_played:
            continue
        if rng.random() < 0.5:  # else the file's own, which may be a default
            piece = replace(piece, quarter=draw_quarter(piece, rng))
        pulse = np.median(np.diff(piece.grid.time)) / (3 if piece.grid.size[0] == 3 else 1)
        piece = vary(piece, _IN_SCORES * pulse, rng, share=0)
        is_whole = len(piece.notes) > 24 and is_in_threes(piece.grid)
        if is_whole and (pulses := even_pulses(piece.grid, rng, piece.quarter)):
            return piece, pulses


def audio_draws(space: Workspace) -> tuple[Draw, Draw]:
    """For training, and held out."""
    short, long, held_out = (
        ClipsInThrees(render.rendered(space, shards))
        for shards in (render.SHORT_SHARDS, render.LONG_SHARDS, render.HELD_OUT_SHARDS)
    )

    def draw(rng: np.random.Generator) -> Example:
        clips, most = (short, PULSES) if rng.random() < 0.45 else (long, _IN_LONG_CLIPS)
        return audio_example(clips, most, rng)

    return draw, partial(audio_example, held_out, PULSES)


def score_draws(space: Workspace) -> tuple[Draw, Draw]:
    seen, unseen = (InThrees(space.pieces(held_out=held_out)) for held_out in (False, True))
    return partial(score_example, seen), partial(score_example, unseen)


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
    space, options = arguments(__doc__, kind="audio", steps=3500, rate=4e-3)
    draw, unseen = {"audio": audio_draws, "score": score_draws}[options.kind](space)
    rng = np.random.default_rng(0)
    checks = {"pieces": [unseen(rng) for _ in range(_CHECKS)]}
    name, network = f"{options.kind}-threes", new_network(network_for, draw)
    schedule = Schedule(options.steps, options.rate, batch=32, repeats=23, shelf=16000)
    train(space, name, network, draw, losses, checks, schedule)
    export(network, draw(rng)["features"], name)


if __name__ == "__main__":
    main()
