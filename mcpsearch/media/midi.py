"""MIDI files to notes."""

import os
from typing import Any

import numpy as np
import symusic

from mcpsearch.errors import InputError
from mcpsearch.media.notes import Notes, TempoMap
from mcpsearch.meter import Meter


def read_midi(path: str | os.PathLike[str]) -> Notes:
    try:
        with open(path, "rb") as file:
            return _from_score(symusic.Score.from_midi(file.read(), sanitize_data=True))
    except (OSError, RuntimeError, ValueError) as error:
        raise InputError(f"cannot read MIDI: {error}", path) from error


def _from_score(score: Any) -> Notes:
    ticks = score.ticks_per_quarter
    tempos = {0: 0.5} | {tempo.time: tempo.mspq / 1e6 for tempo in score.tempos if tempo.mspq > 0}
    tempo_map = TempoMap(np.array(list(tempos)) / ticks, np.array(list(tempos.values())))
    parts = [track.notes.numpy() for track in score.tracks]
    counts = [len(part["time"]) for part in parts]

    def column(name: str) -> Any:
        return np.concatenate([np.zeros(0, int), *(part[name] for part in parts)])

    order = np.argsort(column("time"), kind="stable")
    start = column("time")[order] / ticks
    end = start + column("duration")[order] / ticks
    declared = [(s.time / ticks, Meter(s.numerator, s.denominator)) for s in score.time_signatures]
    return Notes(
        start=tempo_map.to_seconds(start),
        end=tempo_map.to_seconds(end),
        start_quarters=start,
        end_quarters=end,
        pitch=column("pitch")[order],
        velocity=column("velocity")[order],
        program=np.repeat([track.program for track in score.tracks], counts)[order],
        is_drum=np.repeat([track.is_drum for track in score.tracks], counts)[order],
        track=np.repeat(np.arange(len(parts)), counts)[order],
        tempo_map=tempo_map,
        signatures=tuple(entry for entry in declared if entry[1].is_sensible),
    )
