"""Random one-line rhythms whose onsets alone show their meter."""

import mido
import numpy as np

from mcpsearch.media.midi.notes import Notes, TempoMap

PATTERNS = {  # the chance of an onset on each eighth note
    "4/4": [1, 0.05, 0.5, 0.2, 0.85, 0.05, 0.5, 0.6],
    "3/4": [1, 0.05, 0.4, 0.1, 0.8, 0.4],
    "7/8": [1, 0.05, 0.8, 0.3, 0.8, 0.05, 0.5],
}


def positions_in(meter, seed, bars=32):
    chances = np.tile(PATTERNS[meter], bars)
    return 6 * np.flatnonzero(np.random.default_rng(seed).random(len(chances)) < chances)


def notes_at(quarters):
    start = np.sort(np.asarray(quarters, float))
    same = np.full(len(start), 64)
    return Notes(
        start=start / 2,
        end=start / 2 + 0.125,
        start_quarters=start,
        end_quarters=start + 0.25,
        pitch=same,
        velocity=same,
        program=same,
        is_drum=same == 0,
        track=same * 0,
        tempo_map=TempoMap(np.zeros(1), np.array([0.5])),
    )


def write_midi(path, positions, declared=None):
    track = mido.MidiTrack()
    if declared:
        upper, lower = map(int, declared.split("/"))
        track.append(mido.MetaMessage("time_signature", numerator=upper, denominator=lower))
    for gap in np.diff(positions, prepend=-3).tolist():
        track.append(mido.Message("note_on", note=64, velocity=80, time=10 * (gap - 3)))
        track.append(mido.Message("note_off", note=64, time=30))
    mido.MidiFile(ticks_per_beat=120, tracks=[track]).save(path)
