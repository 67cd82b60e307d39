"""Render training clips with FluidSynth, and keep their spectra.

The network and the judge get separate clips, so that the judge sees the network's real mistakes.
The held-out clips are of held-out songs, in a soundfont that neither of them hears.
"""

import subprocess
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from scipy import fft

from mcpsearch.arrays import FloatArray
from mcpsearch.media.audio.recording import Audio
from mcpsearch.media.midi.contents import SUSTAIN
from mcpsearch.media.midi.notes import Notes
from mcpsearch.methods.tracker.audio.spectrum import RATE, spectrum
from scripts.training.corpus import (
    Clip,
    Grid,
    Piece,
    annotated_grid,
    excerpt,
    is_held_out,
    train_rows,
)
from scripts.training.perform import Repertoire, aimless, draw_quarter, ornament, perform, vary
from scripts.training.remeter import choose
from scripts.training.workspace import Workspace, arguments

SOUNDFONTS = {"FluidR3_GM.sf2": 0.55, "TimGM6mb.sf2": 0.35, "OPL-3_FM_128M.sf2": 0.1}
HELD_OUT_SOUNDFONT = "sf_GMbank.sf2"
SHARES = {
    "pop": 0.48, "changing": 0.015, "ragtime": 0.035, "folk": 0.07, "makam": 0.13, "piano": 0.09,
    "classical": 0.07, "chorales": 0.01, "dances": 0.08, "songs": 0.02,
}  # fmt: skip
_JUDGE_SHARES = SHARES | {"folk": 0.12, "makam": 0.36, "dances": 0.14}
SHARDS = {"held-out": range(1), "network": range(1, 15), "judge": range(100, 104)}
SHARD_SIZE = 500
NO_GRID = Grid(np.zeros(0), np.zeros(0, int), np.zeros(0, int), np.zeros(0, int))

_SOLOISTS = (
    0, 15, 21, 22, 23, 24, 25, 40, 40, 40, 41, 46, 53, 68, 71,
    73, 73, 74, 75, 78, 105, 106, 107, 109, 110, 110,
)  # fmt: skip
_TUNES = ("folk", "makam", "dances", "songs")
_PEDAL = -1  # in place of a key
_ENSEMBLES = ((40, 40, 41, 42), (48, 48, 48, 48), (48, 49, 48, 43), (0,), (6,), (19,), (52, 53))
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
        decay = np.exp(rng.uniform(np.log(0.25), np.log(2.2)))
        time = np.arange(int(decay * RATE)) / RATE
        tail = np.convolve(rng.normal(size=len(time)), np.hanning(rng.integers(3, 8)), "same")
        tail *= np.exp(-6.9 * time / decay) * (time > 0.012)
        tail *= np.exp(rng.uniform(-1.8, 0.5)) / np.linalg.norm(tail)
        tail[0] = 1
        size = fft.next_fast_len(len(samples) + len(tail), real=True)
        product = fft.rfft(samples, size) * fft.rfft(tail.astype(np.float32), size)
        samples = fft.irfft(product, size)[: len(samples)]
    if rng.random() < 0.3:
        samples = np.tanh(samples / (samples.std() + 1e-9) * np.float32(rng.uniform(0.2, 1.0)))
    return samples


def _cast(piece: Piece, rng: np.random.Generator) -> Piece:
    """Give the parts to other instruments."""
    notes = piece.notes
    tracks = notes.track.max() + 1
    if piece.collection in ("classical", "chorales"):
        programs = np.resize(_ENSEMBLES[rng.integers(len(_ENSEMBLES))], tracks)
        winds = rng.random(tracks) < rng.uniform(-0.5, 0.8)
        program = np.where(winds, rng.choice(_ORCHESTRA, tracks), programs)[notes.track]
    elif piece.collection in _TUNES and rng.random() < 0.85:
        programs = np.append(rng.choice(_SOLOISTS), rng.choice((0, 21, 24, 25), tracks))
        program = programs[notes.track - notes.track.min()]
    elif piece.collection in ("piano", "ragtime") and rng.random() < 0.6:
        register = (notes.pitch > 55).astype(int) + (notes.pitch > 70)
        program = rng.choice(_ORCHESTRA, 3)[register]
    else:
        cousin = notes.program // 8 * 8 + rng.integers(0, 8, tracks)[notes.track]
        program = np.where((rng.random(tracks) < 0.3)[notes.track], cousin, notes.program)
    return replace(piece, notes=replace(notes, program=program))


