"""How far a correction mends the bars, and how surely it finds its music.

The first table takes the clips in 3/4 or 4/4 whose downbeat F is under 0.5, and corrects each with
its true meter, its tempo rounded and one true downbeat, the middle one. The second encodes every
file again, and compares the fingerprints of all pairs.
"""

import argparse
import subprocess
import tempfile
from itertools import combinations
from pathlib import Path
from statistics import mean

import numpy as np

from mcpsearch import Index
from mcpsearch.evaluation.beat_measures import f_measure
from mcpsearch.evaluation.labels import Label, read_labels
from mcpsearch.media.beats import read_beats
from mcpsearch.media.load import load
from mcpsearch.methods import fingerprint, tracker

WRONG_BELOW = 0.5
ENCODINGS = {
    "MP3, 128 kbit/s": ("mp3", "-b:a 128k -ar 44100"),
    "AAC, 64 kbit/s": ("m4a", "-b:a 64k -ar 44100"),
    "Vorbis, quality 0": ("ogg", "-q:a 0 -ar 22050"),
    "FLAC at 16 kHz, 10 dB down, 1.5 s later": (
        "flac",
        "-af volume=-10dB,adelay=1510:all=1 -ar 16000",
    ),
}


def bars(labels: list[Label], index: Index) -> None:
    labels = [label for label in labels if label.meter in ("3/4", "4/4") and label.beats]
    index.add([label.path for label in labels], jobs=1, refresh=True)
    scores: dict[str, list[tuple[float, float]]] = {}
    for label in labels:
        truth = read_beats(str(label.beats))
        found = index.analysis(label.path)
        if not len(truth.downbeats) or f_measure(truth.downbeats, found.downbeats) >= WRONG_BELOW:
            continue
        tempo = round(label.tempo or 60 / float(np.median(np.diff(truth.times))))
        downbeat = float(truth.downbeats[len(truth.downbeats) // 2])
        steps = {
            "None": (None, None, None),
            "Meter": (label.meter, None, None),
            "Meter and tempo": (label.meter, tempo, None),
            "Meter, tempo and one downbeat": (label.meter, tempo, downbeat),
        }
        for name, (meter, bpm, start) in steps.items():
            index.correct(label.path, meter, tempo=bpm, downbeat=start)
            found = index.analysis(label.path, corrected=True)
            both = f_measure(truth.times, found.beats), f_measure(truth.downbeats, found.downbeats)
            scores.setdefault(name, []).append(both)
    print(f"{len(scores.get('None', []))} of {len(labels)} clips\n")
    print("| Hints | Beat F | Downbeat F |\n|---|---|---|")
    for name, pairs in scores.items():
        print(f"| {name} |", *(f"{mean(each):.3f} |" for each in zip(*pairs, strict=True)))


def prints(labels: list[Label], scratch: Path) -> None:
    """Each file gets one of the encodings, in turn. Needs ffmpeg."""
    originals = {label.path: _fingerprint(label.path) for label in labels}
    print("| Copy | Known again |\n|---|---|")
    for turn, (name, (ending, options)) in enumerate(ENCODINGS.items()):
        paths, copy, known = [*originals][turn :: len(ENCODINGS)], scratch / f"copy.{ending}", 0
        for path in paths:
            command = ["ffmpeg", "-nostdin", "-v", "error", "-y", "-i", str(path), *options.split()]
            subprocess.run([*command, str(copy)], check=True)
            known += fingerprint.offset(originals[path], _fingerprint(copy)) is not None
        print(f"| {name} | {known} of {len(paths)} |")
    pairs = list(combinations(originals, 2))
    alike = [(a, b) for a, b in pairs if fingerprint.offset(originals[a], originals[b]) is not None]
    print(f"\n{len(alike)} of {len(pairs):,} pairs of files are taken for the same music.")
    for first, second in alike:
        print(f"- {first.name} and {second.name}")


def _fingerprint(path: Path) -> str:
    blocks = load(path).blocks(tracker.RATE)  # type: ignore[union-attr]
    return fingerprint.of_spectrum(tracker.listen(blocks).spectrum) or ""


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=["bars", "fingerprints"])
    parser.add_argument("labels", nargs="+", help="labels files, such as that of gtzan")
    parser.add_argument("--split", default="test")
    parser.add_argument("--index", type=Path, help="keep the analyses here, for the next run")
    arguments = parser.parse_args()
    rows = [row for file in arguments.labels for row in read_labels(file, arguments.split)]
    with tempfile.TemporaryDirectory() as folder:
        if arguments.table == "bars":
            with Index(arguments.index or folder) as opened:
                bars(rows, opened)
        else:
            prints(rows, Path(folder))
