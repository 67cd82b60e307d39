"""Beats on their attacks, one tempo for a steady piece, and no beats where there is no pulse."""

import numpy as np
import pytest

from mcpsearch import analyze
from mcpsearch.demo.composer import compose
from mcpsearch.methods.tracker import RATE, listen
from mcpsearch.methods.tracker.decoding.beat_search import Path
from mcpsearch.methods.tracker.decoding.tempo import timing


def knocks(times, gains, seconds):
    time = np.arange(RATE // 10) / RATE
    knock = np.sin(2 * np.pi * 830 * time) * np.sin(2 * np.pi * 310 * time + 1) * np.exp(-70 * time)
    samples = np.zeros(int(seconds * RATE) + len(knock))
    for start, gain in zip(np.round(times * RATE).astype(int), gains, strict=False):
        samples[start : start + len(knock)] += gain * knock
    return samples


def path_through(time):
    zeros = np.zeros(len(time), int)
    return Path(time, zeros, np.arange(len(time)) % 4, zeros + 1.0, zeros + 3.0)


@pytest.mark.parametrize("blocks", [1, 37])
def test_a_rough_time_moves_to_its_attack(blocks):
    times = np.arange(20) * 0.4937
    sound = listen(np.array_split(knocks(times, np.geomspace(1, 0.01, 20), 11), blocks))
    rough = times + np.linspace(-0.02, 0.02, 20)
    np.testing.assert_allclose(sound.on_attacks(rough), times, atol=0.004)


def test_a_time_with_no_attack_stays():
    sound = listen([np.sin(np.arange(3 * RATE) * 0.3)])
    np.testing.assert_array_equal(sound.on_attacks(np.array([1.0, 2.0])), [1.0, 2.0])


@pytest.mark.parametrize("tempo", [61.3, 128.0, 180.0])
def test_one_tempo_fits_through_jitter_gaps_and_slips(tempo):
    exact = np.delete(np.arange(1, 400), np.s_[100:130]) * 60 / tempo
    exact[200:240] += 30 / tempo
    path, found, steady = timing(
        path_through(exact + np.random.default_rng(0).normal(0, 0.006, 369))
    )
    assert steady
    assert found == pytest.approx(tempo, abs=0.005)
    np.testing.assert_allclose(path.time, exact, atol=0.002)


def test_a_drifting_tempo_is_not_steady_and_keeps_its_beats():
    time = np.cumsum(np.linspace(0.48, 0.52, 200))
    path, found, steady = timing(path_through(time))
    assert not steady
    assert found == pytest.approx(120, abs=0.1)
    np.testing.assert_array_equal(path.time, time)


@pytest.mark.parametrize("tempo", [110, 140])
def test_a_loop_keeps_its_first_downbeat(tempo):
    music = compose("4/4", tempo, 20, seed=2)
    samples = music.samples(RATE)[round(music.downbeats[0] * RATE) :]
    found = analyze(samples, RATE)
    assert (found.pickup, found.steady) == (0, True)
    assert found.downbeats[0] < 0.01
    assert found.tempo == pytest.approx(tempo, abs=0.05)


@pytest.mark.parametrize(
    ("family", "tempo", "bar"),
    [
        ("triple", 90, [1, 0.4, 0.4]),
        ("duple", 180, [1, 0.4, 0.4, 0.4]),
        ("five", 60, [1, 0.4, 0.4, 0.4, 0.4]),
        ("compound", 210, [1, 0.2, 0.2, 0.5, 0.2, 0.2]),
    ],
)
def test_a_metronome(family, tempo, bar):
    times = np.arange(0, 30, 60 / tempo)
    found = analyze(knocks(times, np.resize(bar, len(times)), 30), RATE)
    step = 3 if family == "compound" else 1
    assert found.family == family
    assert found.tempo == pytest.approx(tempo / step, abs=0.02)
    np.testing.assert_allclose(found.beats, times[::step], atol=0.008)
    np.testing.assert_allclose(found.downbeats, times[:: len(bar)], atol=0.008)


@pytest.mark.parametrize("level", [0.02, 0.5])
def test_hiss_around_a_waltz_gets_no_beats_and_no_vote(level):
    waltz = compose("3/4", 126, 20, seed=1).samples(RATE)
    hiss = np.random.default_rng(0).normal(0, level * waltz.std(), 25 * RATE)
    found = analyze(np.concatenate((hiss, waltz, hiss)), RATE)
    assert (found.family, round(found.tempo)) == ("triple", 126)
    assert 24 < found.beats[0] < found.beats[-1] < 26 + len(waltz) / RATE


def test_a_tempo_that_the_beats_ignore_is_not_echoed(tmp_path):
    assert analyze(compose("4/4", 120, 20).write(tmp_path / "a.mid"), tempo=77).tempo == 120
