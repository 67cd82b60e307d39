"""Compose a short piece for drums, bass, chords and a tune, in any meter."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate, groupby
from typing import NamedTuple

import numpy as np

from mcpsearch.demo.piece import Piece
from mcpsearch.media.midi.notes import Notes, TempoMap
from mcpsearch.meter import Meter
from mcpsearch.result import Section

_USUAL_GROUPINGS = {5: (2, 3), 7: (2, 2, 3), 10: (3, 2, 2, 3), 11: (2, 2, 3, 2, 2)}
# Beats that start a group within the bar, by the number of beats: five is felt as 3+2.
_SECOND_ACCENTS = {4: (2,), 5: (3,), 6: (3,), 7: (2, 4), 8: (4,), 9: (2, 4, 6), 11: (3, 6, 9)}
_MAJOR, _MINOR = (0, 2, 4, 5, 7, 9, 11), (0, 2, 3, 5, 7, 8, 10)
_PROGRESSIONS = (  # scale degrees, one to a bar
    (0, 4, 5, 3, 0, 3, 4, 0),
    (0, 5, 3, 4, 0, 5, 4, 0),
    (0, 3, 0, 4, 5, 3, 4, 0),
    (0, 2, 5, 3, 0, 3, 4, 5),
)
_DRUMS, _BASS, _CHORDS, _TUNE = range(4)
_KICK, _SNARE, _HAT, _CRASH = 36, 38, 42, 49


class _Note(NamedTuple):
    part: int
    start: float  # in units from the start of the bar; a beat has two units or three
    length: float
    pitch: int
    velocity: int


@dataclass(frozen=True)
class _Bar:
    meter: Meter
    groups: tuple[int, ...]  # units in each beat

    @classmethod
    def of(cls, text: str) -> "_Bar":
        meter = Meter.parse(text)
        if not meter.grouping and meter.denominator >= 8:
            grouping = _USUAL_GROUPINGS.get(meter.numerator)
            meter = Meter(meter.numerator, meter.denominator, grouping)
        lengths = meter.beat_lengths
        return cls(meter, lengths if max(lengths) > 1 else (2,) * len(lengths))

    @property
    def units(self) -> int:
        return sum(self.groups)

    @property
    def beats(self) -> list[int]:
        return [0, *accumulate(self.groups[:-1])]

    @property
    def accents(self) -> list[int]:
        return [self.beats[beat] for beat in (0, *_SECOND_ACCENTS.get(len(self.groups), ()))]


@dataclass(frozen=True)
class _Key:
    tonic: int
    scale: tuple[int, ...]

    def pitch(self, degree: int, octave: int) -> int:
        return self.tonic + 12 * (octave + degree // 7) + self.scale[degree % 7]


def compose(
    meter: str = "4/4",
    tempo: float = 120.0,
    seconds: float = 20.0,
    seed: int = 0,
    *,
    swing: float = 1.0,
    bridge: str | None = None,
) -> Piece:
    """Whole bars that last about ``seconds``; the same arguments give the same piece.

    ``tempo`` counts beats: dotted quarters in 6/8, and the short beats of 2+2+3/8. A plain 5/8,
    7/8, 10/8 or 11/8 gets its usual grouping. ``swing`` is the ratio of a beat's two halves.
    ``bridge`` is another meter for the middle third, with eighth notes of the same length.
    """
    rng = np.random.default_rng(seed)
    main = _Bar.of(meter)
    unit_seconds = 60 / tempo / min(main.groups)
    unit_quarters = main.meter.quarters / main.units
    bars = _form(main, _Bar.of(bridge) if bridge else None, seconds / unit_seconds)
    starts = [0, *accumulate(bar.units for bar in bars)]
    key = _Key(int(rng.integers(0, 8)), (_MAJOR, _MINOR)[rng.integers(2)])
    progression = _PROGRESSIONS[rng.integers(len(_PROGRESSIONS))]
    programs = np.array([0, 33, rng.choice((0, 4, 24)), rng.choice((11, 71, 73))])
    motifs = {bar: [_motif(bar, rng) for _ in range(2)] for bar in dict.fromkeys(bars)}

    played = []
    for number, bar in enumerate(bars):
        chord = progression[number % len(progression)]
        motif = [(0, 0)] if number % 4 == 3 else motifs[bar][number % 2]
        for note in (
            *_drums(bar, opens_phrase=number % 4 == 0),
            *_bass(bar, key, chord),
            *_chords(bar, key, chord),
            *_tune(bar, key, chord, motif),
        ):
            start, end = (_swung(at, bar, swing) for at in (note.start, note.start + note.length))
            played.append(note._replace(start=starts[number] + start, length=end - start))

    part, start_units, length, pitch, velocity = np.array(sorted(played, key=lambda n: n.start)).T
    notes = Notes(
        start=start_units * unit_seconds,
        end=(start_units + length) * unit_seconds,
        start_quarters=start_units * unit_quarters,
        end_quarters=(start_units + length) * unit_quarters,
        pitch=pitch.astype(int),
        velocity=np.clip(velocity + rng.integers(-4, 5, len(part)), 1, 127).astype(int),
        program=programs[part.astype(int)],
        is_drum=part == _DRUMS,
        track=part.astype(int),
        tempo_map=TempoMap(np.zeros(1), np.array([unit_seconds / unit_quarters])),
    )
    beats = [starts[number] + beat for number, bar in enumerate(bars) for beat in bar.beats]
    return Piece(
        meter=main.meter,
        notes=notes,
        beats=np.array(beats) * unit_seconds,
        downbeats=np.array(starts[:-1]) * unit_seconds,
        sections=tuple(_sections(bars, unit_seconds)),
    )


def _form(main: _Bar, bridge: _Bar | None, units: float) -> list[_Bar]:
    parts = (main, bridge, main) if bridge else (main,)
    return [bar for bar in parts for _ in range(max(round(units / len(parts) / bar.units), 1))]


def _sections(bars: list[_Bar], unit_seconds: float) -> Iterator[Section]:
    start = 0.0
    for bar, run in groupby(bars):
        end = start + len(list(run)) * bar.units * unit_seconds
        yield Section(start, end, str(bar.meter))
        start = end


def _swung(position: float, bar: _Bar, swing: float) -> float:
    if set(bar.groups) != {2}:
        return position
    beat, within = divmod(position, 2)
    return 2 * beat + float(np.interp(within, (0, 1, 2), (0, 2 * swing / (1 + swing), 2)))


def _drums(bar: _Bar, *, opens_phrase: bool) -> Iterator[_Note]:
    if opens_phrase:
        yield _Note(_DRUMS, 0, 0.5, _CRASH, 80)
    for unit in range(bar.units):
        yield _Note(_DRUMS, unit, 0.5, _HAT, 92 if unit in bar.beats else 68)
        if unit in bar.accents:
            yield _Note(_DRUMS, unit, 0.5, _KICK, 118 if unit == 0 else 88)
        elif unit in bar.beats:
            yield _Note(_DRUMS, unit, 0.5, _SNARE, 84)


def _bass(bar: _Bar, key: _Key, chord: int) -> Iterator[_Note]:
    """The root on the downbeat, the fifth on later accents, and a step into the next bar."""
    last = bar.units - 1
    for start, end in zip(bar.accents, [*bar.accents[1:], last], strict=True):
        pitch = key.pitch(chord - 3 * (start > 0), 3)
        yield _Note(_BASS, start, 0.95 * (end - start), pitch, 108 if start == 0 else 84)
    yield _Note(_BASS, last, 0.8, key.pitch(chord + 2, 3), 58)


def _chords(bar: _Bar, key: _Key, chord: int) -> Iterator[_Note]:
    for start, length in zip(bar.beats, bar.groups, strict=True):
        for third in (0, 2, 4):
            pitch = key.pitch((chord + third + 3) % 7 - 3, 5)  # the inversion nearest the tonic
            held, velocity = (0.95, 78) if start == 0 else (0.5, 52)
            yield _Note(_CHORDS, start, held * length, pitch, velocity)


def _motif(bar: _Bar, rng: np.random.Generator) -> list[tuple[int, int]]:
    """(unit, degrees above the chord's root): chord tones on the beats, steps between them."""
    tones = np.clip(np.cumsum(rng.choice((-2, 2), len(bar.groups) + 1)), -2, 2) + 2
    motif = []
    for number, (start, length) in enumerate(zip(bar.beats, bar.groups, strict=True)):
        tone, step = int(tones[number]), 1 if tones[number + 1] > tones[number] else -1
        motif.append((start, tone))
        if number and rng.random() < 0.7:
            motif += [(start + unit, tone + step * (unit % 2)) for unit in range(1, length)]
    return motif


def _tune(bar: _Bar, key: _Key, chord: int, motif: list[tuple[int, int]]) -> Iterator[_Note]:
    ends = [*(unit for unit, _ in motif[1:]), bar.units]
    for (start, degree), end in zip(motif, ends, strict=True):
        velocity = 100 if start == 0 else 84 if start in bar.beats else 72
        pitch = key.pitch((chord + 3) % 7 - 3 + degree, 6)
        yield _Note(_TUNE, start, 0.92 * (end - start), pitch, velocity)
