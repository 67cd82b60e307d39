import itertools

import numpy as np
import pytest

from mcpsearch.media.load import load
from mcpsearch.meter import Meter
from mcpsearch.methods import plp
from mcpsearch.methods.plp import bars, pulses, salience, stress, weights
from tests.media.fixtures import performance

WARPED = 0.7 + np.cumsum(np.repeat([0.5, 0.58, 0.47, 0.54, 0.44], 20))


def test_the_onset_curve_is_the_papers():
    weight = pulses.note_weights(np.array([0.5]), np.array([64.0]))
    curve = pulses.onset_curve(np.array([0.1]), weight, 20)
    assert curve[8:13] == pytest.approx(36 * np.cos(np.pi * np.arange(-2, 3) / 5) ** 2)
    assert curve.sum() == pytest.approx(curve[8:13].sum())


def test_the_local_pulse_bridges_a_missing_note():
    beats = 1 + 0.5 * np.arange(30)
    curve = pulses.onset_curve(np.delete(beats, 11), np.ones(29), 1700)
    assert pulses.main_tempo(curve, np.arange(80.0, 200, 4)) == 120
    times = pulses.peaks(pulses.local_pulse(curve, 120, window_pulses=5, steadiness=0))
    assert times[(times > 1.8) & (times < 14.7)] == pytest.approx(beats[2:-2], abs=0.01)


def test_the_best_path_matches_brute_force():
    random = np.random.default_rng(0)
    gains, costs, scales = random.random((6, 3)), random.random((3, 3)), random.random(6)

    def total(path):
        return gains[range(6), path].sum() - (scales[1:] * costs[path[1:], path[:-1]]).sum()

    best = max(map(list, itertools.product(range(3), repeat=6)), key=total)
    assert pulses.best_path(gains, costs, scales).tolist() == best


@pytest.mark.parametrize("fault", ["extra", "missing"])
def test_a_false_or_missing_pulse_is_corrected(fault):
    true = np.arange(80.0)
    times = np.insert(true, 42, 41.5) if fault == "extra" else np.delete(true, 42)
    strength = np.where(times % 4 == 0, 3.0, np.where(times % 1, 0.1, 1.0))
    clarity = np.where(abs(times - 42) < 1.5, 0.3, 1.0)
    gram = stress.stressgram(strength, times, 4, comb_bars=1, jump_cost=2)
    assert len(set(gram.path)) == 2
    assert stress.correct(times, gram.downbeats(), 4, strength, clarity) == pytest.approx(true)


@pytest.mark.parametrize(("count", "pickup"), [(3, 0), (3, 1), (4, 3), (5, 2)])
def test_meter_and_pickup_under_a_changing_tempo(tmp_path, count, pickup):
    rhythm = plp.analyze(load(performance(tmp_path / "a.mid", WARPED, count, pickup)))
    assert rhythm.meter == Meter(count, 4)
    assert rhythm.beats[:99] == pytest.approx(WARPED[:99], abs=0.12)
    assert rhythm.downbeats[:19] == pytest.approx(WARPED[pickup::count][:19], abs=0.12)


def test_as_published_the_bars_are_found_too(tmp_path):
    beats = 0.7 + 0.3 * np.arange(141)
    rhythm = plp.analyze(load(performance(tmp_path / "a.mid", beats, 7, 2)), published=True)
    assert rhythm.meter == Meter(7, 8)
    assert rhythm.downbeats[:19] == pytest.approx(beats[2::7][:19], abs=0.03)


def test_a_given_grouping_makes_unequal_beats(tmp_path):
    eighths = 0.25 * np.arange(141)
    notes = load(performance(tmp_path / "a.mid", eighths, 7))
    rhythm = plp.analyze(notes, meter=Meter.parse("2+2+3/8"), tempo=103)
    assert rhythm.beats[3:7] == pytest.approx(eighths[[7, 9, 11, 14]], abs=0.02)
    assert rhythm.units[7:15] == pytest.approx(eighths[7:15], abs=0.02)


def test_a_few_notes_have_no_meter(tmp_path):
    assert plp.analyze(load(performance(tmp_path / "a.mid", WARPED[:4], 3))).meter is None


@pytest.mark.parametrize(
    ("profile", "expected"),
    [([3, 0, 1, 0, 1, 0], "3/4"), ([3, 0, 0, 1, 0, 0], "6/8"), ([3, 0, 1, 0, 2, 0, 1, 0], "4/4")],
)
def test_stress_groups_the_pulses_into_beats(profile, expected):
    assert str(bars.name_meter(np.array(profile, float), 0.25, None)) == expected


def test_the_weights_name_what_is_measured():
    assert tuple(weights.CUE_WEIGHTS) == salience.CUES
    assert tuple(weights.TRAIT_WEIGHTS) == bars.TRAITS
