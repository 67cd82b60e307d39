"""The clips that the audio models learn from, and the changes that make each one new."""

from collections import Counter
from dataclasses import replace

import numpy as np

from mcpsearch.arrays import FloatArray
from mcpsearch.meter import family_of
from mcpsearch.methods.tracker.audio.spectrum import BANDS, FLOOR, FRAME_RATE
from scripts.training.music import render
from scripts.training.music.clicks import metronomes
from scripts.training.music.no_meter import no_meter
from scripts.training.music.pieces import Clip
from scripts.training.music.recordings import real_clips
from scripts.training.music.remeter import choose, plan
from scripts.training.workspace import Workspace

_RESPLICED = {"gtzan": 0.25, "drums": 0.5, "songs": 0.2, "recorded": 0.15, "games": 0.25}


class Mixture:
    """Draws by each collection's share; among real recordings, with the rare families favoured."""

    def __init__(self, space: Workspace, shares: dict[str, float]) -> None:
        self.shares = shares
        self.clips = real_clips(space, shares, held_out=False) | {
            "rendered": render.rendered(space, render.SHORT_SHARDS),
            "clicks": metronomes(space, held_out=False),
            "no meter": no_meter(space, held_out=False),
        }
        self.odds = {}
        for name, clips in self.clips.items():
            self.use(name, clips)

    def use(self, name: str, clips: list[Clip]) -> None:
        families = [family_of(clip.grid.meter) if name in _RESPLICED else "" for clip in clips]
        counts = Counter(families)
        odds = np.array([max(counts[family], 40) ** -0.55 for family in families])
        self.clips[name], self.odds[name] = clips, odds / odds.sum()

    def pick(self, name: str, rng: np.random.Generator) -> Clip:
        return self.clips[name][rng.choice(len(self.odds[name]), p=self.odds[name])]

    def draw(self, rng: np.random.Generator) -> Clip:
        name = choose(self.shares, rng)
        clip = self.pick(name, rng)
        return (
            respliced(clip, rng) if clip.sure and rng.random() < _RESPLICED.get(name, 0) else clip
        )

    def coloured(self, clip: Clip, rng: np.random.Generator) -> Clip:
        if clip.collection == "clicks" and rng.random() < 0.75:  # most are heard in silence
            return clip
        other = self.pick("no meter", rng).spectrum
        return replace(clip, spectrum=colour(clip.spectrum.astype(np.float32), other, rng))


def held_out_clips(space: Workspace) -> dict[str, list[Clip]]:
    """Those whose beats are known."""
    return real_clips(space, ("gtzan", "songs"), held_out=True) | {
        "rendered": render.rendered(space, render.HELD_OUT_SHARDS[::-1]),
        "clicks": metronomes(space, held_out=True),
    }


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


def shortened(clip: Clip, seconds: float, rng: np.random.Generator) -> Clip:
    """At most so many seconds, from anywhere, with only the beats that lie in them."""
    count = round(seconds * FRAME_RATE)
    first = int(rng.integers(max(len(clip.spectrum) - count, 0) + 1))
    spectrum, time = clip.spectrum[first : first + count], clip.grid.time - first / FRAME_RATE
    grid = replace(clip.grid, time=time)[(time >= 0) & (time * FRAME_RATE < len(spectrum))]
    return replace(clip, spectrum=spectrum, grid=grid)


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
