"""Render training clips, and keep their spectra.

The held-out clips are of held-out pieces, in a soundfont that training never hears.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import cache, partial
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy import fft

from mcpsearch.arrays import FloatArray
from mcpsearch.methods.tracker.audio.spectrum import RATE, spectrum
from scripts.training.music import drum_kits
from scripts.training.music.arrange import arrange, verses
from scripts.training.music.casting import cast
from scripts.training.music.in_threes import InThrees
from scripts.training.music.perform import Repertoire, lilt, ornament, perform, vary
from scripts.training.music.pieces import PART_MUSIC, TUNES, Clip, Piece, excerpt
from scripts.training.music.remeter import choose
from scripts.training.music.sampler import play
from scripts.training.music.tempi import draw_quarter
from scripts.training.workspace import Workspace, arguments

SOUNDFONT_FOLDER = Path("/usr/share/sounds/sf2")
SOUNDFONTS = {"FluidR3_GM.sf2": 0.65, "TimGM6mb.sf2": 0.3, "OPL-3_FM_128M.sf2": 0.05}
HELD_OUT_SOUNDFONT = "sf_GMbank.sf2"
SHARES = {
    "classical": 0.15, "chamber": 0.135, "hymnals": 0.15, "pop": 0.16, "tabs": 0.07, "makam": 0.06,
    "styles": 0.025, "folksongs": 0.08, "balkan": 0.012, "dances": 0.065, "folk": 0.02,
    "recitals": 0.025, "piano": 0.025, "ragtime": 0.013, "changing": 0.006, "grooves": 0.004,
}  # fmt: skip
# How often a tune is arranged as a hymn, and for a band.
_ARRANGED = {
    "folksongs": (0.4, 0.5), "dances": (0.03, 0.27), "folk": (0.0, 0.2), "makam": (0.0, 0.3),
    "balkan": (0.0, 0.5),
}  # fmt: skip
# How often a piece is cut into another meter, where that is not a tenth of the time.
_REMETERED = {
    "dances": 0.15,
    "folk": 0.25,
    "pop": 0.33,
    "makam": 0.3,
    "ragtime": 0.25,
    "tabs": 0.15,
}
_RECORDED_KITS = 0.4
# A short clip has so many beats, so its length would tell a network that reads along them the
# level of the true beat. Long clips all last alike.
SHORT_SHARDS, LONG_SHARDS, HELD_OUT_SHARDS = range(1, 27), range(28, 44), (0, 27)
_IN_THREES = 0.25  # the share of long clips that is drawn from those meters alone
_SHARD_SIZE = 500
_BEATS = 72  # in a short clip, as far as these bounds on its seconds allow
_SHORTEST, _LONGEST = 22.0, 48.0


def in_a_room(samples: FloatArray, rng: np.random.Generator) -> FloatArray:
    """Reverberation, and sometimes the saturation of a loud master."""
    samples = samples / (samples.std() + 1e-9)
    if rng.random() < 0.8:
        decay = np.exp(rng.uniform(np.log(0.25), np.log(3.0)))
        time = np.arange(int(0.7 * decay * RATE)) / RATE
        tail = np.convolve(rng.normal(size=len(time)), np.hanning(rng.integers(3, 8)), "same")
        tail *= np.exp(-6.9 * time / decay) * (time > 0.012)
        tail *= np.exp(rng.uniform(-1.8, 0.8)) / np.linalg.norm(tail)
        tail[0] = 1
        samples = _convolve(samples, tail.astype(np.float32))
    if rng.random() < 0.3:
        samples = np.tanh(samples / (samples.std() + 1e-9) * np.float32(rng.uniform(0.2, 1.0)))
    return samples


def _convolve(samples: FloatArray, tail: FloatArray) -> FloatArray:
    """Overlap-save. scipy transforms eight rows in little more than the time of one."""
    hop = -(-len(samples) // 8)
    size = fft.next_fast_len(hop + len(tail), real=True)
    padded = np.pad(samples, (size - hop, 8 * hop - len(samples)))
    rows = np.lib.stride_tricks.sliding_window_view(padded, size)[::hop]
    return fft.irfft(fft.rfft(rows) * fft.rfft(tail, size), size)[:, -hop:].ravel()[: len(samples)]


def draw_performance(
    repertoire: Repertoire | InThrees, rng: np.random.Generator, seconds: float | None = None
) -> Piece:
    """Of so many seconds, if the piece allows; else of a short clip's length."""
    while True:
        piece = repertoire.draw(rng)
        hymn, band = _ARRANGED.get(piece.collection, (0, 0))
        setting = choose({"hymn": hymn, "band": band, "as it is": 1 - hymn - band}, rng)
        quarter = 1.0 if piece.is_played else draw_quarter(piece, rng)
        beat = quarter * np.median(np.diff(piece.grid.time))
        length = (seconds or np.clip(_BEATS * beat, _SHORTEST, _LONGEST)) / quarter
        if piece.is_played:
            piece = excerpt(piece, length, rng)
        else:
            if piece.collection in (*TUNES, "hymnals"):
                piece = verses(piece, round(seconds / beat) if seconds else _BEATS)
            share = isinstance(repertoire, Repertoire) * _REMETERED.get(piece.collection, 0.1)
            piece = vary(piece, length, rng, share=share)
        if len(piece.notes) < 25 or len(piece.grid) < 14:
            continue
        if piece.is_played:
            return piece
        if setting != "as it is":
            piece = arrange(piece, rng, as_hymn=setting == "hymn")
        free = 1.2 if piece.collection in (*PART_MUSIC, "folksongs") else 0.12
        style = choose({"exact": 0.25, "steady": 0.58, "free": free}, rng)
        piece = perform(piece, quarter, style, rng)
        if style == "exact":
            return piece
        is_solo = np.ptp(piece.notes.track) == 0 and piece.collection in TUNES
        return ornament(lilt(piece, rng), rng) if is_solo else piece


