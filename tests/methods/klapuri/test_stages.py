from itertools import product

import numpy as np
import pytest

from mcpsearch.methods.klapuri.accent import CHANNELS, STEP
from mcpsearch.methods.klapuri.periods import Periods
from mcpsearch.methods.klapuri.pulses import PulseWriter
from mcpsearch.methods.klapuri.resonators import HALF_TIME, CombBank, comb_output
from mcpsearch.methods.klapuri.viterbi import Trellis


def salience_of(signal):
    bank = CombBank()
    accents = np.tile(signal[:, None], CHANNELS).astype(np.float32)
    return [bank.push(step) for step in accents.reshape(-1, STEP, CHANNELS)][-1] / CHANNELS


def test_a_pulse_fills_its_resonator_and_noise_fills_none():
    pulse = salience_of((np.arange(40 * STEP) % 24 == 0) - 1 / 24)
    assert pulse[[23, 47, 71]] == pytest.approx(1, abs=0.03)
    assert pulse[[22, 24]] == pytest.approx(0, abs=0.05)
    noise = salience_of(np.random.default_rng(0).normal(size=40 * STEP))
    assert np.abs(noise).max() < 0.1


def test_summed_echoes_equal_the_recursion():
    accents = np.random.default_rng(0).normal(size=(1000, CHANNELS)).astype(np.float32)
    period = 70
    gain, outputs = 0.5 ** (period / HALF_TIME), np.zeros((1000 + period, CHANNELS))
    for sample, accent in enumerate(accents):
        outputs[sample + period] = gain * outputs[sample] + (1 - gain) * accent
    assert comb_output(accents, period) == pytest.approx(outputs[-period:], abs=1e-5)


@pytest.mark.parametrize("seed", range(5))
def test_viterbi_finds_the_best_of_all_paths(seed):
    rng = np.random.default_rng(seed)
    sizes = (3, 2, 4, 3, 2)
    observed = [rng.normal(size=size) for size in sizes]
    moves = [None, *(rng.normal(size=pair) for pair in zip(sizes, sizes[1:], strict=False))]
    trellis = Trellis(remember=True)
    for step in zip(observed, moves, strict=True):
        trellis.advance(*step)

    def score(path):
        steps = sum(moves[n][path[n - 1], path[n]] for n in range(1, len(path)))
        return steps + sum(observed[n][state] for n, state in enumerate(path))

    assert tuple(trellis.best_path()) == max(product(*map(range, sizes)), key=score)


def test_a_wavering_phase_neither_doubles_nor_drops_a_beat():
    writer, periods = PulseWriter(), Periods(43, 86, 344)
    steps = [writer.write(n * STEP, periods, (-1) ** n * 5, 0) for n in range(20)]
    assert set(np.diff([beat for step in steps for beat in step.beats])) == {76, 86, 96}
    downbeats = [beat for step in steps for beat in step.downbeats]
    assert np.diff(downbeats) == pytest.approx(344, abs=10)


@pytest.mark.parametrize(
    ("periods", "meter"),
    [
        ((43, 86, 344), "4/4"),
        ((22, 86, 258), "3/4"),
        ((29, 86, 172), "6/8"),
        ((43, 86, 86), "None"),
    ],
)
def test_the_ratios_name_a_meter(periods, meter):
    assert str(Periods(*periods).meter) == meter
