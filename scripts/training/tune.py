"""Search the decoders' costs on held-out training pieces, and print the best.

They are few, so they live in the source: ``COSTS`` in decoding/tracking.py, and ``ScoreCosts``.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any

import mir_eval
import numpy as np

from mcpsearch.arrays import FloatArray
from mcpsearch.meter import SIGNATURES, family_of
from mcpsearch.methods.tracker.audio.cues import audio_cues
from mcpsearch.methods.tracker.decoding.second_reading import decode_twice
from mcpsearch.methods.tracker.decoding.tracking import COSTS
from mcpsearch.methods.tracker.performance.cues import performance_cues
from mcpsearch.methods.tracker.score.tracking import ScoreCosts, score_cues, track_score
from scripts.training.corpus import Grid, Piece, in_seconds
from scripts.training.mixture import held_out_clips
from scripts.training.perform import perform
from scripts.training.takes import straighten
from scripts.training.workspace import Workspace, arguments

Scores = dict[str, dict[str, float]]
Case = tuple[str, Grid, Any]


def f_measure(reference: FloatArray, estimate: FloatArray) -> float:
    if not len(reference) or not len(estimate):
        return 0.0
    return (
        2
        * len(mir_eval.util.match_events(reference, estimate, 0.07))
        / (len(reference) + len(estimate))
    )


def audio_cases(space: Workspace) -> list[Case]:
    groups = held_out_clips(space)
    return [
        (name, clip.grid, audio_cues(clip.spectrum).with_pulse())
        for name in ("gtzan", "songs", "rendered")
        for clip in groups[name][:120]
    ]


def whole_performances(space: Workspace) -> list[tuple[str, Piece]]:
    """Held-out pieces from start to end, played freely or with the tempo moved in steps."""
    rng = np.random.default_rng(0)
    pieces = defaultdict(list)
    for piece in space.pieces(held_out=True):
        pieces[piece.collection].append(piece)
    rare = [p for p in pieces["pop"] if family_of(p.grid.meter) != "duple"]
    scores = {
        "classical": pieces["classical"][::4],
        "chorales": pieces["chorales"][::2],
        "pop": rare + [p for p in pieces["pop"] if p.grid.meter == "4/4"][::4],
        "tunes": (pieces["ragtime"] + pieces["folk"] + pieces["makam"] + pieces["dances"])[::10],
    }
    return [
        *(("piano", piece) for piece in pieces["piano"]),
        *(("recitals", piece) for piece in pieces["recitals"]),
        *(("straightened", straighten(piece, rng)) for piece in pieces["piano"]),
        *(
            (name, perform(piece, piece.quarter, "stepped", rng, swung=0))
            for name, members in scores.items()
            for piece in members
        ),
    ]


def performance_cases(space: Workspace) -> list[Case]:
    return [(name, p.grid, performance_cues(p.notes)) for name, p in whole_performances(space)]


def score_cases(space: Workspace) -> list[Case]:
    """Too few pieces that change meter are held out, so those come from the rest too."""
    pieces = [p for p in space.pieces(held_out=True) if not p.is_played]
    pieces += [p for p in space.pieces(held_out=False) if p.collection == "changing"]
    return [(p.collection, p.grid, (p.notes, score_cues(p.notes))) for p in map(in_seconds, pieces)]


def try_played(cases: list[Case], costs: Any) -> Scores:
    results = defaultdict(list)
    for name, grid, cues in cases:
        _, path = decode_twice(cues, costs)
        path = path[(path.time > grid.time[0] - 0.1) & (path.time < grid.time[-1] + 0.1)]
        results[name].append(
            (
                f_measure(grid.time, path.time),
                f_measure(grid.downbeats, path.time[path.position == 0]),
            )
        )
    return _means(results, ("beat", "downbeat"))


def try_score(cases: list[Case], costs: Any) -> Scores:
    results = defaultdict(list)
    for name, grid, (notes, cues) in cases:
        rhythm = track_score(notes, cues, SIGNATURES, ignore_declared=True, costs=costs)
        fit = f_measure(grid.downbeats, rhythm.downbeats)
        right = rhythm.meter.family == family_of(grid.meter)
        results[name].append((right, fit, str(rhythm.meter) == grid.meter and fit >= 0.9))
    return _means(results, ("family", "downbeat", "exact_and_phase"))


def _means(results: dict[str, list], names: tuple[str, ...]) -> Scores:
    return {
        group: dict(zip(names, np.mean(rows, 0).round(3).tolist(), strict=True))
        for group, rows in results.items()
    }


def climb(attempt: Callable[[Any], Scores], costs: Any, rounds: int) -> None:
    """Change one cost at a time, keeping a change only if it clearly helps."""

    def worth(scores: Scores) -> float:
        return float(np.mean([value for group in scores.values() for value in group.values()]))

    best = attempt(costs)
    print(best, flush=True)
    for _ in range(rounds):
        for name in asdict(costs):
            for factor in (1.6, 1 / 1.6):
                trial = replace(costs, **{name: round(getattr(costs, name) * factor, 3)})
                scores = attempt(trial)
                if worth(scores) > worth(best) + 0.001:
                    costs, best = trial, scores
                    break
        print(costs, best, sep="\n", flush=True)


def main() -> None:
    space, options = arguments(__doc__, kind="audio", rounds=2)
    cases = {"audio": audio_cases, "performance": performance_cases, "score": score_cases}[
        options.kind
    ](space)
    attempt = try_score if options.kind == "score" else try_played
    climb(
        lambda costs: attempt(cases, costs), COSTS.get(options.kind, ScoreCosts()), options.rounds
    )


if __name__ == "__main__":
    main()
