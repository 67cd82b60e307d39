"""Analysis of a whole recording."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from mcpsearch.arrays import FloatArray
from mcpsearch.methods.klapuri.accent import RATE, STEP, AccentMeter, Step, onset_positions
from mcpsearch.methods.klapuri.causal import CausalDecoder
from mcpsearch.methods.klapuri.model import Model, shipped_model
from mcpsearch.methods.klapuri.periods import (
    BUILD_UP,
    WEAKEST_PULSE,
    Candidates,
    PeriodTracker,
    candidates,
)
from mcpsearch.methods.klapuri.phases import MeasurePhase, TactusPhase
from mcpsearch.methods.klapuri.pulses import Decision, PulseWriter
from mcpsearch.methods.klapuri.resonators import CombBank
from mcpsearch.methods.rhythm import Rhythm
from mcpsearch.result import Section

_LAG = 3  # steps by which the resonators trail the music
_AHEAD = 2  # steps from the start of a step to where its phase is read


class Recording:
    """The accent signals of mono blocks at ``RATE``: 10 MB an hour."""

    def __init__(self, blocks: Iterable[FloatArray]) -> None:
        self.meter = AccentMeter(RATE)
        self.steps: list[Step] = [step for block in blocks for step in self.meter.push(block)]
        self.steps += self.meter.finish()

    def accents(self) -> FloatArray:
        return np.concatenate([step.accents for step in self.steps])

    def period_candidates(self) -> Iterator[Candidates]:
        """For each sounding step, from the end of the build-up on."""
        bank, heard = CombBank(), 0
        for step in self.steps:
            salience = bank.push(step.accents)
            heard += step.sounding
            if step.sounding and heard >= BUILD_UP:
                yield candidates(salience)


def analyze(blocks: Iterable[FloatArray], *, causal: bool = False) -> Rhythm:
    """Tatums, beats, downbeats and a meter for mono blocks at ``RATE``.

    Silence, and sound of under four seconds, give an empty ``Rhythm``; noise gets no meter.
    """
    recording, model = Recording(blocks), shipped_model()
    if causal:
        return decode_causally(recording, model)
    return decode(recording, recording.period_candidates(), model)


def onset_times(blocks: Iterable[FloatArray]) -> FloatArray:
    """The paper's onset detector (section II-E), in seconds, for mono blocks at ``RATE``."""
    recording = Recording(blocks)
    if not recording.steps:
        return np.zeros(0)
    return _within(recording, onset_positions(recording.accents()).tolist())


def decode_causally(recording: Recording, model: Model) -> Rhythm:
    decoder = CausalDecoder(model)
    return _rhythm(recording, [found for step in recording.steps if (found := decoder.push(step))])


def decode(recording: Recording, found: Iterable[Candidates], model: Model) -> Rhythm:
    """The periods of all steps first, then the phases that go with them."""
    tracker = PeriodTracker(model, remember=True)
    strengths = []
    for step_candidates in found:
        tracker.push(step_candidates)
        strengths.append(step_candidates.strength)
    if not strengths:
        return Rhythm()
    path = tracker.best_path()
    starts = [number * STEP for number, step in enumerate(recording.steps) if step.sounding]
    known_at = np.clip(np.arange(len(starts)) + _LAG + 1 - BUILD_UP, 0, len(path) - 1)
    all_periods = [path[step] for step in known_at]

    accents = recording.accents()
    ends = [min(start + _AHEAD * STEP, len(accents)) for start in starts]
    tactus, measure = TactusPhase(model, remember=True), MeasurePhase(model, remember=True)
    for end, periods in zip(ends, all_periods, strict=True):
        tactus.push(accents[:end], end, periods)
    beats = tactus.best_path()
    for end, periods, beat in zip(ends, all_periods, beats, strict=True):
        measure.push(accents[:end], end, periods, beat)
    pulses = map(PulseWriter().write, starts, all_periods, beats, measure.best_path())
    return _rhythm(
        recording, list(map(Decision, all_periods, pulses, np.take(strengths, known_at)))
    )


def _rhythm(recording: Recording, steps: Sequence[Decision]) -> Rhythm:
    tatums, beats, downbeats = (
        _within(recording, [position for step in steps for position in step.pulses[level]])
        for level in range(3)
    )
    if len(beats) < 2:
        return Rhythm()
    votes = Counter(step.periods.meter for step in steps if step.periods.meter)
    is_clear = np.median([step.strength for step in steps]) >= WEAKEST_PULSE
    meter = votes.most_common(1)[0][0] if votes and is_clear else None
    # Single intervals are whole accent samples, 1% apart; their mean is much finer.
    intervals = np.diff(beats)
    usual = np.sort(intervals)[len(intervals) // 2]
    return Rhythm(
        meter=meter,
        tempo=60 / float(intervals[np.abs(intervals / usual - 1) < 0.1].mean()),
        beats=beats,
        downbeats=downbeats,
        tatums=tatums,
        sections=(Section(0.0, round(recording.meter.duration, 3), str(meter)),) if meter else (),
    )


def _within(recording: Recording, positions: Sequence[float]) -> FloatArray:
    """As seconds inside the recording; a beat a hair before the start is at the start."""
    times = recording.meter.seconds(np.array(positions, float))
    return np.unique(np.maximum(times[(times > -0.06) & (times < recording.meter.duration)], 0))
