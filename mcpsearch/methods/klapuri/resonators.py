"""The bank of comb filters (section II-B)."""

import numpy as np

from mcpsearch.arrays import FloatArray
from mcpsearch.methods.compiled import compiled
from mcpsearch.methods.klapuri.accent import CHANNELS, HALF_TIME, LEAK, STEP

LONGEST_PERIOD = 688
DELAYS = np.arange(1, LONGEST_PERIOD + 1)
MEMORY = round(5 * HALF_TIME)  # older accents have faded to 3%

_FEEDBACK = 0.5 ** (DELAYS / HALF_TIME)
_NOISE_POWER = ((1 - _FEEDBACK) ** 2 / (1 - _FEEDBACK**2))[:, None]
_FADE = (1 - LEAK) * LEAK ** np.arange(STEP)[::-1]


class CombBank:
    """One resonator for each delay and channel."""

    def __init__(self) -> None:
        self._outputs = np.zeros((DELAYS.sum(), CHANNELS), np.float32)
        self._energy = np.zeros(CHANNELS)
        self._position = 0

    def push(self, accents: FloatArray) -> FloatArray:
        """Take one step's accents, and give the salience of each of ``DELAYS`` (equations 7-9)."""
        energies = _resonate(self._outputs, accents, self._position, _FEEDBACK.astype(np.float32))
        self._position += STEP
        self._energy = self._energy * LEAK**STEP + _FADE @ np.square(accents)
        # A channel that holds next to nothing, as in a muffled recording, gets next to no say.
        floor = 1e-4 * self._energy.max() + 1e-12
        excess = (energies - _NOISE_POWER * self._energy) / (self._energy + floor)
        return (excess / (1 - _NOISE_POWER)).sum(1)


@compiled
def _resonate(
    outputs: FloatArray, accents: FloatArray, position: int, feedback: FloatArray
) -> FloatArray:
    """``outputs`` holds each filter's last period as a ring; returns each ring's mean square."""
    energies = np.zeros((len(feedback), CHANNELS))
    first = 0
    for index in range(len(feedback)):
        delay, gain = index + 1, feedback[index]
        slot = position % delay
        for sample in range(len(accents)):
            for channel in range(CHANNELS):
                new = accents[sample, channel]
                outputs[first + slot, channel] = new + gain * (outputs[first + slot, channel] - new)
            slot = slot + 1 if slot + 1 < delay else 0
        for channel in range(CHANNELS):
            total = 0.0
            for slot in range(first, first + delay):
                total += outputs[slot, channel] * outputs[slot, channel]
            energies[index, channel] = total / delay
        first += delay
    return energies


def comb_output(accents: FloatArray, period: int) -> FloatArray:
    """A resonator's last ``period`` outputs, shape ``(period, CHANNELS)``.

    They are summed afresh from the accents, so that no bank has to be kept for each step.
    """
    echoes = MEMORY // period
    recent = accents[-echoes * period :]
    stretch = np.zeros((echoes * period, CHANNELS), np.float32)
    stretch[len(stretch) - len(recent) :] = recent
    gain = _FEEDBACK[period - 1]
    weights = ((1 - gain) * gain ** np.arange(echoes)[::-1]).astype(np.float32)
    return (weights @ stretch.reshape(echoes, -1)).reshape(period, CHANNELS)
