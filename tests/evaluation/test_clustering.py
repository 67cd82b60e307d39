import numpy as np
import pytest

from mcpsearch.evaluation.clustering import clustering_matrix, draw_matrix
from mcpsearch.meter import Meter, binary_mcp

WALTZ, JIG, SLIP_JIG = (binary_mcp(Meter.parse(text)) for text in ("3/4", "6/8", "9/8"))


def test_the_matrix_counts_pairs_of_different_tracks():
    matrix = clustering_matrix([JIG, JIG, WALTZ, WALTZ, WALTZ], ["compound"] * 3 + ["triple"] * 2)
    assert matrix.classes == ("triple", "compound")
    assert matrix.values == pytest.approx(np.array([[1, 1 / 3], [1 / 3, 1 / 3]]))
    assert (matrix.diagonal, matrix.off_diagonal) == pytest.approx((2 / 3, 1 / 3))


def test_alpha_decides_which_half_counts():
    profiles, classes = [WALTZ, WALTZ, SLIP_JIG, SLIP_JIG], ["3/4", "3/4", "9/8", "9/8"]
    assert clustering_matrix(profiles, classes, alpha=0).off_diagonal == 0
    assert clustering_matrix(profiles, classes, alpha=1).off_diagonal == 1


def test_fewer_than_two_usable_classes_give_no_matrix():
    assert clustering_matrix([], []) is None
    assert clustering_matrix([WALTZ, WALTZ, JIG, None, JIG], ["a", "a", "b", "b", None]) is None


def test_the_picture_is_written(tmp_path):
    matrix = clustering_matrix([JIG, JIG, WALTZ, WALTZ], ["6/8", "6/8", "3/4", "3/4"])
    draw_matrix(matrix, tmp_path / "matrix.png")
    assert (tmp_path / "matrix.png").read_bytes().startswith(b"\x89PNG")
