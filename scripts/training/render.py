"""Render training clips with FluidSynth, and keep their spectra.

The network and the judge get separate clips, so that the judge sees the network's real mistakes.
The held-out clips are of held-out songs, in a soundfont that neither of them hears.
"""

from dataclasses import replace
from functools import cache, partial
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from scipy import fft

from mcpsearch.arrays import FloatArray
from mcpsearch.media.midi.contents import SUSTAIN
from mcpsearch.media.midi.notes import Notes
from mcpsearch.meter import family_of
from mcpsearch.methods.tracker.audio.spectrum import RATE, spectrum
from scripts.training.corpus import (
    Clip,
    Piece,
    excerpt,
    select,
)
from scripts.training.perform import Repertoire, draw_quarter, ornament, perform, vary
from scripts.training.remeter import choose
from scripts.training.workspace import Workspace, arguments

SOUNDFONT_FOLDER = Path("/usr/share/sounds/sf2")
SOUNDFONTS = {"FluidR3_GM.sf2": 0.65, "TimGM6mb.sf2": 0.3, "OPL-3_FM_128M.sf2": 0.05}
HELD_OUT_SOUNDFONT = "sf_GMbank.sf2"
SHARES = {
    "classical": 0.33, "pop": 0.25, "makam": 0.12, "recitals": 0.07, "piano": 0.06,
    "dances": 0.05, "folk": 0.04, "chorales": 0.025, "ragtime": 0.025, "songs": 0.01,
    "changing": 0.01, "grooves": 0.01,
}  # fmt: skip
_JUDGE_SHARES = SHARES | {"folk": 0.07, "makam": 0.25, "dances": 0.08}
SHARDS = {
    "held-out": range(1), "network": range(1, 15), "judge": range(100, 104),
    "threes": range(200, 205),  # mostly triple and compound time
}  # fmt: skip
SHARD_SIZE = 280

_SOLOISTS = (
    0, 15, 21, 22, 23, 24, 25, 40, 40, 40, 41, 46, 53, 68, 71,
    73, 73, 74, 75, 78, 105, 106, 107, 109, 110, 110,
)  # fmt: skip
_TUNES = ("folk", "makam", "dances", "songs")
_PEDAL = -1  # in place of a key
# General MIDI programs, from the highest part to the lowest.
_ENSEMBLES = (
    (40, 40, 41, 42), (40, 40, 41, 42), (48, 48, 48, 48), (48, 49, 48, 43), (49, 49, 49, 49),
    (0, 0, 0, 0), (0, 0, 0, 0), (6, 6, 6, 6), (19, 19, 19, 19), (19, 19, 20, 19), (52, 52, 52, 52),
    (53, 52, 52, 52), (56, 56, 60, 58), (56, 61, 57, 58), (71, 56, 60, 58), (73, 68, 71, 70),
    (24, 24, 24, 24), (46, 46, 46, 46), (21, 21, 21, 21), (48, 48, 45, 45),
)  # fmt: skip
_SINGERS = (52, 53, 53, 54, 40, 40, 42, 56, 60, 65, 68, 71, 73)
_ORCHESTRA = (6, 19, 24, 40, 41, 42, 45, 48, 48, 48, 49, 49, 56, 60, 68, 70, 71, 73)


@cache
def _synthesizer(soundfont: Path) -> tuple[Any, int]:
    import fluidsynth

    settings = {"synth.polyphony": 48, "synth.reverb.active": 0, "synth.chorus.active": 0}
    synth = fluidsynth.Synth(gain=0.25, samplerate=RATE, channels=64, **settings)
    return synth, synth.sfload(str(soundfont))


