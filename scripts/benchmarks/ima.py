"""IMA spectral weights: CPU time beside pyinmean on pop, and growth with length.

    python -m scripts.benchmarks.ima [DATA] [--files N]

pyinmean (GPL) is only the peer here: pip install pyinmean.
"""

import argparse
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from mcpsearch.arrays import IntArray
from mcpsearch.evaluation.labels import read_labels
from mcpsearch.media.midi.reader import read_midi
from mcpsearch.methods import ima, nsw
from mcpsearch.methods.quantize import PER_QUARTER, quantize
from scripts.tables.markdown import print_table


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    work()  # compiles
    start = time.process_time()
    for _ in range(repeats):
        work()
    return (time.process_time() - start) / repeats


def beside_peer(pieces: list[IntArray]) -> None:
    import pyinmean

    ours = theirs = difference = 0.0
    for positions in pieces:
        ours += seconds(lambda positions=positions: ima.spectral_weights(positions))
        start = time.process_time()
        expected = pyinmean.get_normalized_ima(positions.tolist(), True)
        theirs += time.process_time() - start
        weights = ima.spectral_weights(positions)
        difference = max(difference, np.abs(weights / weights.max() - expected).max())
    each = [f"{1000 * total / len(pieces):,.1f} ms" for total in (ours, theirs)]
    print_table(
        ["Files", "mcpsearch, a file", "pyinmean, a file", "Ratio", "Largest difference"],
        [[len(pieces), *each, f"{theirs / ours:,.0f}×", f"{difference:g}"]],
    )


def growth(pieces: list[IntArray]) -> None:
    """Each piece repeated end to end."""
    rows, usual = [], (0.0, 0.0)
    for times in (1, 10, 100):
        long = [
            np.concatenate([piece + turn * (piece[-1] // 48 + 1) * 48 for turn in range(times)])
            for piece in pieces
        ]
        costs = (
            seconds(lambda long=long: [nsw.profiles(p, (24, 36, 48, 72)) for p in long], 1),
            seconds(lambda long=long: [nsw.search_vector(p / PER_QUARTER) for p in long], 1),
        )
        usual = costs if times == 1 else usual
        cells = (
            f"{1000 * c / len(long):,.1f} ms ({c / u:.1f}×)"
            for c, u in zip(costs, usual, strict=True)
        )
        rows.append([f"{times}×", *cells])
    print_table(["Length", "NSW profiles", "Search vector"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", nargs="?", type=Path, default=Path("build/data"))
    parser.add_argument("--files", type=int, default=24, help="evenly spread over the test split")
    arguments = parser.parse_args()
    labels = read_labels(arguments.data / "pop" / "labels.csv", "test")
    chosen = labels[:: max(len(labels) // arguments.files, 1)][: arguments.files]
    pieces = [quantize(read_midi(label.path).start_quarters).positions for label in chosen]
    beside_peer(pieces)
    growth(pieces[::2])


if __name__ == "__main__":
    main()
