import numpy as np
import pytest

from mcpsearch.methods import kmeans


def test_small_groups_are_found_beside_a_large_one():
    truth = np.repeat([0, 1, 2, 3], [900, 12, 8, 5])
    points = np.eye(4)[truth] + np.random.default_rng(0).normal(0, 0.02, (len(truth), 4))
    labels = kmeans.fit(points, 4, seed=0, starts=4).labels
    assert len({*zip(truth, labels, strict=True)}) == len({*labels}) == 4
    assert kmeans.best_k(points, 6, seed=0, starts=4) == 4


def test_the_silhouette_is_rousseeuws():
    points = np.array([0.0, 1.0, 4.0])
    distances = np.abs(points[:, None] - points)
    assert kmeans.silhouette(distances, np.array([0, 0, 1])) == pytest.approx((3 / 4 + 2 / 3) / 3)


def test_copies_of_one_point_make_one_group():
    assert kmeans.fit(np.ones((5, 2)), 3, seed=0).labels.tolist() == [0] * 5