def play(notes: Notes, seconds: float, soundfont: Path, rng: np.random.Generator) -> FloatArray:
    synth, font = _synthesizer(soundfont)
    synth.system_reset()
    _, first, channels = np.unique(notes.track * 128 + notes.program, True, True)
    channels %= 64
    drum_volume = int(rng.integers(60, 128))
    for channel, row in enumerate(first[:64]):
        kit = int(rng.choice((0, 0, 8, 16, 24, 25, 32, 40)))
        bank, program = (128, kit) if notes.is_drum[row] else (0, int(notes.program[row]))
        if synth.sfpreset_name(font, bank, program) is None:
            program = 0
        synth.program_select(channel, font, bank, program)
        synth.cc(channel, 7, drum_volume if notes.is_drum[row] else int(rng.integers(70, 120)))
        synth.cc(channel, 1, int(rng.integers(0, 70)) * (rng.random() < 0.3))
    pitch = np.clip(notes.pitch + ~notes.is_drum * rng.integers(-4, 5), 0, 127)
    # FluidSynth works in blocks of 64 samples; a note-off goes before a note-on in its block.
    starts = (notes.start * RATE / 64).astype(int)
    ends = np.maximum((notes.end * RATE / 64).astype(int) - 1, starts + 1)
    pianos = np.unique(channels[(notes.program < 8) & ~notes.is_drum])
    pedal = [(t * RATE / 64, 127 * down, c, _PEDAL) for t, down in notes.pedal for c in pianos]
    events = np.vstack((
        np.column_stack((ends, 0 * ends, channels, pitch)),
        np.column_stack((starts, notes.velocity, channels, pitch)),
        np.array(pedal, int).reshape(-1, 4),
    ))  # fmt: skip
    total, done, chunks = int(seconds * RATE / 64), 0, []
    for block, velocity, channel, key in sorted(events[events[:, 0] < total].tolist()):
        if block > done:
            chunks.append(synth.get_samples(64 * (block - done)))
            done = block
        if key == _PEDAL:
            synth.cc(channel, SUSTAIN, velocity)
        else:
            synth.noteon(channel, key, velocity)
    chunks.append(synth.get_samples(64 * (total - done)))
    stereo = np.concatenate(chunks).astype(np.float32)
    return (stereo[::2] + stereo[1::2]) / 65536


def in_a_room(samples: FloatArray, rng: np.random.Generator) -> FloatArray:
    """Reverberation, and sometimes the saturation of a loud master."""
    samples = samples / (samples.std() + 1e-9)
    if rng.random() < 0.8:
        decay = np.exp(rng.uniform(np.log(0.25), np.log(3.0)))
        time = np.arange(int(decay * RATE)) / RATE
        tail = np.convolve(rng.normal(size=len(time)), np.hanning(rng.integers(3, 8)), "same")
        tail *= np.exp(-6.9 * time / decay) * (time > 0.012)
        tail *= np.exp(rng.uniform(-1.8, 0.8)) / np.linalg.norm(tail)
        tail[0] = 1
        size = fft.next_fast_len(len(samples) + len(tail), real=True)
        product = fft.rfft(samples, size) * fft.rfft(tail.astype(np.float32), size)
        samples = fft.irfft(product, size)[: len(samples)]
    if rng.random() < 0.3:
        samples = np.tanh(samples / (samples.std() + 1e-9) * np.float32(rng.uniform(0.2, 1.0)))
    return samples


def cast(piece: Piece, rng: np.random.Generator) -> Piece:
    """Give the parts to other instruments."""
    notes = piece.notes
    tracks = notes.track.max() + 1
    if piece.collection in ("classical", "chorales"):
        return replace(piece, notes=_orchestrate(notes, rng))
    if piece.collection in _TUNES and rng.random() < 0.85:
        programs = np.append(rng.choice(_SOLOISTS), rng.choice((0, 21, 24, 25), tracks))
        program = programs[notes.track - notes.track.min()]
    elif (piece.is_played or piece.collection == "ragtime") and rng.random() < 0.4:
        return replace(piece, notes=_orchestrate(notes, rng))
    else:
        cousin = notes.program // 8 * 8 + rng.integers(0, 8, tracks)[notes.track]
        program = np.where((rng.random(tracks) < 0.3)[notes.track], cousin, notes.program)
    return replace(piece, notes=replace(notes, program=program))


