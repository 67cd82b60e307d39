"""Print the PLP table of docs/accuracy.md, from the test splits of fugues, warped and piano.

python -m scripts.tables.plp [DATA] [--sets fugues,warped,piano]
"""

import argparse
import csv
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import mir_eval
import numpy as np

from mcpsearch.alignment.measure import note_f_measure
from mcpsearch.arrays import FloatArray
from mcpsearch.media.midi.notes import Notes
from mcpsearch.media.midi.reader import read_midi
from mcpsearch.meter import family_of
from mcpsearch.methods import plp

Answer = tuple[str, str | None, FloatArray]  # the system, its meter, and its downbeats


def plp_answers(notes: Notes) -> Iterator[Answer]:
    for published, alone, full in (
        (True, "Pulses alone, as published", "`plp-published`"),
        (False, "Our pulses alone", "`plp`"),
    ):
        trace = plp.trace(notes, published=published)
        meter = str(trace.rhythm.meter) if trace.rhythm.meter else None
        # With no stressgram, bars are counted off from the first pulse.
        yield alone, meter, trace.stressgram.times if trace.stressgram else np.zeros(0)
        yield full, meter, trace.rhythm.downbeats


def table_rows(folder: Path) -> Iterator[str]:
    with open(folder / "labels.csv", encoding="utf-8") as lines:
        rows = [row for row in csv.DictReader(lines) if row["split"] == "test"]
    scores = defaultdict(list)
    hits: dict[str, dict[str, list[bool]]] = defaultdict(lambda: defaultdict(list))
    for row in rows:
        notes = read_midi(folder / row["file"])
        times, positions = np.loadtxt(folder / row["beats"], ndmin=2).T
        reference = times[positions == 1]
        for system, meter, downbeats in plp_answers(notes):
            trimmed = map(mir_eval.beat.trim_beats, (reference, downbeats))
            by_note = note_f_measure(notes.start, reference, downbeats)
            scores[system].append((*by_note, mir_eval.beat.f_measure(*trimmed)))
            if family := family_of(row["meter"]):
                hits[system][family].append(family_of(meter) == family)
    for system, values in scores.items():
        means = " | ".join(f"{mean:.3f}" for mean in np.mean(values, axis=0))
        recall = ", ".join(f"{k} {sum(v)}/{len(v)}" for k, v in sorted(hits[system].items()))
        yield f"| `{folder.name}` | {system} | {means} | {recall} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", nargs="?", type=Path, default=Path("build/data"))
    parser.add_argument("--sets", default="fugues,warped,piano")
    arguments = parser.parse_args()
    print("| Set | System | Note F | P | R | Downbeat F | Recall by family |")
    print("|---|---|---|---|---|---|---|")
    for name in arguments.sets.split(","):
        print("\n".join(table_rows(arguments.data / name)), flush=True)


if __name__ == "__main__":
    main()
