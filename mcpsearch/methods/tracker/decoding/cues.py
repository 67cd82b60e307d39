"""What a front end tells the decoder, for audio and performed MIDI alike."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mcpsearch.arrays import FloatArray, IntArray
from mcpsearch.methods.tracker.signals import log_softmax

UNHEARD = -3.0  # log-odds below which a beat is a guess
_AROUND = 1.5  # seconds
_FAINTEST = 0.05  # of a strong onset
_RULED_OUT = 7.0  # nats
_NO_PULSE = 0.75  # the mean probability of no meter there


@dataclass(frozen=True)
class Cues:
    """One row for each moment that could be a beat, in order of time."""

    time: FloatArray
    slack: FloatArray  # seconds by which the beat might really lie elsewhere
    beat: FloatArray  # log-odds
    downbeat: FloatArray  # log-odds, given a beat
    periods: FloatArray  # log probabilities of the period bins
    signatures: FloatArray  # log probabilities of the signatures, then of no meter
    onsets: FloatArray  # (onsets, 2): time and strength
    # The second reading. It takes the tracked beats' times and counts, and gives for each beat
    # the log-odds of a downbeat and the log probabilities of the signatures.
    read_bars: Callable[[FloatArray, FloatArray], tuple[FloatArray, FloatArray]]
    # The third reading, for audio. It takes even pulses, and gives its network's output for each.
    read_pulses: Callable[[FloatArray], FloatArray] | None = None
    has_notes: Callable[[], bool] = bool  # whether it is music, even if it shows no meter
    refine: Callable[[FloatArray], FloatArray] = np.asarray  # the chosen beats' times, made finer

    def at(self, rows: IntArray) -> "Cues":
        columns = ("time", "slack", "beat", "downbeat", "periods", "signatures")
        return replace(self, **{name: getattr(self, name)[rows] for name in columns})

    def with_pulse(self) -> "Cues":
        """Without the stretches in which the network hears no meter: hiss, speech, applause."""
        total = np.append(0, np.cumsum(np.exp(self.signatures[:, -1]) * self.spans))
        clock = np.append(0, np.cumsum(self.spans))
        first, last = (np.searchsorted(self.time, self.time + way * _AROUND) for way in (-1, 1))
        doubt = (total[last] - total[first]) / (clock[last] - clock[first])
        return self if (doubt < _NO_PULSE).all() else self.at(np.flatnonzero(doubt < _NO_PULSE))

    def taken_as_metered(self) -> "Cues":
        """As if the network were sure of some meter, and so of its likeliest beats."""
        signatures = self.signatures.copy()
        signatures[:, -1] = signatures[:, :-1].max(1) - _RULED_OUT
        lift = max(UNHEARD + 2 - float(np.quantile(self.beat, 0.8)), 0)
        return replace(self, beat=self.beat + lift, signatures=log_softmax(signatures))

    @property
    def clear_onsets(self) -> FloatArray:
        """Their times, without the ripples of a silence."""
        time, strength = self.onsets.T
        return time[strength > _FAINTEST * np.quantile(strength, 0.9)] if len(time) else time

    @cached_property
    def spans(self) -> FloatArray:
        """The seconds that each row stands for."""
        return np.clip(np.diff(self.time, append=self.time[-1]), 1e-3, 0.5)
