"""Corrections, on a made-up rhythm and on composed music."""

import numpy as np
import pytest

from mcpsearch import analyze
from mcpsearch.analysis import retrack
from mcpsearch.demo.composer import compose
from mcpsearch.meter import Meter
from mcpsearch.methods.rhythm import Rhythm
from mcpsearch.methods.tracker.decoding.meter_choice import close_rival
from mcpsearch.methods.tracker.hints import Hints, obey

BEATS = np.arange(2, 50) * 0.5
FOUR = Rhythm(meter=Meter(4, 4), tempo=120, beats=BEATS, downbeats=BEATS[::4])


def corrected(rhythm=FOUR, *, meter=None, **hints):
    return obey(rhythm, Hints(meter=meter and Meter.parse(meter), is_correction=True, **hints), 25)


def test_hints_that_hold_change_nothing():
    found = corrected(meter="4/4", tempo=118, downbeat=5.08)
    np.testing.assert_array_equal(found.downbeats, FOUR.downbeats)
    assert found.tempo == 120


@pytest.mark.parametrize(("tap", "first"), [(5.55, 1.5), (6.45, 2.5), (5.26, 1.25), (0.5, 2.5)])
def test_every_bar_moves_with_a_downbeat(tap, first):
    found = corrected(downbeat=tap)
    np.testing.assert_allclose(found.downbeats, np.arange(first, 24.51, 2))
    assert set(found.downbeats) <= set(found.beats)


def test_one_stray_beat_does_not_move_the_others_off_the_beat():
    beats = np.r_[0.8, BEATS[1:]]
    astray = Rhythm(meter=Meter(4, 4), tempo=120, beats=beats, downbeats=beats[1::4])
    np.testing.assert_array_equal(corrected(astray, downbeat=1.03).downbeats, beats[::4])


def test_an_odd_bar_survives_a_new_downbeat():
    odd = Rhythm(meter=Meter(4, 4), tempo=120, beats=BEATS, downbeats=BEATS[[0, 4, 8, 10, 14]])
    np.testing.assert_array_equal(corrected(odd, downbeat=1.5).downbeats[:5], odd.downbeats + 0.5)


@pytest.mark.parametrize("tempo", [60, 80, 240])
def test_a_tempo_sets_the_level_of_beats_and_bars(tempo):
    found = corrected(tempo=tempo)
    assert found.tempo == pytest.approx(tempo)
    np.testing.assert_allclose(np.diff(found.beats), 60 / tempo)
    np.testing.assert_allclose(np.diff(found.downbeats), 240 / tempo)


def test_a_meter_that_no_model_knows_is_counted_out():
    found = corrected(meter="3+3+3+2+2/8", downbeat=2)
    assert (str(found.meter), found.sections[0].meter) == ("13/8", "13/8")
    after = found.beats[found.beats >= 2]
    np.testing.assert_allclose(np.diff(after[:6]), [0.75, 0.75, 0.75, 0.5, 0.5])
    np.testing.assert_allclose(np.diff(found.downbeats), 3.25)


def test_no_beats_are_invented_in_a_gap():
    beats = np.where(BEATS > 12, BEATS + 30, BEATS)
    gapped = Rhythm(meter=Meter(4, 4), tempo=120, beats=beats, downbeats=beats[::4])
    found = corrected(gapped, tempo=240).beats
    assert not ((found > 12.01) & (found < 42.49)).any()


@pytest.mark.parametrize("suffix", ["mid", "wav"])
@pytest.mark.parametrize("meter", ["3/4", "3+2+2/8"])
def test_a_correction_overrules_the_music(suffix, meter, tmp_path):
    music = compose("2+2+3/8", 138, 20)
    path = music.write(tmp_path / f"a.{suffix}")
    found, wanted = retrack(path, meter=meter, downbeat=music.beats[7]), Meter.parse(meter)
    assert (found.meter, found.grouping, found.confidence) == (str(wanted), wanted.grouping, 1)
    assert np.abs(np.array(found.downbeats) - music.beats[7]).min() < 0.15
    assert np.median(np.diff(np.searchsorted(found.beats, found.downbeats))) == 3


@pytest.mark.parametrize("suffix", ["mid", "wav"])
def test_allowed_meters_that_fit_badly_are_doubted(suffix, tmp_path):
    path = compose("4/4", 120, 20).write(tmp_path / f"a.{suffix}")
    assert analyze(path, meters="3/4").warnings == (
        "the allowed meters fit badly; this sounds like 4/4",
    )
    assert analyze(path, meters="2/4,3/4").warnings == ()


def test_only_a_close_family_is_a_rival():
    names = ("2/4", "4/4", "3/4", "3/8")
    assert close_rival(names, np.array([0.3, 0.4, 0.1, 0.2])) == (3, 0.3)
    assert close_rival(names, np.array([0.45, 0.5, 0.03, 0.02])) is None
