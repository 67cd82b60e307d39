"""The default analyser on accented clicks, in drum sounds that no model was trained on.

    python -m scripts.tables.clicks [--soundfont FILE] [--seed N]

The audio is synthetic: one sampled hit, repeated at exact times for 30 s.
"""

import argparse
from collections import defaultdict
from pathlib import Path

import numpy as np

from mcpsearch import analyze
from mcpsearch.arrays import FloatArray
from mcpsearch.meter import Meter
from scripts.tables.markdown import print_table
from scripts.tables.render_set import RATE, SOUNDFONT

METERS = ("2/4", "3/4", "4/4", "5/4", "7/4", "6/8", "9/8", "12/8")
TEMPI = (60, 75, 90, 105, 120, 140, 160, 180)
KEYS = (
    36,
    37,
    38,
    42,
    45,
    56,
    60,
    75,
    76,
)  # drums, side stick, hi-hat, cowbell, claves, wood block
SECONDS = 30
CLOSE = 0.008


def hits(soundfont: Path) -> list[FloatArray]:
    """Each drum struck once, from its first audible sample."""
    import fluidsynth

    synth = fluidsynth.Synth(samplerate=RATE, **{"synth.reverb.active": 0})
    synth.program_select(9, synth.sfload(str(soundfont)), 128, 0)
    sounds = []
    for key in KEYS:
        synth.noteon(9, key, 120)
        sound = synth.get_samples(4 * RATE)[::2].astype(float)
        start = np.argmax(np.abs(sound) > 0.05 * np.abs(sound).max())
        sounds.append(sound[start : start + RATE // 2] / np.abs(sound).max())
    return sounds


def clicks(
    meter: Meter, tempo: float, sound: FloatArray, rng: np.random.Generator
) -> tuple[FloatArray, FloatArray]:
    """The samples, and the beats. The downbeat is 5 to 12 dB louder; compound time has eighths."""
    parts = meter.beat_lengths[0]
    times = np.arange(rng.uniform(0, 0.5), SECONDS, 60 / tempo / parts)
    bar = np.full(meter.numerator, rng.uniform(0.25, 0.55))
    bar[np.arange(meter.numerator) % parts > 0] *= rng.uniform(0.3, 0.55)
    bar[0] = 1
    samples = np.zeros((SECONDS + 1) * RATE)
    for start, gain in zip(np.round(times * RATE), np.resize(bar, len(times)), strict=True):
        samples[int(start) : int(start) + len(sound)] += gain * sound
    return samples, times[::parts]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--soundfont", type=Path, default=Path(SOUNDFONT))
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    sounds, rng = hits(options.soundfont), np.random.default_rng(options.seed)
    scores = defaultdict(list)
    for meter in map(Meter.parse, METERS):
        for tempo in 2 * TEMPI:
            samples, beats = clicks(meter, tempo, sounds[rng.integers(len(sounds))], rng)
            found = analyze(samples, RATE)
            errors = np.abs(np.subtract.outer(beats, (*found.beats, np.inf))).min(1)
            score = found.family == meter.family, np.mean(errors <= CLOSE)
            scores[str(meter)].append(score)
    scores["All"] = [score for part in scores.values() for score in part]
    print_table(
        ("Clicks", *scores),
        [
            ("Family", *(f"{sum(right for right, _ in s)}/{len(s)}" for s in scores.values())),
            ("Beats found within 8 ms", *(f"{np.mean(s, 0)[1]:.2f}" for s in scores.values())),
        ],
    )


if __name__ == "__main__":
    main()
