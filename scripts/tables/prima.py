"""Tables 1 and 2 of de Haas and Volk 2016, on the test splits of ragtime and pop.

python -m scripts.tables.prima [DATA]
"""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean

from mcpsearch.errors import InputError
from mcpsearch.evaluation.answers import answers
from mcpsearch.evaluation.beat_measures import has_first_downbeat
from mcpsearch.evaluation.labels import Label, read_labels
from mcpsearch.evaluation.mcnemar import mcnemar
from mcpsearch.evaluation.meter_measures import hits, in_order, meter_measures
from mcpsearch.media.beats import Beats, read_beats
from mcpsearch.media.midi.reader import read_midi
from mcpsearch.meter import Meter
from mcpsearch.methods import prima
from mcpsearch.prima_training import examples_of, fit, read_pieces
from mcpsearch.result import Analysis
from scripts.tables.markdown import print_table

METERS = {"ragtime": "2/2 2/4 4/4 3/4 6/8", "pop": "4/4 3/4 6/8 12/8"}
VARIANTS = {
    "MDB, 2 bins": {"selection": "mdb", "bins": 2},
    "MDB, 3 bins": {"selection": "mdb", "bins": 3},
    "GA": {"selection": "ga"},
}
# Duple or triple: meter and both. Signatures: meter, rotation and both.
PUBLISHED = {
    ("ragtime", "Autocorrelation"): (0.76,),
    ("ragtime", "MDB, 2 bins"): (0.97, 0.86, 0.85, 0.92, 0.80),
    ("ragtime", "MDB, 3 bins"): (0.97, 0.95, 0.80, 0.92, 0.76),
    ("ragtime", "GA"): (0.97, 0.96, 0.84, 0.93, 0.82),
    ("pop", "Autocorrelation"): (0.74,),
    ("pop", "MDB, 2 bins"): (0.94, 0.85, 0.94, 0.81, 0.79),
    ("pop", "MDB, 3 bins"): (0.90, 0.84, 0.94, 0.81, 0.78),
    ("pop", "GA"): (0.94, 0.83, 0.94, 0.91, 0.87),
}
COLUMNS = ("Duple/triple", "and rotation", "Meter", "Rotation", "Both")
Found = list[tuple[str | None, list[float]]]  # each file's meter and downbeats


def by_method(labels: list[Label], method: str) -> Found:
    results = answers(labels, method=method, use_tempo=False, jobs=1, ignore_declared=True)
    return [
        (r.meter, list(r.downbeats)) if isinstance(r, Analysis) else (None, []) for r in results
    ]


def no_pickup(labels: list[Label]) -> Found:
    """The answer that needs no method: 4/4, with a downbeat on the first note."""
    return [("4/4", [float(read_midi(label.path).start[0])]) for label in labels]


def by_prima(folder: Path, labels: list[Label]) -> Iterator[tuple[str, Found]]:
    pieces, _ = read_pieces(read_labels(folder / "labels.csv", "train"))
    examples = examples_of(pieces, list(map(Meter.parse, METERS[folder.name].split())))
    scores = [read_midi(label.path) for label in labels]

    def run(model: str | Path) -> Iterator[tuple[str | None, list[float]]]:
        for notes in scores:
            try:
                rhythm = prima.analyze_score(notes, model=model, ignore_declared=True)
                yield str(rhythm.meter), rhythm.downbeats.tolist()
            except InputError:
                yield None, []

    with tempfile.TemporaryDirectory() as scratch:
        model = Path(scratch, "model.json")
        for name, settings in VARIANTS.items():
            model.write_text(fit(examples, **settings).to_json())
            yield name, list(run(model))
    yield "Model `default`", list(run("default"))


def figures(truth: list[str], references: list[Beats], found: Found) -> list[float]:
    meters = [meter for meter, _ in found]
    group, exact = hits("duple_triple", truth, meters), hits("exact", truth, meters)
    pairs = [(beats, bars) for beats, (_, bars) in zip(references, found, strict=True)]
    rotation = [has_first_downbeat(*pair) for pair in pairs]

    def both(first: list[bool], second: list[bool]) -> list[bool]:
        return [a and b for a, b in zip(first, second, strict=True)]

    columns = (group, both(group, rotation), exact, rotation, both(exact, rotation))
    return list(map(fmean, columns))


def rows(folder: Path) -> Iterator[list[str]]:
    labels = read_labels(folder / "labels.csv", "test")
    truth, references = [row.meter for row in labels], [read_beats(row.beats) for row in labels]
    baseline = by_method(labels, "autocorrelation")
    systems = {"4/4, no pickup": no_pickup(labels), "Autocorrelation": baseline}
    systems |= by_prima(folder, labels)
    baseline_hits = hits("duple_triple", truth, [meter for meter, _ in baseline])
    for name, found in systems.items():
        cells = [f"{value:.2f}".lstrip("0") for value in figures(truth, references, found)]
        for column, value in enumerate(PUBLISHED.get((folder.name, name), ())):
            cells[column] += f" ({value:.2f})".replace("0.", ".")
        if found is baseline:
            cells[1:] = ["–"] * (len(cells) - 1)
        meters = [meter for meter, _ in found]
        p = mcnemar(hits("duple_triple", truth, meters), baseline_hits).p
        recall = meter_measures(truth, meters, [None] * len(truth))["recall_by_meter"]
        tallies = ", ".join(tally.partition("/")[0] for tally in recall.values())
        yield [name, *cells, "–" if found is baseline else f"{p:.1g}", tallies]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", nargs="?", type=Path, default=Path("build/data"))
    arguments = parser.parse_args()
    for name in METERS:
        truth = [row.meter for row in read_labels(arguments.data / name / "labels.csv", "test")]
        sizes = ", ".join(f"{m} ({truth.count(m)})" for m in sorted(set(truth), key=in_order))
        header = [f"`{name}`", *COLUMNS, "p", f"Right in {sizes}"]
        print_table(header, list(rows(arguments.data / name)))


if __name__ == "__main__":
    main()
