"""Real recordings as clips: those with beats, and those whose beats are model-labelled.

Run this to label them with the models that are in place.
"""

from collections import Counter
from collections.abc import Container, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from mcpsearch.arrays import FloatArray
from mcpsearch.media.audio.recording import Audio
from mcpsearch.meter import family_of
from mcpsearch.methods.tracker.audio.spectrum import FRAME_RATE, RATE, spectrum
from scripts.training import games
from scripts.training.corpus import Clip, annotated_grid, is_held_out, train_rows
from scripts.training.labelling import Passage, even_spans, passages
from scripts.training.workspace import Workspace, arguments

WITH_BEATS = ("gtzan", "drums", "songs")
_MODEL_LABELLED = ("recorded", "games")
_STRETCHES = (1.0, 0.82, 0.9, 1.11, 1.22)  # as on tape, so the pitch moves too


def whole(space: Workspace, collection: str) -> list[tuple[dict[str, str], list[FloatArray]]]:
    """Each training recording's row of labels, and its spectrum at every stretch."""
    import soxr

    def read(row: dict[str, str]) -> list[FloatArray]:
        samples = np.concatenate(list(Audio(space.data / collection / row["file"]).blocks(RATE)))
        takes = (soxr.resample(samples, RATE, RATE * s, "LQ") for s in _STRETCHES[1:])
        return [
            spectrum(np.array_split(take, 1 + len(take) // 2**17)) for take in (samples, *takes)
        ]

    rows = train_rows(space.data, collection)
    return space.cached(f"spectra-{collection}", lambda: [(row, read(row)) for row in rows])


def _clip(name: str, collection: str, frames: FloatArray, part: Passage, stretch: float) -> Clip:
    first, last = (round(edge * stretch * FRAME_RATE) for edge in (part.start, part.end))
    grid = replace(part.grid, time=part.grid.time * stretch - first / FRAME_RATE)
    return Clip(name, collection, frames[first:last], grid, part.sure)


def _annotated(space: Workspace, collection: str, row: dict[str, str], end: float) -> list[Passage]:
    grid = annotated_grid(space.data / collection / row["beats"], row["meter"])
    parts = [
        Passage(start, stop, grid[(grid.time >= start) & (grid.time < stop)], True)
        for start, stop in even_spans(end)
    ]
    return [part for part in parts if len(part.grid) > 8]


def model_labels(space: Workspace) -> dict[str, list[Passage]]:
    def label() -> dict[str, list[Passage]]:
        found = {name: passages(frames, None) for name, frames in games.spectra(space).items()}
        recorded = whole(space, "recorded")
        return found | {row["file"]: passages(takes[0], row["meter"]) for row, takes in recorded}

    return space.cached("model-labels", label)


def _clips(space: Workspace, collection: str, held_out: bool) -> Iterator[Clip]:
    labels = {} if collection in WITH_BEATS else model_labels(space)
    if collection == "games":
        for name, frames in games.spectra(space).items():
            yield from (_clip(name, collection, frames, part, 1.0) for part in labels[name])
        return
    for row, takes in whole(space, collection):
        name, end = Path(row["file"]).name, len(takes[0]) / FRAME_RATE
        if is_held_out(name, collection) == held_out:
            parts = _annotated(space, collection, row, end) if row["beats"] else labels[row["file"]]
            for stretch, frames in zip(_STRETCHES[: 1 if held_out else None], takes, strict=False):
                yield from (_clip(name, collection, frames, part, stretch) for part in parts)


def real_clips(space: Workspace, names: Container[str], *, held_out: bool) -> dict[str, list[Clip]]:
    """By collection, for those that are named. Clips held out come at their own speed only."""
    real = (*WITH_BEATS, *_MODEL_LABELLED)
    return {name: list(_clips(space, name, held_out)) for name in real if name in names}


def main() -> None:
    space, _ = arguments(__doc__)
    for collection, clips in real_clips(space, _MODEL_LABELLED, held_out=False).items():
        counts = Counter((family_of(clip.grid.meter), clip.sure) for clip in clips)
        print(collection, "clips by family and sureness:", dict(counts), flush=True)


if __name__ == "__main__":
    main()
