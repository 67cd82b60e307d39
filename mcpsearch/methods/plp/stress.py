"""The stressgram, its path, and the correction of the pulses (Grohganz et al. 2014, 2.2)."""

from dataclasses import dataclass

import numpy as np

from mcpsearch.arrays import FloatArray, IntArray
from mcpsearch.methods.plp.pulses import best_path

_AUTOCORRELATION_WINDOW = 32


@dataclass(frozen=True)
class Stressgram:
    """``values[row, column]`` is the stress of pulse ``column * bar_length + row``."""

    values: FloatArray
    path: IntArray  # the row of the downbeat in each column
    times: FloatArray  # where each column begins, in seconds

    def downbeats(self) -> IntArray:
        """Pulse numbers. Where the path wraps round, a bar is dropped or added."""
        length = len(self.values)
        stress = self.values.T.ravel()
        found = [int(self.path[0])]
        for pulse in np.arange(1, len(self.path)) * length + self.path[1:]:
            if pulse - found[-1] > 1.5 * length:
                found.append(max(found[-1] + length, int(pulse) - length, key=stress.__getitem__))
            if pulse - found[-1] >= 0.5 * length:
                found.append(int(pulse))
        return np.array(found)


def short_time_autocorrelation(salience: FloatArray, lag: int) -> FloatArray:
    """Row ``lag`` of the paper's matrix A. Same shape as ``salience``."""
    padded = np.pad(salience, (0, _AUTOCORRELATION_WINDOW + 2 * lag))
    products = padded[:-lag] * padded[lag:]
    offsets = range(0, max(_AUTOCORRELATION_WINDOW - lag, 1), lag)
    return np.mean([products[offset : offset + len(salience)] for offset in offsets], axis=0)


def fold(values: FloatArray, bar_length: int) -> FloatArray:
    """Shape (bars, bar_length), with zeros after the end."""
    return np.pad(values, (0, -len(values) % bar_length)).reshape(-1, bar_length)


def comb(bars: FloatArray, reach: int) -> FloatArray:
    """Average each of (bars, pulses) with the same pulse of ``reach`` bars on either side."""
    padded = np.pad(bars, ((reach, reach), (0, 0)))
    return np.lib.stride_tricks.sliding_window_view(padded, 2 * reach + 1, axis=0).mean(axis=2)


def stressgram(
    stress: FloatArray,
    pulses: FloatArray,
    bar_length: int,
    *,
    comb_bars: int,
    jump_cost: float,
    clarity: FloatArray | None = None,
) -> Stressgram:
    """Comb ``stress`` by the bar length, and find the path of most stress.

    Leaving a row costs more the further it goes, and less where the pulses' ``clarity`` is low.
    """
    combed = comb(fold(stress, bar_length), comb_bars)
    rows = np.arange(bar_length)
    apart = np.abs(rows[:, None] - rows)
    costs = jump_cost * np.minimum(apart, bar_length - apart) ** 0.75
    scales = None
    if clarity is not None:
        worst = 1 - fold(1 - clarity, bar_length).max(axis=1)
        scales = np.minimum(worst, np.roll(worst, 1)) ** 2
    return Stressgram(combed.T, best_path(combed, costs, scales), pulses[::bar_length])


def correct(
    pulses: FloatArray,
    downbeats: IntArray,
    bar_length: int,
    salience: FloatArray,
    clarity: FloatArray,
) -> FloatArray:
    """Give every bar ``bar_length`` pulses. The first downbeat keeps its number.

    A bar with too many loses those of least salience; one with too few gains them between the
    neighbours whose ``clarity``, their height in the PLP curve, is lowest.
    """
    downbeats = downbeats[downbeats < len(pulses)]
    keep = np.ones(len(pulses), bool)
    added: list[FloatArray] = []
    for first, following in zip(downbeats, downbeats[1:], strict=False):
        excess = following - first - bar_length
        if excess > 0:
            keep[first + 1 + np.argsort(salience[first + 1 : following])[:excess]] = False
        elif excess < 0:
            pairs = clarity[first:following] + clarity[first + 1 : following + 1]
            gaps = first + np.argsort(pairs)[:-excess]
            added.append((pulses[gaps] + pulses[gaps + 1]) / 2)
    return np.sort(np.concatenate([pulses[keep], *added]))
