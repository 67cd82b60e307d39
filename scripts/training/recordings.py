"""Real recordings as clips: those with beats, and those whose beats are model-labelled.

Run this to label them again with the models that are in place.
"""

from collections import Counter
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


def model_labels(space: Workspace, round_number: int) -> dict[str, list[Passage]]:
    def label() -> dict[str, list[Passage]]:
        found = {name: passages(frames, None) for name, frames in games.spectra(space).items()}
        recorded = whole(space, "recorded")
        return found | {row["file"]: passages(takes[0], row["meter"]) for row, takes in recorded}

    return space.cached(f"model-labels-{round_number}", label)


def real_clips(space: Workspace, round_number: int, *, held_out: bool) -> dict[str, list[Clip]]:
    """By collection. Those held out come at their own speed only."""
    labels = model_labels(space, round_number)
    clips: dict[str, list[Clip]] = {}
    for collection in (*WITH_BEATS, "recorded"):
        for row, takes in whole(space, collection):
            name = Path(row["file"]).name
            is_returned = round_number > 1 and collection != "gtzan"
            if held_out != (is_held_out(name, collection) and not is_returned):
                continue
            end = len(takes[0]) / FRAME_RATE
            parts = _annotated(space, collection, row, end) if row["beats"] else labels[row["file"]]
            clips.setdefault(collection, []).extend(
                _clip(name, collection, frames, part, stretch)
                for stretch, frames in zip(
                    _STRETCHES[: 1 if held_out else None], takes, strict=False
                )
                for part in parts
            )
    if not held_out:
        clips["games"] = [
            _clip(name, "games", frames, part, 1.0)
            for name, frames in games.spectra(space).items()
            for part in labels[name]
        ]
    return clips


def main() -> None:
    space, options = arguments(__doc__, round=1)
    for collection, clips in real_clips(space, options.round, held_out=False).items():
        counts = Counter((family_of(clip.grid.meter), clip.sure) for clip in clips)
        print(collection, "clips by family and sureness:", dict(counts), flush=True)


if __name__ == "__main__":
    main()
