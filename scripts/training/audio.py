"""Train the audio network on rendered clips and real recordings."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from mcpsearch.arrays import FloatArray
from mcpsearch.methods.tracker.audio.features import POOL, audio_features
from mcpsearch.methods.tracker.audio.spectrum import BANDS, FLOOR, FRAME_RATE
from mcpsearch.methods.tracker.decoding import heads
from mcpsearch.methods.tracker.networks import model_path
from scripts.training import render
from scripts.training.corpus import Clip
from scripts.training.fit import Example, binary_loss, class_loss, export, fit, period_loss
from scripts.training.networks import AudioNetwork
from scripts.training.remeter import plan
from scripts.training.targets import slow_targets
from scripts.training.workspace import arguments

FRAMES = 896
_SLACK = 2  # frames by which a beat may miss its label


def respliced(clip: Clip, rng: np.random.Generator) -> Clip:
    """A recording cut into another meter. Cuts fall just ahead of the attacks."""
    splice = plan(clip.grid, rng)
    if splice is None:
        return clip
    ahead = 0.045
    time = np.arange(splice.offsets[-1] * FRAME_RATE) / FRAME_RATE
    source = np.round((splice.source_time(time) - ahead) * FRAME_RATE).astype(int)
    frames = clip.spectrum.take(source, axis=0, mode="clip")
    return replace(clip, spectrum=frames, grid=replace(splice.grid, time=splice.grid.time + ahead))


def crop(clip: Clip, frames: int, rng: np.random.Generator, *, stretch: float) -> Clip:
    """``frames`` frames from anywhere, at a tempo that wanders by about ``stretch``."""
    drift = rng.normal(0, stretch * (0.5 if rng.random() < 0.2 else 0.05), 8)
    speed = np.exp(
        rng.normal(0, stretch) + np.interp(np.arange(frames), np.linspace(0, frames, 8), drift)
    )
    source = np.cumsum(speed) - speed[0]
    room = len(clip.spectrum) - source[-1]
    source += np.round(rng.uniform(min(room, 0) - 30, max(room, 0) + 30))
    below = np.floor(source).astype(int)
    share = (source - below).astype(np.float32)[:, None]
    low, high = (
        clip.spectrum.take(below + k, axis=0, mode="clip").astype(np.float32) for k in (0, 1)
    )
    spectrum = low + share * (high - low)
    spectrum[(below < 0) | (below >= len(clip.spectrum))] = FLOOR
    outer = np.concatenate(([source[0] - 1000], source, [source[-1] + 1000]))
    place = np.concatenate(([-1000], np.arange(frames), [frames + 999])) / FRAME_RATE
    time = np.interp(clip.grid.time * FRAME_RATE, outer, place)
    inside = (clip.grid.time > -0.03) & (clip.grid.time * FRAME_RATE < len(clip.spectrum))
    grid = replace(clip.grid, time=time)[inside & (np.abs(time - 10) < 28)]
    return replace(clip, spectrum=spectrum, grid=grid)


def colour(spectrum: FloatArray, other: FloatArray, rng: np.random.Generator) -> FloatArray:
    """Equalise, shift, muffle, mask, and add noise or an unrelated sound."""
    bands = np.arange(BANDS)
    frames = spectrum.copy()
    frames[:, :BANDS] = spectrum[:, np.clip(bands + rng.integers(-1, 2), 0, BANDS - 1)]
    gain = np.interp(bands, np.linspace(0, BANDS, 7), rng.normal(0, 0.55, 7))
    if rng.random() < 0.15:  # from a telephone down to a wall
        gain -= np.clip((bands - rng.uniform(20, BANDS)) * rng.uniform(0.2, 1.5), 0, 12)
    if rng.random() < 0.25:
        gain -= 3.0 * (np.abs(bands - rng.uniform(0, BANDS)) < rng.uniform(2, 9))
    frames[:, :BANDS] += gain
    level = np.log(np.exp(frames[::8, :BANDS]).mean() + 1e-9)
    if rng.random() < 0.6:
        frames = (frames - level) * np.float32(rng.uniform(0.75, 1.15)) + level
    power = np.exp(2 * (frames - level))
    if rng.random() < 0.5:
        hiss = np.exp(
            rng.uniform(-8, -2) - rng.uniform(0, 0.08) * np.arange(frames.shape[1]) % BANDS
        )
        power += hiss.astype(np.float32) * rng.random(frames.shape, np.float32)
    if rng.random() < 0.3:
        other = np.exp(np.resize(other, frames.shape).astype(np.float32))
        power += (other * np.float32(rng.uniform(0.1, 0.6) / (other[:, :BANDS].mean() + 1e-9))) ** 2
    return 0.5 * np.log(power + np.float32(1e-16))


def example(clip: Clip) -> Example:
    count, grid = len(clip.spectrum), clip.grid
    frames = np.round(grid.time * FRAME_RATE).astype(int)
    inside = (frames >= 0) & (frames < count)
    beat, downbeat = np.zeros((2, count), np.float32)
    beat[frames[inside]] = 1
    downbeat[frames[inside & (grid.position == 0)]] = 1
    time = np.arange(count) / FRAME_RATE
    known = clip.spectrum.max(1) < -12  # silence has no beat, labelled or not
    known |= (time > grid.time[0] - 0.1) & (time < grid.time[-1] + 0.1) if len(grid) else True
    return {
        "features": audio_features(clip.spectrum),
        "beat": beat,
        "downbeat": downbeat,
        "known": known.astype(np.float32),
        **slow_targets(grid, time[POOL // 2 :: POOL]),
    }


def losses(outputs: Sequence[Tensor], batch: dict[str, Tensor]) -> dict[str, Tensor]:
    """A beat may peak anywhere within the slack; the downbeat head is judged at that peak."""
    fine, coarse = outputs
    beat, downbeat = fine[..., heads.BEAT], fine[..., heads.DOWNBEAT]
    size = 2 * _SLACK + 1
    peak, where = functional.max_pool1d(beat, size, 1, _SLACK, return_indices=True)
    away = (1 - functional.max_pool1d(batch["beat"], size, 1, _SLACK)) * batch["known"]
    beats = batch["beat"].sum().clamp(min=1)
    # Weighting the positives as one peak's width of negatives makes a peak's height a probability.
    missed = 2.5 * (functional.softplus(-peak) * batch["beat"]).sum()
    false = (functional.softplus(beat) * away).sum()
    likely = away * beat.detach().sigmoid() * 0.2
    split = heads.PERIODS.stop - heads.PERIODS.start
    return {
        "beat": 0.5 * (missed + false) / beats,
        "downbeat": 2.5 * binary_loss(
            torch.where(batch["beat"] > 0, downbeat.gather(1, where), downbeat),
            batch["downbeat"], batch["beat"] + likely,
        ),
        "period": 0.15 * period_loss(coarse[..., :split], batch["period"]),
        "signature": 0.25 * class_loss(coarse[..., split:], batch["signature"]),
    }  # fmt: skip


def main() -> None:
    space, options = arguments(__doc__, steps=13000, real_share=0.3, name="audio", clips="network")
    rendered = [c for purpose in options.clips.split(",") for c in render.rendered(space, purpose)]
    real = render.recordings(space, held_out=False)
    other = render.no_meter(space, held_out=False)

    def draw(rng: np.random.Generator) -> Example:
        chance = rng.random()
        clips = real if chance < options.real_share else other if chance > 0.975 else rendered
        clip = clips[rng.integers(len(clips))]
        if clips is real and rng.random() < 0.3:
            clip = respliced(clip, rng)
        clip = crop(clip, FRAMES, rng, stretch=0.07)
        distraction = other[rng.integers(len(other))].spectrum
        return example(replace(clip, spectrum=colour(clip.spectrum, distraction, rng)))

    rng = np.random.default_rng(0)
    held_out = {
        "real": render.recordings(space, held_out=True),
        "rendered": render.rendered(space, "held-out")[:60],
    }
    checks = {
        name: [example(crop(c, 1408, rng, stretch=0)) for c in clips]
        for name, clips in held_out.items()
    }
    torch.manual_seed(0)
    network = AudioNetwork()
    fit(
        network,
        draw,
        losses,
        checks=checks,
        checkpoint=space.work / f"{options.name}.pt",
        steps=options.steps,
        batch=8,
    )
    export(network, checks["real"][0]["features"], model_path("audio"))


if __name__ == "__main__":
    main()
