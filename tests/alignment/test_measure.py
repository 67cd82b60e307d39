import numpy as np
import pytest

from mcpsearch.alignment.measure import note_f_measure

BARS = np.arange(0.0, 9.0, 2.0)
ONSETS = np.arange(0.0, 8.0, 0.5)


@pytest.mark.parametrize(
    ("estimate", "expected"),
    [
        (BARS + 0.09, (1, 1, 1)),
        (BARS + 0.11, (0, 0, 0)),
        (np.arange(9.0), (2 / 3, 0.5, 1)),
        (BARS[::2], (2 / 3, 1, 0.5)),
        (BARS[:0], (0, 0, 0)),
    ],
)
def test_notes_within_a_twentieth_of_a_bar_count(estimate, expected):
    assert note_f_measure(ONSETS, BARS, estimate) == pytest.approx(expected)
