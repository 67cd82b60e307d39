import numpy as np
import pytest

from mcpsearch.demo.composer import compose
from mcpsearch.methods import ima, nsw
from mcpsearch.methods.quantize import quantize


def onsets(meter, seed=0):
    return compose(meter, seconds=40, seed=seed).notes.start_quarters


def test_quantising_finds_a_shifted_grid():
    grid = quantize(np.array([2.0, 0.0, 1 / 3, 0.5, 2.0]) + 7.04)
    assert grid.positions.tolist() == [0, 4, 6, 24]
    assert grid.counts.tolist() == [1, 1, 1, 2]
    assert (grid.origin, grid.error) == pytest.approx((7.04, 0), abs=1e-6)


def test_random_onsets_have_the_expected_error():
    grid = quantize(np.random.default_rng(0).uniform(0, 500, 20000))
    assert grid.error == pytest.approx(1 / 48, rel=0.03)


def test_profile_is_equation_3():
    positions = np.array([0, 6, 12, 24, 36, 42, 48, 60, 72, 84, 95])
    folded = ima.spectral_weights(positions).reshape(4, 24).sum(0)
    assert nsw.profiles(positions, [24])[24] == pytest.approx(np.log(folded / 4**2 + 1))


def test_windows_of_a_long_piece_stay_in_phase():
    positions = (np.arange(701)[:, None] * 36 + [0, 15, 22]).ravel()
    assert positions[-1] > 3 * nsw.WINDOW
    assert sorted(np.argsort(nsw.profiles(positions, [36])[36])[-3:]) == [0, 15, 22]


@pytest.mark.parametrize("shift", [0.0007, 0.04, 1.5, 1000.3])
def test_search_vector_ignores_shift_and_order(shift):
    quarters = onsets("7/8")
    vector = nsw.search_vector(quarters)
    assert vector.shape == (nsw.NSW_SIZE,)
    assert np.linalg.norm(vector) == pytest.approx(1)
    assert nsw.search_vector(quarters[::-1] + shift) == pytest.approx(vector)


def test_search_vector_hardly_changes_with_a_pickup():
    quarters = onsets("3/4")
    assert nsw.search_vector(quarters) @ nsw.search_vector(quarters[quarters >= 2]) > 0.98


def test_search_vector_ranks_like_meters_first():
    meters = ["4/4", "3/4", "5/4", "7/8", "9/8", "11/8"]
    first, second = (np.array([nsw.search_vector(onsets(m, s)) for m in meters]) for s in (1, 2))
    assert (first @ second.T).argmax(1).tolist() == list(range(len(meters)))


@pytest.mark.parametrize("quarters", [[], [1.0], [2.0] * 9, [0, 1, 3], [0, 1e9, 3e9]])
def test_no_local_meter_gives_no_vector(quarters):
    assert nsw.search_vector(np.array(quarters, float)) is None
