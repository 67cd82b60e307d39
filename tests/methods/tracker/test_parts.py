import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mcpsearch.meter import SIGNATURES, Meter
from mcpsearch.methods.tracker import networks
from mcpsearch.methods.tracker.audio.spectrum import BANDS, HOP, RATE, spectrum
from mcpsearch.methods.tracker.decoding import meter_choice
from mcpsearch.methods.tracker.decoding.patterns import GROUPINGS
from mcpsearch.methods.tracker.decoding.swing import swing_ratio
from mcpsearch.methods.tracker.signals import lagged_products, local_mean
from mcpsearch.result import Section

NOISE = np.random.default_rng(0).normal(size=RATE).astype(np.float32)


@given(st.lists(st.integers(0, RATE), max_size=6))
def test_the_spectrum_does_not_depend_on_the_blocks(cuts):
    np.testing.assert_allclose(
        spectrum(np.split(NOISE, sorted(cuts))), spectrum([NOISE]), atol=0.01
    )


def test_a_click_lands_on_its_own_frame():
    samples = np.zeros(RATE, np.float32)
    samples[20 * HOP] = 1
    frames = spectrum([samples])
    assert frames[:, :BANDS].sum(1).argmax() == frames[:, BANDS:].sum(1).argmax() == 20


def test_a_tone_lands_on_its_pitch_class():
    chroma = spectrum([np.sin(2 * np.pi * 440 * np.arange(RATE) / RATE)])[25, BANDS:]
    assert chroma.argmax() == 12 + 9


@given(st.integers(1, 100_000))
def test_windows_keep_every_step_once(steps):
    kept = [np.arange(steps)[read][keep] for read, keep in networks.windows(steps)]
    np.testing.assert_array_equal(np.concatenate(kept), np.arange(steps))


def test_the_models_fit_in_twenty_megabytes():
    assert 0 < sum(path.stat().st_size for path in networks.model_paths()) < 20e6


def test_every_signature_has_its_beats():
    assert set(GROUPINGS) == set(SIGNATURES)


@pytest.mark.parametrize("ratio", [1.0, 1.5, 2.0, 3.0])
def test_swing_is_measured_from_the_notes_on_the_beat(ratio):
    beats = np.arange(40) * 0.5
    times = np.sort(np.concatenate((beats, beats + 0.5 * ratio / (1 + ratio)))) + 0.015
    onsets = np.column_stack((times, np.ones(len(times))))
    assert swing_ratio(onsets, beats, Meter(4, 4)) == pytest.approx(ratio, rel=0.03)
    assert swing_ratio(onsets, beats, Meter(12, 8)) is None


def test_bare_beats_have_no_swing():
    beats = np.arange(40) * 0.5
    assert swing_ratio(np.column_stack((beats, np.ones(40))), beats, Meter(4, 4)) is None


def test_the_family_is_chosen_before_the_signature():
    assert meter_choice.best_signature(["2/4", "4/4", "3/4"], np.array([0.25, 0.35, 0.4])) == 1


def test_odd_bars_make_no_section():
    meters = ["4/4"] * 4 + ["3/4"] + ["4/4"] * 3 + ["7/8"] * 4
    assert meter_choice.sections(1.0 + np.arange(12), meters, 14.0, "4/4") == (
        Section(0.0, 9.0, "4/4"),
        Section(9.0, 14.0, "7/8"),
    )


@given(st.integers(1, 40), st.integers(0, 50), st.sampled_from([(), (3,), (2, 2)]))
def test_a_local_mean_takes_as_many_neighbours_as_there_are(rows, reach, shape):
    values = np.asfortranarray(np.resize(NOISE, (rows, *shape)))
    expected = [values[max(n - reach, 0) : n + reach + 1].mean(0) for n in range(rows)]
    np.testing.assert_allclose(local_mean(values, reach), expected, atol=1e-5)


@given(st.integers(1, 30), st.integers(0, 40))
def test_a_lagged_product_lies_midway_between_its_rows(rows, lag):
    values, expected = NOISE[: 3 * rows].reshape(rows, 3), np.zeros(rows)
    for first in range(rows - lag):
        expected[first + lag // 2] = values[first] @ values[first + lag]
    np.testing.assert_allclose(lagged_products(values, (1, lag))[:, 1], expected, atol=1e-5)