def _draw_sounds(rng: np.random.Generator, *, held_out: bool) -> tuple[str, str | None]:
    """A soundfont, and perhaps a drum kit in place of its own."""
    if held_out:
        return HELD_OUT_SOUNDFONT, None
    kit = str(rng.choice(drum_kits.KITS))
    return choose(SOUNDFONTS, rng), kit if rng.random() < _RECORDED_KITS else None


@cache
def _repertoires(space: Workspace, held_out: bool) -> tuple[Repertoire, InThrees]:
    pieces = space.pieces(held_out=held_out)
    return Repertoire(pieces, SHARES), InThrees(pieces)


def _render_shard(space: Workspace, soundfonts: Path, shard: int) -> list[tuple[Clip, int]]:
    """Writes the spectra end to end, and gives each clip without its own, and its length."""
    rng, held_out = np.random.default_rng(shard), shard in HELD_OUT_SHARDS
    (any_meter, in_threes), is_long = _repertoires(space, held_out), shard > SHORT_SHARDS[-1]
    clips = []
    while len(clips) < _SHARD_SIZE:
        repertoire = in_threes if is_long and rng.random() < _IN_THREES else any_meter
        piece = cast(draw_performance(repertoire, rng, _LONGEST if is_long else None), rng)
        font, kit = _draw_sounds(rng, held_out=held_out)
        seconds = min(piece.notes.start[-1] + 1.5, 1.2 * _LONGEST)
        samples = play(piece.notes, seconds, soundfonts / font, rng, kit)
        if samples.std() > 1e-4:
            blocks = np.array_split(in_a_room(samples, rng), 1 + len(samples) // 2**16)
            clips.append(Clip(piece.name, piece.collection, spectrum(blocks), piece.grid))
    np.save(space.work / f"rendered-{shard}.npy", np.concatenate([c.spectrum for c in clips]))
    return [(replace(clip, spectrum=np.zeros(0)), len(clip.spectrum)) for clip in clips]


def rendered(space: Workspace, shards: Iterable[int]) -> list[Clip]:
    """Their spectra, 7 GB in all, stay on the disk until they are read."""
    clips = []
    for shard in shards:
        bare, lengths = zip(*space.cached(f"rendered-{shard}", _missing), strict=True)
        frames = np.asarray(np.load(space.work / f"rendered-{shard}.npy", mmap_mode="r"))
        spans = pairwise(np.cumsum((0, *lengths)))
        clips += [replace(c, spectrum=frames[a:b]) for c, (a, b) in zip(bare, spans, strict=True)]
    return clips


def _missing() -> None:
    raise SystemExit("Render the clips first: python -m scripts.training.music.render")


def main() -> None:
    space, options = arguments(__doc__, soundfonts=SOUNDFONT_FOLDER, lane=0, lanes=1)
    for shard in [*HELD_OUT_SHARDS, *SHORT_SHARDS, *LONG_SHARDS][options.lane :: options.lanes]:
        space.cached(f"rendered-{shard}", partial(_render_shard, space, options.soundfonts, shard))
        print(f"rendered shard {shard}", flush=True)


if __name__ == "__main__":
    main()