def _orchestrate(notes: Notes, rng: np.random.Generator) -> Notes:
    """An ensemble by register; or the top part as a soloist, with a piano, with them or alone."""
    heights = np.bincount(notes.track, notes.pitch) / np.maximum(np.bincount(notes.track), 1)
    is_top = notes.track == (notes.track.min() if rng.random() < 0.6 else heights.argmax())
    programs = np.array(_ENSEMBLES[rng.integers(len(_ENSEMBLES))])
    winds = rng.random(4) < rng.uniform(-0.8, 0.6)
    programs = np.where(winds, rng.choice(_ORCHESTRA, 4), programs)
    program = programs[np.digitize(notes.pitch, (70, 61, 53))]
    draw = rng.random() if 25 < is_top.sum() < len(notes) else 1
    if draw < 0.07:
        solo = rng.choice((40, 40, 40, 42, 73, 53))
        return select(replace(notes, program=0 * program + solo), is_top)
    if draw < 0.4:
        program = np.where(is_top, rng.choice(_SINGERS), program * (draw < 0.2))
    return replace(notes, program=program)


def draw_performance(repertoire: Repertoire, seconds: float, rng: np.random.Generator) -> Piece:
    while True:
        piece = repertoire.draw(rng)
        quarter = 1.0 if piece.is_played else draw_quarter(piece, rng)
        if piece.is_played:
            piece = excerpt(piece, seconds, rng)
        else:
            piece = vary(piece, seconds / quarter, rng)
        if len(piece.notes) < 25 or len(piece.grid) < 10:
            continue
        if piece.is_played:
            return piece
        free = 1.6 if piece.collection in ("classical", "chorales", "songs") else 0.12
        style = choose({"exact": 0.25, "steady": 0.58, "free": free}, rng)
        piece = perform(piece, quarter, style, rng)
        is_solo = np.ptp(piece.notes.track) == 0 and piece.collection in _TUNES
        return ornament(piece, rng) if is_solo and style != "exact" else piece


@cache
def _pieces(space: Workspace, held_out: bool) -> list[Piece]:
    return space.pieces(held_out=held_out)


def _in_threes(piece: Piece) -> bool:
    return family_of(piece.grid.meter) in ("triple", "compound", "nine")


def render_shard(space: Workspace, soundfonts: Path, shard: int) -> list[Clip]:
    rng = np.random.default_rng(shard)
    held_out = shard in SHARDS["held-out"]
    seconds = 40.0 if held_out or shard in SHARDS["judge"] else 26.0
    repertoire = Repertoire(
        _pieces(space, held_out), _JUDGE_SHARES if shard in SHARDS["judge"] else SHARES
    )
    clips = []
    for _ in range(SHARD_SIZE):
        piece = draw_performance(repertoire, seconds, rng)
        while shard in SHARDS["threes"] and not _in_threes(piece) and rng.random() < 0.75:
            piece = draw_performance(repertoire, seconds, rng)
        piece = cast(piece, rng)
        font = HELD_OUT_SOUNDFONT if held_out else choose(SOUNDFONTS, rng)
        samples = play(piece.notes, min(seconds, piece.notes.duration), soundfonts / font, rng)
        if samples.std() > 1e-4:
            frames = spectrum([in_a_room(samples, rng)])
            clips.append(Clip(piece.name, piece.collection, frames, piece.grid))
    return clips


def rendered(space: Workspace, purpose: str) -> list[Clip]:
    return [
        clip for shard in SHARDS[purpose] for clip in space.cached(f"rendered-{shard}", _missing)
    ]


def _missing() -> None:
    raise SystemExit("Render the clips first: python -m scripts.training.render")


def main() -> None:
    space, options = arguments(__doc__, soundfonts=SOUNDFONT_FOLDER, purposes=",".join(SHARDS))
    for shard in chain(*(SHARDS[purpose] for purpose in options.purposes.split(","))):
        space.cached(f"rendered-{shard}", partial(render_shard, space, options.soundfonts, shard))
        print(f"rendered shard {shard}", flush=True)


if __name__ == "__main__":
    main()
