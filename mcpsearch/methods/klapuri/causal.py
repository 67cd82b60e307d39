"""Analysis of a stream, with no look ahead."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mcpsearch.arrays import FloatArray, IntArray
from mcpsearch.errors import UsageError
from mcpsearch.methods.klapuri.accent import (
    CHANNELS,
    DELAY,
    ONSET_REACH,
    RATE,
    STEP,
    AccentMeter,
    Step,
    onset_positions,
)
from mcpsearch.methods.klapuri.model import Model, shipped_model
from mcpsearch.methods.klapuri.periods import (
    BUILD_UP,
    WEAKEST_PULSE,
    PeriodTracker,
    candidates,
)
from mcpsearch.methods.klapuri.phases import MeasurePhase, TactusPhase
from mcpsearch.methods.klapuri.pulses import Decision, PulseWriter
from mcpsearch.methods.klapuri.resonators import MEMORY, CombBank

_RATES = (4000, 768000)
_MOST_CHANNELS = 32


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """What the audio so far says. Times are seconds from the start of the stream.

    Attributes
    ----------
    time : float
        How much has been heard. The estimate depends on nothing later.
    meter : str or None
        None in silence, in the first four seconds of sound, and where the pulse is too faint.
    tempo : float or None
        Beats a minute. None in silence and in those first seconds.
    tatums, beats, downbeats : tuple of float
        Predictions for the second that follows.
    onsets : tuple of float
        Those of the second just heard.
    """

    time: float
    meter: str | None = None
    tempo: float | None = None
    tatums: tuple[float, ...] = ()
    beats: tuple[float, ...] = ()
    downbeats: tuple[float, ...] = ()
    onsets: tuple[float, ...] = ()


class CausalDecoder:
    """Steps of accents to the periods and pulses of the step that follows."""

    def __init__(self, model: Model) -> None:
        self.position = 0
        self._bank = CombBank()
        self._recent = np.zeros((MEMORY, CHANNELS), np.float32)
        self._steps_heard = 0
        self._periods = PeriodTracker(model, remember=False)
        self._tactus = TactusPhase(model, remember=False)
        self._measure = MeasurePhase(model, remember=False)
        self._writer = PulseWriter()

    def push(self, step: Step) -> Decision | None:
        self.position += STEP
        self._recent = np.concatenate((self._recent[STEP:], step.accents))
        salience = self._bank.push(step.accents)
        self._steps_heard += step.sounding
        if not step.sounding or self._steps_heard < BUILD_UP:
            return None
        found = candidates(salience)
        periods = self._periods.push(found)
        beat = self._tactus.push(self._recent, self.position, periods)
        bar = self._measure.push(self._recent, self.position, periods, beat)
        pulses = self._writer.write(self.position + DELAY, periods, beat, bar)
        return Decision(periods, pulses, found.strength)

    def onsets(self) -> IntArray:
        """Those that the last step confirmed: a peak needs some samples after it."""
        positions = onset_positions(self._recent[-2 * STEP :]) - 2 * STEP + ONSET_REACH
        return positions[(positions >= -STEP) & (positions < 0)] + self.position - ONSET_REACH


class CausalAnalyzer:
    """Follow the tatum, beat and bar of live audio, in constant memory.

    Parameters
    ----------
    rate : float
        Samples a second.

    Raises
    ------
    UsageError
        If the rate is not from 4,000 to 768,000.

    References
    ----------
    Klapuri, Eronen and Astola's analysis of tatum, tactus and measure; see docs/methods/klapuri.md.

    Examples
    --------
    >>> analyzer = mcpsearch.CausalAnalyzer(48000)
    >>> for block in microphone:  # doctest: +SKIP
    ...     for estimate in analyzer.push(block):
    ...         print(estimate.tempo, estimate.beats)
    """

    def __init__(self, rate: float = RATE) -> None:
        if not isinstance(rate, int | float | np.number) or not _RATES[0] <= rate <= _RATES[1]:
            raise UsageError(f"the rate must be from {_RATES[0]} to {_RATES[1]} samples a second")
        self._meter = AccentMeter(float(rate))
        self._decoder = CausalDecoder(shipped_model())

    def push(self, samples: ArrayLike) -> list[Estimate]:
        """Take the next block of audio.

        Parameters
        ----------
        samples : array of shape (n,) or (n, channels)
            Of any length and level. How the stream is cut into blocks does not affect the result.

        Returns
        -------
        list of Estimate
            One for each second of audio that the block completes.

        Raises
        ------
        UsageError
            If the block has another shape, or is not numbers.

        Examples
        --------
        >>> [estimate.tempo for estimate in mcpsearch.CausalAnalyzer(8000).push([0.0] * 20000)]
        [None, None]
        """
        return [self._estimate(step) for step in self._meter.push(_mono(samples))]

    def _estimate(self, step: Step) -> Estimate:
        found = self._decoder.push(step)
        time = self._decoder.position / self._meter.accent_rate
        onsets = tuple(np.maximum(self._meter.seconds(self._decoder.onsets()), 0).tolist())
        if found is None:
            return Estimate(time=time, onsets=onsets)
        periods, pulses, strength = found
        tatums, beats, downbeats = (
            tuple(self._meter.seconds(np.array(pulse)).tolist()) for pulse in pulses
        )
        return Estimate(
            time=time,
            meter=str(periods.meter) if periods.meter and strength >= WEAKEST_PULSE else None,
            tempo=60 * self._meter.accent_rate / periods.tactus,
            tatums=tatums,
            beats=beats,
            downbeats=downbeats,
            onsets=onsets,
        )


def _mono(samples: ArrayLike) -> FloatArray:
    try:
        block = np.asarray(samples, np.float32)
    except (TypeError, ValueError):
        raise UsageError("samples must be an array of numbers") from None
    if block.ndim == 2 and 0 < block.shape[1] <= _MOST_CHANNELS:
        block = block.mean(1)
    if block.ndim != 1:
        raise UsageError(f"a block's shape is (samples,) or (samples, channels), not {block.shape}")
    # One bad sample would otherwise stay in the filters for ever.
    return np.where(np.abs(block) < 1e12, block, 0)