def draw_performance(repertoire: Repertoire, seconds: float, rng: np.random.Generator) -> Piece:
    while True:
        piece = repertoire.draw(rng)
        quarter = 1.0 if piece.collection == "piano" else draw_quarter(piece, rng)
        if piece.collection == "piano":
            piece = excerpt(piece, seconds, rng)
        else:
            piece = vary(piece, seconds / quarter, rng)
        if len(piece.notes) < 25 or len(piece.grid) < 10:
            continue
        if piece.collection == "piano":
            return piece
        free = 0.7 if piece.collection in ("classical", "chorales", "songs") else 0.12
        style = choose({"exact": 0.3, "steady": 0.58, "free": free}, rng)
        piece = perform(piece, quarter, style, rng)
        is_solo = np.ptp(piece.notes.track) == 0 and piece.collection in _TUNES
        return ornament(piece, rng) if is_solo and style != "exact" else piece


def render_shard(space: Workspace, soundfonts: Path, shard: int) -> list[Clip]:
    rng = np.random.default_rng(shard)
    held_out = shard in SHARDS["held-out"]
    seconds = 26.0 if shard in SHARDS["network"] else 40.0 if held_out else 50.0
    repertoire = Repertoire(
        space.pieces(held_out=held_out), _JUDGE_SHARES if shard in SHARDS["judge"] else SHARES
    )
    clips = []
    for _ in range(SHARD_SIZE):
        piece = _cast(draw_performance(repertoire, seconds, rng), rng)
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


def recordings(space: Workspace, *, held_out: bool) -> list[Clip]:
    """The real recordings. Those for training come at five speeds, which moves the pitch too."""

    def read() -> Iterator[Clip]:
        for collection in ("gtzan", "drums"):
            for row in train_rows(space.data, collection):
                path = space.data / collection / row["file"]
                grid = annotated_grid(space.data / collection / row["beats"], row["meter"])
                for rate in (RATE, 18000, 20000, 24500, 27000):
                    slowed = replace(grid, time=grid.time * rate / RATE)
                    name = path.name if rate == RATE else f"{path.name}@{rate}"
                    yield Clip(name, collection, spectrum(Audio(path).blocks(rate)), slowed)

    clips = space.cached("recordings", lambda: list(read()))
    if held_out:
        return [clip for clip in clips if is_held_out(clip.name) and "@" not in clip.name]
    return [clip for clip in clips if not is_held_out(clip.name)]


def _speech(rng: np.random.Generator) -> FloatArray:
    words = [
        word
        for word in (Path(np.__file__).parent / "__init__.py").read_text().split()
        if word.isalpha()
    ]
    text = " ".join(
        word + rng.choice(("", ",", "."), p=(0.86, 0.08, 0.06)) for word in rng.choice(words, 70)
    )
    language = rng.choice(("en", "en-us", "de", "fr", "es", "it"))
    voice = f"{language}+{rng.choice(('m1', 'm3', 'm7', 'f2', 'f4'))}"
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "speech.wav"
        subprocess.run(
            ["espeak-ng", "-v", voice, "-s", str(rng.integers(130, 220)), "-w", path, text],
            check=True,
        )
        return np.concatenate(list(Audio(path).blocks(RATE)))[: 26 * RATE]


def _noise(rng: np.random.Generator) -> FloatArray:
    """Coloured noise: even, gusting, or struck at random moments."""
    count = 24 * RATE
    tilt = np.arange(1, count // 2 + 2) ** -rng.uniform(0, 1)
    noise = fft.irfft(fft.rfft(rng.normal(size=count)) * tilt)
    knots = np.cumsum(rng.exponential(rng.uniform(0.08, 2), 600)) * RATE
    gusts = np.exp(np.interp(np.arange(count), knots, rng.normal(0, rng.uniform(0, 1.5), 600)))
    return (noise * (gusts if rng.random() < 0.7 else 1)).astype(np.float32)


def _no_meter(space: Workspace, soundfonts: Path) -> list[Clip]:
    rng = np.random.default_rng(0)
    repertoire = Repertoire(space.pieces(held_out=False), SHARES)
    clips = []
    for number in range(210):
        kind = ("speech", "noise", "aimless")[number % 3]
        if kind == "aimless":
            notes = aimless(_cast(draw_performance(repertoire, 26, rng), rng).notes, rng)
            samples = play(notes, 26, soundfonts / "FluidR3_GM.sf2", rng)
        else:
            samples = _speech(rng) if kind == "speech" else _noise(rng)
        clips.append(Clip(f"{kind}-{number}", kind, spectrum([in_a_room(samples, rng)]), NO_GRID))
    return clips


def no_meter(space: Workspace, *, held_out: bool) -> list[Clip]:
    clips = space.cached("no-meter", _missing)
    return [clip for number, clip in enumerate(clips) if (number % 7 == 0) == held_out]


def main() -> None:
    space, options = arguments(__doc__, soundfonts=Path("/usr/share/sounds/sf2"))
    space.cached("no-meter", partial(_no_meter, space, options.soundfonts))
    for shard in chain(*SHARDS.values()):
        space.cached(f"rendered-{shard}", partial(render_shard, space, options.soundfonts, shard))
        print(f"rendered shard {shard}", flush=True)


if __name__ == "__main__":
    main()
