"""Music whose pulses go in threes, and those pulses as the analyser might find them."""

from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np

from mcpsearch.arrays import BoolArray, FloatArray
from mcpsearch.meter import family_of
from mcpsearch.methods.tracker.decoding.threes import FAMILIES
from mcpsearch.methods.tracker.signals import nearest
from scripts.training.music.mistracking import slipped
from scripts.training.music.pieces import Clip, Grid, Piece
from scripts.training.music.remeter import choose, remeter

SHARES = {
    "hymnals": 0.19, "chamber": 0.21, "classical": 0.17, "tabs": 0.1, "pop": 0.08, "makam": 0.01,
    "folksongs": 0.11, "dances": 0.04, "folk": 0.01, "styles": 0.03, "piano": 0.02,
    "recitals": 0.02, "ragtime": 0.01,
}  # fmt: skip
# The same in every collection, so that its sound says nothing.
_FAMILY_SHARES = {"triple": 0.47, "compound": 0.44, "nine": 0.09}
_ENOUGH_NINES = 40  # a collection with fewer makes up the rest from its compound time
_ENOUGH_CLIPS = 12
_QUICKEST, _SLOWEST = 0.09, 1.4  # seconds a pulse


class Pulses(NamedTuple):
    time: FloatArray
    is_downbeat: BoolArray


def is_in_threes(grid: Grid) -> bool:
    """In one signature throughout, with equal beats."""
    is_even = len(grid) > 8 and not np.ptp(grid.signature) and not np.ptp(grid.size)
    return is_even and family_of(grid.meter) in FAMILIES and grid.meter != "9/4"


class InThrees:
    """Draws pieces, like a `Repertoire`."""

    def __init__(self, pieces: list[Piece], shares: dict[str, float] = SHARES) -> None:
        self.pieces = defaultdict(list)
        for piece in pieces:
            if piece.collection in shares and is_in_threes(piece.grid):
                self.pieces[piece.collection, family_of(piece.grid.meter)].append(piece)
        self.shares = {name: shares[name] for name, _ in self.pieces}

    def draw(self, rng: np.random.Generator) -> Piece:
        while True:
            name, family = choose(self.shares, rng), choose(_FAMILY_SHARES, rng)
            is_made = family == "nine" and rng.integers(_ENOUGH_NINES) >= len(
                self.pieces[name, family]
            )
            if members := self.pieces[name, "compound" if is_made else family]:
                piece = members[rng.integers(len(members))]
                piece = remeter(piece, rng, {"9/8": 1}) if is_made else piece
                if is_in_threes(piece.grid):
                    return piece


class ClipsInThrees:
    """Draws clips, with the families in the same shares in every collection that has enough."""

    def __init__(self, clips: list[Clip]) -> None:
        self.clips = [clip for clip in clips if is_in_threes(clip.grid)]
        kinds = [(clip.collection, family_of(clip.grid.meter)) for clip in self.clips]
        counts, sizes = Counter(kinds), Counter(name for name, _ in kinds)
        odds = np.array([
            sizes[name] * _FAMILY_SHARES[family] / max(counts[name, family], _ENOUGH_CLIPS)
            for name, family in kinds
        ])  # fmt: skip
        self.odds = odds / odds.sum()

    def draw(self, rng: np.random.Generator) -> Clip:
        return self.clips[rng.choice(len(self.clips), p=self.odds)]


def _even_pulses(grid: Grid, rng: np.random.Generator) -> Pulses | None:
    """Mostly the eighths of 6/8 and the quarters of 3/4; else those of a likely misreading."""
    beats_a_bar = grid.position.max() + 1
    # Sixths of a beat in each pulse, and the odds of that.
    if grid.size[0] == 2:
        ways = {6: 1.0, 3: 0.09, 2: 0.02} if beats_a_bar == 3 else {6: 1.0, 3: 0.2}
    else:
        ways = {2: 1.0, 6: 0.25} if beats_a_bar == 3 else {2: 1.0, 4: 0.08}
    sixth = np.median(np.diff(grid.time)) / 6
    ways = {step: odds for step, odds in ways.items() if _QUICKEST < step * sixth < _SLOWEST}
    if not ways:
        return None
    step = choose(ways, rng)
    time, beat, part = grid.divided(np.full(len(grid) - 1, 6))
    is_downbeat = (grid.position[beat] == 0) & (part == 0)
    rows = slice(np.argmax(is_downbeat) % step, None, step)
    return Pulses(time[rows], is_downbeat[rows]) if len(time[rows]) >= 24 else None


def tracked_pulses(grid: Grid, onsets: FloatArray, rng: np.random.Generator) -> Pulses | None:
    """Only beats are labelled, so the pulses between them lie less exactly than the pulses of 3/4.
    That must not give the meter away: all move to their notes, or all but every third are guessed.
    """
    pulses = _even_pulses(grid, rng)
    if pulses is None:
        return None
    time, period = pulses.time, np.median(np.diff(pulses.time))
    closest = onsets[nearest(onsets, time)]
    time = np.where(np.abs(closest - time) < 0.2 * period, closest, time)
    if rng.random() < (0.8 if period < 0.22 else 0.15):
        thirds = np.arange(np.argmax(pulses.is_downbeat) % 3, len(time), 3)
        inside = np.arange(thirds[0], thirds[-1] + 1)
        time[inside] = np.interp(inside, thirds, time[thirds])
    lines = time[pulses.is_downbeat]
    for _ in range(rng.choice(3, p=(0.8, 0.13, 0.07))):
        time = slipped(time, rng)
    if not len(lines) or np.diff(time).min() < 0.03:
        return None
    return Pulses(time, np.abs(lines[nearest(lines, time)] - time) < 0.4 * period)
